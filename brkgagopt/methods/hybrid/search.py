"""The hybrid search: an opening, and then one improver's turn after another."""

from typing import ClassVar

import numpy as np

from ...evaluation.memory import MOST_POINTS, Memory
from ...evaluation.scoring import Repulsion
from ...problem.arrays import Array
from .descents import open_search
from .ground import Ground
from .shares import LEAST_COST, Shares

REPEATS_PER_CALL = 30


class HybridSearch:
    saved: ClassVar[tuple[str, ...]] = ("ground", "shares", "opened", "founded", "memory")

    def __init__(self, ground: Ground, start: "Array | None") -> None:
        self.ground, self.start, self.shares = ground, start, Shares(ground)
        evaluator, problem = ground.evaluator, ground.evaluator.problem
        # Root finding starts many short searches, which would all open alike.
        is_repelled = isinstance(evaluator.merit, Repulsion)
        self.opened = is_repelled or evaluator.improved_at_call > 0
        self.founded = 0  # how many of the views have their populations
        self.memory: Memory | None = None
        if not len(ground.views[0].real) and not is_repelled:
            self.memory = evaluator.memory = Memory(problem)

    def step(self) -> None:
        ground = self.ground
        if not self.opened:
            open_search(ground, self.start)
            self.opened = True
        # The likeliest view gets its descent before the others get their populations.
        elif self.founded < (len(ground.pools) if any(self.shares.spent) else 1):
            self._found(self.founded)
            self.founded += 1
            return
        else:
            self._take_turn()
        ground.evaluator.end_generation()

    def _take_turn(self) -> None:
        ground, evaluator, shares = self.ground, self.ground.evaluator, self.shares
        turn = shares.choose(number for number, one in enumerate(shares.improvers) if one.has_work)
        assert turn is not None
        calls, repeats, before, ground.work = evaluator.calls, evaluator.repeats, ground.best, 0
        shares.improvers[turn].turn()
        calls, repeats = evaluator.calls - calls, (evaluator.repeats - repeats) // REPEATS_PER_CALL
        if self.memory is not None and calls <= repeats:
            self.try_unseen(1 + repeats - calls)
        cost = calls + repeats + LEAST_COST + ground.work
        shares.reward(turn, cost, before, ground.best)
        shares.charge(turn, cost)

    def try_unseen(self, count: int) -> None:
        """Keeps a search that only meets known points from spinning, and completes a small grid."""
        cube, rng, memory = self.ground.views[0], self.ground.rng, self.memory
        if memory is None or memory.grid_size > MOST_POINTS:
            cube.scores(rng.random((count, cube.size)))
        else:
            slacks = cube.mapping.size - cube.mapping.variables
            cube.evaluator.scores(np.pad(memory.unseen(count, rng), ((0, 0), (0, slacks))))

    def _found(self, view: int, with_centre: bool = True) -> None:
        ground = self.ground
        pool, inherited = ground.pools[view], ground.best
        # Only a search without an opening has yet to evaluate the start.
        pool.found(None if view or ground.evaluator.improved_at_call else self.start, with_centre)
        # The opening's result, or that of an earlier release's search.
        if view == 0 and inherited == ground.best < pool.leading_score():
            pool.adopt(pool.cube.best_keys(), inherited)
