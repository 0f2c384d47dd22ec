"""The searches of versions 1 and 2, which alone can tell the points of their journals.

They ask the shared parts for the same points as then. So whatever changes the path of a method
must stay switched off here. tests/checkpoint holds them to that.
"""

import math
from dataclasses import asdict
from functools import partial
from typing import Any

from ...evaluation.evaluator import Evaluator
from ...evaluation.rounds import Rounds, Task
from ...methods.base import Method
from ...methods.driver import Driver
from ...methods.hybrid import Hybrid
from ...methods.hybrid.improvers.descents import open_search
from ...methods.hybrid.improvers.hops import Hops
from ...methods.hybrid.scheduler import Scheduler
from ...methods.hybrid.search import HybridSearch
from ...methods.hybrid.shares import LEAST_COST, Shares
from ...methods.hybrid.state import SharedState
from ...methods.roots.search import RootSearch
from ...methods.scalings import Scalings
from ...problem.arrays import Array
from .climbs2 import SHARES_2
from .hybrid1 import Hybrid1
from .noisy2 import NoisySearch2
from .roots1 import RootSearch1


class _Scheduler(Scheduler):
    def take_turn(self, turn: int, task: Task) -> None:
        """Among rounds, only calls counted, and a turn paid in advance."""
        shares, improver = self.shares, self.shares.improvers[turn]
        if task.is_brief:
            improver.brief_turn()
        else:
            shares.charge(turn, LEAST_COST)
            improver.turn()
        shares.reward(turn, task.booked + LEAST_COST, *task.gain or [self.state.best] * 2)
        if not task.booked:
            shares.charge(turn, LEAST_COST)


class _HybridSearch(HybridSearch):
    def __init__(self, state: SharedState, start: "Array | None") -> None:
        unused = state.rng.bit_generator.state
        super().__init__(state, start)
        state.rng.bit_generator.state, state.descends_near_start = unused, False
        shares = self.shares = Shares(self.local, SHARES_2)
        state.values.is_open, self.local.integers.programmes = False, -(2**62)
        self.modelling.is_over = True
        next(one for one in shares.improvers if isinstance(one, Hops)).coupling_advantage = math.inf

    def step(self) -> None:
        if not self.state.batch_size:
            return super().step()
        rounds = Rounds(self.state.evaluator, self.state.batch_size)
        self.scheduler = _Scheduler(self.shares, rounds, self.try_unseen)
        return rounds.play_epoch(self._fill_at_once)

    def _fill_at_once(self, rounds: Rounds) -> None:
        """The opening and all populations began together."""
        state, at_centre = self.state, not self.opened and self.start is None
        if not self.founded:
            with_start, self.founded = self.opened, len(state.pools)
            if not self.opened:
                self.opened = True
                rounds.start(lambda _: open_search(state, self.start, lambda: self.local))
            rounds.start(partial(self._found_all, with_start, at_centre))
        self.scheduler.fill(state.evaluator.tally.improvements > 0)

    def _found_all(self, with_start: bool, at_centre: bool, _task: Task) -> None:
        for scaling in range(self.founded):
            self.found(scaling, with_start, scaling > 0 or not at_centre)


class _Hybrid2(Hybrid):
    def start(self, evaluator: Evaluator, seed: int, start: "Array | None") -> Any:
        if evaluator.problem.noisy:
            return NoisySearch2(evaluator, seed, start)
        scalings = Scalings(evaluator, evaluator.problem)
        state = SharedState(scalings, self.make_population, seed, self.batch_size or 0)
        return _HybridSearch(state, start)


def is_first_release(content: dict[str, Any]) -> bool:
    """Version 2 also held runs of version 1 that had not yet passed their last call."""
    return bool(content["version"] == 1 or content["state"].get("version_1_until") is not None)


def released_method(method: Method, is_first: bool) -> Method:
    kind = (Hybrid1 if is_first else _Hybrid2) if isinstance(method, Hybrid) else type(method)
    later = "recalls_points", "loosens_rows", "scales_tolerance", "doubts_rounding"
    as_then = dict.fromkeys(later, False)
    released: Method = type(kind.__name__, (kind,), as_then)(**asdict(method))
    return released


def use_released_search(driver: Driver, is_first: bool) -> bool:
    """Give it the search that wrote the journal. Returns whether today's can take up its state."""
    search, is_hybrid = driver.search, isinstance(driver.evaluator.method, Hybrid)
    if not (is_first and isinstance(search, RootSearch)):
        return not is_hybrid
    driver.search = RootSearch1(
        driver.evaluator, search.method, driver.seed, search.rules, search.announce
    )
    # The paper's procedure is the same in every release.
    return search.as_in_paper and not is_hybrid
