"""Finds the open point that a user means, who may have written it down with fewer digits."""

from collections import defaultdict, deque
from collections.abc import Callable
from decimal import Decimal

import numpy as np

from ..errors import SettingError
from ..problem.arrays import Array, Indices

# Six digits, or six decimals unless that is more than this share of the range. Both allow for
# digits that were cut off.
SIX_DIGITS, SIX_DECIMALS, SHARE_OF_RANGE = 1e-5, 1e-6, 1e-3


def _half_unit(number: float) -> float:
    """Of its last digit, or its last bit in single precision."""
    if abs(number) < 1e38 and float(np.float32(number)) == number != float(f"{number:.9g}"):
        return float(np.spacing(np.float32(abs(number)))) / 2
    return 0.5 * 10.0 ** int(Decimal(repr(number)).as_tuple().exponent) + 2e-14 * abs(number)


class OpenPoints:
    def __init__(self, points: Array, widths: Array) -> None:
        self.points, self.count = points, len(points)
        self.is_open = np.ones(len(points), dtype=bool)
        self.least_reach = np.minimum(SIX_DECIMALS, SHARE_OF_RANGE * widths)
        self.places: defaultdict[bytes, deque[int]] = defaultdict(deque)
        for place, point in enumerate(points):
            self.places[point.tobytes()].append(place)
        self._order: Indices = np.empty(0, dtype=np.intp)

    def take(self, points: Array, spelt: Callable[[Array], str]) -> list[int]:
        """The places of all of these, or else none is taken."""
        taken = [self._take_exact(point) for point in points]
        for number, point in enumerate(points):
            place = self._take_rounded(point) if taken[number] is None else taken[number]
            if place is None:
                for other in reversed(taken):
                    if other is not None:
                        self.is_open[other] = True
                        self.places[self.points[other].tobytes()].appendleft(other)
                raise SettingError(
                    "points",
                    f"the point {spelt(point)} was not asked for, or has been told already; it "
                    "needs six digits at least, and `add` takes the results at others",
                )
            taken[number] = place
        self.count -= len(taken)
        return [place for place in taken if place is not None]

    def _take_exact(self, point: Array) -> int | None:
        places = self.places.get(point.tobytes())
        while places:
            if self.is_open[place := places.popleft()]:
                self.is_open[place] = False
                return place
        return None

    def _take_rounded(self, point: Array) -> int | None:
        """The first that rounds to it, which keeps the order of points that now look alike."""
        if not np.isfinite(point).all():
            return None
        reach = np.maximum(SIX_DIGITS * np.abs(point), self.least_reach)
        near = self._near(point, reach)
        gaps = np.abs(self.points[near] - point)
        half = np.minimum([_half_unit(number) for number in point.tolist()], reach)
        for limit in (half, np.minimum(2 * half, reach), reach):
            if (fits := (gaps <= limit).all(axis=1)).any():
                self.is_open[place := int(near[fits].min())] = False
                return place
        return None

    def _near(self, point: Array, reach: Array) -> Indices:
        """Open places that may be within reach, by their order along one slanted direction."""
        if not len(self._order):
            spread = np.maximum(
                np.ptp(self.points, axis=0), SIX_DIGITS * np.abs(self.points).max(axis=0)
            )
            self._slant = np.log(np.e + np.arange(len(point))) / (spread + self.least_reach).clip(
                min=1e-300
            )
            heights = (self.points * self._slant).sum(axis=1)
            self._order = np.argsort(heights, kind="stable")
            self._heights = heights[self._order]
        height, margin = (point * self._slant).sum(), 1.01 * (reach * self._slant).sum()
        first = np.searchsorted(self._heights, height - margin)
        near = self._order[first : np.searchsorted(self._heights, height + margin, "right")]
        return np.asarray(near[self.is_open[near]])
