"""The covariance of a fit's variables, from the Jacobian at its best point."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...evaluation.calling.missing import MASKED
from ...evaluation.evaluator import Evaluator
from ...evaluation.residuals import FitTally
from ...problem.arrays import Array, Indices, Mask
from ...problem.bounds import at_a_bound
from ...problem.definition import Problem
from ..blas import OneThread
from .jacobian import Jacobian, length

# Each round takes two calls per variable, after one at the start.
MOST_ROUNDS = 5
# A direction in which the scaled Jacobian is this much flatter than its steepest is undetermined.
SINGULAR = 1e-8
# Errors from two steps that agree within the first share need no further round. Those that end
# beyond the second are not believed.
SETTLED, DOUBTFUL = 1e-3, 0.04


class Errors(NamedTuple):
    """NaN where they mean nothing, and `reason` says why."""

    stderr: Array
    covariance: "Array | None"
    reason: str


def estimated(problem: Problem) -> Indices:
    return np.flatnonzero(~problem.integer & (problem.lower < problem.upper))


def _factor(jacobian: Array) -> tuple[Array, Mask]:
    """F with FᵀF = (JᵀJ)⁻¹, and which variables share in a flat direction."""
    norms = np.hypot.reduce(np.abs(jacobian), axis=0).clip(min=1e-300)
    with OneThread():
        _, sizes, directions = np.linalg.svd(jacobian / norms, full_matrices=False)
    flat = sizes <= SINGULAR * sizes[0]
    factor = directions[~flat] / sizes[~flat, None] / norms
    return factor, np.abs(directions[flat]).max(axis=0, initial=0) > 1e-4


def _spreads(factor: Array) -> Array:
    return np.asarray(np.hypot.reduce(np.abs(factor), axis=0, initial=0))


def _has_time(evaluator: Evaluator, rows: int, columns: int) -> bool:
    """A decomposition cannot be interrupted, so a small one shows how long a round's two take."""
    left, small = (
        evaluator.tally.time_limit - evaluator.tally.time,
        (min(rows, 600), min(columns, 200)),
    )
    if left == np.inf or rows * columns**2 < 1e7:
        return True
    began = time.perf_counter()
    _factor(np.random.default_rng(0).random(small))
    ratio = rows / small[0] * (columns / small[1]) ** 2
    return 2 * ratio * (time.perf_counter() - began) < left


def _errors(jacobian: Jacobian, tally: FitTally) -> tuple[Errors, Mask]:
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
    # What is masked or weighted by zero is no data.
    count = np.count_nonzero(((residuals != 0) & (residuals != MASKED)) | slopes.any(axis=1))
    if (freedom := count - np.count_nonzero(free)) <= 0:
        cause = f"{count} residuals leave no degree of freedom for {free.sum()} variables"
        return Errors(stderr, None, cause), undefined

    at_bound = free & ~problem.integer & at_a_bound(x, problem.lower, problem.upper)
    floor, ceiling = evaluator.floor[len(residuals) :], evaluator.ceiling[len(residuals) :]
    room = np.minimum(jacobian.nearby - floor, ceiling - jacobian.nearby).min(axis=0)
    tied, undetermined, unsettled = np.zeros((3, len(x)), dtype=bool)
    tied[axes] = (
        jacobian.others[:, room <= evaluator.scorer.tolerances[len(residuals) :]] != 0
    ).any(axis=1)

    kept, covariance = ~(at_bound | tied)[axes], None
    wanted = np.zeros(len(axes), dtype=bool)
    if kept.any():
        factor, flat = _factor(slopes[:, kept])
        # A valley of equally good points may well end at a bound.
        untied = ~tied[axes]
        undetermined[axes[untied]] = (
            flat if (untied == kept).all() else _factor(slopes[:, untied])[1]
        )
        spreads, misses = _spreads(factor), np.array(disagreements)[kept]
        with np.errstate(all="ignore"):
            doubts = np.abs(_spreads(_factor(others[:, kept])[0]) / spreads - 1)
        # Slopes that differ may still agree in their length by chance.
        doubts = np.maximum(doubts, misses / 4)
        unsettled[axes[kept]] = ~(doubts <= DOUBTFUL) & ~undetermined[axes[kept]]
        if (misses > SETTLED).any() or not (doubts[~flat] <= SETTLED).all():
            wanted[kept] = misses >= min(misses.max() / 100, SETTLED)
        wanted[kept] |= np.array([one.may_hide_slopes for one in jacobian.columns])[kept]
        assert tally.best_residuals is not None
        factor *= length(tally.best_residuals) / np.sqrt(freedom)
        stderr[axes[kept]] = _spreads(factor)
        stderr[undetermined | unsettled] = np.nan
        covariance, known = np.full((len(x), len(x)), np.nan), ~np.isnan(stderr)
        with OneThread(), np.errstate(all="ignore"):
            factor = factor[:, known[axes[kept]]]
            covariance[np.ix_(known, known)] = factor.T @ factor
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
    return Errors(stderr, covariance, "; ".join(reasons)), wanted


def estimate_errors(evaluator: Evaluator, tally: FitTally) -> Iterator[Errors]:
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
        errors, wanted = _errors(jacobian, tally)
        yield errors
        chosen = np.flatnonzero(wanted)
