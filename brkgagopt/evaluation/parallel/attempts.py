"""Makes calls that may fail: again after a failure, and then skipped or raised."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...errors import LongerAnswerError, SettingError, WorkerError
from ...problem.arrays import Array
from ...problem.definition import Problem
from ..calling.backend import Backend, Part
from ..calling.missing import FAILED, Failure
from ..calling.tracebacks import user_traceback
from .isolated import Isolated, NoRunnerError, make_caller

MOST_REASON = 400
NO_DASK_WORKER = (
    "with call_timeout or on_error, a call runs in a process beside Dask's worker, where "
    "get_worker() finds none; pass what the function needs from it through args"
)


class Attempts(Backend):
    def __init__(self, problem: Problem, stream: int = 0) -> None:
        self.problem, self.gains_from_batches = problem, problem.vectorized
        self.caller = Isolated(problem, stream) if problem.is_isolated else make_caller(problem)
        self.is_closed = False

    @property
    def widths(self) -> tuple[int, ...] | None:
        return self.caller.widths

    def close(self) -> None:
        self.is_closed = True
        if isinstance(self.caller, Isolated):
            self.caller.close()

    def _call(self, points: Array) -> tuple[Array, list[Any]]:
        """The rows and their outputs."""
        retries = self.problem.retries
        while True:
            rows, outputs = list[Array](), list[Any]()
            try:
                self.caller.append_rows(np.ascontiguousarray(points), rows, [], outputs)
            except (NoRunnerError, LongerAnswerError, SettingError, KeyboardInterrupt):
                raise
            except BaseException as error:
                if (retries := retries - 1) < 0 or self.is_closed:
                    return np.array([[FAILED]]), [self._skipped(error, points[0])]
            else:
                return np.vstack(rows), outputs

    def _skipped(self, error: BaseException, point: Array) -> Failure:
        problem = self.problem
        text = f"{error}\n" if isinstance(error, WorkerError) else user_traceback(error)
        if "get_worker" in text and problem.is_isolated:
            text += f"{NO_DASK_WORKER}\n"
            if not problem.skips_errors:
                raise WorkerError(NO_DASK_WORKER) from error
        if not problem.skips_errors:
            raise error
        reason = " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")
        reason = reason if len(reason) <= MOST_REASON else reason[:MOST_REASON] + " ..."
        return Failure(reason, f"{text}the point: {problem.spelt(point[: problem.variables])}")

    def _parts(self, points: Array) -> Iterator[Part]:
        for first, part in enumerate([points] if self.problem.vectorized else points[:, None]):
            began = time.perf_counter()
            try:
                rows, outputs = self._call(part)
            except BaseException as error:
                yield Part.of_error(first, error, not self.problem.vectorized)
                return
            seconds = [(time.perf_counter() - began) / len(rows)] * len(rows)
            yield Part(first, rows, seconds, self.widths, outputs=outputs)

    def append_rows(
        self, points: Array, rows: list[Array], seconds: list[float], outputs: list[Any]
    ) -> None:
        for part in self._parts(points):
            if part.error is not None:
                raise part.error
            rows.append(part.rows)
            seconds += part.seconds
            outputs += part.outputs

    def evaluate(self, points: Array, poll: Callable[[], object]) -> Iterator[Part]:
        for part in self._parts(points):
            yield part
            if part.first + len(part.rows) < len(points):
                poll()
