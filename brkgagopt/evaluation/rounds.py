"""Lets pieces of a search run side by side, and evaluates their points in rounds of one size.

Each piece runs in a lane: a greenlet, which pauses wherever it asks the evaluator for points. So
code that is written as a plain loop, SciPy's too, needs no change. Only one lane runs at a time,
in an order that the values alone decide.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from greenlet import greenlet

from ..problem.arrays import Array
from .evaluator import Evaluator

# A paused lane cannot be saved. So an epoch has this many rounds, or calls if that is more, after
# which no long job begins until all have ended.
EPOCH_ROUNDS, EPOCH_CALLS = 50, 500
# The gradients of the descents that run side by side should fill no more rounds than this.
GRADIENT_ROUNDS = 4

Score = tuple[float, float]


class Lane:
    def __init__(self, job: Callable[["Lane"], object], is_brief: bool) -> None:
        self.runner, self.is_brief = greenlet(partial(job, self)), is_brief
        self.points: Array = np.empty((0, 0))
        self.rows: list[bytes] = []
        # How many of its points have a place in a round, and how many it has had in all.
        self.booked = self.calls = 0
        # The run's best score before this lane first improved it, and after it last did.
        self.gain: tuple[Score, Score] | None = None

    @property
    def is_waiting(self) -> bool:
        return self.booked < len(self.points)

    def ask(self, points: Array) -> list[bytes]:
        self.points, self.rows, self.booked = points, [], 0
        assert self.runner.parent is not None
        self.runner.parent.switch()
        return self.rows


class Rounds:
    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self.room = evaluator, evaluator.batch_size
        self.lanes: list[Lane] = []  # the oldest first
        self._bookings: list[tuple[Lane, Array]] = []
        # A descent begins with one point, and then waits with a whole gradient in its hands.
        self.most_descents = max(2, GRADIENT_ROUNDS * self.room // max(1, evaluator.size))
        self._left = max(EPOCH_ROUNDS, EPOCH_CALLS // evaluator.batch_size)

    @property
    def is_ending(self) -> bool:
        """Whether a new job must be brief, to fill the rounds of the last long ones."""
        return self._left <= 0

    @property
    def takes_jobs(self) -> bool:
        return self.room > 0 and not (self.is_ending and all(one.is_brief for one in self.lanes))

    def start(self, job: Callable[[Lane], object]) -> Lane:
        """Run the job up to its first points, if it has any."""
        self.lanes.append(lane := Lane(job, self.is_ending))
        self._resume(lane)
        return lane

    def book(self, lane: Lane) -> int:
        """Put as many of the lane's points in this round as fit, and say how many."""
        points = lane.points[lane.booked : lane.booked + self.room]
        if count := len(points):
            self._bookings.append((lane, points))
            lane.booked += count
            lane.calls += count
            self.room -= count
        return count

    def play_epoch(self, fill: Callable[["Rounds"], object]) -> None:
        """Let `fill` start jobs and book lanes for round after round, until no lane is left."""
        try:
            fill(self)
            while self.lanes:
                self._play()
                fill(self)
        finally:
            for lane in self.lanes:
                lane.runner.throw()

    def _resume(self, lane: Lane) -> None:
        self.evaluator.defer = lane.ask
        try:
            lane.runner.switch()
        finally:
            self.evaluator.defer = None
        if lane.runner.dead:
            self.lanes.remove(lane)

    def _play(self) -> None:
        evaluator, bookings = self.evaluator, self._bookings
        before = self._best()
        scores, rows = evaluator.rows_at(np.concatenate([points for _, points in bookings]))
        evaluator.end_generation()
        self._bookings, self.room, self._left = [], evaluator.batch_size, self._left - 1
        after, first = self._best(), 0
        record = (scores == after).all(axis=1).argmax() if after < before else -1
        for lane, points in bookings:
            lane.rows += rows[first : first + len(points)]
            if first <= record < first + len(points):
                lane.gain = lane.gain[0] if lane.gain else before, after
            first += len(points)
        for lane, _ in bookings:
            if not lane.is_waiting:
                self._resume(lane)

    def _best(self) -> Score:
        best = self.evaluator.best
        return best["violation"], best["value"]
