"""Evaluates points on workers, in batches or each by itself."""

import threading
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ...errors import WorkerError
from ...problem.arrays import Array
from ...problem.definition import Problem
from ...processes import end_tree_of
from ..calling.backend import Backend, Part
from .attempts import Attempts
from .dispatch import Dispatcher, GivenUp
from .idleness import Idleness
from .isolated import make_caller
from .pickling import Payload, Raised, forget
from .splitting import Splitter
from .workers import POLL_SECONDS, Died, Workers

DEADLY = "a point kills every worker that evaluates it"


@dataclass
class _Answer:
    rows: Array
    widths: tuple[int, ...] | None
    raised: Raised | None
    seconds: float
    call_seconds: list[float]
    worker: str
    outputs: list[Any]


class _Job:
    """The worker's side."""

    def __init__(self, problem: Problem) -> None:
        self.name = uuid.uuid4().hex
        stream = int(self.name, 16) * problem.noisy
        self.caller = Attempts(problem, stream) if problem.is_guarded else make_caller(problem)
        self.thread: int | None = None  # while it is in a call

    def close(self) -> None:
        if isinstance(self.caller, Attempts):
            self.caller.close()
        if (thread := self.thread) is not None:
            end_tree_of(thread)

    def __call__(self, points: Array) -> _Answer:
        began, raised = time.perf_counter(), None
        tables, each, outputs = list[Array](), list[float](), list[Any]()
        try:
            self.thread = threading.get_ident()
            self.caller.append_rows(np.ascontiguousarray(points), tables, each, outputs)
        except BaseException as error:
            raised = Raised(error)
        self.thread = None
        # A call that has failed, or has given a lone NaN, may have no outputs.
        width = 1 + sum(self.caller.widths or ())
        tables = [one if one.shape[-1] == width else np.resize(one, width) for one in tables]
        rows = np.vstack(tables) if tables else np.empty((0, 1))
        seconds = time.perf_counter() - began
        return _Answer(rows, self.caller.widths, raised, seconds, each, self.name, outputs)


class Batches(Backend):
    def __init__(
        self,
        problem: Problem,
        workers: Workers,
        advise: Callable[[str], object] | None,
        most_under_way: int | None,
    ) -> None:
        """`advise` is called once if most workers stand idle. The last is for asynchronous runs."""
        self.workers, self.vectorized, self.advise = workers, problem.vectorized, advise
        self.idleness, self._most_under_way = Idleness(), most_under_way
        self.payload = Payload(partial(_Job, problem), problem.noisy)
        self.has_processes = problem.starts_processes
        self.splitter = Splitter(workers, problem.vectorized)
        self.dispatcher = Dispatcher(workers, self.payload)
        workers.prepare(self.payload)

    def close(self) -> None:
        forget(self.payload)
        if self.has_processes:
            self.workers.release(self.payload)

    def evaluate(self, points: Array, poll: Callable[[], object]) -> Iterator[Part]:
        if self.advise is not None and (
            advice := self.idleness.advice(self.splitter.width, self.workers.task_seconds)
        ):
            self.advise(advice)
            self.advise = None
        return self._run(points, self.splitter.split(len(points)), poll)

    def _run(self, points: Array, edges: list[int], poll: Callable[[], object]) -> Iterator[Part]:
        """Rows go on as they come. A failure waits for all earlier points, as without workers."""
        chunks = [points[first:end] for first, end in pairwise(edges)]
        failures: dict[int, Part] = {}
        turn, seconds, workers, ended, answered = 0, 0.0, [], set(), set[int]()
        times, deadly = list[float](), set[int]()

        def poll_until_a_failure() -> None:
            if turn in failures:
                raise GivenUp
            poll()

        for index, answer in self.dispatcher.run(chunks, poll_until_a_failure):
            part = self._part_of(edges[index], answer)
            if isinstance(answer, Died):
                deadly.add(index)
            else:
                seconds += answer.seconds
                times += part.seconds
                workers.append(answer.worker)
                yield replace(part, error=None) if part.error is not None else part
            answered.update(range(part.first, end := part.first + len(part.rows)))
            if part.error is not None:
                failures[index] = Part.of_error(end, part.error, part.blames_next_point)
            ended.add(index)
            while turn in ended and turn not in failures:
                turn += 1
        if turn == len(chunks):
            self.splitter.learn(len(points), seconds, workers)
            self.idleness.learn(times, self.splitter.width)
        elif turn in deadly and len(chunks[turn]) > 1:
            # The task that kills its workers holds several points. Find the one.
            self.workers.drop()
            left = [place for place in range(edges[turn], edges[-1]) if place not in answered]
            for part in self._run(points[left], list(range(len(left) + 1)), poll):
                yield replace(part, first=left[part.first])
        else:
            yield failures[turn]

    def _part_of(self, first: int, answer: _Answer | Died | BaseException) -> Part:
        if isinstance(answer, Died):
            return Part.of_error(first, WorkerError(DEADLY), True)
        if isinstance(answer, BaseException):
            return Part.of_error(first, answer, False)
        rows, error = answer.rows, answer.raised.error if answer.raised else None
        seconds, blames_point = answer.call_seconds, not self.vectorized
        return Part(first, rows, seconds, answer.widths, error, blames_point, answer.outputs)

    @property
    def most_under_way(self) -> int:
        return self._most_under_way or self.workers.capacity or 1

    @property
    def free(self) -> int:
        return self.most_under_way - len(self.dispatcher.items)

    def start(self, ticket: int, point: Array) -> None:
        self.dispatcher.add(ticket, point[None])
        self.dispatcher.send(self.workers.window)

    def collect(self, waits: bool = True) -> Iterator[Part]:
        if waits:
            self.dispatcher.send(self.workers.window)
        for ticket, answer in self.dispatcher.collect(POLL_SECONDS * waits):
            yield self._part_of(ticket, answer)

    def withdraw(self) -> list[int]:
        return self.dispatcher.withdraw()
