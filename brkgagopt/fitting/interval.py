"""Follows one variable's profile away from a fit, until the data reject it or the box ends.

As in Bates and Watts, "Nonlinear Regression Analysis and Its Applications", the profile is the
root of the rise of the least sum. That is nearly straight, so a secant finds the end quickly.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..problem.arrays import Array
from ..problem.bounds import at_a_bound

# The first refit aims at this share of the way, and so shows how the profile bends.
FIRST_SHARE = 0.5
# A step takes the distance from the fit to at most this multiple. Each such step in a row may be
# half as long again, so that a level profile soon reaches its bound.
GROWTH, HASTE = 2.5, 1.5
# An end is found within this share of its distance from the fit.
TOLERANCE = 0.01
# For a leap near zero it is a share of the end's own size, but of no less than this much distance.
LEAST_SIZE = 0.05
# Without a bound, an end is open beyond this multiple of the first distance.
FAR = 1e8
MOST_REFITS = 40


class Node(NamedTuple):
    """A refit: its point, and how many standard errors it is worse than the fit."""

    x: Array
    height: float


class Side:
    """`refit` takes a start, and holds the variable `axis` there."""

    def __init__(
        self, centre: Array, axis: int, box: Array, refit: Callable[[Array], Node]
    ) -> None:
        self.axis, self.box, self.refit = axis, box, refit
        self.inner, self.outer = [Node(centre, 0)], list[Node]()
        self.end, self.is_open, self.last = math.nan, False, self.inner[0]

    def _distance(self, node: Node) -> float:
        return float(abs(node.x[self.axis] - self.inner[0].x[self.axis]))

    @property
    def meets_other_bound(self) -> bool:
        """Whether another variable has reached its bound on the way to an end that is not open."""
        before, after = (at_a_bound(node.x, *self.box) for node in (self.inner[0], self.last))
        return not self.is_open and bool(np.delete(after & ~before, self.axis).any())

    def follow(self, step: Array, threshold: float) -> None:
        """`step` leads to where the end would be for a linear model."""
        centre, first = self.inner[0].x, abs(step[self.axis])
        sign, bound = np.sign(step[self.axis]), self.box[int(step[self.axis] > 0), self.axis]
        distance, growth = FIRST_SHARE * first, GROWTH
        for _ in range(MOST_REFITS):
            near = self.inner[-1]
            if near.x[self.axis] == bound or (math.isinf(bound) and distance > FAR * first):
                self.end, self.is_open = float(bound), True
                return
            value = self._short_of(bound, centre[self.axis] + sign * distance)
            node = self.refit(self._start(value, step))
            is_retry = bool(self.outer) and value == self.outer[-1].x[self.axis]
            self.outer = self.outer[: len(self.outer) - is_retry]
            (self.inner if node.height < threshold else self.outer).append(node)
            distance, self.last = self._secant(self.last, node, threshold), node
            low = self._distance(self.inner[-1])
            high = self._distance(self.outer[-1]) if self.outer else growth * low
            miss = max(abs(distance / self._distance(node) - 1), abs(node.height / threshold - 1))
            if miss < TOLERANCE:
                self.end = float(
                    np.clip(centre[self.axis] + sign * distance, *self.box[:, self.axis])
                )
                return
            size = np.clip(abs(near.x[self.axis]), LEAST_SIZE * high, high)
            if self.outer and high - low < TOLERANCE * size:
                # The profile leaps, unless that refit had too poor a start.
                if is_retry:
                    self.end, self.is_open = float(near.x[self.axis]), node.height == math.inf
                    return
                distance = high
            elif not low < distance < high:
                distance = (low + high) / 2 if self.outer else high
                growth *= HASTE

    def _secant(self, before: Node, node: Node, threshold: float) -> float:
        rise, run = node.height - before.height, self._distance(node) - self._distance(before)
        if not (math.isfinite(rise) and rise * run > 0):
            return math.inf
        return self._distance(node) + (threshold - node.height) * run / rise

    def _short_of(self, bound: float, value: float) -> float:
        """The value, but one that has been rejected exactly, and none beyond the bound."""
        for node in self.outer[-1:]:
            if abs(value - node.x[self.axis]) < TOLERANCE**2 * self._distance(node):
                return float(node.x[self.axis])
        return float(np.clip(value, *self.box[:, self.axis]))

    def _start(self, value: float, step: Array) -> Array:
        """The other variables go on as they did, and those of one sign do so by factors."""
        near, axis = self.inner[-1].x, self.axis
        before = self.inner[-2].x if len(self.inner) > 1 else near - 1e-3 * step
        with np.errstate(all="ignore"):
            start = near + (near - before) * (value - near[axis]) / (near - before)[axis]
            ratios = near / before
            powers = near * ratios ** (np.log(value / near[axis]) / np.log(ratios[axis]))
        has_sign = ((self.box[0] >= 0) | (self.box[1] <= 0)) & (ratios > 0)
        start = np.where(has_sign & has_sign[axis] & np.isfinite(powers), powers, start)
        start[axis] = value
        return np.asarray(np.where(np.isfinite(start), start, near).clip(*self.box))
