"""The constraint papers' formulation: any method minimises F over the variables and slacks."""

import math
from typing import ClassVar

import numpy as np

from ..evaluation.evaluator import Evaluator
from ..evaluation.scoring import SlackSquares
from ..problem.arrays import Array
from ..problem.scales import REACH
from .base import Method, Search, start_search

SAMPLES = 100


class SlackSearch:
    saved: ClassVar[tuple[str, ...]] = ("slack_bounds", "inner")
    findings = ("slack_bounds",)

    def __init__(self, evaluator: Evaluator, method: Method, seed: int, optimum: float) -> None:
        self.evaluator, self.method, self.seed, self.optimum = evaluator, method, seed, optimum
        self.inner: Search | None = None
        self._bounds: Array | None = None
        self._start: Array | None = None

    @property
    def slack_bounds(self) -> "Array | None":
        """The slacks' upper bounds. Setting them begins the search proper."""
        return self._bounds

    @slack_bounds.setter
    def slack_bounds(self, bounds: "Array | None") -> None:
        if bounds is None or self._bounds is not None:
            return
        evaluator, most = self.evaluator, bounds if self.method.chooses_scales else None
        self._bounds, variables = bounds, evaluator.problem.variables
        merit = SlackSquares(variables, self.optimum, evaluator.floor, evaluator.ceiling, most)
        evaluator.reframe(merit, bounds)
        self.inner = start_search(self.method, evaluator, self.seed, self._start)

    def learn(self, points: Array, scores: Array) -> None:
        """Only the best point has its slacks."""
        tally = self.evaluator.tally
        if self.inner is not None and tally.best_score[1] < math.inf:
            self.inner.learn(np.array([tally.best_point]), np.array([tally.best_score]))

    def step(self) -> None:
        if self.inner is None:
            self.slack_bounds = self._choose_bounds()
        else:
            self.inner.step()

    @property
    def founding(self) -> object:
        return getattr(self.inner, "founding", None)

    def chromosome(self) -> "Array | None":
        return getattr(self.inner, "chromosome", lambda: None)()

    def _choose_bounds(self) -> Array:
        evaluator, problem = self.evaluator, self.evaluator.problem
        keys = np.random.default_rng(self.seed).random((SAMPLES, evaluator.size))
        points = evaluator.mapping.decode(keys)
        if problem.start is not None:
            points[0] = problem.start
        outputs = evaluator.measure(points)[1][:, 1:]
        floor, ceiling = evaluator.floor, evaluator.ceiling
        from_ceiling = np.isfinite(ceiling)
        with np.errstate(invalid="ignore", over="ignore"):
            room = np.where(from_ceiling, ceiling - outputs, outputs - floor)
            bounds = 2 * np.abs(np.where(np.abs(room) < 1e300, room, 0)).max(axis=0)
        bounds[bounds == 0] = 1

        linear = problem.linear
        if len(linear):
            rising, falling = linear.matrix.maximum(0), linear.matrix.minimum(0)
            lower, upper = np.nan_to_num(
                [problem.lower, problem.upper], posinf=REACH, neginf=-REACH
            )
            least, most = rising @ lower + falling @ upper, rising @ upper + falling @ lower
            exact = np.where(
                np.isfinite(linear.ceiling), linear.ceiling - least, most - linear.floor
            )
            bounds[-len(exact) :] = np.maximum(exact, 0)

        has_slack = (floor < ceiling) & (from_ceiling | np.isfinite(floor))
        chosen: Array = np.minimum(bounds, ceiling - floor)[has_slack]
        if problem.start is not None:
            slacks = np.nan_to_num(room[0, has_slack]).clip(0, chosen)
            self._start = np.concatenate([problem.start, slacks])
        return chosen
