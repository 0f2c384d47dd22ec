"""Evaluates batches of points on workers."""

import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from ...errors import WorkerError
from ...problem.arrays import Array
from ...problem.definition import Problem
from ..calling.backend import Backend, Part
from ..stopping import Stop
from .dispatch import dispatch
from .isolated import Isolated, make_caller
from .pickling import Payload, Raised, forget
from .splitting import Splitter
from .workers import Died, Workers


@dataclass
class _Answer:
    rows: Array
    widths: tuple[int, ...] | None
    raised: Raised | None
    seconds: float
    skipped: str | None
    worker: str


class _Job:
    """The worker's side."""

    def __init__(self, problem: Problem) -> None:
        self.caller = Isolated(problem) if problem.is_isolated else make_caller(problem)
        self.name = uuid.uuid4().hex

    def close(self) -> None:
        if isinstance(self.caller, Isolated):
            self.caller.close()

    def __call__(self, points: Array) -> _Answer:
        began, raised = time.perf_counter(), None
        tables: list[Array] = []
        try:
            self.caller.append_rows(np.ascontiguousarray(points), tables)
        except BaseException as error:
            raised = Raised(error)
        skipped = self.caller.skipped if isinstance(self.caller, Isolated) else None
        if skipped is not None:
            # A failed call has no outputs.
            width = 1 + sum(self.caller.widths or ())
            tables = [np.resize(table, (1, width)) for table in tables]
        rows = np.vstack(tables) if tables else np.empty((0, 1))
        seconds = time.perf_counter() - began
        return _Answer(rows, self.caller.widths, raised, seconds, skipped, self.name)


class Batches(Backend):
    def __init__(
        self, problem: Problem, workers: Workers, on_idle: Callable[[int], object] | None
    ) -> None:
        """`on_idle` is called once, with the number of workers, if most of them stand idle."""
        self.workers, self.vectorized, self.on_idle = workers, problem.vectorized, on_idle
        self.payload = Payload(partial(_Job, problem))
        self.splitter = Splitter(workers, problem.vectorized)
        workers.prepare(self.payload)

    def close(self) -> None:
        forget(self.payload)

    def evaluate(self, points: Array, poll: Callable[[], object]) -> Iterator[Part]:
        if self.on_idle is not None and self.splitter.leaves_many_idle:
            self.on_idle(self.splitter.width)
            self.on_idle = None
        return self._in_order(points, self.splitter.split(len(points)), poll)

    def _in_order(
        self, points: Array, edges: list[int], poll: Callable[[], object]
    ) -> Iterator[Part]:
        chunks = [points[first:end] for first, end in pairwise(edges)]
        early: dict[int, _Answer | Died] = {}
        turn, seconds, workers = 0, 0.0, []
        try:
            for index, answer in dispatch(self.workers, self.payload, chunks, poll):
                early[index] = answer
                while turn in early and not isinstance(ready := early[turn], Died):
                    seconds += ready.seconds
                    workers.append(ready.worker)
                    del early[turn]
                    yield self._part(edges[turn], ready)
                    if ready.raised is not None:
                        return
                    turn += 1
                if turn in early:
                    break
        except (KeyboardInterrupt, Stop, WorkerError):
            yield from self._salvage(early, edges)
            raise
        if turn == len(chunks):
            self.splitter.learn(edges[-1] - edges[0], seconds, workers)
        elif len(chunks[turn]) > 1:
            # The task that kills its workers holds several points. Find the one.
            self.workers.drop()
            yield from self._in_order(points, list(range(edges[turn], edges[-1] + 1)), poll)
        else:
            yield from self._salvage(early, edges)
            error = WorkerError("a point kills every worker that evaluates it")
            yield Part(edges[turn], np.empty((0, 1)), None, error, blames_next_point=True)

    def _part(self, first: int, answer: _Answer) -> Part:
        error = answer.raised.error if answer.raised else None
        return Part(first, answer.rows, answer.widths, error, not self.vectorized, answer.skipped)

    def _salvage(self, early: dict[int, _Answer | Died], edges: list[int]) -> Iterator[Part]:
        """The rows that came ahead of their turn, where the run ends before that."""
        for index, answer in sorted(early.items()):
            if not isinstance(answer, Died):
                yield Part(edges[index], answer.rows, answer.widths)
