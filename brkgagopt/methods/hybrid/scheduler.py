"""Gives the improvers their turns: side by side, as many as fill each round."""

from collections import Counter, deque
from collections.abc import Callable
from functools import partial

from ...evaluation.rounds import Rounds, Task
from .shares import LEAST_COST, Shares

# On a grid most points are known ones, and this many of them cost an improver as much as a call.
REPEATS_PER_CALL = 30
# Tasks that meet only known points fill no round, so after this many it gets unseen ones.
MOST_IDLE_TASKS = 30


class Scheduler:
    """For one epoch. `try_unseen` evaluates a number of new points."""

    def __init__(self, shares: Shares, rounds: Rounds, try_unseen: Callable[[int], None]) -> None:
        self.shares, self.state, self.rounds = shares, shares.state, rounds
        self.try_unseen = try_unseen
        # Whose turn each task takes. The opening and the filling belong to no improver.
        self.owners: dict[Task, int] = {}
        self.busy = Counter[int]()

    def fill(self, with_improvers: bool) -> None:
        rounds, queues = self.rounds, dict[int, deque[Task]]()
        for task in sorted(rounds.tasks, key=lambda task: not self._leads(task)):
            if task in self.owners and not self._is_urgent(task):
                queues.setdefault(self.owners[task], deque()).append(task)
            else:
                self._book(task)
        if with_improvers:
            self._share_out(queues)
        if rounds.takes_tasks:
            rounds.book(rounds.start(lambda _: self.try_unseen(max(rounds.room, 1))))

    def _leads(self, task: Task) -> bool:
        return task.gain is not None and task.gain[1] <= self.state.best

    def _is_urgent(self, task: Task) -> bool:
        """Rounds are what costs time, so the work that leads is in each, whatever its share."""
        return self._leads(task) or (self.rounds.is_ending and not task.is_brief)

    def _share_out(self, queues: dict[int, deque[Task]]) -> None:
        """The improver that has spent least gets its oldest task's points in, or a new task."""
        shares, rounds, idle = self.shares, self.rounds, 0
        while rounds.room:
            may_start = idle < MOST_IDLE_TASKS and rounds.takes_tasks
            turn = shares.choose(
                (lambda one: queues.get(one) or self._can_start(one)) if may_start else queues.get
            )
            if turn is None:
                return
            if queues.get(turn):
                self._book(queues[turn].popleft())
            else:
                idle += not self._book(rounds.start(partial(self._turn, turn)))

    def _can_start(self, turn: int) -> bool:
        improver, rounds = self.shares.improvers[turn], self.rounds
        if rounds.is_ending and not improver.has_brief_turns:
            return False
        most = rounds.most_descents if improver.is_repeatable else 1
        return improver.has_work and self.busy[turn] < most

    def _book(self, task: Task) -> int:
        if (count := self.rounds.book(task)) and task in self.owners:
            self.shares.charge(self.owners[task], count)
        return count

    def _turn(self, turn: int, task: Task) -> None:
        self.owners[task] = turn
        self.busy[turn] += 1
        self.take_turn(turn, task)
        self.busy[turn] -= 1
        del self.owners[task]

    def take_turn(self, turn: int, task: Task) -> None:
        improver = self.shares.improvers[turn]
        improver.brief_turn() if task.is_brief else improver.turn()
        # Integer programmes take time, but no call.
        work, improver.local.integers.work = improver.local.integers.work, 0
        calls, repeats, _ = task.account()
        if self.state.evaluator.journal.grid_size:
            repeats //= REPEATS_PER_CALL
            if calls <= repeats:
                self.try_unseen(1 + repeats - calls)
        cost = calls + repeats + LEAST_COST + work
        self.shares.reward(turn, cost, *task.account()[2])
        # The points that had a place in a round were charged then.
        self.shares.charge(turn, max(cost - task.booked, 0))
