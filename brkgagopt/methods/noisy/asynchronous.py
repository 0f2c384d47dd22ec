"""The noisy search for workers that never wait: one task decides, and all others draw samples."""

import numpy as np

from ...evaluation.asynchronous import AsynchronousRounds
from ...evaluation.rounds import Task
from ...problem.arrays import Array
from ..scalings import Scalings
from .refinement import Refinement
from .search import NoisySearch
from .seeds import sample


class AsynchronousNoisySearch(NoisySearch):
    def __init__(self, scalings: Scalings, seed: int, start: "Array | None", models: bool) -> None:
        super().__init__(scalings, seed, start, models)
        self._decider: Task | None = None
        # By the run's number: the places and scores that wait for a generation to be full.
        self._ranked: dict[int, list[tuple[Array, Array]]] = {}

    def fill(self, rounds: AsynchronousRounds) -> None:
        if models := self._models_if_due():
            rounds.fill_with(models.step)
            return
        if rounds.room and self._decider not in rounds.tasks:
            self._decider = rounds.start(self._decide)
        rounds.fill_with(self._sample)

    def _decide(self, task: Task) -> None:
        is_between_runs = self.trial_at is None and self.cma.finished
        if self.start is not None or (is_between_runs and not self._has_explored_enough):
            self._restart()
        self._try_challenger_if_due()
        self.explored += task.account()[0]
        if self.medians or self.leading is not None:
            self._measure_if_due()

    def _sample(self) -> None:
        may_explore = not self._has_explored_enough
        if may_explore and self.trial_at is not None:
            self.explored += self.offspring
            self._refine(self.challenger)
        elif may_explore and not self.cma.finished:
            self.explored += 1
            self._rank_one()
        elif self.leading is not None:
            self._refine(self.leader)

    def _refine(self, contender: Refinement) -> None:
        """In the smallest groups, so that few samples are under way."""
        contender.advance(self.offspring)

    def _rank_one(self) -> None:
        """A generation is the next so many results, whichever generation has drawn their points."""
        cma, run = self.cma, self.runs
        point, place = cma.draw_one()
        score = sample(self.evaluator, point, self.rng)[0]
        if run != self.runs or cma.finished:
            return
        self._ranked = {run: [*self._ranked.get(run, ()), (place, score)]}
        if len(self._ranked[run]) == cma.offspring:
            places, scores = map(np.array, zip(*self._ranked.pop(run), strict=True))
            cma.inject(places)
            self._rank(scores)
