"""The command's monitor: it streams the records and keeps what --compare and --plot need."""

import math
import os
import re
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any
from zlib import crc32

from ... import system
from ...evaluation.tally import request_interrupt
from ...files import is_ordinary, stream_behind
from ...monitor import Monitor, Progress, Record
from ...problem.arrays import Array
from ..read.options import Options
from ..read.rules import CONSTRAINT_FLAGS
from ..read.source import InputError
from .advice import GapWatch
from .console import Console
from .signals import Signals
from .trace import Sink, TraceStyle

if TYPE_CHECKING:
    from .comparison import Comparison

_MOST_PATH_POINTS, _MOST_DRAWN_CALLS = 2000, 5000
# The files are replaced at most so often, and writing them takes at most this share of the time.
INTERIM_SECONDS, INTERIM_SHARE = 1.0, 0.02
_RECORDS = re.compile(
    rb"(time: .*\nbest value: .*\nchromosome: .*\nsolution: .*\n(violation: .*\n)?)*"
)


class Reporter(Monitor):
    def __init__(
        self,
        given: Options,
        console: Console,
        signals: Signals,
        limits: dict[str, Any],
        comparison: "Comparison | None",
        variables: int,
        outputs: dict[str, str],
    ) -> None:
        self.given, self.console, self.signals, self.limits = given, console, signals, limits
        self.style = TraceStyle(
            "--no-time" not in given, any(map(given.__contains__, CONSTRAINT_FLAGS))
        )
        self.file: Sink | None = None
        self.file_name = given.get("-of") if "-of" in outputs else None
        self.comparison, self.gap_watch = comparison, GapWatch(given)
        self.length = self.checksum = self.records = 0
        # Roots are results, not progress.
        self.shows_records = not console.quiet or ("--roots" in given and "--runs" not in given)
        self.path: list[Array] = []
        # What the -of file would not take.
        self.unwritten = ""
        # For a map: an even sample of the calls, each a point and its value, and the time of all.
        self.watches_calls = "--plot" in given and (variables == 2 or "--variables" in given)
        self.sample: list[list[float]] = []
        # What replaces the files of --report and --json during the run, and when it may next.
        self.write_interim: Callable[[Any], None] | None = None
        self.interim_due = 0.0
        self.calls, self.call_seconds, self._spacing = 0, 0.0, 1

    def begin(self, saved: dict[str, Any] | None) -> None:
        """On a resume, cut the -of file back to where the checkpoint takes up the trace."""
        path: Any = self.file_name
        try:
            kept = self._earlier_trace(path, saved or {})
            stream = None if path is None else stream_behind(path)
            if stream == self.console.output.descriptor:
                self.shows_records = True
            elif stream is not None:
                self.file = Sink(path, system.binary_copy(stream))
            elif path is not None:
                self.file = Sink(
                    path, system.open_descriptor(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
                )
                if os.path.isfile(path):
                    os.ftruncate(self.file.descriptor, len(kept))
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None
        if self.comparison is not None and saved and saved.get("length") and not kept:
            raise self.given.error(
                "--compare", "a resumed run is compared through its -of file, and there is none"
            )
        self._account(kept)
        if kept:
            self.write((saved or {}).get("unwritten", ""), shown=False)
        if saved is not None and (self.console.progress.enabled or not self.console.quiet):
            self.note(f"resuming from {self.given.get('--checkpoint')}")

    def _earlier_trace(self, path: str | None, saved: dict[str, Any]) -> bytes:
        length, keeps_later = saved.get("length", 0), saved.get("keeps_later_records")
        if path is None or not (length or keeps_later):
            return b""
        kept = b""
        if os.path.isfile(path) and is_ordinary(path):
            with open(path, "rb") as file:
                kept = file.read(-1 if keeps_later else length)
        if not kept:
            self.console.note(f"{path} will lack the records from before the checkpoint")
        elif len(kept) < length or crc32(kept[:length]) != saved.get("checksum", 0):
            raise self.given.error(
                "-of", f"{path} is not the trace that the checkpoint continues; move it away"
            )
        later = _RECORDS.match(kept, length)
        return kept[: later.end()] if later else kept

    def _account(self, data: bytes) -> None:
        self.length, self.checksum = self.length + len(data), crc32(data, self.checksum)
        if self.comparison is not None:
            self.comparison.take(data.decode())

    def save(self) -> dict[str, Any]:
        if self.file is not None:
            with suppress(OSError):
                os.fsync(self.file.descriptor)
        return {"length": self.length, "checksum": self.checksum, "unwritten": self.unwritten}

    def call(self, x: list[float], fun: float, seconds: float) -> None:
        if self.calls % self._spacing == 0 and len(x) == 2:
            self.sample.append([*x, fun])
            if len(self.sample) > _MOST_DRAWN_CALLS:
                del self.sample[1::2]
                self._spacing *= 2
        self.calls += 1
        self.call_seconds += 0 if math.isnan(seconds) else seconds

    def record(self, record: Record) -> None:
        self.stream(self.style.record(record))
        self.records += 1
        if "--plot" in self.given and len(record.solution) == 2:
            self.path.append(record.solution)
            if len(self.path) > _MOST_PATH_POINTS:
                del self.path[1:-1:2]

    def stream(self, text: str) -> None:
        """Write in the middle of the search, which ends if that fails or the traces differ."""
        with self.signals.held():
            self.write(text, shown=self.shows_records)
        if self.failed_sink() is not None or (self.comparison and self.comparison.difference):
            request_interrupt(True)

    def warn(self, text: str) -> None:
        self.console.say(text)

    def note(self, text: str) -> None:
        self.console.insist(text)

    def progress(self, progress: Progress) -> None:
        if note := self.gap_watch.see(progress):
            self.note(note)
        self.console.progress.update(progress, self.limits)

    def interim(self, result: Callable[[], Any]) -> None:
        if self.write_interim is not None and (began := time.monotonic()) >= self.interim_due:
            with self.signals.held():
                self.write_interim(result())
            spent = time.monotonic() - began
            self.interim_due = began + max(INTERIM_SECONDS, spent / INTERIM_SHARE)

    def write(self, text: str, shown: bool = True) -> None:
        if self.file is not None:
            self.file.write(text)
        if shown:
            self.console.print(text)
        if self.file is not None and self.file.failure:
            self.unwritten += text
        else:
            self._account(text.encode())

    def failed_sink(self) -> Sink | None:
        sinks = (self.file, self.console.output)
        return next((sink for sink in sinks if sink and sink.failure), None)

    def close(self) -> None:
        if self.file is not None:
            os.close(self.file.descriptor)
