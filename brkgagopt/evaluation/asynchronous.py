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
from .calling.backend import Part
from .calling.missing import FAILED
from .evaluator import Evaluator
from .journal import Entry, Need
from .rounds import Rounds, Task
from .stopping import Stop

# A call is overdue once every worker has finished so many others. With lognormal times (sigma 1)
# that is one call in 400. Its task then goes on as if it had failed, and it counts when it ends.
OVERDUE_GENERATIONS = 10
# Where calls are more even, this many times the longest so far is enough after those generations.
OVERDUE_FACTOR = 1.5
# A search that has offered no new point so many times in a row must wait for a result.
MOST_BARREN_FILLS = 20
# A run that ends says what it waits for after so many seconds.
SILENT_SECONDS = 5.0
_OVERDUE = Entry(0, None, np.array([FAILED]).tobytes())


@dataclass
class _Call:
    entry: Entry
    began_at: int  # the run's count of calls then
    waiters: list[tuple[Task, Entry]] = field(default_factory=list)
    counts: bool = True
    is_overdue: bool = False


class AsynchronousRounds(Rounds):
    """One for a whole run. Its tasks stay paused from one step of the run to the next."""

    def __init__(self, evaluator: Evaluator) -> None:
        backend = evaluator.backend
        assert backend is not None
        super().__init__(evaluator, backend.most_under_way)
        self.backend, self.tally, self.journal = backend, evaluator.tally, evaluator.journal
        self.calls: dict[int, _Call] = {}
        self._tickets, self._ended = count(), deque[Part]()
        self._recent: deque[_Call] = deque()  # those that began too lately to be overdue
        self._ready: deque[Task] = deque()
        self._barren_fills = self._calls_in_generation = 0
        # The calls that have ended here, and the most that did so while one of them ran.
        self._ended_count = self._longest = 0
        evaluator.rounds = self

    @property
    def under_way(self) -> list[Entry]:
        return [call.entry for call in self.calls.values()]

    @property
    def under_way_and_overdue(self) -> tuple[list[Entry], list[Entry]]:
        groups: tuple[list[Entry], list[Entry]] = [], []
        for call in self.calls.values():
            groups[call.is_overdue].append(call.entry)
        return groups

    def _measure(self) -> None:
        self.size = self.evaluator.batch_size = self.backend.most_under_way
        allowed = self.tally.max_calls - self.tally.calls - len(self.calls)
        self.room = int(max(0, min(self.backend.free, allowed, self.journal.unseen_count)))

    def book(self, task: Task) -> int:
        """Start as many of the task's calls as there is room for, and say how many."""
        room, taken = self.room, 0
        for entry in task.entries:
            if not self.room:
                break
            taken += 1
            if (found := self.journal.answer_for(entry)) is not None:
                entry.take_answer(found)
                continue
            call = self._twin_of(entry) or self._start(entry)
            if call.is_overdue:
                entry.take_answer(_OVERDUE)
            else:
                call.waiters.append((task, entry))
                task.awaited += 1
        if taken:
            task.entries, task.booked = task.entries[taken:], task.booked + room - self.room
            self._wake(task)
        return room - self.room

    def fill_with(self, step: Callable[[], object]) -> None:
        """Give the room to the tasks that wait for it, and then to new ones that take this step."""
        for task in self.tasks:
            self.book(task)
        while self.room and self.book(self.start(lambda _: step())):
            pass

    def _twin_of(self, entry: Entry) -> _Call | None:
        call: _Call | None = self.journal.started.get(entry.name)
        if not self.journal.looks_up_points:
            return None
        if call is None or entry.need == Need.SLOPES != call.entry.need:
            return None
        call.entry.need = max(call.entry.need, entry.need)
        return call

    def _start(self, entry: Entry) -> _Call:
        self.tally.admit()
        self.room, self._barren_fills = self.room - 1, 0
        return self._send(entry.copy())

    def reopen(self, entry: Entry) -> None:
        """A point that an earlier process has given to the user."""
        entry.call = 0
        self._send(entry)

    def _send(self, entry: Entry) -> _Call:
        self.evaluator.start_call(ticket := next(self._tickets), entry)
        call = self.calls[ticket] = self.journal.started[entry.name] = _Call(
            entry, self.tally.calls
        )
        self._recent.append(call)
        return call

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

    def _forget(self, ticket: int) -> _Call:
        call = self.calls.pop(ticket)
        if self.journal.started.get(call.entry.name) is call:
            del self.journal.started[call.entry.name]
        return call

    def _wake(self, task: Task) -> None:
        if not (task.entries or task.awaited):
            self._ready.append(task)

    def play(self, fill: Callable[["AsynchronousRounds"], object]) -> None:
        """One step of the run: let `fill` use the room, and go on with the calls that end next."""
        self._measure()
        if self.room:
            fill(self)
        self._barren_fills += self.room > 0
        if not self.calls:
            self.evaluator.settle()
            self.tally.admit()
        is_trying = self.room and (self._barren_fills <= MOST_BARREN_FILLS or not self.calls)
        if not (self._ready or is_trying):
            self._await_calls()
        while self._ready:
            if (task := self._ready.popleft()) in self.tasks:
                self._resume(task)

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
        patience: float = OVERDUE_GENERATIONS * self.size
        if self._ended_count > patience:
            patience = min(patience, OVERDUE_FACTOR * self._longest)
        while self._recent and self.tally.calls - self._recent[0].began_at >= patience:
            (call := self._recent.popleft()).is_overdue = True
            self._answer(call, _OVERDUE)

    def _count(self, part: Part) -> None:
        call, before = self._forget(part.first), self.tally.best_score
        self.evaluator.end_call(call.entry, part, call.counts)
        if call.counts:
            self._ended_count += 1
            self._longest = max(self._longest, self.tally.calls - call.began_at)
        if (after := self.tally.best_score) < before:
            for task, _ in call.waiters:
                task.gain = task.gain[0] if task.gain else before, after
        self._answer(call, call.entry)

    def _answer(self, call: _Call, answer: Entry) -> None:
        for task, entry in call.waiters:
            entry.take_answer(answer)
            task.awaited -= 1
            self._wake(task)
        call.waiters = []

    @contextmanager
    def finishing(self) -> Iterator[None]:
        """When the search ends, the calls that have begun are awaited, since they are paid for.

        After Ctrl-C, only those that have ended are still counted. So it is after an error where
        the user makes the calls, and must learn of it at once.
        """
        try:
            yield
        except KeyboardInterrupt:
            self._gather()
            raise
        except BaseException:
            failed_at = self.evaluator.failed_at
            with suppress(BaseException):
                if self.evaluator.has_function:
                    self._drain("has met an error")
                else:
                    self._gather()
            self.evaluator.failed_at = failed_at
            raise
        else:
            self._drain("has ended")
        finally:
            self.cancel()

    def _withdraw(self) -> None:
        for ticket in self.backend.withdraw():
            self._forget(ticket)

    def _gather(self) -> None:
        if not self.calls:
            return  # the workers may still hold a check of an outage, which has no ticket
        with suppress(WorkerError):
            self._withdraw()
            self._ended += self.backend.collect(waits=False)
        while self._ended:
            if (part := self._ended.popleft()).error is None:
                self._count(part)

    def _drain(self, event: str) -> None:
        """The first error of a call waits until the others have ended."""
        errors, notice_at = [], time.monotonic() + SILENT_SECONDS
        try:
            while self.calls:
                self._withdraw()
                self._ended += self.backend.collect() if len(self._ended) < len(self.calls) else ()
                while self._ended:
                    try:
                        self._count(self._ended.popleft())
                    except KeyboardInterrupt:
                        raise
                    except BaseException as error:
                        errors.append((error, self.evaluator.failed_at))
                with suppress(Stop):
                    self.tally.poll()
                if self.evaluator.has_function and self.calls and time.monotonic() > notice_at:
                    notice_at = math.inf
                    self.tally.listener.warn(
                        f"the search {event}, and waits for the calls that still run "
                        f"({len(self.calls):,}); Ctrl-C gives them up"
                    )
        except KeyboardInterrupt:
            self._gather()
            raise
        if errors:
            first, self.evaluator.failed_at = errors[0]
            raise first
