"""An old journal, as a backend. It has a checksum in place of each point."""

from collections.abc import Callable, Iterator
from typing import Any
from zlib import crc32

import numpy as np

from ...evaluation.calling.backend import Backend, Part
from ...evaluation.stopping import Stop
from ...problem.arrays import Array


class OldJournal(Backend):
    """Answers with its rows in their order, whatever the points are.

    A search that rounds differently then still gets the values that it got before. So it mostly
    stays beside its old path, and meets it again wherever it draws random points.
    """

    def __init__(
        self, content: dict[str, Any], in_batches: bool, on_other_point: Callable[[], None]
    ) -> None:
        self.gains_from_batches, self.on_other_point = in_batches, on_other_point
        self.checksums: list[int] = content["journal"][:, 0].astype(np.int64).tolist()
        self.rows, self.told = content["journal"][:, 1:], content.get("told", [])
        self.widths = None if content["widths"] is None else tuple(content["widths"])
        # The points that are certain, by their checksums.
        self.points: dict[int, bytes] = {}
        variables = content["identity"]["number of variables"]
        best = [point for _, point in content.get("best_points", ())]
        for point in (*best, *([] if content["witnesses"] is None else content["witnesses"])):
            self.points[crc32(point[:variables].tobytes())] = point[:variables].tobytes()
        self.asked: list[bytes] = []
        self.is_on_path = True

    def evaluate(self, points: Array, poll: Callable[[], object]) -> Iterator[Part]:
        batch = [point.tobytes() for point in points]
        # Workers that were stopped have left their rows out of order.
        self.points |= {crc32(point): point for point in batch}
        for place, point in enumerate(batch):
            if (number := len(self.asked)) == len(self.rows):
                raise Stop(None)
            if self.is_on_path and crc32(point) != self.checksums[number]:
                self.is_on_path = False
                self.on_other_point()
            self.asked.append(point)
            yield Part(
                place,
                np.ascontiguousarray(self.rows[number : number + 1]),
                [np.nan],
                self.widths,
            )

    def point(self, number: int) -> bytes | None:
        checksum = self.checksums[number]
        if number < len(self.asked) and crc32(self.asked[number]) == checksum:
            return self.asked[number]
        return self.points.get(checksum)

    def calls(self) -> dict[int, tuple[bytes, Array]]:
        """The point and the row of those whose points are known, by their place."""
        found = {
            number: (point, row)
            for number, row in enumerate(self.rows)
            if (point := self.point(number)) is not None
        }
        for place, checksum, row, _ in self.told:
            if checksum in self.points:
                found[len(self.rows) + place] = self.points[checksum], row
        return found
