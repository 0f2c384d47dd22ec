"""The values computed since a method's state was last saved.

A resume restores that state and answers the method's next requests from here, so it need not
repeat a call even where the run ended in the middle of a local search.
"""

import math
from array import array
from collections.abc import Iterable
from typing import Any
from zlib import crc32

import numpy as np

from ..problem.arrays import Array


class Journal:
    """Each entry is a checksum of the point, then the point's row."""

    def __init__(
        self,
        entries: "Array | None" = None,
        check_points: "Array | None" = None,
        best_points: Iterable[tuple[int, Array]] = (),
    ) -> None:
        # By checksum: the point that was best at each earlier stop, and the one that is now.
        self._earlier_best = dict(best_points)
        self._best: dict[int, Array] = {}
        # The first and the lowest point with a finite value, each followed by its row.
        self.check_points = check_points
        self._lowest = math.inf
        self._numbers = array("d", b"" if entries is None else entries.tobytes())
        self._width = 1 if entries is None else entries.shape[1]
        self._taken = 0

    @property
    def replaying(self) -> bool:
        return self._taken < len(self._numbers)

    def append(self, point: Any, row: Any) -> None:
        if -math.inf < row[0] < self._lowest:
            self._add_check_point(np.concatenate([point, row]), len(point))
        # A failed call has no outputs, and may come before their number is known.
        if 1 + len(row) > self._width:
            earlier = np.pad(self.entries(), ((0, 0), (0, 1 + len(row) - self._width)))
            self._numbers, self._width = array("d", earlier.tobytes()), 1 + len(row)
        entry = array("d", [crc32(point)]).tobytes() + bytes(memoryview(row))
        self._numbers.frombytes(entry.ljust(8 * self._width, b"\0"))
        self._taken = len(self._numbers)

    def _add_check_point(self, entry: Array, column: int) -> None:
        if self.check_points is None:
            self.check_points = entry[None]
        elif entry[column] < self.check_points[-1, column]:
            self.check_points = np.array([self.check_points[0], entry])
        self._lowest = self.check_points[-1, column]

    def mark_best(self, point: Any, variables: int) -> None:
        self._best = {crc32(point[:variables]): np.array(point)}

    def best_points(self) -> list[tuple[int, Array]]:
        return list((self._earlier_best | self._best).items())

    def take(self, point: Any) -> "array[float] | None":
        """The next row, if it is this point's."""
        return self._take_row() if self._numbers[self._taken] == crc32(point) else None

    def _take_row(self) -> "array[float]":
        self._taken += self._width
        return self._numbers[self._taken - self._width + 1 : self._taken]

    def rescue(self) -> "tuple[Array, array[float]] | None":
        """Where the method has left the journal's path: the next best point, and its row.

        The other entries are dropped, as their points are not known. This one stays, so that a
        later resume meets it at the same place and finds the path again behind it.
        """
        if self._numbers[self._taken] not in self._earlier_best:
            rest = self.entries()[self._taken // self._width :]
            kept = rest[np.isin(rest[:, 0], list(self._earlier_best))]
            self._numbers[self._taken :] = array("d", kept.tobytes())
        if not self.replaying:
            return None
        return self._earlier_best[int(self._numbers[self._taken])], self._take_row()

    def forget_taken(self) -> None:
        del self._numbers[: self._taken]
        self._taken = 0
        if not self.replaying:
            self._earlier_best, self._best = {}, {}

    def entries(self) -> Array:
        return np.array(self._numbers).reshape(-1, self._width)
