from array import array

from .layout import Layout

STATUSES: tuple[str, ...]

class Numbers:
    width: int
    heads: array[float]
    outputs: array[float]
    def __init__(self, width: int) -> None: ...

class Lines:
    descriptor: int
    has_failed: bool
    number: int
    width: int
    places: list[int] | None
    layout: Layout | None
    def write(self, text: str) -> None: ...
