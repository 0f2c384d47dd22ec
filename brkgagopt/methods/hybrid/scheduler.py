"""Gives the improvers their turns: side by side, as many as fill each round."""

from collections import Counter, deque
from collections.abc import Callable
from functools import partial

from ...evaluation.rounds import Job, Rounds
from .shares import LEAST_COST, Shares

# On a grid most points are known ones, and this many of them cost an improver as much as a call.
REPEATS_PER_CALL = 30
# Jobs that meet only known points fill no round, so after this many it gets unseen ones.
MOST_IDLE_JOBS = 30


class Scheduler:
    """For one epoch. `try_unseen` evaluates a number of new points."""

    def __init__(self, shares: Shares, rounds: Rounds, try_unseen: Callable[[int], None]) -> None:
        self.shares, self.state, self.rounds = shares, shares.state, rounds
        self.try_unseen = try_unseen
        # Whose turn each job takes. The opening and the filling belong to no improver.
        self.owners: dict[Job, int] = {}
        self.busy = Counter[int]()

    def fill(self, with_improvers: bool) -> None:
        rounds, queues = self.rounds, dict[int, deque[Job]]()
        for job in sorted(rounds.jobs, key=lambda job: not self._leads(job)):
            if job in self.owners and not self._is_urgent(job):
                queues.setdefault(self.owners[job], deque()).append(job)
            else:
                self._book(job)
        if with_improvers:
            self._share_out(queues)
        if rounds.takes_jobs:
            rounds.book(rounds.start(lambda _: self.try_unseen(max(rounds.room, 1))))

    def _leads(self, job: Job) -> bool:
        return job.gain is not None and job.gain[1] <= self.state.best

    def _is_urgent(self, job: Job) -> bool:
        """Rounds are what costs time, so the work that leads is in each, whatever its share."""
        return self._leads(job) or (self.rounds.is_ending and not job.is_brief)

    def _share_out(self, queues: dict[int, deque[Job]]) -> None:
        """The improver that has spent least gets its oldest job's points in, or a new job."""
        shares, rounds, idle = self.shares, self.rounds, 0
        while rounds.room:
            may_start = idle < MOST_IDLE_JOBS and rounds.takes_jobs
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

    def _book(self, job: Job) -> int:
        if (count := self.rounds.book(job)) and job in self.owners:
            self.shares.charge(self.owners[job], count)
        return count

    def _turn(self, turn: int, job: Job) -> None:
        self.owners[job] = turn
        self.busy[turn] += 1
        self.take_turn(turn, job)
        self.busy[turn] -= 1
        del self.owners[job]

    def take_turn(self, turn: int, job: Job) -> None:
        improver = self.shares.improvers[turn]
        improver.brief_turn() if job.is_brief else improver.turn()
        # Integer programmes take time, but no call.
        work, improver.local.integers.work = improver.local.integers.work, 0
        calls, repeats, _ = job.account()
        if self.state.evaluator.journal.grid_size:
            repeats //= REPEATS_PER_CALL
            if calls <= repeats:
                self.try_unseen(1 + repeats - calls)
        cost = calls + repeats + LEAST_COST + work
        self.shares.reward(turn, cost, *job.account()[2])
        # The points that had a place in a round were charged then.
        self.shares.charge(turn, max(cost - job.booked, 0))
