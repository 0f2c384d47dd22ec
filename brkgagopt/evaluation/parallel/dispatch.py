"""Hands items to workers, and sends them again where a worker died or lacked the job."""

from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from ...errors import BrkgagoptError, WorkerError
from ..stopping import Stop
from .pickling import Missing, Payload, PayloadReference
from .workers import POLL_SECONDS, Died, Workers

# A death takes bystanders with it, so after its second one an item runs alone. It is given up
# after two more.
DEATHS_IN_COMPANY = 2
MOST_DEATHS = 4


class GivenUp(Exception):
    """Raised by a `poll` that has no use for the remaining items."""


@contextmanager
def _failures_named() -> Iterator[None]:
    try:
        yield
    except BrkgagoptError:
        raise
    except Exception as error:
        raise WorkerError(f"the workers failed: {error!r}") from error


class Dispatcher:
    def __init__(self, workers: Workers, payload: Payload) -> None:
        self.workers, self.payload = workers, payload
        self._clear()

    def _clear(self) -> None:
        # The items without an answer, by their numbers. Each is either waiting or out.
        self.items: dict[int, Any] = {}
        self._waiting, self._out = deque[int](), set[int]()
        self._deaths, self._needs_payload = Counter[int](), set[int]()

    def add(self, number: int, item: Any) -> None:
        self.items[number] = item
        self._waiting.append(number)

    def send(self, window: int) -> None:
        """Until that many are out."""
        waiting, out, deaths, tasks = self._waiting, self._out, self._deaths, {}
        while waiting and len(out) < window:
            is_suspect = deaths and max(deaths[n] for n in (waiting[0], *out)) >= DEATHS_IN_COMPANY
            if out and is_suspect:
                break
            out.add(number := waiting.popleft())
            is_whole = self.workers.sends_whole or number in self._needs_payload
            tasks[number] = PayloadReference(self.payload, is_whole), self.items[number]
        if tasks:
            with _failures_named():
                self.workers.start(tasks)

    def collect(self, seconds: float, is_batch: bool = False) -> Iterator[tuple[int, Any]]:
        """Numbers and their answers. One may be an error, or Died where it kills every worker."""
        with _failures_named():
            answers = self.workers.collect(seconds, is_batch)
        for number, answer in answers.items():
            self._out.remove(number)
            if isinstance(answer, Died):
                self._deaths[number] += 1
            if isinstance(answer, Missing) or (
                isinstance(answer, Died) and self._deaths[number] < MOST_DEATHS
            ):
                self._needs_payload.add(number)
                self._waiting.appendleft(number)
                continue
            del self.items[number], self._deaths[number]
            self._needs_payload.discard(number)
            if isinstance(answer, BaseException) and not isinstance(answer, BrkgagoptError):
                cause, answer = answer, WorkerError(f"the workers failed: {answer!r}")
                answer.__cause__ = cause
            yield number, answer

    def withdraw(self) -> list[int]:
        """Take back the items that have not begun, and say which."""
        numbers = [*self._waiting, *self.workers.withdraw()]
        self._waiting.clear()
        self._out.difference_update(numbers)
        for number in numbers:
            del self.items[number]
        return numbers

    def run(self, items: Sequence[Any], poll: Callable[[], object]) -> Iterator[tuple[int, Any]]:
        """Yield each item's index and answer. What an earlier batch has left is forgotten.

        Where `poll` says Stop, the items that have begun are still awaited, as a single call would
        be. Where it raises anything else, those that have ended still come first.
        """
        window, stop = self.workers.first_wave, None
        self._clear()
        for index, item in enumerate(items):
            self.add(index, item)
        while self.items:
            self.send(window)
            window = self.workers.window
            yield from _answers(self.collect(POLL_SECONDS, is_batch=True))
            try:
                if self.items:
                    poll()
            except Stop as limit:
                stop = stop or limit
            except BaseException as error:
                with suppress(WorkerError):
                    yield from _answers(self.collect(0))
                if isinstance(error, GivenUp):
                    return
                raise
            if stop is not None:
                self.withdraw()
        if stop is not None:
            raise stop


def _answers(collected: Iterator[tuple[int, Any]]) -> Iterator[tuple[int, Any]]:
    """An error of the workers comes last, so that it costs no answer that came with it."""
    errors = []
    for index, answer in collected:
        if isinstance(answer, BrkgagoptError):
            errors.append(answer)
        else:
            yield index, answer
    if errors:
        raise errors[0]
