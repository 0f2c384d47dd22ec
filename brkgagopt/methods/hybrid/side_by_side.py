"""The hybrid for a batch size: its improvers work side by side, and share every round."""

from collections import Counter, deque
from contextlib import suppress
from functools import partial

from ...evaluation.rounds import Lane, Rounds
from .improvers.descents import open_search
from .search import HybridSearch
from .shares import LEAST_COST

# Jobs that meet only known points fill no round, so after this many it gets unseen ones.
MOST_IDLE_JOBS = 30


class _Rescaled(Exception):
    """Ends an epoch, whose lanes hold scores on the old scale of the values."""


class SideBySide(HybridSearch):
    def step(self) -> None:
        # Whose turn each lane takes. The opening and the filling belong to no improver.
        self.owners: dict[Lane, int] = {}
        self.busy = Counter[int]()
        self.review_scale()
        with suppress(_Rescaled):
            Rounds(self.state.evaluator).play_epoch(self._fill)

    def _fill(self, rounds: Rounds) -> None:
        values = self.state.values
        if values.wanted() != values.decades:
            raise _Rescaled
        if self.follows_up:
            rounds.start(lambda _: self.follow_up())
        if not self.founded:
            self._begin(rounds)
        queues: dict[int, deque[Lane]] = {}
        for lane in self._in_order(rounds):
            if lane in self.owners and not self._is_urgent(lane, rounds):
                queues.setdefault(self.owners[lane], deque()).append(lane)
            else:
                self._book(lane, rounds)
        # The improvers need a best point.
        if self.state.evaluator.improvements:
            self._share_out(rounds, queues)
        if rounds.takes_jobs:
            rounds.book(rounds.start(lambda _: self.try_unseen(rounds.room)))

    def _begin(self, rounds: Rounds) -> None:
        opens_at_centre = not self.opened and self.start is None
        if not self.opened:
            start, self.start, self.opened = self.start, None, True
            rounds.start(lambda _: open_search(self.state, start, lambda: self.local))
        self.founded = len(self.state.pools)
        rounds.start(lambda _: self._found_all(opens_at_centre))

    def _found_all(self, opens_at_centre: bool) -> None:
        for scaling in range(self.founded):
            self._found(scaling, with_centre=scaling > 0 or not opens_at_centre)

    def _leads(self, lane: Lane) -> bool:
        return lane.gain is not None and lane.gain[1] <= self.state.best

    def _in_order(self, rounds: Rounds) -> list[Lane]:
        return sorted(rounds.lanes, key=lambda lane: not self._leads(lane))

    def _is_urgent(self, lane: Lane, rounds: Rounds) -> bool:
        """Rounds are what costs time, so the work that leads is in each, whatever its share."""
        return self._leads(lane) or (rounds.is_ending and not lane.is_brief)

    def _share_out(self, rounds: Rounds, queues: dict[int, deque[Lane]]) -> None:
        """The improver that has spent least gets its oldest lane's points in, or a new lane."""
        shares, idle = self.shares, 0
        while rounds.room:
            may_start = idle < MOST_IDLE_JOBS and rounds.takes_jobs
            turn = shares.choose(
                number
                for number, one in enumerate(shares.improvers)
                if queues.get(number) or (may_start and self._can_start(number, rounds))
            )
            if turn is None:
                return
            if queues.get(turn):
                self._book(queues[turn].popleft(), rounds)
            else:
                idle += not self._book(rounds.start(partial(self._turn, turn)), rounds)

    def _can_start(self, turn: int, rounds: Rounds) -> bool:
        improver = self.shares.improvers[turn]
        if rounds.is_ending and not improver.has_brief_turns:
            return False
        most = rounds.most_descents if improver.is_repeatable else 1
        return improver.has_work and self.busy[turn] < most

    def _book(self, lane: Lane, rounds: Rounds) -> int:
        if (count := rounds.book(lane)) and lane in self.owners:
            self.shares.charge(self.owners[lane], count)
        return count

    def _turn(self, turn: int, lane: Lane) -> None:
        improver, self.owners[lane] = self.shares.improvers[turn], turn
        self.busy[turn] += 1
        if lane.is_brief:
            improver.brief_turn()
        else:
            self.shares.charge(turn, LEAST_COST)
            improver.turn()
        self.busy[turn] -= 1
        del self.owners[lane]
        self.shares.reward(turn, lane.calls + LEAST_COST, *lane.gain or [self.state.best] * 2)
        if not lane.calls:
            self.shares.charge(turn, LEAST_COST)
