"""Standard output for the trace alone, and standard error for everything else."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from ... import files, system
from ...progress import ProgressBar
from .trace import Sink


class _Forgiving:
    """Stands in for standard error, whose loss must not fail a run or the user's `print`."""

    def __init__(self, stream: TextIO, before_writing: Callable[[], None] = lambda: None) -> None:
        self._stream, self._before_writing = stream, before_writing

    def write(self, text: str) -> int:
        self._before_writing()
        self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, work: Callable[..., object], *arguments: str) -> None:
        try:
            work(*arguments)
        except OSError:
            _discard(1, 2)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _discard(*descriptors: int) -> None:
    for descriptor in descriptors:
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        os.set_inheritable(descriptor, True)


class Console:
    def __init__(self, output: Sink) -> None:
        self.output = output
        self.quiet = False
        self.progress = ProgressBar(stays=False)

    def say(self, text: str) -> None:
        self.progress.clear()
        print(text, file=sys.stderr, flush=True)

    def tell(self, text: str) -> None:
        self.say(f"brkgagopt: {text}")

    def insist(self, text: str) -> None:
        """A note that even --quiet shows."""
        self.tell(f"note: {text}")

    def note(self, text: str) -> None:
        if not self.quiet:
            self.insist(text)

    def print(self, text: str) -> None:
        if os.isatty(self.output.descriptor):
            self.progress.clear()
        self.output.write(text)


@contextmanager
def open_console(until_exit: bool) -> Iterator[Console]:
    """Send whatever else is printed, from Python, C or a child process, to standard error.

    The user's code may print at exit, so a command that is the whole process never undoes that.
    """
    usual = sys.stdout, sys.stderr
    if sys.stdout is not None:
        sys.stdout.flush()
    for descriptor in (1, 2):
        try:
            os.fstat(descriptor)
        except OSError:
            _discard(descriptor)
    console = Console(Sink("standard output", system.binary_copy(1)))
    os.dup2(2, 1)
    files.standard_output = console.output.descriptor
    errors = sys.stderr or open(2, "w", -1, "utf-8", "replace", closefd=False)  # noqa: SIM115
    sys.stdout, sys.stderr = _Forgiving(errors, console.progress.clear), _Forgiving(errors)
    try:
        yield console
    finally:
        console.progress.close()
        if "ctypes" in sys.modules:
            system.flush_c_output()
        if not until_exit:
            sys.stdout, sys.stderr = usual
            os.dup2(console.output.descriptor, 1)
        files.standard_output = 1
        os.close(console.output.descriptor)
