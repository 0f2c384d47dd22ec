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
from .dispatch import Dispatcher, GivenUp, dispatch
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
        most_under_way: int | None = None,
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
        failures: dict[int, Part | None] = {}
        turn, seconds, workers, ended, answered = 0, 0.0, [], set(), set[int]()
        times: list[float] = []

        def poll_until_a_failure() -> None:
            if turn in failures:
                raise GivenUp
            poll()

        for index, answer in dispatch(self.workers, self.payload, chunks, poll_until_a_failure):
            if isinstance(answer, Died):
                failures[index] = None
            else:
                seconds += answer.seconds
                workers.append(answer.worker)
                rows, each = answer.rows, answer.call_seconds
                times += each
                yield Part(edges[index], rows, each, answer.widths, outputs=answer.outputs)
                answered.update(range(edges[index], edges[index] + len(rows)))
                if answer.raised is not None:
                    at, error = edges[index] + len(rows), answer.raised.error
                    failures[index] = Part.of_error(at, error, not self.vectorized)
            ended.add(index)
            while turn in ended and turn not in failures:
                turn += 1
        if turn == len(chunks):
            self.splitter.learn(len(points), seconds, workers)
            self.idleness.learn(times, self.splitter.width)
        elif failures[turn] is None and len(chunks[turn]) > 1:
            # The task that kills its workers holds several points. Find the one.
            self.workers.drop()
            left = [place for place in range(edges[turn], edges[-1]) if place not in answered]
            for part in self._run(points[left], list(range(len(left) + 1)), poll):
                yield replace(part, first=left[part.first])
        else:
            yield failures[turn] or Part.of_error(edges[turn], WorkerError(DEADLY), True)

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
            if isinstance(answer, Died):
                yield Part.of_error(ticket, WorkerError(DEADLY), True)
            elif isinstance(answer, BaseException):
                yield Part.of_error(ticket, answer, False)
            elif answer.raised is not None:
                yield Part.of_error(ticket, answer.raised.error, True)
            else:
                each = answer.call_seconds
                yield Part(ticket, answer.rows, each, answer.widths, outputs=answer.outputs)

    def withdraw(self) -> list[int]:
        return self.dispatcher.withdraw()
