from collections.abc import Iterable
from typing import Any, ClassVar

MOST_POINTS: int

def name_of(point: Any) -> bytes: ...
def joined(pieces: Iterable[bytes]) -> list[Any]: ...
def split(lengths: Any, words: Any) -> list[bytes]: ...
def without_residuals(row: bytes, residual_bytes: int) -> bytes: ...

class Evaluation:
    point: bytes
    row: bytes | None
    seconds: float
    is_logged: bool
    outputs: dict[str, Any] | None
    def __init__(
        self,
        point: bytes,
        row: bytes | None = None,
        seconds: float = 0,
        is_logged: bool = False,
        outputs: dict[str, Any] | None = None,
    ) -> None: ...
    @property
    def has_point(self) -> bool: ...
    def is_at(self, point: bytes) -> bool: ...

class Journal:
    entries: dict[int, Evaluation]
    last: int
    is_kept: bool
    content: dict[str, Any]
    def __init__(self, is_kept: bool = False, is_binding: bool = True) -> None: ...
    def put(self, call: int, entry: Evaluation) -> None: ...
    def begin_after(self, call: int) -> None: ...
    def keep(self, after: int, until: int | None = None) -> None: ...

class Store:
    saved: ClassVar[tuple[str, ...]]
    rows: dict[bytes, bytes]
    given: int
    grid_size: float
    journal: Journal
    def add(self, names: Iterable[bytes], rows: Iterable[bytes]) -> None: ...
