"""Lets a search go on from evaluations that it has not asked for.

They may be a user's earlier results, or a checkpoint's calls on a path that the search has left.
"""

from typing import Any, ClassVar

import numpy as np

from ..evaluation.evaluator import Evaluator
from ..evaluation.store import joined, name_of, split
from ..methods.base import Search
from ..problem.arrays import Array
from ..problem.mapping import Mapping

STARTS_PER_STEP = 500
# The search is given points that are this far apart in the cube, and so may lie in other basins.
APART = 0.02


class Inbox:
    """Evaluations that wait for the end of a step. A start has an empty row."""

    saved: ClassVar[tuple[str, ...]] = ("content",)

    def __init__(self) -> None:
        self.points: list[bytes] = []
        self.rows: list[bytes] = []

    @property
    def content(self) -> list[Any]:
        return [joined(self.points), joined(self.rows)]

    @content.setter
    def content(self, content: list[Any]) -> None:
        self.points, self.rows = (split(*part) for part in content)

    def add(self, points: list[bytes], rows: list[bytes]) -> None:
        self.points += points
        self.rows += rows

    def results(self) -> tuple[list[bytes], list[bytes]]:
        points = [point for point, row in zip(self.points, self.rows, strict=True) if row]
        return points, list(filter(None, self.rows))


class Guidance:
    saved: ClassVar[tuple[str, ...]] = ("starts",)

    def __init__(self, evaluator: Evaluator, most_guides: int) -> None:
        self.evaluator, self.most_guides = evaluator, most_guides
        # The points to evaluate before the search goes on. None unless something has come in.
        self.starts: Array | None = None

    def take_in(self, inbox: Inbox, search: Search) -> None:
        problem = self.evaluator.problem
        starts = [point for point, row in zip(inbox.points, inbox.rows, strict=True) if not row]
        if problem.start is not None and not self.evaluator.calls:
            starts.insert(0, problem.start.tobytes())
        waiting = [] if self.starts is None else [start.tobytes() for start in self.starts]
        self.starts = self._as_array(list(dict.fromkeys(waiting + starts)))
        self._guide(search, *inbox.results())
        inbox.points, inbox.rows = [], []

    def step(self, search: Search) -> None:
        assert self.starts is not None
        evaluator, starts = self.evaluator, self.starts[:STARTS_PER_STEP]
        evaluator.settle()
        starts = starts[[name_of(start) not in evaluator.store.rows for start in starts]]
        slacks = evaluator.size - evaluator.problem.variables
        with evaluator.caller.watching():
            rows = evaluator.rows_at(np.pad(starts, ((0, 0), (0, slacks))))[1]
        self.starts = self.starts[STARTS_PER_STEP:] if len(self.starts) > STARTS_PER_STEP else None
        if rows:
            self._guide(search, [start.tobytes() for start in starts], rows)

    def _as_array(self, points: list[bytes]) -> Array:
        numbers = np.frombuffer(b"".join(points))
        return numbers.reshape(-1, self.evaluator.problem.variables).copy()

    def _guide(self, search: Search, points: list[bytes], rows: list[bytes]) -> None:
        evaluator = self.evaluator
        scores = self.offer(points, rows)
        if not evaluator.problem.noisy:
            evaluator.store.add(map(name_of, points), rows)
        order = np.lexsort(scores.T[::-1])
        order, located = order[scores[order, 1] < np.inf], self._as_array(points)
        keys, chosen = Mapping(evaluator.problem).encode(located[order]), list[int]()
        while len(order) and len(chosen) < self.most_guides:
            chosen.append(order[0])
            apart = np.abs(keys - keys[0]).max(axis=1) > APART
            order, keys = order[apart], keys[apart]
        search.learn(located[chosen], scores[chosen])

    def offer(self, points: list[bytes], rows: list[bytes]) -> Array:
        """Let their best become the answer, unless it would only be the luckiest."""
        if self.evaluator.problem.noisy:
            self.evaluator.rank(points[:1], rows[:1], competes=True)
        return self.evaluator.rank(points, rows, competes=not self.evaluator.problem.noisy)
