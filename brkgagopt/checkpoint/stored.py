"""What a checkpoint holds. The names of these fields are the keys in its file."""

from dataclasses import dataclass, fields
from typing import Any

from ..evaluation.journal import Entry
from ..files.positions import TablePosition
from ..problem.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Cache:
    """The run between two steps of its search."""

    version: int | None  # of the search's state
    search: Any
    starts: "Array | None"
    journal: dict[str, int]
    tally: dict[str, Any]
    failures: dict[str, int]
    records: int


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The counts, the best point and the findings after some call, even in the middle of a step."""

    last_call: int
    tally: dict[str, Any]
    failures: dict[str, int]
    best_residuals: "Array | None"
    findings: dict[str, Any]
    shown: int
    monitor: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Status:
    """All that is written again every few seconds."""

    summary: Summary
    source: str | None
    retries: int
    time: float
    cpu_time: float
    # The digest of the known rows, and the table with the calls that it still lacks.
    known: str | None
    table: TablePosition | None
    unwritten: list[Entry]


@dataclass(frozen=True, kw_only=True)
class Stored(Status):
    identity: dict[str, Any]
    naming: str | None
    widths: tuple[int, ...] | None
    cache: Cache
    # The entries up to the cache, and those since then.
    journal: list[Entry]
    later: list[Entry]

    @classmethod
    def of(cls, content: dict[str, Any]) -> "Stored":
        """From today's format. A key that it lacks is an error here, and not later."""
        own = {field.name: content[field.name] for field in fields(cls)}
        own["cache"], own["summary"] = Cache(**own["cache"]), Summary(**own["summary"])
        own["table"] = own["table"] and TablePosition(**own["table"])
        return cls(**own)
