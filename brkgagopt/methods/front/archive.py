"""The evaluated points that the search for a front keeps: a bounded number, in any run."""

from collections.abc import Sequence
from typing import ClassVar

import moocore
import numpy as np

from ...evaluation.evaluator import Evaluator
from ...evaluation.journal import Entry
from ...problem.arrays import Array, Mask
from .selection import spread

# The front of a result has at most this many points. It is thinned once it has half as many again.
MOST_POINTS = 1000
# While the front is smaller than this, the next best points are parents too.
POPULATION = 40
RECENT = 1000
# A point that gains less than this for each unit that it loses does not widen the front's range.
LEAST_TRADE = 1e-3
# A value stands for a crash if it is this many times farther from the others than they are from
# each other, or that many times where it repeats exactly.
LONE_MARK, REPEATED_MARK = 1e6, 30
NUMBER, VIOLATION = 0, 1


def extent(values: Array) -> tuple[Array, Array]:
    """The least of each objective, and its range."""
    least = values.min(axis=0)
    span = values.max(axis=0) - least
    if span.all():
        scaled = (values - least) / span
        sound = moocore.is_nondominated(scaled + LEAST_TRADE * scaled.sum(axis=1, keepdims=True))
        narrower = values[sound].max(axis=0) - least
        span = np.where(narrower > 0, narrower, span)
    return least, span


def least_marks(values: Array) -> Array:
    """For each column, the huge value from which on a function says that it has crashed, or inf."""
    with np.errstate(all="ignore"):
        is_high = values >= values.max(axis=0) / 2 + values.min(axis=0) / 2
        mark = np.where(is_high, values, np.inf).min(axis=0)
        below = np.where(is_high, -np.inf, values).max(axis=0)
        is_repeated = (is_high.sum(axis=0) > 1) & (mark == values.max(axis=0))
        least_gap = np.where(is_repeated, REPEATED_MARK, LONE_MARK) * (below - values.min(axis=0))
        return np.where((least_gap > 0) & (mark - below > least_gap), mark, np.inf)


def normalised(values: Array) -> Array:
    values = values.clip(-1e300, 1e300)
    least, span = extent(values)
    return np.ascontiguousarray((values - least) / np.where(span > 0, span, 1))


def knee(values: Array) -> int:
    """The point that bulges most towards the ideal. A front without a bulge gives the nearest."""
    scaled = normalised(values)
    best = int(scaled.sum(axis=1).argmin())
    is_end = best in scaled.argmin(axis=0) or scaled[best].sum() > 0.99
    return int(scaled.max(axis=1).argmin()) if is_end else best


class Archive:
    """A row is a serial number, the excess, the point, the objectives and the constraints."""

    saved: ClassVar[tuple[str, ...]] = (
        *("offered", "read_until"),
        *("front", "runners_up", "recent", "thinned_out", "pruned_size"),
    )

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self.variables = evaluator, evaluator.problem.variables
        # How many rows it has made, and how far it has read the journal.
        self.offered, self.read_until, self.signs = 0, 0, np.empty(0)
        self.front = self.runners_up = self.recent = np.empty((0, 0))
        self.marks: Array | float = np.inf
        # The objectives of the points that thinning has dropped, which still dominate others.
        self.thinned_out, self.pruned_size = np.empty((0, 0)), 0

    @property
    def is_unbounded(self) -> bool:
        return bool(len(self.front) and self.values(self.front).min() == -np.inf)

    def best_points(self) -> Array:
        return self.points(np.vstack([self.front, self.runners_up]))

    def points(self, rows: Array) -> Array:
        return rows[:, 2 : 2 + self.variables]

    def values(self, rows: Array) -> Array:
        """The objectives, all to be minimised."""
        return rows[:, 2 + self.variables :][:, : len(self.signs)] * self.signs

    def constraints(self, rows: Array) -> Array:
        return rows[:, 2 + self.variables + len(self.signs) :]

    def is_defined(self, rows: Array) -> Mask:
        return np.asarray((rows[:, VIOLATION] < np.inf) & (self.values(rows) < np.inf).all(axis=1))

    def is_usable(self, rows: Array) -> Mask:
        """Whether they say more of the function than that it has crashed."""
        return np.asarray(self.is_defined(rows) & (self._sizes(rows) < self.marks).all(axis=1))

    def _sizes(self, rows: Array) -> Array:
        return np.hstack([self.values(rows), np.abs(self.constraints(rows))])

    def find_marks(self) -> None:
        rows = self.recent[np.isfinite(self.recent).all(axis=1)]
        self.marks = least_marks(self._sizes(rows)) if len(rows) else np.inf
        if len(rows) and not self.is_usable(rows).any():
            self.marks = np.inf

    def is_feasible(self, rows: Array) -> Mask:
        return rows[:, VIOLATION] <= self.evaluator.problem.tolerance

    def rows_of(self, entries: list[Entry]) -> Array:
        """Without their serial numbers."""
        scorer, rows = self.evaluator.scorer, []
        for entry in entries:
            if entry.point is not None:
                point, outputs, _ = scorer.describe(entry)
                rows.append([0, scorer.excess, *point, entry.value, *outputs])
        return np.array(rows).reshape(-1, 3 + self.variables + len(self.evaluator.floor))

    def absorb(self, uncounted: Sequence[Entry] = ()) -> None:
        """Sort in the journal's new entries and these."""
        evaluator, objectives = self.evaluator, self.evaluator.problem.objectives
        assert objectives is not None
        self.signs, journal = objectives.signs(evaluator.widths), evaluator.journal
        new = self.rows_of([*journal.since(self.read_until), *uncounted])
        new[:, NUMBER] = self.offered + 1 + np.arange(len(new))
        self.offered, self.read_until, width = self.offered + len(new), journal.total, new.shape[1]
        if evaluator.widths is None or not len(new):
            return
        if self.recent.shape[1] != width:
            self.front = self.runners_up = self.recent = new[:0]
            self.thinned_out = self.thinned_out.reshape(-1, len(self.signs))
        self.recent = np.vstack([self.recent, new])[-RECENT:]
        self._rank(np.vstack([self.front, self.runners_up, new[self.is_defined(new)]]))
        if len(self.front) > 1.5 * MOST_POINTS:
            # Beyond three objectives, dominance among many points is too slow to check each time.
            self._thin(len(self.signs) <= 3 or len(self.thinned_out) >= 1.25 * self.pruned_size)

    def _rank(self, rows: Array) -> None:
        is_feasible = self.is_feasible(rows)
        feasible, infeasible = rows[is_feasible], rows[~is_feasible]
        self.front = behind = feasible
        if len(feasible):
            is_best = moocore.is_nondominated(self.values(feasible).clip(min=-1e308))
            self.front, behind = feasible[is_best], feasible[~is_best][::-1]
        room = max(0, POPULATION - len(self.front))
        if room and len(behind) > 1:
            ranks = moocore.pareto_rank(self.values(behind).clip(min=-1e308))
            behind = behind[np.argsort(ranks, kind="stable")]
        infeasible = infeasible[np.argsort(infeasible[:, VIOLATION], kind="stable")]
        self.runners_up = np.vstack([behind[:room], infeasible[:room]])[:room]

    def _thin(self, prunes: bool) -> None:
        values = self.values(self.front)
        if prunes and len(self.thinned_out):
            stays = moocore.is_nondominated(np.vstack([values, self.thinned_out]).clip(min=-1e308))
            self.thinned_out = self.thinned_out[stays[len(values) :]]
            self.front, values = self.front[stays[: len(values)]], values[stays[: len(values)]]
            self.pruned_size = len(self.thinned_out)
        if len(values) > MOST_POINTS:
            kept = spread(normalised(values), MOST_POINTS)
            self.thinned_out = np.vstack([self.thinned_out, np.delete(values, kept, axis=0)])
            self.front = self.front[kept]

    def answer(self, uncounted: Sequence[Entry]) -> Array:
        """The front by its first objective, or else the least violated point. This changes it."""
        self.absorb(uncounted)
        if not len(self.front):
            return self.runners_up[:1]
        self._thin(prunes=True)
        return self.front[np.argsort(self.front[:, 2 + self.variables], kind="stable")]
