"""What a run goes on from, and what is needed of a job to get there."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

from ..evaluation.calling.backend import Backend
from ..evaluation.checking import Witness
from ..evaluation.journal import Entry
from ..methods.base import Method
from ..methods.driver import Driver
from ..monitor import Monitor, Record
from ..settings import Limits
from .snapshots import Snapshots

if TYPE_CHECKING:
    from ..files.positions import TablePosition


class Starter(Protocol):
    limits: Limits

    def settings(self) -> dict[str, Any]:
        """What a checkpoint must share with it, beside the problem, the method and the seed."""

    def start(self, seed: int, backend: Backend | None) -> Driver:
        """A new search, with an evaluator of its own."""

    def start_replay(self, seed: int, backend: Backend, method: Method, monitor: Monitor) -> Driver:
        """The same with an old release's method, and without limits or a callback."""


@dataclass(kw_only=True)
class Resume:
    """The defaults are those of a new run."""

    # Their search, tally and journal are restored. The search will replay the later calls,
    # unless it `starts_again` from all of them. A note then gives the `cause`, if there is one.
    snapshots: Snapshots
    starts_again: bool = False
    cause: str = ""
    # The search's calls, the highest that the summary has counted, and those that no longer count.
    calls: int = 0
    last_call: int = 0
    dropped: set[int] = field(default_factory=set)
    retries_failures: bool = False
    # Where the function must give its earlier values.
    witnesses: list[Witness] = field(default_factory=list)
    time: float | None = None
    cpu_time: float = 0.0
    # For the user: what the monitor has saved, and what it has yet to see.
    monitor: dict[str, Any] | None = None
    records: list[Record] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # As in Status.
    known: str | None = None
    table: "TablePosition | None" = None
    unwritten: list[Entry] = field(default_factory=list)
    # Where the file's frames end, if more can be appended to it.
    ends: list[int] = field(default_factory=list)
