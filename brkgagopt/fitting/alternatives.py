"""Finds other minima that fit as well as the best one, among the calls that the run has made."""

import math

import numpy as np

from ..evaluation.evaluator import Evaluator
from ..evaluation.journal import Entry, points_of
from ..problem.arrays import Array
from ..problem.bounds import at_a_bound
from .spreads import spreads_of
from .standard_errors import Errors, estimated

# A point fits as well if its sum is within so many of the scatter's rises: the χ² test at 95%.
AS_GOOD = 3.84
# Two points are apart if their intervals of so many errors do not meet in some variable.
APART = 2
# A point is a minimum if Newton's step is within this many errors, or if its sum is within that
# many rises of the best one.
SETTLED, TIED = 0.25, 1e-4
# A difference over less than this share of a variable is mostly rounding.
LEAST_STEP = 1e-11
MOST_TRIES, MOST_ALTERNATIVES = 300, 10


def find_alternatives(evaluator: Evaluator, errors: Errors) -> list[Array]:
    """The best first. A valley has no such point, because its errors reach along it."""
    if errors.scatter is None:
        return []
    problem, tally, scatter = evaluator.problem, evaluator.tally, errors.scatter
    best, axes = np.asarray(tally.best_point), estimated(problem)
    # Exact data scatter by their rounding alone, which is finer than a descent ends.
    deviation = max(scatter.deviation, errors.precision)
    rise = max(scatter.rise, errors.precision**2)
    is_choice = problem.integer & (problem.space is not None and problem.space.unordered)
    found = [(best, own := np.where(is_choice, 0, deviation * errors.spreads))]

    entries = [one for one in evaluator.journal.entries if one.point and one.value < math.inf]
    points = points_of(entries, problem.variables)
    # Whole numbers have no errors by which to tell a valley.
    is_kept = (points == best)[:, problem.integer & ~is_choice].all(axis=1)
    kept = np.flatnonzero(is_kept & _are_apart(points, best, own))
    entries, points = [entries[k] for k in kept], points[kept]
    gaps = np.array([one.value for one in entries]) - tally.best_value
    waiting = np.argsort(gaps, kind="stable")[: np.count_nonzero(gaps <= AS_GOOD * rise)]
    waiting = waiting[evaluator.scorer.rank([entries[k] for k in waiting])[:, 0] == 0]

    for _ in range(MOST_TRIES):
        if not len(waiting) or len(found) > MOST_ALTERNATIVES:
            break
        k, waiting = waiting[0], waiting[1:]
        spread, is_minimum = own.copy(), gaps[k] <= TIED * rise
        if (slopes := _known_slopes(evaluator, entries, points, k)) is not None:
            residuals = _residuals(evaluator, entries[k])
            there = spreads_of(table := scatter.weighted(slopes, residuals))
            spread[axes] = np.where(there.flat, np.inf, deviation * there.errors)
            # A step cannot be longer than the box, nor leave it.
            widths = (problem.upper - problem.lower)[axes]
            is_inside = ~at_a_bound(points[k], problem.lower, problem.upper)[axes]
            factor = spreads_of(np.vstack([table, np.diag(deviation / widths)]) * is_inside).factor
            step = factor @ (scatter.push(slopes, residuals) * is_inside)
            is_minimum |= math.hypot(*step) * scatter.deviation < SETTLED * deviation
        elif not is_minimum:
            continue
        if is_minimum and all(_are_apart(points[k], x, spread + other) for x, other in found):
            found.append((points[k], spread))
        waiting = waiting[_are_apart(points[waiting], points[k], spread)]
    return [point for point, _ in found[1:]]


def _are_apart(points: Array, other: Array, spread: Array) -> Array:
    return np.asarray((np.abs(points - other) > APART * spread).any(axis=-1))


def _residuals(evaluator: Evaluator, entry: Entry) -> Array:
    return np.frombuffer(entry.row or b"")[1 : 1 + evaluator.scorer.residuals]


def _known_slopes(
    evaluator: Evaluator, entries: list[Entry], points: Array, number: int
) -> "Array | None":
    """The Jacobian at one of these points, if a descent has taken one there."""
    entry, axes, columns = entries[number], estimated(evaluator.problem), []
    if entry.is_short:
        return None
    if entry.slopes is not None:
        return np.nan_to_num(entry.slopes[1 : 1 + evaluator.scorer.residuals, axes])
    steps = points - points[number]
    beside = np.flatnonzero(np.count_nonzero(steps, axis=1) == 1)
    for axis in axes:
        usable = beside[np.abs(steps[beside, axis]) > LEAST_STEP * abs(points[number, axis])]
        if not len(usable) or entries[k := usable[np.abs(steps[usable, axis]).argmin()]].is_short:
            return None
        change = _residuals(evaluator, entries[k]) - _residuals(evaluator, entry)
        columns.append(change / steps[k, axis])
    return np.column_stack(columns)
