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
        # The points that `ask` still wants, has wanted since the last `tell`, and ever in a row.
        self._wanted = self._in_a_row = self._most_in_a_row = self._last_ticket = 0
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
        self._wanted, self._in_a_row = count, self._in_a_row + count
        self._most_in_a_row = max(self._most_in_a_row, self._in_a_row)

    def tell(self, told: Told) -> None:
        count, (_, rows, widths, outputs) = len(self.open_points), told
        tickets = self.open_points.take(told.points, self.problem.spelt)
        # A batch that comes back in its order is booked in one piece.
        is_in_order = tickets == [*range(tickets[0], tickets[0] + len(tickets))]
        size = len(tickets) if is_in_order and not self.is_asynchronous else 1
        for k in range(0, len(tickets), size):
            own, seconds = slice(k, k + size), [math.nan] * size
            self._told.append(Part(tickets[k], rows[own], seconds, widths, outputs=outputs[own]))
            self._count_workers(min(self._last_ticket - tickets[k] + 1, count))
        self.is_handed_out, self._in_a_row = bool(self.open_points) and not self.is_asynchronous, 0

    def _count_workers(self, turnaround: int) -> None:
        """By Little's law, as many points are asked for while one is open as there are workers.

        A count of the open points would include those that never come back.
        """
        self._turnaround += (turnaround - self._turnaround) / REMEMBERED_TURNAROUNDS
        confirmed = min(self._most_in_a_row, turnaround)
        self._workers = max(self._workers, confirmed, round(self._turnaround))

    @property
    def most_under_way(self) -> int:
        return max(self._workers, self._in_a_row)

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
