"""What a fit must remember beyond a tally: the best point's residuals, and gaps in the data."""

import numpy as np

from ..errors import ReturnValueError
from ..problem.arrays import Array, Mask, listed
from ..problem.definition import Problem
from ..settings import Limits
from .calling.missing import MASKED
from .evaluator import Evaluator
from .journal import Entry
from .needs import Needs
from .tally import Tally

# A model that is undefined in part of the box rarely gives the same NaNs so often.
SUSPICIOUS_CALLS, HOPELESS_CALLS = 10, 100
# Sums of squares are alike within this share, or where both are this share of the first one.
SAME_SUM, NO_SUM = 1e-9, 1e-26
# Far out, a variable's own rounding stirs the residuals, and so lowers some sums by luck. That may
# be so many times its last digit, in units of its old size. But a gain is always taken if it
# exceeds MOST_LUCK mean squares. A fit with few residuals counts as one with FEW_RESIDUALS.
LUCK_OF_ROUNDING, MOST_LUCK, FEW_RESIDUALS = 1e5, 4, 40
# So many calls for each variable, and one more, show which residuals are constant.
TELLING_CALLS = 3
SUMMED = (
    "the function returns one number, which is squared; if that is a sum of squares already, "
    "return the residuals themselves, which also gives standard errors"
)
CHANGED_MASK = (
    "a residual that was masked at earlier points is not masked here. A mask stands for "
    "missing data; where the model is undefined, return NaN: residuals.filled(numpy.nan)"
)


class FitTally(Tally):
    def __init__(self, problem: Problem, limits: Limits, needs: Needs) -> None:
        super().__init__(problem, limits, needs)
        self.unbounded = np.flatnonzero(np.isinf(problem.upper - problem.lower))
        self._best_residuals: Array | None = None
        # The residuals that have been NaN at every point, as a gap in the data makes them, and the
        # calls at which these were the only ones, though not all.
        self.always: Mask | None = None
        self.gap_calls = 0
        self._has_checked_count = False

    @property
    def best_residuals(self) -> "Array | None":
        return self._best_residuals

    @best_residuals.setter
    def best_residuals(self, residuals: "Array | None") -> None:
        self._best_residuals = residuals
        if residuals is not None and self.scorer.gaps < 0 and np.isfinite(residuals).all():
            self.scorer.gaps = int(np.count_nonzero(residuals == MASKED))

    def _residuals(self, entry: Entry) -> "Array | None":
        if entry.row is None or len(entry.row) <= 8 or entry.is_short:
            return None
        return np.frombuffer(entry.row)[1 : 1 + self.scorer.residuals].copy()

    def count(self, entry: Entry) -> int:
        undefined = self.nan_count
        super().count(entry)
        if self.nan_count > undefined:
            if not self.has_value() and (residuals := self._residuals(entry)) is not None:
                self._watch_gaps(np.isnan(residuals))
        elif self.scorer.masked < self.scorer.gaps and self._residuals(entry) is not None:
            raise ReturnValueError(CHANGED_MASK)
        return 0

    def accepts(self, entry: Entry, violation: float, value: float) -> bool:
        if len(self.unbounded) and not violation and self._is_far_copy(value):
            return False
        if not self._has_checked_count and value < np.inf:
            self._has_checked_count = True
            if self.scorer.residuals == 1 < self.scorer.problem.variables:
                self.listener.warn(SUMMED)
        # A checkpoint has the residuals of the best among the calls that it replays.
        if not 0 < self.calls <= self.replay_until or not entry.call:
            self.best_residuals = self._residuals(entry)
        return True

    def _is_far_copy(self, value: float) -> bool:
        """Whether an unbounded variable has leapt outwards, for a gain that is rounding."""
        if self.best["violation"] or not self.has_value() or value <= self.target:
            return False
        new, old = (np.abs(x)[self.unbounded] for x in (self.scorer.point, self.best_point))
        if not (new > old * (1 + SAME_SUM) + 1).any():
            return False
        best, most = self.best["value"], MOST_LUCK / max(self.scorer.residuals, FEW_RESIDUALS)
        share = np.clip(LUCK_OF_ROUNDING * (np.spacing(new) / (old + 1)).max(), SAME_SUM, most)
        return bool(best - value <= share * best + NO_SUM * self.history[0, 1])

    def _watch_gaps(self, undefined: Mask) -> None:
        always = undefined if self.always is None else undefined & self.always
        if self.always is not None and not np.array_equal(always, self.always):
            self.gap_calls = 0
        self.always = always
        self.gap_calls += bool(always.any() and not always.all() and (always == undefined).all())
        if self.gap_calls == SUSPICIOUS_CALLS and not self.replaying:
            self.listener.warn(self.describe_gaps())
        self.is_hopeless = self.gap_calls >= HOPELESS_CALLS

    def describe_gaps(self) -> str:
        if self.always is None or not self.gap_calls:
            return ""
        return (
            f"NaN at every point so far: {listed('residual', self.always)} (counted from 1); "
            "leave out or mask missing data"
        )


def about_constants(evaluator: Evaluator, tally: FitTally) -> str:
    """A lone one of ordinary size passes, such as that of a curve which must begin at zero."""
    best, entries = tally.best_residuals, evaluator.journal.entries
    rows = [one.row for one in entries if one.row and not one.is_short and one.value < np.inf]
    if best is None or len(rows) <= TELLING_CALLS * evaluator.problem.variables:
        return ""
    table = np.frombuffer(b"".join(rows)).reshape(len(rows), -1)[:, 1 : 1 + len(best)]
    is_constant = (table == best).all(axis=0) & (best != MASKED)
    sizes, count = np.abs(best), int(is_constant.sum())
    least = sizes[~is_constant].max(initial=0) if count == 1 else 0
    if not (sizes[is_constant] > least).any():
        return ""
    return (
        f"{count:,} of the {len(best):,} residuals depend{'s' * (count == 1)} on no variable: "
        f"{listed('residual', is_constant)} (counted from 1). The errors take them for data, so "
        "leave out any that are not, such as a column of times"
    )
