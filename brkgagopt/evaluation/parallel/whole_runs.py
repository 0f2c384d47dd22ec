"""Spreads whole runs over workers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any

from ...errors import WorkerError
from ...monitor import Monitor
from . import open_workers
from .dispatch import Dispatcher
from .pickling import Payload, Raised
from .workers import Died

Attempt = Callable[[int], tuple[Any, BaseException | None]]


class _Job:
    """The worker's side."""

    def __init__(self, attempt: Attempt) -> None:
        self.attempt = attempt

    def __call__(self, seed: int) -> tuple[Any, Raised | None]:
        result, error = self.attempt(seed)
        return result, Raised(error) if error is not None else None


def spread(
    attempt: Attempt, seeds: Sequence[int], workers: Any, is_noisy: bool
) -> Iterator[tuple[Any, BaseException | None]]:
    """Yield each seed's result and error, in the order of the seeds."""
    payload, turn = Payload(partial(_Job, attempt), is_noisy), 0
    early: dict[int, tuple[Any, BaseException | None]] = {}
    with closing(open_workers(workers, Monitor().warn)) as pool:
        pool.prepare(payload)
        try:
            for index, answer in Dispatcher(pool, payload).run(seeds, lambda: None):
                if isinstance(answer, Died):
                    raise WorkerError(f"the run with seed {seeds[index]} kills every worker")
                result, raised = answer
                early[index] = result, raised and raised.error
                while turn in early:
                    yield early.pop(turn)
                    turn += 1
        except (KeyboardInterrupt, WorkerError):
            yield from early.values()
            raise
