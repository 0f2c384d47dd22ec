"""Makes the calls in a process of their own, for `call_timeout` and `on_error="skip"`."""

import subprocess
import sys
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, Pipe
from typing import Any

import numpy as np

from ... import system
from ...errors import SettingError, WorkerError
from ...problem.arrays import Array
from ...problem.definition import Problem
from ..calling.backend import Backend, Part
from ..calling.caller import Caller
from ..calling.missing import FAILED, Failure
from ..calling.tracebacks import user_traceback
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
NO_DASK_WORKER = (
    "with call_timeout or on_error, a call runs in a process beside Dask's worker, where "
    "get_worker() finds none; pass what the function needs from it through args"
)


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


def _end(line: Connection, process: "subprocess.Popen[bytes]") -> None:
    line.close()
    with suppress(subprocess.TimeoutExpired):
        process.wait(2)
    process.kill()
    process.wait()


class Isolated(Backend):
    def __init__(self, problem: Problem, stream: int = 0) -> None:
        """With `stream` 0, the first process draws what the user's generators would draw here."""
        self.problem, self.gains_from_batches = problem, problem.vectorized
        self.widths: tuple[int, ...] | None = None
        self.outputs: list[Any] = []  # of the last rows
        require_supervision(problem)
        packed = pack(partial(make_caller, problem), _setting(problem))
        self.line, theirs = Pipe()
        with theirs:
            # Ctrl-C is the parent's business, and closing the line ends all that it has started.
            process = subprocess.Popen(
                [sys.executable, "-I", "-c", _START, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        self.close = weakref.finalize(self, _end, self.line, process)
        try:
            self.line.send(sys.path)
            self.line.send((packed, problem.call_timeout, stream))
            cause = self.line.recv()
        except (EOFError, OSError):
            raise WorkerError("the process for the calls did not start") from None
        if cause is not None:
            raise WorkerError(f"the process for the calls cannot load them: {cause}")

    def _call(self, points: Array) -> Array:
        try:
            self.line.send(points)
            answer = self.line.recv()
        except (EOFError, OSError):
            raise WorkerError("the process that supervises the calls has died") from None
        if isinstance(answer, WorkerError):
            error, text = answer, f"{answer}\n"
        elif answer[2] is not None:
            error, text = answer[2].error, user_traceback(answer[2].error)
        else:
            self.widths, self.outputs = answer[1], answer[3]
            return np.vstack(answer[0])
        if "get_worker" in text:
            text += f"{NO_DASK_WORKER}\n"
            if not self.problem.skips_errors:
                raise WorkerError(NO_DASK_WORKER) from error
        if not self.problem.skips_errors or isinstance(error, KeyboardInterrupt):
            raise error
        point = self.problem.spelt(points[0, : self.problem.variables])
        reason = " ".join(f"{type(error).__name__}: {error}".split())
        self.outputs = [Failure(reason, f"{text}the point: {point}")]
        return np.array([[FAILED]])

    def _timed_call(self, points: Array) -> tuple[Array, list[float]]:
        began = time.perf_counter()
        rows = self._call(points)
        return rows, [(time.perf_counter() - began) / len(rows)] * len(rows)

    def append_rows(
        self, points: Array, rows: list[Array], seconds: list[float], outputs: list[Any]
    ) -> None:
        for part in [points] if self.problem.vectorized else points[:, None]:
            table, times = self._timed_call(part)
            rows.append(table)
            seconds += times
            outputs += self.outputs

    def evaluate(self, points: Array, poll: Callable[[], object]) -> Iterator[Part]:
        for first, part in enumerate([points] if self.problem.vectorized else points[:, None]):
            if first:
                poll()
            try:
                rows, seconds = self._timed_call(part)
            except (Exception, SystemExit) as error:
                yield Part.of_error(first, error, not self.problem.vectorized)
                return
            yield Part(first, rows, seconds, self.widths, outputs=self.outputs)
