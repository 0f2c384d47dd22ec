"""The Jacobian at a fit's best point, with steps that are chosen from the residuals.

A step that is too long meets curvature, and one that is too short meets rounding. So each variable
tries several, and the two neighbouring ones whose slopes agree best give two Jacobians to compare.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..evaluation.calling.missing import MASKED
from ..evaluation.evaluator import Evaluator
from ..problem.arrays import Array, Indices, Mask

# Of a variable's size, the step that shows how strongly the residuals feel it.
PROBE = 6e-6
# The first central step is this share of the variable's error, were the others known.
FIRST_SHARE = 0.01
# A bend of this size costs a central difference a thousandth of its accuracy.
HARMLESS_BEND = 0.03
# Steps differ by such factors. They are not whole, so that roundings do not repeat.
LEAST_FACTOR, MOST_FACTOR = 2.3, 31.7


class Difference(NamedTuple):
    step: float
    slopes: Array
    # The second difference over the first: curvature and rounding alike raise it.
    bend: float


def length(vector: Array) -> float:
    return float(np.hypot.reduce(np.abs(vector)))


class Column:
    """One variable's differences, in the order of their steps."""

    def __init__(self, probe: Difference, least: float, most: float, has_data: Mask) -> None:
        self.has_data = has_data
        self.probe, self.tried, self.least, self.most = probe, [probe], least, most

    def first_step(self, deviation: float) -> float:
        slope, step = length(self.probe.slopes), self.probe.step
        if not math.isfinite(slope):
            return self._unused(step / MOST_FACTOR)
        wanted = FIRST_SHARE * deviation / slope if slope else math.inf
        # Exact data have no error to go by, and a variable near zero has no size.
        return self._unused(min(max(wanted, 1e-6 * step), max(1e3 * step, PROBE * self.most)))

    def next_step(self) -> float:
        """Longer ones, until the bend shows curvature. Then shorter ones."""
        central = [one for one in self.tried if one is not self.probe]
        top = central[-1]
        if not np.isfinite(top.slopes).all():
            return self._unused(central[0].step / MOST_FACTOR)
        is_rounding = len(central) == 1 or top.bend <= central[-2].bend
        if top.step < self.most and (is_rounding or top.bend < HARMLESS_BEND / LEAST_FACTOR):
            # With little bend, rounding and curvature look alike, and either allows this factor.
            factor = max(HARMLESS_BEND / max(top.bend, 1e-9), top.bend / HARMLESS_BEND * 3)
            return self._unused(top.step * min(max(factor, LEAST_FACTOR), MOST_FACTOR))
        straightest = min(central, key=lambda one: one.bend)
        if straightest is central[0] and straightest.bend > HARMLESS_BEND:
            return self._unused(straightest.step / MOST_FACTOR)
        return self._unused(straightest.step * LEAST_FACTOR)

    def _unused(self, step: float) -> float:
        """Two steps that are alike would agree whatever their error."""
        step = min(max(step, self.least), self.most)
        for power in (0, -1, 1, -2, 2, -3, -4, -5, -6, -7):
            other = step * LEAST_FACTOR**power
            if other <= self.most and all(
                abs(math.log(other / one.step)) > 0.5 for one in self.tried
            ):
                break
        return other

    def add(self, difference: Difference) -> None:
        self.tried = sorted([*self.tried, difference], key=lambda one: one.step)

    @property
    def may_hide_slopes(self) -> bool:
        """Residuals that stand still may be rounded more coarsely than those that move."""
        top = self.tried[-1]
        is_short = len(self.tried) < 4 and top.step < self.most and top.bend < HARMLESS_BEND
        return is_short and bool(((top.slopes == 0) & self.has_data).any())

    def _disagreement(self, pair: tuple[Difference, Difference]) -> float:
        one, other = (each.slopes for each in pair)
        size = max(length(one), length(other))
        if not 0 < size < math.inf:
            return math.inf if size else 3
        longer = [each.slopes for each in self.tried if each.step > pair[1].step]
        hidden = [length(slopes[other == 0]) for slopes in longer if np.isfinite(slopes).all()]
        return max(length(one - other), *hidden[:2], 0) / size

    def best(self) -> tuple[Difference, Difference, float]:
        """The slopes to use, those to check them by, and the share by which they differ."""
        pair = min(pairwise(self.tried), key=self._disagreement)
        straighter, other = sorted(pair, key=lambda one: (one is self.probe, one.bend))
        return straighter, other, self._disagreement(pair)


class Jacobian:
    """Takes one call per variable at first, and two more for each that `refine` is given."""

    def __init__(self, evaluator: Evaluator, axes: Indices, residuals: Array) -> None:
        problem = evaluator.problem
        self.evaluator, self.axes, self.residuals = evaluator, axes, residuals
        self.x, self.count = np.array(evaluator.tally.best_point), len(residuals)
        self.value = evaluator.tally.best_value
        own, self.lower, self.upper = self.x[axes], problem.lower[axes], problem.upper[axes]
        most = np.where(
            np.isinf(width := self.upper - self.lower), 100 * (np.abs(own) + 1), width / 4
        )
        steps = np.minimum(
            PROBE * np.where(own == 0, most.clip(max=1), np.abs(own)), most / MOST_FACTOR
        )
        everyone = np.arange(len(axes))
        moves, self.nearby = self._moved(
            everyone, np.where(own + steps > self.upper, -steps, steps)
        )
        with np.errstate(all="ignore"):
            slopes = (self.nearby[:, : self.count] - residuals) / moves[:, None]
        has_data = np.abs(residuals) > MASKED
        self.columns = [
            Column(
                Difference(steps[k], slopes[k], 0), 64 * np.spacing(abs(own[k])), most[k], has_data
            )
            for k in everyone
        ]
        # The constraints' slopes, from the first central differences.
        self.others = np.empty((len(axes), 0))

    def _moved(self, chosen: Indices, steps: Array) -> tuple[Array, Array]:
        """The moves as they are after rounding and within the box, and the outputs there."""
        own, points = self.x[self.axes[chosen]], np.tile(self.x, (len(chosen), 1))
        moved = (own + steps).clip(self.lower[chosen], self.upper[chosen])
        points[np.arange(len(chosen)), self.axes[chosen]] = moved
        return moved - own, self.evaluator.measure(points)[1][:, 1:]

    def is_outdated(self) -> bool:
        """Whether a step has found a better point, so far off that the slopes differ there."""
        moves = np.abs(np.asarray(self.evaluator.tally.best_point) - self.x)[self.axes]
        gain = 1 - self.evaluator.tally.best_value / max(self.value, 1e-300)
        return gain > 0.5 / self.count and any(
            one.bend > HARMLESS_BEND
            for move, column in zip(moves, self.columns, strict=True)
            for one in column.tried
            if move / 1.2 < one.step < move * 1.2
        )

    def refine(self, chosen: Indices) -> None:
        count, deviation = self.count, length(self.residuals) / math.sqrt(self.count)
        columns = [self.columns[k] for k in chosen]
        is_first = all(len(one.tried) == 1 for one in columns)
        steps = np.array(
            [one.first_step(deviation) if is_first else one.next_step() for one in columns]
        )
        (ups, high), (downs, low) = self._moved(chosen, steps), self._moved(chosen, -steps)
        with np.errstate(all="ignore"):
            if is_first:
                self.nearby = np.vstack([self.nearby, high, low])[:, count:]
                self.others = (high - low)[:, count:] / (ups - downs)[:, None]
            for k, column in enumerate(columns):
                up, down = ups[k], -downs[k]
                forward = (high[k, :count] - self.residuals) / up
                backward = (self.residuals - low[k, :count]) / down
                if min(up, down) < steps[k] / 1000:  # at a bound
                    slopes, bend = forward if up > down else backward, 0.0
                else:
                    # Exact for a parabola, even where a bound has shortened one side.
                    slopes = (down * forward + up * backward) / (up + down)
                    bend = np.divide(length(forward - backward), 2 * length(slopes))
                column.add(Difference(steps[k], slopes, bend if bend >= 0 else 1))
