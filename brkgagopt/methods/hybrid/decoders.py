"""Many variables with equal bounds may be random keys, which the annealing for orders suits."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ...evaluation.asynchronous import AsynchronousRounds
from ...evaluation.rounds import Task
from ...problem.arrays import Array
from ...problem.definition import Problem
from ..orders.plateaus import is_decoder
from .search import HybridSearch

# The share of the calls for whichever of the two searches has not found the best point.
FOLLOWERS_SHARE = 0.1
# The usual search spends some calls for each key before it gains anything, so it begins late.
HEAD_START_PER_KEY = 100
BELOW_ONE = 1e-12


class KeysOrUsual:
    """The usual search, and beside it the annealing if the values show a decoder."""

    saved: ClassVar[tuple[str, ...]] = ("rng", "is_decoder", "keys", "usual", "debt", "keys_lead")

    def __init__(self, problem: Problem, start_usual: Callable[[Problem], HybridSearch]) -> None:
        self.problem, self.start_usual, self.usual = problem, start_usual, start_usual(problem)
        self.evaluator = self.usual.state.evaluator
        self.rng = np.random.default_rng([self.usual.state.seed, 2])
        self.keys: Any = None
        self._is_decoder: bool | None = None
        self._test: Task | None = None
        # The usual search goes on while it has had fewer calls than its share.
        self.debt, self.keys_lead = FOLLOWERS_SHARE * HEAD_START_PER_KEY * self.evaluator.size, True

    @property
    def is_decoder(self) -> bool | None:
        """None until that has been tested."""
        return self._is_decoder

    @is_decoder.setter
    def is_decoder(self, verdict: bool | None) -> None:
        self._is_decoder = verdict
        if verdict:
            from ..orders.search import KeySearch

            problem = self.problem
            self.keys = KeySearch(self.evaluator, problem, self.usual.state.seed, None)
            # Random keys lie below 1, so a decoder may well use int(key * count) as an index.
            is_key = (problem.lower == 0) & (problem.upper == 1) & ~problem.integer
            narrowed = replace(problem, upper=problem.upper - BELOW_ONE * is_key)
            self.usual = self.start_usual(narrowed)
            # The annealing remembers scores, which must all be on one scale.
            self.usual.state.values.is_open = False

    def learn(self, points: Array, scores: Array) -> None:
        self.usual.learn(points, scores)
        if self.keys is not None:
            self.keys.learn(points, scores)

    def _hand_best_to(self, search: Any) -> None:
        tally = self.evaluator.tally
        search.learn(np.array([tally.best_point]), np.array([tally.best_score]))

    def _find_out(self) -> None:
        if self.usual.start is not None:
            self.evaluator.scores(self.usual.start[None])
        self.is_decoder = is_decoder(self.evaluator, self.problem, self.rng)
        if self.is_decoder:
            self._hand_best_to(self.keys)

    def step(self) -> None:
        if self.is_decoder is None:
            self._find_out()
        elif self.is_decoder:
            self._take_turn()
        else:
            self.usual.step()

    def _take_turn(self) -> None:
        tally, is_usual = self.evaluator.tally, self.debt < 0
        calls, best = tally.calls, tally.best_score
        (self.usual if is_usual else self.keys).step()
        share = FOLLOWERS_SHARE if self.keys_lead else 1 - FOLLOWERS_SHARE
        self.debt += (tally.calls - calls + 1) * (is_usual - share)
        if tally.best_score < best:
            self.keys_lead = not is_usual
            if is_usual:
                self._hand_best_to(self.keys)

    def fill(self, rounds: AsynchronousRounds) -> None:
        """Without rounds there are no turns, so a decoder gets the annealing alone."""
        if self.is_decoder is None and self._test not in rounds.tasks:
            self._test = rounds.start(lambda _: self._find_out())
        if self.is_decoder is None:
            rounds.fill_with(lambda: self.usual.try_unseen(rounds.room))
        elif self.is_decoder:
            rounds.fill_with(self.keys.step)
        else:
            self.usual.fill(rounds)
