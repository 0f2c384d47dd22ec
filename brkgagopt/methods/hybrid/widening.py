"""The hybrid for a model that has no bounds, but is meant to be used near its start.

It searches a box around the start. A side moves out whenever the best point comes near it.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ...evaluation.evaluator import Evaluator
from ...problem.arrays import Array
from ...problem.definition import Problem
from ...problem.scales import REACH
from ..base import Search

# The first box reaches this many times a start's size, or 1, to each side.
FIRST_REACH = 3
# Once the best point is more than that share of the way to a side, the side goes this many times
# as far out as the point is.
NEAR_SIDE, GROWTH = 0.7, 10


class Widening:
    saved: ClassVar[tuple[str, ...]] = ("box", "inner")

    def __init__(
        self, evaluator: Evaluator, start: Array, begin: Callable[[Problem], Search]
    ) -> None:
        """`begin` starts a search of a problem that has this search's box."""
        self.evaluator, self.origin, self.begin = evaluator, start, begin
        self.problem = problem = evaluator.problem
        self.is_open = np.isinf([problem.lower, problem.upper])
        self.box = start + np.outer([-1, 1], FIRST_REACH * np.maximum(np.abs(start), 1))

    @property
    def box(self) -> Array:
        return self._box

    @box.setter
    def box(self, box: Array) -> None:
        problem = self.problem
        box = np.where(problem.integer, np.rint(box), box).clip(-REACH, REACH)
        self._box = np.where(self.is_open, box, [problem.lower, problem.upper])
        self.inner = self.begin(replace(problem, lower=self._box[0], upper=self._box[1]))

    def _widen(self) -> bool:
        way, sides = (
            np.asarray(self.evaluator.tally.best_point) - self.origin,
            self.box - self.origin,
        )
        is_near = self.is_open & (way * sides > NEAR_SIDE * sides**2) & (np.abs(self.box) < REACH)
        if has_grown := bool(is_near.any() and self.evaluator.tally.has_value()):
            self.box = np.where(is_near, self.origin + GROWTH * way, self.box)
        return has_grown

    def step(self) -> None:
        if self._widen():
            tally = self.evaluator.tally
            self.inner.learn(np.array([tally.best_point]), np.array([tally.best_score]))
        self.inner.step()

    def learn(self, points: Array, scores: Array) -> None:
        self._widen()
        inside = ((self.box[0] <= points) & (points <= self.box[1])).all(axis=1)
        self.inner.learn(points[inside], scores[inside])
