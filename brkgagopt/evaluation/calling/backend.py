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
    # What went wrong at the first of the rows that are marked as failed.
    skipped: str | None = None
    # For each row, all that a simulation has returned by name. Empty where there is none.
    outputs: Sequence[dict[str, Any] | None] = ()

    @classmethod
    def of_error(cls, first: int, error: BaseException, blames_next_point: bool) -> "Part":
        return cls(first, np.empty((0, 1)), [], None, error, blames_next_point)


class Backend:
    # Whether a batch is done sooner than its points one by one.
    gains_from_batches = True
    # Whether its answers may come after this process has ended.
    outlives_the_run = False

    def evaluate(self, points: Array, poll: Callable[[], object]) -> Iterable[Part]:
        """The parts in any order, but one with an error last. It calls `poll` while waiting."""
        raise NotImplementedError
