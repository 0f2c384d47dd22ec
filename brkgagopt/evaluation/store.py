"""The evaluations that a run has at hand, so that it need not call for them."""

import hashlib
from typing import Any, ClassVar

import numpy as np

from ..problem.arrays import Array
from .journal import Journal

# Beyond either, the older half is forgotten.
MOST_POINTS, MOST_NUMBERS = 500_000, 10**7
NAME_BYTES = 12


def name_of(point: Any) -> bytes:
    return hashlib.blake2b(memoryview(point), digest_size=NAME_BYTES).digest()


class Store:
    saved: ClassVar[tuple[str, ...]] = ("content",)

    def __init__(self) -> None:
        self.rows: dict[bytes, bytes] = {}
        # Where all variables are integers, the number of points. Every row is then remembered.
        self.grid_size = 0.0
        self.journal: Journal | None = None

    @property
    def content(self) -> list[Array]:
        """Names, the rows' lengths in bytes, and the rows."""
        lengths = np.fromiter(map(len, self.rows.values()), dtype=np.int32)
        names = np.frombuffer(b"".join(self.rows), dtype=np.uint32)
        return [names, lengths, np.frombuffer(b"".join(self.rows.values()))]  # type: ignore[list-item]

    @content.setter
    def content(self, content: list[Array]) -> None:
        names, rows, ends = content[0].tobytes(), content[2].tobytes(), np.cumsum(content[1])
        self.rows = {
            names[NAME_BYTES * k : NAME_BYTES * (k + 1)]: rows[end - length : end]
            for k, (end, length) in enumerate(zip(ends.tolist(), content[1].tolist(), strict=True))
        }

    @property
    def is_complete(self) -> bool:
        return 0 < self.grid_size <= len(self.rows)

    def make_room(self, width: int) -> None:
        if len(self.rows) > min(MOST_POINTS, MOST_NUMBERS // width):
            self.rows = dict(list(self.rows.items())[len(self.rows) // 2 :])
