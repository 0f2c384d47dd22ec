from array import array
from typing import Any

from .layout import Columns, Layout

STATUSES: tuple[str, ...]

def spelt(number: float) -> str: ...

class Numbers:
    width: int
    heads: array[float]
    outputs: array[float]
    named: dict[str, dict[str, Any]]
    def __init__(self, width: int) -> None: ...
    def add(
        self,
        point: list[float],
        value: float,
        outputs: list[float],
        violation: float,
        status: str,
        named: dict[str, Any] | None,
        seconds: float,
    ) -> None: ...

class Lines:
    descriptor: int
    has_failed: bool
    number: int
    width: int
    places: list[int] | None
    layout: Layout | None
    columns: Columns
    further: list[str]
    listed: set[str]
    def write(self, text: str) -> None: ...
