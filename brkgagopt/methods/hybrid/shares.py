"""Which improver goes next: their shares of the calls, learned from progress on this problem."""

import math
from collections.abc import Callable
from functools import partial
from typing import ClassVar

from ..cube import Score, is_progress
from ..local.squares import residuals_of
from .improvers.base import Improver
from .improvers.descents import Descents, Resumptions, Scans
from .improvers.exchanges import Exchanges
from .improvers.hops import Hops
from .improvers.restarts import Climbs, Evolutions, NarrowCma, Roundings, WideCma
from .improvers.screenings import Screenings
from .improvers.substitutions import Substitutions
from .local_search import LocalSearch

Table = dict[type[Improver], tuple[float, float, float, float]]
# The shares before anything is learned: in a box, under constraints, with integers too, and for a
# sum of squares. docs/benchmarks.md says how the figures here were tuned.
SHARES: Table = {
    Descents: (0.1, 8.0, 1.0, 8.0),
    Scans: (0.03, 0.1, 0.1, 0.3),
    NarrowCma: (0.12, 0.3, 0.1, 0.3),
    WideCma: (0.7, 0.7, 0.3, 0.5),
    Evolutions: (0.7, 0.7, 0.5, 0.5),
    Climbs: (0.1, 0.1, 0.3, 0.1),
    Hops: (0.2, 2.0, 6.0, 2.0),
    Resumptions: (0.5, 0.5, 0.5, 0.5),
    Roundings: (0.85, 0.85, 0.85, 0.85),
    Screenings: (0.05, 0.05, 0.05, 40.0),
    Exchanges: (100.0, 100.0, 100.0, 100.0),
    Substitutions: (20.0, 60.0, 60.0, 20.0),
}
# A share is multiplied by one of these, by how many others have done better on their own.
BY_RANK = (5.0, 1.5, 0.6, 0.4, 0.3)
# A gain as large as the gap to the next best result adds about this times the share's root.
WEIGHT_OF_REWARD = 15.0
# A turn takes time even without calls, so it is never free.
LEAST_COST = 20
# With gradients a descent takes far fewer calls, so hops get this many times their share. The
# improvers that cannot use them start as if they had spent that share of a turn.
GRADIENT_FACTOR, GRADIENT_WAIT = 20, 0.3


def _rank(bests: list[list[float]], score: list[float]) -> int:
    """Only a lower score can be progress, and that is much quicker to see."""
    return sum([is_progress(score, best, 1e-6) for best in bests if best < score])


class Shares:
    saved: ClassVar[tuple[str, ...]] = ("improvers", "spent", "rewards")

    def __init__(self, local: LocalSearch, table: Table = SHARES) -> None:
        self.state, self.table = local.state, table
        has_choices = self.state.scalings[0].unordered.any()
        self.improvers = tuple(
            one(local) for one in table if has_choices or one is not Substitutions
        )
        # Each improver's calls, divided by its share. The one that has spent least goes next.
        self.spent = [0.0] * len(self.improvers)
        self.rewards = [0.0] * len(self.improvers)
        self.column: int | None = None
        if self.state.has_gradients:
            wait = GRADIENT_WAIT * self.state.turn_calls
            self.spent = [0 if isinstance(one, Descents | Hops) else wait for one in self.improvers]
        if has_choices:
            # The others see an order in the items, so they wait for their first turn too.
            self.spent[:-1] = [
                self.state.turn_calls / table[type(one)][0] / 2 for one in self.improvers[:-1]
            ]

    def choose(self, is_ready: Callable[[int], object]) -> int | None:
        in_order = sorted(range(len(self.spent)), key=self.spent.__getitem__)
        turn = next(filter(is_ready, in_order), None)
        if turn is not None and turn != in_order[0]:
            # One that has had no work saves nothing up meanwhile.
            for one in in_order[: in_order.index(turn)]:
                self.spent[one] = self.spent[turn]
        return turn

    def charge(self, turn: int, cost: float) -> None:
        self.spent[turn] += cost / self._share(turn)

    def reward(self, turn: int, cost: float, before: Score, after: Score) -> None:
        turns = cost / self.state.turn_calls
        reward = self._worth(before, after) * min(1, 3 / turns)
        self.rewards[turn] = max(reward, 0.5 ** min(turns, 2) * self.rewards[turn])

    def _share(self, turn: int) -> float:
        state, improver = self.state, self.improvers[turn]
        if self.column is None:
            constrained = state.constrained * (1 + bool(state.scalings[0].integer.any()))
            self.column = 3 if residuals_of(state.evaluator) and constrained < 2 else constrained
        share, own = self.table[type(improver)][self.column], improver.standing
        if state.has_gradients and isinstance(improver, Hops):
            share = GRADIENT_FACTOR * self.table[Hops][0]
        rank = partial(_rank, [one.own_best for one in self.improvers])
        factor = BY_RANK[min(rank(own), len(BY_RANK) - 1)] if own[1] < math.inf else 1
        factor = improver.adjusted(factor, rank)
        return share * factor + WEIGHT_OF_REWARD * self.rewards[turn] * math.sqrt(share)

    def _worth(self, before: Score, after: Score) -> float:
        """From 0 to 1, and the same for any offset or unit of the function."""
        if not is_progress(before, after, 1e-12):
            return 0.0
        gain = before[1] - after[1]
        if after[0] < before[0] or gain == math.inf:
            return 1.0
        gaps = (one.own_best[1] - after[1] for one in self.improvers if one.own_best[0] == 0)
        gap = min((gap for gap in gaps if gap > 3 * gain), default=gain)
        return math.sqrt(1 / (1 + gap / gain))
