"""The hybrid search: an opening, and then one improver's turn after another."""

import math
from typing import ClassVar

import numpy as np

from ...evaluation.scoring import Repulsion
from ...evaluation.store import MOST_POINTS, name_of
from ...problem.arrays import Array
from ..cube import NO_SCORE, as_score
from .improvers.descents import open_search
from .local_search import SHORT_STEP, LocalSearch
from .shares import LEAST_COST, Shares
from .state import SharedState

REPEATS_PER_CALL = 30


class HybridSearch:
    saved: ClassVar[tuple[str, ...]] = (
        "state",
        "local",
        "shares",
        "opened",
        "founded",
        "is_informed",
        "follows_up",
    )

    def __init__(self, state: SharedState, start: "Array | None") -> None:
        self.state, self.start, self.local = state, start, LocalSearch(state)
        self.shares = Shares(self.local)
        evaluator, problem = state.evaluator, state.evaluator.problem
        # Root finding starts many short searches, which would all open alike.
        is_repelled = isinstance(evaluator.merit, Repulsion)
        self.opened = is_repelled
        self.founded = 0  # how many of the scalings have their populations
        # Whether it has been given points, and whether their best has yet to get its descent.
        self.is_informed = self.follows_up = False
        if not len(state.scalings[0].real) and not is_repelled:
            evaluator.store.grid_size = math.prod((problem.upper - problem.lower + 1).tolist())

    def learn(self, points: Array, scores: Array) -> None:
        state, self.local.paused = self.state, None
        self._rescale(state.evaluator.decades)
        if len(points):
            leader = min(pool.leading_score() for pool in state.pools)
            self.follows_up |= as_score(scores[0]) < leader
            self.opened = self.is_informed = True
        for point, score in zip(points[::-1], scores[::-1], strict=True):
            pool = state.pools[state.scalings.likeliest(point)]
            pool.adopt(pool.cube.keys(point), as_score(score))

    def follow_up(self) -> None:
        state, self.follows_up = self.state, False
        scaling = state.scalings.likeliest(np.asarray(state.evaluator.best_point))
        cube = state.scalings[scaling]
        self.local.descend(scaling, (cube.best_keys(), state.best), SHORT_STEP)

    def _rescale(self, decades: int) -> None:
        """Only the populations outlast a change of the values' scale."""
        state = self.state
        if decades != state.values.decades:
            for pool in state.pools:
                state.values.convert(pool.scores, decades)
            state.values.decades, state.best_descent = decades, list(NO_SCORE)
            state.evaluator.rescale(decades)
            self.local = LocalSearch(state)
            self.shares = Shares(self.local)

    def review_scale(self) -> None:
        state, cube = self.state, self.state.scalings[0]
        if (decades := state.values.wanted()) != state.values.decades:
            self._rescale(decades)
            state.pools[0].adopt(cube.best_keys(), state.best)

    def step(self) -> None:
        state = self.state
        self.review_scale()
        if self.follows_up:
            self.follow_up()
        elif not self.opened:
            open_search(state, self.start, self._reviewed)
            self.opened = True
        # The likeliest scaling gets its descent before the others get their populations.
        elif self.founded < (len(state.pools) if any(self.shares.spent) else 1):
            self._found(self.founded)
            self.founded += 1
            return
        else:
            self._take_turn()
        state.evaluator.end_generation()

    def _reviewed(self) -> LocalSearch:
        self.review_scale()
        return self.local

    def _take_turn(self) -> None:
        state, evaluator, shares = self.state, self.state.evaluator, self.shares
        turn = shares.choose(number for number, one in enumerate(shares.improvers) if one.has_work)
        assert turn is not None
        calls, repeats, before = evaluator.calls, evaluator.repeats, state.best
        self.local.integers.work = 0
        shares.improvers[turn].turn()
        calls, repeats = evaluator.calls - calls, (evaluator.repeats - repeats) // REPEATS_PER_CALL
        if evaluator.store.grid_size and calls <= repeats:
            self.try_unseen(1 + repeats - calls)
        cost = calls + repeats + LEAST_COST + self.local.integers.work
        shares.reward(turn, cost, before, state.best)
        shares.charge(turn, cost)

    def try_unseen(self, count: int) -> None:
        """Keeps a search that only meets known points from spinning, and completes a small grid."""
        cube, evaluator = self.state.scalings[0], self.state.evaluator
        if 0 < evaluator.store.grid_size <= MOST_POINTS:
            slacks = cube.mapping.size - cube.mapping.variables
            evaluator.scores(np.pad(self._unseen(count), ((0, 0), (0, slacks))))
        else:
            cube.scores(self.state.rng.random((count, cube.size)))

    def _unseen(self, count: int) -> Array:
        """Up to that many new points of a small grid: the next ones from a random place on."""
        problem, store = self.state.evaluator.problem, self.state.evaluator.store
        found, total, counts = [], int(store.grid_size), problem.upper - problem.lower + 1
        first, places = int(self.state.rng.integers(total)), np.cumprod([1, *counts[:-1]])
        for begin in range(0, total, 256):
            numbers = (first + np.arange(begin, min(begin + 256, total))) % total
            points = problem.lower + numbers[:, None] // places % counts
            found += [point for point in points if name_of(point) not in store.rows]
            if len(found) >= count:
                break
        return np.reshape(found[:count], (-1, problem.variables))

    def _found(self, scaling: int, with_centre: bool = True) -> None:
        state = self.state
        pool, inherited = state.pools[scaling], state.best
        # Only a search without an opening has yet to evaluate the start.
        pool.found(
            None if scaling or state.evaluator.improvements else self.start,
            with_centre,
            self.is_informed,
        )
        # The opening's result.
        if scaling == 0 and inherited == state.best < pool.leading_score():
            pool.adopt(pool.cube.best_keys(), inherited)
