"""The backend of an Optimizer: it gives the points to the user, and pauses until some are told."""

import math
import os
from collections.abc import Callable, Iterable, Iterator

from ..evaluation.calling.backend import Backend, Part
from ..evaluation.coroutines import pause
from ..evaluation.stopping import Stop
from ..problem.arrays import Array
from ..run.plan import Plan
from .matching import OpenPoints
from .telling import Told

# The mean turnaround is that of about so many points, the latest that have been told.
REMEMBERED_TURNAROUNDS = 20


class Exchange(Backend):
    has_function = gains_from_batches = False

    def __init__(self, plan: Plan) -> None:
        self.problem, self.is_asynchronous = plan.problem, plan.asynchronous
        self.open_points = OpenPoints(plan.problem.upper - plan.problem.lower)
        self.pause: Callable[[], None] = pause
        self._told: list[Part] = []
        # An earlier process may have handed out the first batch.
        self.is_handed_out = not plan.asynchronous and os.path.exists(plan.checkpoint or "")
        # Whether the batch is given up, for results that have come in before the user has seen it.
        self.is_outdated = False
        # The new points that `ask` still wants, and all that it has wanted since the last `tell`.
        self._wanted = self._wanted_in_a_row = self._last_ticket = 0
        self._workers, self._turnaround = plan.most_under_way or 1, 0.0

    def evaluate(self, points: Array, poll: Callable[[], object]) -> Iterator[Part]:
        self.open_points.clear()
        for place, point in enumerate(points):
            self.open_points.add(place, point)
        while self.open_points:
            yield from self.collect()
            if self.is_outdated:
                self.is_outdated = False
                raise Stop(None)

    def hand_out(self) -> Array:
        self.is_handed_out = not self.is_asynchronous
        return self.open_points.rows()

    def want(self, count: int) -> None:
        self._wanted, self._wanted_in_a_row = count, self._wanted_in_a_row + count
        self._workers = max(self._workers, self._wanted_in_a_row)

    def tell(self, told: Told) -> None:
        count = len(self.open_points)
        tickets = self.open_points.take(told.points, self.problem.spelt)
        for ticket, row, outputs in zip(tickets, told.rows, told.outputs, strict=True):
            self._told.append(Part(ticket, row[None], [math.nan], told.widths, outputs=[outputs]))
            # By Little's law, a point is open for as many others as there are workers. A count of
            # the open points would include those that never come back.
            turnaround = min(self._last_ticket - ticket + 1, count)
            self._turnaround += (turnaround - self._turnaround) / REMEMBERED_TURNAROUNDS
        self._workers, self._wanted_in_a_row = max(self._workers, round(self._turnaround)), 0
        self.is_handed_out = bool(self.open_points) and not self.is_asynchronous

    @property
    def most_under_way(self) -> int:
        return self._workers

    @property
    def free(self) -> int:
        return self._wanted

    def start(self, ticket: int, point: Array) -> None:
        self.open_points.add(ticket, point)
        self._wanted, self._last_ticket = max(self._wanted - 1, 0), ticket

    def collect(self, waits: bool = True) -> Iterable[Part]:
        if waits and not self._told:
            self._wanted = 0
            self.pause()
        told, self._told = self._told, []
        return told
