"""Whether stored values are those of the function that a run has now.

Code cannot be compared instead: a mended bug would count as a change, and edited data not.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from ..problem.arrays import Array, Mask
from .evaluator import Evaluator
from .journal import Entry, Origin
from .stopping import Stop

# A noisy value agrees where it is within this many deviations of the mean of up to so many calls.
DEVIATIONS, SAMPLES = 6, 4
# Rare outcomes make up to one point in twelve disagree by chance. So it takes five of seven points
# to refuse a noisy function, which by chance happens less than once in 10,000 checks.
MOST_WITNESSES, TELLING_WITNESSES = 7, 5

# A point, and its stored row without residuals.
Witness = tuple[Array, Array]


@dataclass
class Verdict:
    """A function that differs has raised at this `witness`, or has given another number there."""

    witness: int = 0
    error: Exception | None = None
    stored_and_fresh: tuple[float, float] | None = None
    is_out_of_time: bool = False
    # By name, the last call at each point.
    entries: dict[int, Entry] = field(default_factory=dict)

    @property
    def is_confirmed(self) -> bool:
        return bool(self.entries) and not (
            self.error or self.stored_and_fresh or self.is_out_of_time
        )


def without_residuals(entry: Entry, evaluator: Evaluator) -> Array:
    count = 0 if entry.is_short else evaluator.scorer.residuals
    return np.delete(np.frombuffer(entry.row or b""), slice(1, 1 + count))


def witnesses_in(entries: list[Entry], best: Array, evaluator: Evaluator) -> list[Witness]:
    """The run's own calls: the first, the best, and some that are spread over the others."""
    # A known row may be rounded, unless it has been checked, and so has its seconds.
    own = [one for one in entries if one.origin != Origin.GIVEN or one.seconds >= 0]
    own = [one for one in own if one.point and math.isfinite(one.value)]
    variables, is_rewritten = evaluator.problem.variables, evaluator.writes_back
    # With write_back, a value is that of a call at the entry's second point.
    own = [one for one in own if len(one.point or b"") > 8 * variables * is_rewritten]
    best_bytes = best[:variables].tobytes()
    at_best = [one for one in own if (one.point or b"").startswith(best_bytes)]
    # Twice as many as are needed, because some of them may be at one point.
    chosen = [*own[:1], *at_best[-1:], *own[:: -1 - len(own) // (2 * MOST_WITNESSES)]]
    given = slice(variables * is_rewritten, variables * (1 + is_rewritten))
    return [
        (np.frombuffer(one.point or b"")[given].copy(), without_residuals(one, evaluator))
        for one in {(one.name, one.row): one for one in chosen}.values()
    ]


def rounding_of(witnesses: list[Witness]) -> Callable[[Array], Array]:
    """How far another Python or machine may move a row, most visibly where terms cancel.

    The first two rows may both be such places, so the others help to tell how large the terms are.
    """
    sizes = np.abs(np.nan_to_num([row for _, row in witnesses], posinf=0, neginf=0))
    least = 1e-12 * np.maximum(sizes[:2].max(axis=0), np.quantile(sizes, 0.9, axis=0))
    return lambda row: least + 1e-9 * np.abs(np.nan_to_num(row))


def check_function(
    evaluator: Evaluator,
    witnesses: Iterable[Witness],
    rounding: Callable[[Array], Array],
    may_improve: bool = False,
) -> Verdict:
    """Its calls are outside the run's counts: two where the values repeat.

    A function `may_improve` further on a point that it has written back before.
    """
    check = _Check(evaluator, rounding, may_improve)
    try:
        check.find_change(witnesses)
    except Stop:
        check.verdict.is_out_of_time = True
    except Exception as error:
        check.verdict.error = error
    return check.verdict


class _Check:
    def __init__(
        self, evaluator: Evaluator, rounding: Callable[[Array], Array], may_improve: bool
    ) -> None:
        self.evaluator, self.rounding, self.may_improve = evaluator, rounding, may_improve
        self.is_noisy, self.verdict = not evaluator.problem.repeats, Verdict()

    def find_change(self, witnesses: Iterable[Witness]) -> None:
        verdict, agreeing, changes = self.verdict, 0, []
        for number, (point, stored) in enumerate(witnesses):
            verdict.witness = number
            if (difference := self.compare(point, stored)) is None:
                agreeing += 1
            else:
                changes.append((number, difference))
            if agreeing > (MOST_WITNESSES - TELLING_WITNESSES if changes else 1):
                return
            if len(changes) >= (TELLING_WITNESSES if self.is_noisy else 1):
                break
        else:
            if len(changes) <= 2 * agreeing:
                return
        verdict.witness, verdict.stored_and_fresh = changes[0]

    def compare(self, point: Array, stored: Array) -> tuple[float, float] | None:
        """The stored and the fresh number that differ, if any do."""
        samples: list[Array] = []
        while len(samples) < (SAMPLES if self.is_noisy else 2):
            entry = self.evaluator.call_uncounted(point)
            if entry.status in ("failed", "withheld"):
                return None
            self.verdict.entries[entry.name] = entry
            gain = (entry.value - stored[0]) * (1 if self.evaluator.problem.maximize else -1)
            has_moved = not (entry.point or b"").startswith(point.tobytes())
            if self.may_improve and has_moved and gain >= 0:
                return None
            samples.append(without_residuals(entry, self.evaluator))
            if samples[-1].shape != stored.shape:
                return float(stored[0]), entry.value
            self.is_noisy |= not np.array_equal(samples[0], samples[-1], equal_nan=True)
            if not (differs := self._differs(stored, np.array(samples))).any():
                return None
        return float(stored[differs][0]), float(samples[0][differs][0])

    def _differs(self, stored: Array, samples: Array) -> Mask:
        with np.errstate(all="ignore"):
            finite = np.ma.masked_invalid(samples)
            spread = np.ma.filled(finite.std(axis=0, ddof=1), 0)
            gap = np.abs(np.ma.filled(finite.mean(axis=0), np.nan) - stored)
            same = (samples == stored) | (np.isnan(samples) & np.isnan(stored))
            return np.asarray(
                ~(same.any(axis=0) | (gap <= self.rounding(stored) + DEVIATIONS * spread))
            )
