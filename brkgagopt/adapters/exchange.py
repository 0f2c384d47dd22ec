"""A backend whose calls are made by the user, in another thread than the search's."""

import queue
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..evaluation.calling.backend import Backend, Part
from ..evaluation.stopping import Detour
from ..problem.arrays import Array
from .matching import OpenPoints


class Exchange(Backend):
    """The two threads take turns, so only one of them is ever at work."""

    gains_from_batches, outlives_the_run = False, True

    def __init__(self, widths: Array, is_outdated: Callable[[], bool]) -> None:
        """`widths` are the box's. A batch `is_outdated` if it is better not to hand it out."""
        self.to_user: queue.SimpleQueue[None] = queue.SimpleQueue()
        # The answers, which may be none, or None to end the run.
        self.to_search: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.widths, self.is_outdated = widths, is_outdated
        self.open = OpenPoints(np.empty((0, len(widths))), widths)
        # Whether the user may be at work on the open points.
        self.is_handed_out = False

    def evaluate(self, points: Array, poll: Callable[[], object]) -> Iterator[Part]:
        self.open = OpenPoints(points, self.widths)
        while self.open.count:
            if not self.is_handed_out and self.is_outdated():
                raise Detour
            self.to_user.put(None)
            if (answers := self.to_search.get()) is None:
                raise KeyboardInterrupt
            for place, row, outputs, widths in answers:
                self.is_handed_out = True
                yield Part(place, row[None], [np.nan], widths, outputs=[outputs])
        self.is_handed_out = False
