"""The covariance of a fit's variables, from the Jacobian at its best point."""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..evaluation.calling.missing import MASKED
from ..evaluation.evaluator import Evaluator
from ..evaluation.residuals import FitTally
from ..methods.blas import OneThread
from ..problem.arrays import Array, Indices, Mask
from ..problem.bounds import at_a_bound
from ..problem.definition import Problem
from .jacobian import Jacobian, length
from .scatter import Scatter
from .spreads import Spreads, lengths, spreads_of

# Each round takes two calls per variable, after one at the start.
MOST_ROUNDS = 5
# Errors from two steps that agree within the first share need no further round. Those that end
# beyond the second are not believed.
SETTLED, DOUBTFUL = 1e-3, 0.04
# Variables are held at their limits if the other errors would grow by less than this factor.
HARMLESS = 1.25
# An equality is a row of the Jacobian that is this much steeper than the residuals.
RIGID = 1e3
# Others stand in for a variable if they multiply its error by this. It is then not determined if
# that error is wider than its bounds, or, if it has one sign, so many times its size.
STOOD_IN_FOR, TOO_WIDE = 30, 3
# A descent finds the variables to about this share of their sizes.
PRECISION = 1e-8


class Errors(NamedTuple):
    """NaN where they mean nothing, and `reason` says why."""

    stderr: Array
    covariance: "Array | None"
    reason: str
    freedom: int | None = None
    scatter: Scatter | None = None
    # The errors for residuals of deviation 1, and inf for NaN.
    spreads: Array = np.empty(0)
    # The deviation of the residuals that comes from the precision of the variables.
    precision: float = 0


def estimated(problem: Problem) -> Indices:
    return np.flatnonzero(~problem.integer & (problem.lower < problem.upper))


def freedom_of(problem: Problem, residuals: Array, moves: Any = False) -> int:
    """What is masked or weighted by zero is no data."""
    is_data = ((residuals != 0) & (residuals != MASKED)) | moves
    return int(np.count_nonzero(is_data) - np.count_nonzero(problem.lower < problem.upper))


def _has_time(evaluator: Evaluator, rows: int, columns: int) -> bool:
    """A decomposition cannot be interrupted, so a small one shows how long a round's two take."""
    left, small = (
        evaluator.tally.time_limit - evaluator.tally.time,
        (min(rows, 600), min(columns, 200)),
    )
    if left == np.inf or rows * columns**2 < 1e7:
        return True
    began = time.perf_counter()
    spreads_of(np.random.default_rng(0).random(small))
    ratio = rows / small[0] * (columns / small[1]) ** 2
    return 2 * ratio * (time.perf_counter() - began) < left


def _stops(slopes: Array, push: Array, normals: Array, is_equality: Mask) -> Array:
    """A further row of the Jacobian for each active bound or constraint.

    It holds as firmly as the data push against it: inside, the sum rises with its multiplier.
    """
    norms = lengths(slopes).clip(min=1e-150)
    normals = normals / norms
    normals /= lengths(normals.T).clip(min=1e-300)[:, None]
    with OneThread():
        multipliers = np.linalg.lstsq(normals.T, push / norms, rcond=None)[0]
    return np.asarray(np.where(is_equality, RIGID, multipliers)[:, None] * normals * norms)


def _within_box(
    jacobian: Jacobian, tables: list[Array], stops: Array, deviation: float
) -> tuple[Spreads, Mask]:
    """Also the variables that are not determined. None of them can vary beyond its range."""
    x, widths = np.abs(jacobian.x[jacobian.axes]), jacobian.upper - jacobian.lower
    spreads = spreads_of(*(np.vstack([one, stops]) for one in tables))
    errors = deviation * spreads.errors
    has_sign = ((jacobian.lower >= 0) | (jacobian.upper <= 0)) & (x > PRECISION * errors)
    is_replaceable = spreads.errors * lengths(tables[0]) > STOOD_IN_FOR
    undetermined = spreads.flat | (has_sign & is_replaceable & (errors > TOO_WIDE * x))
    if (is_loose := is_replaceable & (errors > widths)).any():
        stops = np.vstack([stops, np.diag(deviation / widths)[is_loose]])
        spreads = spreads_of(*(np.vstack([one, stops]) for one in tables))
    return spreads, undetermined | is_loose


def _errors(jacobian: Jacobian, tally: FitTally, absolute_sigma: bool) -> tuple[Errors, Mask]:
    """Also which of the estimated variables need another step."""
    evaluator, problem = jacobian.evaluator, jacobian.evaluator.problem
    x, axes, residuals = jacobian.x, jacobian.axes, jacobian.residuals
    stderr, free = np.full(len(x), np.nan), problem.lower < problem.upper
    best, checks, disagreements = zip(*(one.best() for one in jacobian.columns), strict=True)
    slopes, others = (np.column_stack([one.slopes for one in each]) for each in (best, checks))
    if (undefined := ~np.isfinite(slopes + others).all(axis=0)).any():
        return Errors(stderr, None, "the residuals are not finite beside the best point"), undefined
    if jacobian.is_outdated():
        return Errors(stderr, None, "the search has not reached a minimum"), undefined
    freedom = freedom_of(problem, residuals, slopes.any(axis=1))
    if freedom <= 0 and not absolute_sigma:
        count = freedom + free.sum()
        cause = f"{count} residuals leave no degree of freedom for {free.sum()} variables"
        return Errors(stderr, None, cause, freedom), undefined
    assert tally.best_residuals is not None
    scatter = Scatter(tally.best_residuals, freedom, problem.loss, absolute_sigma)
    if scatter.obstacle:
        return Errors(stderr, None, scatter.obstacle, freedom), undefined

    at_bound = free & ~problem.integer & at_a_bound(x, problem.lower, problem.upper)
    floor, ceiling = evaluator.floor[len(residuals) :], evaluator.ceiling[len(residuals) :]
    room = np.minimum(jacobian.nearby - floor, ceiling - jacobian.nearby).min(axis=0)
    is_active = room <= evaluator.scorer.tolerances[len(residuals) :]
    tied, undetermined, unsettled = np.zeros((3, len(x)), dtype=bool)
    tied[axes] = (jacobian.others[:, is_active] != 0).any(axis=1)
    normals = np.vstack([jacobian.others.T[is_active], np.eye(len(axes))[at_bound[axes]]])
    is_equality = np.pad((floor == ceiling)[is_active], (0, at_bound.sum()))

    tables = [scatter.weighted(one, residuals) for one in (slopes, others)]
    stops = _stops(tables[0], scatter.push(slopes, residuals), np.nan_to_num(normals), is_equality)
    spreads, undetermined[axes] = _within_box(jacobian, tables, stops, scatter.deviation)
    inside, kept = ~(at_bound | tied)[axes], np.ones(len(axes), dtype=bool)
    if len(stops) and inside.any() and not undetermined.any():
        held = spreads_of(*(one[:, inside] for one in tables))
        if (spreads.errors[inside] <= HARMLESS * held.errors).all():
            spreads, kept = held, inside

    known, misses = (inside & ~undetermined[axes])[kept], np.array(disagreements)[kept]
    # Slopes that differ may still agree in their length by chance.
    doubts = np.maximum(spreads.doubts, misses / 4)
    unsettled[axes[kept]] = known & ~(doubts <= DOUBTFUL)
    wanted = kept & np.array([one.may_hide_slopes for one in jacobian.columns])
    if (misses > SETTLED).any() or not (doubts[known] <= SETTLED).all():
        wanted[kept] |= misses >= min(misses.max() / 100, SETTLED)
    known &= doubts <= DOUBTFUL
    places, covariance = axes[kept][known], np.full((len(x), len(x)), np.nan)
    unit_errors = np.full(len(x), np.inf)
    unit_errors[places] = spreads.errors[known]
    with OneThread(), np.errstate(all="ignore"):
        factor = scatter.deviation * spreads.factor[:, known]
        stderr[places], covariance[np.ix_(places, places)] = lengths(factor), factor.T @ factor
    precision = PRECISION * length(lengths(slopes) * x[axes]) / np.sqrt(len(residuals))
    causes = {
        "fixed": ~free,
        "whole numbers only" if problem.space is None else "not continuous": free & problem.integer,
        "at a bound": at_bound,
        "held by an active constraint": tied & ~at_bound,
        "not determined by the residuals": undetermined,
        "the slopes do not settle, for rough residuals or too few calls": unsettled,
    }
    reasons = [
        f"{problem.listed(flags)}: {cause}" for cause, flags in causes.items() if flags.any()
    ]
    reason = "; ".join(reasons)
    return Errors(stderr, covariance, reason, freedom, scatter, unit_errors, precision), wanted


def estimate_errors(
    evaluator: Evaluator, tally: FitTally, absolute_sigma: bool
) -> Iterator[Errors]:
    """From s² (JᵀJ)⁻¹, better with each round."""
    problem, residuals, axes = evaluator.problem, tally.best_residuals, estimated(evaluator.problem)
    assert residuals is not None
    if not len(axes):
        yield Errors(
            np.full(problem.variables, np.nan),
            None,
            "all variables are fixed or take whole numbers only",
        )
        return
    if not _has_time(evaluator, len(residuals), len(axes)):
        return
    jacobian, chosen = Jacobian(evaluator, axes, residuals), np.arange(len(axes))
    for _ in range(MOST_ROUNDS):
        chosen = chosen[: (evaluator.tally.max_calls - evaluator.tally.calls) // 2]
        if not len(chosen):
            return
        jacobian.refine(chosen)
        if not _has_time(evaluator, len(residuals), len(axes)):
            return
        errors, wanted = _errors(jacobian, tally, absolute_sigma)
        yield errors
        chosen = np.flatnonzero(wanted)
