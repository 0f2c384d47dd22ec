"""How far a run has written its table of evaluations, which its checkpoint keeps."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class TablePosition:
    name: str
    # Of the bytes that are on disk.
    length: int
    checksum: int
    # The run's own rows, the highest call among them, and whether any follows a higher one.
    rows: int
    number: int
    is_shuffled: bool
    # The columns: how many are constraints, the further outputs, and the fields of a Layout.
    width: int
    further: list[str]
    layout: dict[str, Any] | None
