"""A dask.distributed cluster as workers."""

import asyncio
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ...errors import SettingError, WorkerError
from .pickling import Payload, perform
from .workers import POLL_SECONDS, Died, Workers

CONNECT_SECONDS = 10.0
# How long a silent scheduler is waited for.
PATIENCE_SECONDS = 30.0
CHECK_SECONDS = 1.0
# A single check may fall between a task's end and its answer.
TELLING_CHECKS = 2


@contextmanager
def connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise SettingError(
            "scheduler",
            "needs dask.distributed; install brkgagopt with its `cluster` extra, "
            "or run: pip install distributed",
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise SettingError("scheduler", f"{address} is not an address: {error}") from None
    except (OSError, asyncio.TimeoutError):
        raise WorkerError(f"the scheduler at {address} does not answer") from None
    try:
        yield client
    finally:
        with suppress(Exception):
            client.close(timeout=2)


class DaskWorkers(Workers):
    task_seconds = 2e-3

    def __init__(self, client: Any, warn: Callable[[str], object]) -> None:
        self.client, self.warn = client, warn
        self.address = getattr(client.scheduler, "address", "its address")
        self.out: dict[int, Any] = {}
        self.threads, self.checked_at, self.withdrawn_at = 0, 0.0, 0.0
        # How many checks in a row have found none of the tasks on a worker.
        self.starved_checks = 0

    def prepare(self, payload: Payload) -> None:
        payload.packed()
        self._check_health()

    def _ask(self, question: Any) -> Any:
        """Run a coroutine function on the client's loop. Dask's own calls would wait forever."""
        try:
            if self.client.status != "running":
                raise OSError(f"the client is {self.client.status}")
            return self.client.sync(question, callback_timeout=PATIENCE_SECONDS)
        except Exception as error:
            raise WorkerError(
                f"the scheduler at {self.address} does not answer ({error or 'timed out'})"
            ) from None

    def _check_health(self) -> None:
        now = time.monotonic()
        if now - self.checked_at < CHECK_SECONDS:
            return
        self.threads = sum(self._ask(self.client.nthreads).values())
        self.checked_at, self.width = now, max(1, self.threads)
        if not self.out:
            return
        keys = {future.key for future in self.out.values()}
        is_starved = all(map(keys.isdisjoint, self._ask(self.client.processing).values()))
        self.starved_checks = self.starved_checks + 1 if is_starved else 0
        if self.starved_checks == TELLING_CHECKS:
            lacks = "no worker that can take the calls" if self.threads else "no workers"
            self.warn(f"the scheduler at {self.address} has {lacks} yet; waiting for one")

    def start(self, tasks: dict[int, Any]) -> None:
        boxes = list(map(_Box, tasks.values()))
        try:
            futures = self.client.map(_perform_boxed, boxes, key="brkgagopt", pure=False)
        except Exception as error:
            raise WorkerError(
                f"the scheduler at {self.address} does not answer ({error})"
            ) from None
        self.out |= dict(zip(tasks, futures, strict=True))

    def collect(self) -> dict[int, Any]:
        self._check_health()
        answers: dict[int, Any] = self._ask(self._finished)
        if answers:
            self.starved_checks = 0
        return answers

    async def _finished(self) -> dict[int, Any]:
        from distributed import KilledWorker, wait

        with self.client.as_current(), suppress(asyncio.TimeoutError, asyncio.CancelledError):
            await wait(list(self.out.values()), timeout=POLL_SECONDS)
        answers = {}
        for number, future in list(self.out.items()):
            if future.status == "cancelled":
                raise OSError("it has cancelled a task")
            if future.status == "error":
                error = await future.exception()
                answers[number] = Died() if isinstance(error, KilledWorker) else error
        ready = {number: one for number, one in self.out.items() if one.status == "finished"}
        if ready:
            # A result whose worker has just died is computed again, and collected later.
            with suppress(asyncio.TimeoutError):
                answers |= await asyncio.wait_for(self.client.gather(ready), PATIENCE_SECONDS / 2)
        for number in answers:
            del self.out[number]
        return answers

    def withdraw(self) -> Iterable[int]:
        # The first ones may be on their way to a thread, or back.
        waiting = list(self.out)[self.threads * (self.starved_checks < TELLING_CHECKS) :]
        if not waiting or time.monotonic() - self.withdrawn_at < CHECK_SECONDS:
            return ()
        self.withdrawn_at = time.monotonic()
        executing = {key for keys in self._ask(self.client.call_stack).values() for key in keys}
        waiting = [number for number in waiting if not self.out[number].done()]
        waiting = [number for number in waiting if self.out[number].key not in executing]
        for number in waiting:
            self.out.pop(number).release()
        return waiting

    def drop(self) -> None:
        for future in self.out.values():
            future.release()
        self.out.clear()


class _Box:
    """Keeps Dask from looking inside a task, where it would take a tuple for a graph."""

    def __init__(self, task: Any) -> None:
        self.task = task


def _perform_boxed(box: _Box) -> Any:
    return perform(box.task)
