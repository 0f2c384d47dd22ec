"""The calls that a checkpoint keeps for good, to check the function against at a resume."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from ..evaluation.checking import MOST_WITNESSES, Change, FunctionCheck, rounding_of
from ..evaluation.evaluator import Evaluator
from ..evaluation.store import Evaluation, Journal, without_residuals
from ..problem.arrays import Array

# Spread over the recent calls. Some of them may be one point.
KEPT = 2 * MOST_WITNESSES


class Witnesses:
    saved: ClassVar[tuple[str, ...]] = ("first", "best", "recent")

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        # Each is a point followed by its row, without residuals.
        self.first: list[Array] = []
        self.best: list[Array] = []
        self.recent: list[Array] = []

    def renew(self, journal: Journal) -> None:
        entries = list(journal.entries.values())
        spread = self._usable(entries[:: 1 + len(entries) // KEPT])
        best = journal.entries.get(self.evaluator.progress_at_call)
        self.first, self.best = self.first or spread[:1], self._usable([best]) or self.best
        self.recent = list({one.tobytes(): one for one in self.recent + spread}.values())[-KEPT:]

    def _usable(self, entries: Sequence[Evaluation | None]) -> list[Array]:
        residual_bytes = 8 * self.evaluator.residuals
        return [
            np.frombuffer(entry.point + without_residuals(entry.row, residual_bytes)).copy()
            for entry in entries
            if entry and entry.row and entry.has_point and np.isfinite(np.frombuffer(entry.row)[0])
        ]

    def check(self) -> FunctionCheck:
        everyone = np.array([*self.first, *self.best, *self.recent])
        return FunctionCheck(
            self.evaluator, rounding_of(everyone[:, self.evaluator.problem.variables :])
        )

    def find_change(self) -> Change | None:
        if not self.first:
            return None
        variables = self.evaluator.problem.variables
        distinct = {one.tobytes(): one for one in (*self.first, *self.best, *self.recent[::-1])}
        return self.check().find_change(
            (one[:variables], one[variables:]) for one in distinct.values()
        )
