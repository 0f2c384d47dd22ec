"""Watching a run as it goes. The command's trace and progress line are built on this."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .problem.arrays import Array


@dataclass(frozen=True)
class Record:
    """A new best point, or a root, as the trace prints it."""

    cpu_time: float
    fun: float
    violation: float
    chromosome: Array
    solution: Array


@dataclass(frozen=True)
class Progress:
    """The best so far, as a callback or a monitor sees it."""

    x: Any  # an array, or with names a dict
    fun: float
    violation: float
    nfev: int
    nit: int
    time: float


class Monitor:
    """Override what you need, and pass an instance as `monitor=`."""

    # Whether it wants `call`.
    watches_calls = False

    def begin(self, saved: dict[str, Any] | None) -> None:
        """The settings are accepted. On a resume, `saved` is what `save` returned."""

    def record(self, record: Record) -> None:
        """The best point has changed, or a root was found."""

    def call(self, x: list[float], fun: float, seconds: float) -> None:
        """A point has been evaluated, in that time."""

    def progress(self, progress: Progress) -> None:
        """Called between evaluations, at most twenty times a second."""

    def interim(self, result: Callable[[], Any]) -> None:
        """Called at the start, and after `progress`. `result()` builds the result so far."""

    def warn(self, text: str) -> None:
        """Something that the user should see at once, such as the first call that was skipped."""
        import logging

        logging.getLogger("brkgagopt").warning(text)

    def note(self, text: str) -> None:
        """What became of a checkpoint's or a table's calls."""
        self.warn(text)

    def save(self) -> dict[str, Any]:
        """JSON data for the checkpoint. A resume goes on with the record that follows this call."""
        return {}
