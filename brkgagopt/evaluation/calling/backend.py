"""What the evaluator needs from anything that evaluates whole batches."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...problem.arrays import Array


@dataclass(slots=True)
class Part:
    """The rows of the points from index `first` on, cut short where `error` happened."""

    first: int
    rows: Array
    seconds: list[float]
    widths: tuple[int, ...] | None
    error: BaseException | None = None
    blames_next_point: bool = False
    # For each row its named outputs, its derivatives, its Failure or None. It may be empty.
    outputs: Sequence[Any] = ()

    @classmethod
    def of_error(cls, first: int, error: BaseException, blames_next_point: bool) -> "Part":
        return cls(first, np.empty((0, 1)), [], None, error, blames_next_point)


class Backend:
    # Whether a batch is done sooner than its points one by one.
    gains_from_batches = True
    # Without one, the user makes the calls.
    has_function = True
    # Whether the user may be at work on the points that a search asks for next, or has asked for.
    # Results from outside must then wait, because they would change those points.
    is_handed_out = False

    def evaluate(self, points: Array, poll: Callable[[], object]) -> Iterable[Part]:
        """The parts in any order, but one with an error last. It calls `poll` while waiting."""
        raise NotImplementedError

    # The rest serves an asynchronous run.

    @property
    def most_under_way(self) -> int:
        raise NotImplementedError

    @property
    def free(self) -> int:
        """How many calls may start now."""
        raise NotImplementedError

    def start(self, ticket: int, point: Array) -> None:
        raise NotImplementedError

    def collect(self, waits: bool = True) -> Iterable[Part]:
        """Those of the calls that have ended, each with its ticket as `first`. It waits briefly."""
        raise NotImplementedError

    def withdraw(self) -> Iterable[int]:
        """Take back the calls that have not begun, and return their tickets."""
        return ()
