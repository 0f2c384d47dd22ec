"""Root finding for a batch size: one repelled search, and as many descents as fill each round."""

import numpy as np

from ...evaluation.rounds import Rounds, Task
from .search import ATTEMPTS, SEARCH, SEARCH_CALLS_PER_VARIABLE, RootSearch

MOST_STARTS = 20


class RootsSideBySide(RootSearch):
    _searcher: Task | None = None

    def step(self) -> None:
        Rounds(self.evaluator, self.evaluator.batch_size).play_epoch(self.fill)

    def fill(self, rounds: Rounds) -> None:
        if not self.cube.size:
            rounds.fill_with(super().step)
            return
        if rounds.is_between_steps:
            self._stop_if_done()
        has_scales = self.scales is not None or not self.weighs
        if self._searcher not in rounds.tasks and not rounds.is_ending:
            self._searcher = rounds.start(
                lambda _: self._attempt(SEARCH) if has_scales else self._find_scales()
            )
        for task in rounds.tasks:
            rounds.book(task)
        may_descend = has_scales and not rounds.is_ending
        while may_descend and rounds.room and len(rounds.tasks) <= rounds.most_descents:
            # On a small grid every start may be a known root.
            if not rounds.book(rounds.start(self._descend)):
                break
        if rounds.takes_tasks:
            rounds.book(rounds.start(lambda _: self._survey(rounds.room)))

    def _descend(self, _task: Task) -> None:
        self.attempts += ATTEMPTS[self.attempts % len(ATTEMPTS)] == SEARCH
        self._attempt(ATTEMPTS[self.attempts % len(ATTEMPTS)])

    def _survey(self, count: int) -> None:
        """Random points, whose best is a start for later."""
        keys = self.rng.random((count, self.cube.size))
        best = keys[self.cube.scores(keys)[:, 1].argmin()]
        self.starts = np.array([*self.starts[int(len(self.starts) >= MOST_STARTS) :], best])

    def _search_calls(self) -> int:
        """The descents' calls count too, and they move `attempts`, so the seed sets the length."""
        assert self.setup is not None
        number, width = int(self.setup[0]) % 64 + 1, max(self.cube.size, self.evaluator.batch_size)
        return SEARCH_CALLS_PER_VARIABLE * width * (number & -number)
