"""Finds the open point that a user means, who may have written it down with fewer digits."""

import math
from bisect import bisect_left, insort
from collections.abc import Callable
from decimal import Decimal
from itertools import islice

import numpy as np

from ..errors import SettingError
from ..problem.arrays import Array

# Six digits, or six decimals unless that is more than this share of the range. Both allow for
# digits that were cut off.
SIX_DIGITS, SIX_DECIMALS, SHARE_OF_RANGE = 1e-5, 1e-6, 1e-3


def _half_unit(number: float) -> float:
    """Of its last digit, or its last bit in single precision."""
    if abs(number) < 1e38 and float(np.float32(number)) == number != float(f"{number:.9g}"):
        return float(np.spacing(np.float32(abs(number)))) / 2
    return 0.5 * 10.0 ** int(Decimal(repr(number)).as_tuple().exponent) + 2e-14 * abs(number)


class OpenPoints:
    """Each has a ticket. Adding or taking one takes the same time, however many there are."""

    def __init__(self, widths: Array) -> None:
        self._least_reach = np.minimum(SIX_DECIMALS, SHARE_OF_RANGE * widths)
        self.clear()

    def clear(self) -> None:
        self._points: dict[int, Array] = {}
        self._tickets: dict[bytes, list[int]] = {}
        # From the first rounded point on: the tickets by their heights along a slanted direction.
        self._slant: Array | None = None
        self._heights: list[tuple[float, int]] = []

    def __len__(self) -> int:
        return len(self._points)

    def rows(self, last: int | None = None) -> Array:
        """In the order of asking: all of them, or so many of the latest."""
        points = [*islice(reversed(self._points.values()), last)]
        return np.array(points[::-1]).reshape(-1, len(self._least_reach))

    def add(self, ticket: int, point: Array) -> None:
        self._points[ticket] = point
        insort(self._tickets.setdefault(point.tobytes(), []), ticket)
        if self._slant is not None:
            insort(self._heights, (self._height(point), ticket))

    def take(self, points: Array, spelt: Callable[[Array], str]) -> list[int]:
        """The tickets of all of these, or else none is taken."""
        taken: dict[int, tuple[int, Array]] = {}
        for find in (self._find_exact, self._find_rounded):
            for number, point in enumerate(points):
                if number not in taken and (ticket := find(point)) is not None:
                    taken[number] = ticket, self._remove(ticket)
        if len(taken) == len(points):
            return [taken[number][0] for number in range(len(points))]
        for ticket, point in taken.values():
            self.add(ticket, point)
        self._points = dict(sorted(self._points.items()))
        point = points[min(set(range(len(points))) - taken.keys())]
        raise SettingError(
            "points",
            f"the point {spelt(point)} was not asked for, or has been told already; it "
            "needs six digits at least, and `add` takes the results at others",
        )

    def _remove(self, ticket: int) -> Array:
        point = self._points.pop(ticket)
        (twins := self._tickets[point.tobytes()]).remove(ticket)
        if not twins:
            del self._tickets[point.tobytes()]
        if self._slant is not None:
            del self._heights[bisect_left(self._heights, (self._height(point), ticket))]
        return point

    def _find_exact(self, point: Array) -> int | None:
        return self._tickets.get(point.tobytes(), [None])[0]

    def _find_rounded(self, point: Array) -> int | None:
        """The first that rounds to it, which keeps the order of points that now look alike."""
        if not (self._points and np.isfinite(point).all()):
            return None
        reach = np.maximum(SIX_DIGITS * np.abs(point), self._least_reach)
        near = np.array(self._near(point, reach), dtype=int)
        gaps = np.abs(np.reshape([self._points[k] for k in near], (-1, len(point))) - point)
        half = np.minimum([_half_unit(number) for number in point.tolist()], reach)
        for limit in (half, np.minimum(2 * half, reach), reach):
            if (fits := (gaps <= limit).all(axis=1)).any():
                return int(near[fits].min())
        return None

    def _height(self, point: Array) -> float:
        assert self._slant is not None
        return float((point * self._slant).sum())

    def _near(self, point: Array, reach: Array) -> list[int]:
        """The tickets that may be within reach."""
        if self._slant is None:
            points = self.rows()
            spread = np.maximum(np.ptp(points, axis=0), SIX_DIGITS * np.abs(points).max(axis=0))
            spread = (spread + self._least_reach).clip(min=1e-300)
            self._slant = np.log(np.e + np.arange(len(point))) / spread
            self._heights = sorted((self._height(one), k) for k, one in self._points.items())
        height, margin = self._height(point), 1.01 * self._height(reach)
        first = bisect_left(self._heights, (height - margin, -1))
        end = bisect_left(self._heights, (height + margin, math.inf))
        return [ticket for _, ticket in self._heights[first:end]]
