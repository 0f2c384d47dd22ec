"""Watching a run as it goes. The command's trace and progress line are built on this."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .problem.arrays import Array


@dataclass(frozen=True)
class Record:
    """A new best point, or a root, as the trace prints it.

    It came after `cpu_time` seconds, and has the value `fun` and this `violation`. `solution` is
    the point, and `chromosome` is the point scaled to run from 0 to 1.
    """

    cpu_time: float
    fun: float
    violation: float
    chromosome: Array
    solution: Array


@dataclass(frozen=True)
class Progress:
    """The best so far, as a callback or a monitor sees it.

    `x`, `fun`, `violation`, `nfev`, `nit` and `time` mean what they do in a `Result`.
    """

    x: Any
    fun: float
    violation: float
    nfev: int
    nit: int
    time: float


class Monitor:
    """Is told how a run goes. Override what you need, and pass an instance as `monitor=`."""

    watches_calls = False

    def begin(self, saved: dict[str, Any] | None) -> None:
        """The settings are accepted. On a resume, `saved` is what `save` returned."""

    def record(self, record: Record) -> None:
        """The `record` has a new best point, or a root."""

    def call(self, x: list[float], fun: float, seconds: float) -> None:
        """A call at `x` gave `fun` in so many `seconds`. Set `watches_calls` to be told."""

    def progress(self, progress: Progress) -> None:
        """Gets the `progress` between calls, at most twenty times a second."""

    def interim(self, result: Callable[[], Any]) -> None:
        """Called at the start, and after `progress`. Calling `result` builds the result so far."""

    def warn(self, text: str) -> None:
        """A `text` that the user should see at once, as on the first call that was skipped."""
        import logging

        logging.getLogger("brkgagopt").warning(text)

    def note(self, text: str) -> None:
        """A `text` on what became of a checkpoint's or a table's calls."""
        self.warn(text)

    def save(self) -> dict[str, Any]:
        """JSON data for the checkpoint. A resume goes on with the record that follows this call."""
        return {}
