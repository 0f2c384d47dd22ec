"""An Optimizer's run in which any number of points may be open, and come back in any order."""

import os
import threading
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..evaluation.calling.backend import Part
from ..evaluation.journal import Entry, points_of
from ..evaluation.lanes import ThreadLane
from ..problem.arrays import Array
from ..run.plan import Plan
from ..settings import StopReason
from .exchange import Exchange
from .matching import OpenPoints


class AsynchronousExchange(Exchange):
    """The search has a thread of its own, because its paused jobs could not follow the user's."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        # The open points by their tickets, in the order of asking, and the results told since.
        self.points: dict[int, Array] = {}
        self.told: list[Part] = []
        # How many new points `ask` still wants, and the most that have been open at once.
        self.wanted, self.widest = 0, plan.most_under_way or 1
        self.lane = ThreadLane(self.carry_out)

    @property
    def most_under_way(self) -> int:
        return self.widest

    @property
    def free(self) -> int:
        return self.wanted

    def adopt_open(self, entries: list[Entry]) -> None:
        assert self.rounds is not None
        self.rounds.size = self.widest = max(self.widest, len(entries))
        for entry, point in zip(entries, points_of(entries, self.problem.variables), strict=True):
            entry.call = 0
            self.points[self.rounds.adopt(entry)] = point
        self._index()

    def open_calls(self) -> list[Entry]:
        return [] if self.rounds is None else self.rounds.under_way

    def may_take_given(self) -> bool:
        return True

    def start(self, ticket: int, point: Array) -> None:
        self.points[ticket], self.wanted = point, self.wanted - 1

    def collect(self, waits: bool = True) -> Iterable[Part]:
        if waits and not self.told:
            self.wanted = 0
            self.lane.pause()
        told, self.told = self.told, []
        return told

    def take_steps(self) -> StopReason:
        self.tally.has_checked_noise = True  # that would repeat a point, and `ask` gives new ones
        self.reason = super().take_steps()
        return self.reason

    def _index(self) -> None:
        self.tickets = list(self.points)
        points = np.reshape([*self.points.values()], (-1, self.problem.variables))
        self.open_points = OpenPoints(points, self.problem.upper - self.problem.lower)

    def new_points(self, count: int) -> Array:
        """Fewer where a limit is near, and none once the search has stopped."""
        before = len(self.points)
        if count and self.reason is None:
            self.wanted, self.widest = count, max(self.widest, before + count)
            self.go_on(True)
        return self.open_points.points[before:]

    def come_to_points(self) -> None:
        """Only `ask` may bring new points."""

    def asked_points(self) -> Array:
        if not (self.points or self.is_searching or self.process != os.getpid()):
            self.new_points(self.plan.most_under_way or 1)
        return self.open_points.points

    def answer(self, place: int, row: Array, outputs: dict[str, Any] | None) -> None:
        del self.points[ticket := self.tickets[place]]
        widths = self.evaluator.widths
        self.told.append(Part(ticket, row[None].copy(), [np.nan], widths, outputs=[outputs]))

    def go_on(self, advances: bool) -> None:
        super().go_on(True)

    def advance(self) -> None:
        try:
            super().advance()
        finally:
            self._index()

    def is_in_callback(self) -> bool:
        return threading.current_thread() is self.lane.thread

    def _lane(self) -> Any:
        return self.lane

    def _cancel_lane(self) -> None:
        self.lane.cancel()
