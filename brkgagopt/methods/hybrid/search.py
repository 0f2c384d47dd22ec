"""The hybrid search: an opening, the first populations, and then the improvers' turns."""

from typing import Any, ClassVar

import numpy as np

from ...evaluation.rounds import Rounds, Task
from ...evaluation.scoring import Repulsion
from ...problem.arrays import Array
from ..cube import NO_SCORE, as_score
from ..unseen import try_unseen
from .improvers.descents import open_search
from .local_search import SHORT_STEP, LocalSearch
from .modelling import Modelling
from .scheduler import Scheduler
from .shares import Shares
from .state import SharedState


class HybridSearch:
    saved: ClassVar[tuple[str, ...]] = (
        "state",
        "local",
        "shares",
        "opened",
        "founded",
        "is_informed",
        "follows_up",
        "modelling",
    )

    def __init__(self, state: SharedState, start: "Array | None", models: bool = True) -> None:
        self.state, self.start, self.local = state, start, LocalSearch(state)
        self.shares = Shares(self.local)
        self.modelling = Modelling(state.evaluator, state.scalings[0].problem, state.seed, start)
        self.modelling.is_over |= not models
        # Root finding starts many short searches, which would all open alike.
        self.opened = isinstance(state.evaluator.merit, Repulsion)
        self.scheduler: Any = None
        self.founded = 0  # how many of the scalings have their populations
        # Whether it has been given points, and whether their best has yet to get its descent.
        self.is_informed = self.follows_up = False

    def learn(self, points: Array, scores: Array) -> None:
        state, self.local.paused = self.state, None
        self._rescale(state.evaluator.tally.decades)
        if len(points):
            leader = min(pool.leading_score() for pool in state.pools)
            self.follows_up |= as_score(scores[0]) < leader
            self.opened = self.is_informed = True
        for point, score in zip(points[::-1], scores[::-1], strict=True):
            pool = state.pools[state.scalings.likeliest(point)]
            pool.adopt(pool.cube.keys(point), as_score(score))

    def follow_up(self) -> None:
        state, self.follows_up = self.state, False
        if self.start is not None and self.modelling.calls and not state.has_failures:
            self.local.descend_near((state.scalings[0].best_keys(), state.best), True)
        scaling = state.scalings.likeliest(np.asarray(state.evaluator.tally.best_point))
        cube = state.scalings[scaling]
        self.local.descend(scaling, (cube.best_keys(), state.best), SHORT_STEP)

    def _rescale(self, decades: int) -> None:
        """Only the populations outlast a change of the values' scale."""
        state = self.state
        if decades != state.values.decades:
            for pool in state.pools:
                state.values.convert(pool.scores, decades)
            state.values.decades, state.best_descent = decades, list(NO_SCORE)
            state.evaluator.tally.rescale(decades)
            self.local = LocalSearch(state)
            self.shares = Shares(self.local)

    def review_scale(self) -> None:
        state, cube = self.state, self.state.scalings[0]
        if (decades := state.values.wanted()) != state.values.decades:
            self._rescale(decades)
            state.pools[0].adopt(cube.best_keys(), state.best)

    def step(self) -> None:
        Rounds(self.state.evaluator, self.state.batch_size).play_epoch(self.fill)

    def fill(self, rounds: Rounds) -> None:
        """On free workers, one epoch lasts until the values' scale changes."""
        if rounds.is_between_steps:
            self.state.batch_size = rounds.size
            if self._are_models_due():
                rounds.fill_with(self.modelling.step)
                return
            scheduler = self.scheduler
            is_current = (
                scheduler and scheduler.rounds is rounds and scheduler.shares is self.shares
            )
            if not is_current or self._has_wrong_scale():
                rounds.cancel()
                self._begin_epoch(rounds)
        if self._has_wrong_scale():
            rounds.cancel()
        else:
            self._start_tasks(rounds)

    def _has_wrong_scale(self) -> bool:
        """The tasks hold scores on the old one. The opening is worth more than an early change."""
        return self.opened and self.state.values.wanted() != self.state.values.decades

    def _are_models_due(self) -> bool:
        if not self.modelling.is_over:
            if self.modelling.is_due(self.is_informed, self.state.has_failures):
                return True
            # A descent finishes the models' best point. The usual opening still has its turn.
            self.follows_up |= self.modelling.calls > 0 and self.state.best < NO_SCORE
        self.state.yields_to_models = not self.modelling.is_over
        return False

    def _begin_epoch(self, rounds: Rounds) -> None:
        self.review_scale()
        # The tasks of this epoch that open the search, and that found a population.
        self.opening: Task | None = None
        self.founding: Task | None = None
        self.is_scale_settled = self.opened
        self.scheduler = Scheduler(self.shares, rounds, self.try_unseen)

    def _start_tasks(self, rounds: Rounds) -> None:
        state = self.state
        # Its gradients would crowd the opening out of the rounds.
        if self.follows_up and (self.opened or state.batch_size <= 1):
            rounds.start(lambda _: self.follow_up())
        if not self.opened and self.opening is None and rounds.takes_tasks:
            self.opening = rounds.start(lambda _: self._open())
        # The likeliest scaling gets its descent before the others get their populations.
        is_due = self.founded < (len(state.pools) if any(self.shares.spent) else 1)
        if is_due and self.founding not in rounds.tasks and rounds.takes_tasks:
            self.founding = rounds.start(self._found_next, is_generation=False)
        # The improvers need a best point.
        self.scheduler.fill(self.is_scale_settled and state.evaluator.tally.improvements > 0)

    def _open(self) -> None:
        open_search(self.state, self.start, self._reviewed, not self.modelling.calls)
        self.opened = True

    def _reviewed(self) -> LocalSearch:
        self.review_scale()
        self.scheduler.shares, self.is_scale_settled = self.shares, True
        return self.local

    def _found_next(self, _task: Task) -> None:
        # An opening that runs beside this evaluates the start, or else the centre.
        is_first = self.founded == 0 and not self.opened
        self.found(self.founded, not is_first, not is_first or self.start is not None)
        self.founded += 1

    def try_unseen(self, count: int) -> None:
        try_unseen(self.state.scalings[0], count, self.state.rng)

    def found(self, scaling: int, with_start: bool, with_centre: bool) -> None:
        state = self.state
        pool, inherited = state.pools[scaling], state.best
        # Only a search without an opening has yet to evaluate the start.
        with_start &= not (scaling or state.evaluator.tally.improvements)
        pool.found(self.start if with_start else None, with_centre, self.is_informed)
        # The opening's result.
        if scaling == 0 and inherited == state.best < pool.leading_score():
            pool.adopt(pool.cube.best_keys(), inherited)
