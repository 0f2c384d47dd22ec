"""Hands items to workers, and sends them again where a worker died or lacked the job."""

from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ...errors import BrkgagoptError, WorkerError
from ..stopping import Stop
from .pickling import Missing, Payload, PayloadReference
from .workers import Died, Workers

# A death takes bystanders with it, so after its second one an item runs alone. It is given up
# after two more.
DEATHS_IN_COMPANY = 2
MOST_DEATHS = 4


def dispatch(
    workers: Workers, payload: Payload, items: Sequence[Any], poll: Callable[[], object]
) -> Iterator[tuple[int, Any]]:
    """Yield each item's index and answer, which is Died for an item that kills every worker.

    Where `poll` says Stop, the items that have begun are still awaited, as a single call would be.
    """
    waiting, out = deque(range(len(items))), set[int]()
    deaths, whole = Counter[int](), set[int]()
    stop: Stop | None = None
    window = workers.first_wave
    while waiting or out:
        tasks = {}
        while waiting and len(out) < window:
            if (
                out
                and deaths
                and max(deaths[one] for one in (waiting[0], *out)) >= DEATHS_IN_COMPANY
            ):
                break
            out.add(index := waiting.popleft())
            tasks[index] = (
                PayloadReference(payload, workers.sends_whole or index in whole),
                items[index],
            )
        window = workers.window
        try:
            if tasks:
                workers.start(tasks)
            answers = workers.collect()
        except BrkgagoptError:
            raise
        except Exception as error:
            raise WorkerError(f"the workers failed: {error!r}") from error
        for index, answer in answers.items():
            out.remove(index)
            if isinstance(answer, BrkgagoptError):
                raise answer
            if isinstance(answer, BaseException):
                raise WorkerError(f"the workers failed: {answer!r}") from answer
            if isinstance(answer, Died):
                deaths[index] += 1
            if isinstance(answer, Missing) or (
                isinstance(answer, Died) and deaths[index] < MOST_DEATHS
            ):
                whole.add(index)
                waiting.appendleft(index)
            else:
                yield index, answer
        if stop is None and (waiting or out):
            try:
                poll()
            except Stop as limit:
                stop = limit
        if stop is not None:
            waiting.clear()
            out.difference_update(workers.withdraw())
    if stop is not None:
        raise stop
