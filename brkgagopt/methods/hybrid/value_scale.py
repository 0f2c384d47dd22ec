"""Finds out whether the values are better searched by their logarithm, as a likelihood's are.

Descents, models and rewards read differences of values, which say little where those span many
decades. The evidence is the values at random points.
"""

import math
from typing import ClassVar

import numpy as np

from ...evaluation.evaluator import Evaluator
from ...problem.arrays import Array

FEWEST_SAMPLES, MOST_SAMPLES = 3, 200
# Negative values are an exponential's where the best is this many times the median. It takes more
# where there are positive ones too, because a function that passes through zero has small values.
DEPTH, DEPTH_BESIDE_POSITIVES = 30, 1e4
# Positive values are where their logarithms spread this far. Those of x^p spread about 1.2 p.
SPREAD = 9
# Two values that are this many times apart, or one that is that far from 1, call for an early look.
SUSPECT_RATIO, SUSPECT_SIZE = 1e6, 1e30
# The logarithm of the least double, beyond which the scores of the other sign begin.
FLOOR = 745


def values_of(levels: Array, decades: int) -> Array:
    if not decades:
        return levels
    with np.errstate(over="ignore"):
        own, others = np.exp(decades * levels), -np.expm1(-decades * levels - FLOOR)
    return np.asarray(decades * np.where(decades * levels > -FLOOR, own, others))


def levels_of(values: Array, decades: int) -> Array:
    if not decades:
        return values
    with np.errstate(all="ignore"):
        own, others = np.log(decades * values), -FLOOR - np.log1p(-decades * values)
    return np.asarray(decades * np.where(decades * values > 0, own, others))


class ValueScale:
    saved: ClassVar[tuple[str, ...]] = ("sample", "decades")

    def __init__(self, evaluator: Evaluator, is_warped: bool) -> None:
        """Where the sampled variables span decades, so does any power of them."""
        self.is_warped = is_warped
        self.evaluator, self.sample = evaluator, np.empty(0)
        # As in the evaluator, for the scores that the search holds.
        self.decades = 0
        self._judged: tuple[int, float, int] = (0, 0, 0)
        # Sums of squares have descents of their own.
        self.is_open = evaluator.problem.objective is not None and evaluator.merit is None

    def add(self, scores: Array) -> None:
        if len(self.sample) < MOST_SAMPLES:
            levels = scores[scores[:, 1] < 1e300, 1]
            self.sample = np.append(self.sample, values_of(levels, self.evaluator.tally.decades))

    def is_suspect(self, scores: Array) -> bool:
        if not self.is_open or self.decades:
            return False
        if self.is_warped and scores[:, 1].min() > 0:
            return False
        sizes = [abs(value) for value in scores[:, 1].tolist() if value < 1e300] or [1.0]
        least, most = min(sizes), max(sizes)
        is_apart = most > SUSPECT_RATIO * least > 0
        return bool(is_apart or most < 1 / SUSPECT_SIZE or least > SUSPECT_SIZE)

    def wanted(self) -> int:
        """The sign of the values whose logarithms should count, or 0."""
        evaluator = self.evaluator
        if not self.is_open or not evaluator.tally.has_value():
            return 0
        best = (
            -evaluator.tally.best_value
            if evaluator.problem.maximize
            else evaluator.tally.best_value
        )
        if best * self.decades > 0:
            return self.decades
        if self._judged[:2] != (len(self.sample), best):
            self._judged = len(self.sample), best, self._judge(best)
        return self._judged[2]

    def _judge(self, best: float) -> int:
        if best > 0 and self.is_warped:
            return 0
        if best > 0:
            # A penalty makes one large gap between neighbours, and an exponential many. They must
            # be among the lowest values too, or only the walls of an ordinary basin are steep.
            gaps = np.diff(np.log(np.unique(self.sample[self.sample > 0])))
            if len(gaps) <= FEWEST_SAMPLES:
                return 0
            lowest = gaps[: max(len(gaps) // 4, FEWEST_SAMPLES)]
            return int(min(np.median(gaps), np.median(lowest) / 2) * len(gaps) > SPREAD)
        below = np.sort(self.sample[self.sample <= 0])
        depth = DEPTH if len(below) == len(self.sample) else DEPTH_BESIDE_POSITIVES
        is_deep = len(below) >= FEWEST_SAMPLES and best < depth * float(below[len(below) // 2])
        return -int(is_deep and math.isfinite(best))

    def convert(self, scores: Array, decades: int) -> None:
        """From the scale that the search has had to that one."""
        held = scores[:, 1] < 1e300
        scores[held, 1] = levels_of(values_of(scores[held, 1], self.decades), decades)
