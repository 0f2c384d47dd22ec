"""Standard output for the trace alone, and standard error for everything else."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any, TextIO

from ... import files, system
from .progress import ProgressLine
from .trace import Sink


class _AboveProgress:
    """Stands in for sys.stdout, so that what the user's code prints starts on a clean line."""

    def __init__(self, stream: TextIO, progress: ProgressLine) -> None:
        self._stream, self._progress = stream, progress

    def write(self, text: str) -> int:
        self._progress.clear()
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


class Console:
    def __init__(self, output: Sink) -> None:
        self.output = output
        self.quiet = False
        self.progress = ProgressLine()

    def say(self, text: str) -> None:
        self.progress.clear()
        with suppress(OSError):
            print(text, file=sys.stderr, flush=True)

    def tell(self, text: str) -> None:
        self.say(f"brkgagopt: {text}")

    def note(self, text: str) -> None:
        if not self.quiet:
            self.tell(f"note: {text}")

    def print(self, text: str) -> None:
        if os.isatty(self.output.descriptor):
            self.progress.clear()
        self.output.write(text)


@contextmanager
def open_console() -> Iterator[Console]:
    """Send whatever else is printed, from Python, C or a child process, to standard error."""
    if sys.stdout is not None:
        sys.stdout.flush()
    for descriptor in (1, 2):
        try:
            os.fstat(descriptor)
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    console = Console(Sink("standard output", system.binary_copy(1)))
    os.dup2(2, 1)
    files.standard_output = console.output.descriptor
    diverted: Any = _AboveProgress(sys.stderr, console.progress)
    try:
        with redirect_stdout(diverted):
            yield console
    finally:
        console.progress.close()
        if "ctypes" in sys.modules:
            system.flush_c_output()
        os.dup2(console.output.descriptor, 1)
        files.standard_output = 1
        os.close(console.output.descriptor)
