"""Makes the calls in a process of their own, for `call_timeout` and `on_error="skip"`."""

import subprocess
import sys
import weakref
from contextlib import ExitStack, suppress
from functools import partial
from multiprocessing.connection import Connection, Pipe
from typing import Any

from ... import system
from ...errors import SettingError, WorkerError
from ...problem.arrays import Array
from ...problem.definition import Problem
from ..calling.caller import Caller
from ..calling.interrupts import interruptibly
from ..calling.programs.janitor import shelter
from ..calling.vectorized import Vectorized
from .pickling import pack

_START = """
import sys
from multiprocessing.connection import Connection
parent = Connection(int(sys.argv[1]))
sys.path[:] = parent.recv()
from brkgagopt.evaluation.parallel.supervisor import serve
serve(parent)
"""


class BrokenSupervisorError(WorkerError):
    """No further call can be made, so this one is neither skipped nor made again."""


def make_caller(problem: Problem) -> Caller | Vectorized:
    return Vectorized(problem) if problem.vectorized else Caller(problem)


def _setting(problem: Problem) -> str:
    return "on_error" if problem.skips_errors else "call_timeout"


def require_supervision(problem: Problem) -> None:
    if problem.is_isolated and not system.can_supervise():
        raise SettingError(
            _setting(problem),
            "needs Linux; elsewhere, let the function catch the failure and return NaN",
        )


def can_travel(problem: Problem) -> bool:
    with suppress(SettingError):
        return bool(pack(problem))
    return False


def _end(line: Connection, process: "subprocess.Popen[bytes]", cleanup: ExitStack) -> None:
    line.close()
    with suppress(subprocess.TimeoutExpired):
        process.wait(2)
    process.kill()
    process.wait()
    cleanup.close()


class Isolated:
    def __init__(self, problem: Problem, stream: int = 0, is_on_worker: bool = False) -> None:
        """With `stream` 0, the first process draws what the user's generators would draw here."""
        self.widths: tuple[int, ...] | None = None
        require_supervision(problem)
        packed = pack(partial(make_caller, problem), _setting(problem))
        cleanup = ExitStack()
        environment = cleanup.enter_context(shelter()) if is_on_worker else None
        self.line, theirs = Pipe()
        with theirs:
            # Ctrl-C is the parent's business, and closing the line ends all that it has started.
            process = subprocess.Popen(
                [sys.executable, "-I", "-c", _START, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                env=environment,
                start_new_session=True,
            )
        self.close = weakref.finalize(self, _end, self.line, process, cleanup)
        try:
            self.line.send(sys.path)
            self.line.send((packed, problem.call_timeout, stream))
            cause = self.line.recv()
        except (EOFError, OSError):
            raise WorkerError("the process for the calls did not start") from None
        if cause is not None:
            raise WorkerError(f"the process that makes the calls cannot load the function: {cause}")

    def append_rows(
        self, points: Array, rows: list[Array], seconds: list[float], outputs: list[Any]
    ) -> None:
        """One call, which is not timed here."""
        try:
            self.line.send(points)
            interruptibly(self.line.poll, None)
            answer = self.line.recv()
        except (EOFError, OSError):
            raise BrokenSupervisorError("the process that supervises the calls has died") from None
        if isinstance(answer, WorkerError):
            raise answer
        tables, widths, raised, more = answer
        if raised is not None:
            raise raised.error
        self.widths = widths
        rows += tables
        outputs += more
