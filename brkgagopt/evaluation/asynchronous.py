"""Rounds that overlap: a call starts whenever a worker is free, and counts as soon as it ends.

So the calls are numbered in the order in which they end, and no path can be replayed.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from ..errors import WorkerError
from .calling.backend import Backend, Part
from .calling.missing import FAILED
from .evaluator import Evaluator
from .journal import Entry, Need
from .rounds import Job, Rounds
from .stopping import Stop

# A call is overdue once every worker has finished so many others. With lognormal times (sigma 1)
# that is one call in 400. Its job then goes on as if it had failed, and it counts when it ends.
OVERDUE_GENERATIONS = 10
# A search that has offered no new point so many times in a row must wait for a result.
MOST_BARREN_FILLS = 20
# A run that ends says what it waits for after so many seconds.
SILENT_SECONDS = 5.0
_OVERDUE = Entry(0, None, np.array([FAILED]).tobytes())


@dataclass
class _Call:
    entry: Entry
    due: int  # how many calls the run may count before this one is overdue
    waiters: list[tuple[Job, Entry]] = field(default_factory=list)
    counts: bool = True


class AsynchronousRounds(Rounds):
    """One for a whole run. Its jobs stay paused from one step of the run to the next."""

    def __init__(self, evaluator: Evaluator, backend: Backend) -> None:
        super().__init__(evaluator, backend.most_under_way)
        self.backend, self.tally, self.journal = backend, evaluator.tally, evaluator.journal
        self.calls: dict[int, _Call] = {}
        self._tickets, self._ended = count(), deque[Part]()
        self._ready: deque[Job] = deque()
        self._barren_fills = self._calls_in_generation = 0
        evaluator.rounds = self

    @property
    def under_way(self) -> list[Entry]:
        return [call.entry for call in self.calls.values()]

    @property
    def under_way_and_overdue(self) -> tuple[list[Entry], list[Entry]]:
        groups: tuple[list[Entry], list[Entry]] = [], []
        for call in self.calls.values():
            groups[call.due <= self.tally.calls].append(call.entry)
        return groups

    def _measure(self) -> None:
        self.size = self.evaluator.batch_size = self.backend.most_under_way
        allowed = self.tally.max_calls - self.tally.calls - len(self.calls)
        self.room = int(max(0, min(self.backend.free, allowed, self.journal.unseen_count)))

    def book(self, job: Job) -> int:
        """Start as many of the job's calls as there is room for, and say how many."""
        room, taken = self.room, 0
        for entry in job.entries:
            if not self.room:
                break
            taken += 1
            if (found := self.journal.answer_for(entry)) is not None:
                entry.take_answer(found)
                continue
            call = self._twin_of(entry) or self._start(entry)
            if call.due > self.tally.calls:
                call.waiters.append((job, entry))
                job.awaited += 1
            else:
                entry.take_answer(_OVERDUE)
        if taken:
            job.entries, job.booked = job.entries[taken:], job.booked + room - self.room
            self._wake(job)
        return room - self.room

    def fill_with(self, work: Callable[[], object]) -> None:
        """Give the room to the jobs that wait for it, and then to new ones that do this."""
        for job in self.jobs:
            self.book(job)
        while self.room and self.book(self.start(lambda _: work())):
            pass

    def _twin_of(self, entry: Entry) -> _Call | None:
        call: _Call | None = self.journal.started.get(entry.name)
        if not self.journal.indexes_calls:
            return None
        if call is None or entry.need == Need.SLOPES != call.entry.need:
            return None
        call.entry.need = max(call.entry.need, entry.need)
        return call

    def _start(self, entry: Entry) -> _Call:
        self.tally.admit()
        self.evaluator.start_call(ticket := next(self._tickets), entry)
        self.room, self._barren_fills = self.room - 1, 0
        return self._watch(ticket, entry.copy())

    def call_uncounted(self, entry: Entry) -> Entry:
        """The other calls go on meanwhile, but no new one starts."""
        self.evaluator.start_call(ticket := next(self._tickets), entry)
        self.calls[ticket] = _Call(entry, 0, counts=False)
        while ticket in self.calls:
            self._ended += () if self._ended else self.backend.collect()
            if self._ended:
                self._count(self._ended.popleft())
            self.tally.poll()
        return entry

    def adopt(self, entry: Entry) -> int:
        """A call that an earlier process has started. Returns its ticket."""
        self._watch(ticket := next(self._tickets), entry)
        return ticket

    def _watch(self, ticket: int, entry: Entry) -> _Call:
        call = _Call(entry, self.tally.calls + OVERDUE_GENERATIONS * self.size)
        self.calls[ticket] = self.journal.started[entry.name] = call
        return call

    def _forget(self, ticket: int) -> _Call:
        call = self.calls.pop(ticket)
        if self.journal.started.get(call.entry.name) is call:
            del self.journal.started[call.entry.name]
        return call

    def _wake(self, job: Job) -> None:
        if not (job.entries or job.awaited):
            self._ready.append(job)

    def play(self, fill: Callable[["AsynchronousRounds"], object]) -> None:
        """One step of the run: let `fill` use the room, and go on with the calls that end next."""
        self._measure()
        fill(self)
        self._barren_fills += self.room > 0
        if not self.calls:
            self.evaluator.settle()
            self.tally.admit()
        is_trying = self.room and (self._barren_fills <= MOST_BARREN_FILLS or not self.calls)
        if not (self._ready or is_trying):
            self._await_calls()
        while self._ready:
            if (job := self._ready.popleft()) in self.jobs:
                self._resume(job)

    def _await_calls(self) -> None:
        """Or until the backend has more room, as a cluster has that grows."""
        free = self.backend.free
        while not self._ended:
            self._ended += self.backend.collect()
            if self.backend.free != free and not self._ended:
                return
            if not self._ended:
                self.tally.wait()
        while self._ended:
            self._count(self._ended.popleft())
            self.evaluator.settle_doubts()
            self.evaluator.settle()
            self._calls_in_generation += 1
            if self._calls_in_generation >= self.size:
                self._calls_in_generation = 0
                self.evaluator.end_generation()
        for call in self.calls.values():
            if call.waiters and call.due <= self.tally.calls:
                self._answer(call, _OVERDUE)

    def _count(self, part: Part) -> None:
        call, before = self._forget(part.first), self.tally.best_score
        self.evaluator.end_call(call.entry, part, call.counts)
        if (after := self.tally.best_score) < before:
            for job, _ in call.waiters:
                job.gain = job.gain[0] if job.gain else before, after
        self._answer(call, call.entry)

    def _answer(self, call: _Call, answer: Entry) -> None:
        for job, entry in call.waiters:
            entry.take_answer(answer)
            job.awaited -= 1
            self._wake(job)
        call.waiters = []

    @contextmanager
    def finishing(self, warn: Callable[[str], object] | None) -> Iterator[None]:
        """When the search ends, the calls that have begun are awaited, since they are paid for.

        After Ctrl-C, only those that have ended are still counted. `warn` is None where the user
        makes the calls, and so must learn of an error at once.
        """
        try:
            yield
        except KeyboardInterrupt:
            self._gather()
            raise
        except (Exception, SystemExit):
            failed_at = self.evaluator.failed_at
            with suppress(Exception, SystemExit, KeyboardInterrupt):
                if warn is None:
                    self._gather()
                else:
                    self._drain(warn, "has met an error")
            self.evaluator.failed_at = failed_at
            raise
        else:
            self._drain(warn, "has ended")
        finally:
            self.cancel()

    def _withdraw(self) -> None:
        for ticket in self.backend.withdraw():
            self._forget(ticket)

    def _gather(self) -> None:
        with suppress(WorkerError):
            self._withdraw()
            self._ended += self.backend.collect(waits=False)
        while self._ended:
            if (part := self._ended.popleft()).error is None:
                self._count(part)

    def _drain(self, warn: Callable[[str], object] | None, event: str) -> None:
        """The first error of a call waits until the others have ended."""
        errors, notice_at = [], time.monotonic() + SILENT_SECONDS
        try:
            while self.calls:
                self._withdraw()
                self._ended += self.backend.collect() if len(self._ended) < len(self.calls) else ()
                while self._ended:
                    try:
                        self._count(self._ended.popleft())
                    except (Exception, SystemExit) as error:
                        errors.append((error, self.evaluator.failed_at))
                with suppress(Stop):
                    self.tally.poll()
                if warn is not None and self.calls and time.monotonic() > notice_at:
                    notice_at = math.inf
                    warn(
                        f"the search {event}, and waits for the calls that still run "
                        f"({len(self.calls):,}); Ctrl-C gives them up"
                    )
        except KeyboardInterrupt:
            self._gather()
            raise
        for first, self.evaluator.failed_at in errors[:1]:
            raise first
