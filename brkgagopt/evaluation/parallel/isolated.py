"""Makes the calls in a process of their own, for `call_timeout` and `on_error="skip"`."""

import os
import subprocess
import sys
import weakref
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Pipe
from typing import Any

from ... import system
from ...errors import CallTimeoutError, SettingError, WorkerError
from ...problem.arrays import Array
from ...problem.definition import Problem
from ...processes import Tree, python_words
from ..calling.caller import Caller
from ..calling.interrupts import interruptibly
from ..calling.vectorized import Vectorized
from .pickling import pack

POLL_SECONDS = 0.1
# A runner that has closed its line gets so long to end, so that its own status can be told.
LAST_SECONDS = 2
# The guard forks before anything can start a thread.
_START = (
    "from brkgagopt import system; system.guard_descendants({0}); "
    "from brkgagopt.evaluation.parallel.runner import serve; serve(system.passed_line({0}))"
)


class NoRunnerError(WorkerError):
    """No further call can be made, so this one is neither skipped nor made again."""


def make_caller(problem: Problem) -> Caller | Vectorized:
    return Vectorized(problem) if problem.vectorized else Caller(problem)


def _setting(problem: Problem) -> str:
    return "on_error" if problem.skips_errors else "call_timeout"


def can_travel(problem: Problem) -> bool:
    with suppress(SettingError):
        return bool(pack(problem))
    return False


def _end(line: Any, tree: Tree) -> None:
    tree.end()
    line.close()


class _Runner:
    """One process for the calls, until it hangs or dies."""

    def __init__(self, **settings: Any) -> None:
        self.line, theirs = Pipe()
        self.end = weakref.finalize(self, _end, self.line, tree := Tree())
        with theirs:
            words = python_words(_START.format(theirs.fileno()))
            settings |= system.passing(theirs)
            self.process = tree.start(words, stdin=subprocess.DEVNULL, **settings)

    def ask(self, request: Any, timeout: float | None) -> Any:
        """Raises WorkerError without an answer. Time counts only while this process runs."""
        left = timeout or float("inf")
        with suppress(EOFError, OSError):
            self.line.send(request)
            while not interruptibly(self.line.poll, min(left, POLL_SECONDS)):
                # The line stays open if the runner has left a child behind.
                if self.process.poll() is not None and not self.line.poll():
                    raise EOFError
                if (left := left - POLL_SECONDS) <= 0:
                    break
            else:
                return self.line.recv()
        if left <= 0:
            raise CallTimeoutError(f"the call took longer than its limit of {timeout:g} s")
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(LAST_SECONDS)
        self.end()
        raise WorkerError(
            f"the call ended its process, {system.describe_status(self.process.wait())}"
        )


class Isolated:
    def __init__(self, problem: Problem, stream: int) -> None:
        """With `stream` 0, the first process draws what the user's generators would draw here."""
        self.widths: tuple[int, ...] | None = None
        self.timeout, self.stream = problem.call_timeout, stream
        self._packed = pack(partial(make_caller, problem), _setting(problem))
        self._settings = {"cwd": os.getcwd(), "env": dict(os.environ)}
        self._restarts, self._draws_nothing, self._is_closed = 0, False, False
        self._runner: _Runner | None = self._start()

    def _start(self) -> _Runner:
        """A new runner gets a new stream, or it would repeat the draws that ended the last one.

        Generators that the calls leave alone, such as one that each call copies, stay as they are.
        """
        self._runner = runner = _Runner(**self._settings)
        stream = self.stream + self._restarts * (not self._draws_nothing)
        try:
            cause = runner.ask((sys.path, self._packed, stream), None)
        except WorkerError as error:
            cause = str(error).replace("the call", "that")
        if cause is not None:
            runner.end()
            raise NoRunnerError(
                f"the process that makes the calls cannot load the function: {cause}"
            )
        return runner

    def close(self) -> None:
        self._is_closed = True
        if (runner := self._runner) is not None:
            runner.end()

    def append_rows(
        self, points: Array, rows: list[Array], seconds: list[float], outputs: list[Any]
    ) -> None:
        """One call, which is not timed here."""
        if self._is_closed:
            raise NoRunnerError("the run has ended")
        runner = self._runner or self._start()
        try:
            tables, widths, raised, more, self._draws_nothing = runner.ask(points, self.timeout)
        except BaseException:
            self._runner, self._restarts = None, self._restarts + 1
            runner.end()
            raise
        if raised is not None:
            raise raised.error
        self.widths = widths
        rows += tables
        outputs += more
