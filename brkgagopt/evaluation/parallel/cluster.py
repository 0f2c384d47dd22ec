"""A dask.distributed cluster as workers."""

import asyncio
import pickle
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from ...errors import SettingError, WorkerError
from .pickling import Payload, ReceivedPayload, forget_received, perform
from .workers import Died, Workers

CONNECT_SECONDS = 10.0
# How long a silent scheduler is waited for.
PATIENCE_SECONDS = 30.0
# The same for a worker, whose silence costs nothing but the wait for its tasks.
WORKER_SECONDS = 1.0
CHECK_SECONDS = 1.0
# The scheduler has its hands full for about this long after a start.
RUSH_SECONDS = 0.15
MOST_GROUPS = 8
STREAM_POLL_SECONDS = 0.005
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
        # The tasks that had ended at the last look, and those whose answers have been taken.
        self.ended: list[int] = []
        self.spent: list[Any] = []
        self.threads, self.started_at, self.checked_at, self.withdrawn_at = 0, 0.0, 0.0, 0.0
        # How many checks in a row have found none of the tasks on a worker.
        self.starved_checks = 0

    @property
    def first_wave(self) -> int:
        """No task begins until the scheduler has taken in all that were submitted with it."""
        return self.threads or self.window

    def prepare(self, payload: Payload) -> None:
        payload.packed()
        self._check_health()

    def release(self, payload: Payload) -> None:
        ask = partial(self.client.run, forget_received, payload.token, on_error="ignore")
        with suppress(Exception):
            self.client.sync(ask, callback_timeout=CONNECT_SECONDS)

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
        self.threads = sum(self._ask(self.client.nthreads).values())
        self.checked_at, self.width = time.monotonic(), max(1, self.threads)
        if not self.out or self.ended:
            return
        keys = {future.key for future in self.out.values()}
        is_starved = all(map(keys.isdisjoint, self._ask(self.client.processing).values()))
        self.starved_checks = self.starved_checks + 1 if is_starved else 0
        if self.starved_checks == TELLING_CHECKS:
            lacks = "no worker that can take the calls" if self.threads else "no workers"
            self.warn(f"the scheduler at {self.address} has {lacks} yet; waiting for one")

    def start(self, tasks: dict[int, Any]) -> None:
        # Dask would search anything but bytes for a graph, and pickle it twice more.
        items = [pickle.dumps((sent.payload.token, item)) for sent, item in tasks.values()]
        # Apart from the items, the payload reaches the scheduler once for all of them.
        payloads, self.started_at = [sent.data for sent, _ in tasks.values()], time.monotonic()
        keys = self._keys(len(tasks))
        try:
            futures = self.client.map(_perform_packed, payloads, items, key=keys, pure=False)
        except Exception as error:
            raise WorkerError(
                f"the scheduler at {self.address} does not answer ({error})"
            ) from None
        self.out |= dict(zip(tasks, futures, strict=True))

    def _keys(self, count: int) -> list[tuple[str, int]]:
        """Dask deals out a group of tasks evenly only if it is no larger than the cluster.

        Otherwise some workers get a call too many, which all the rest then wait for. That matters
        little where there are many calls for each thread.
        """
        size, run = max(1, self.threads, count // MOST_GROUPS), uuid.uuid4().hex
        return [(f"brkgagopt-{run}{index // size}", index) for index in range(count)]

    def collect(self, seconds: float, is_batch: bool) -> dict[int, Any]:
        self._await(seconds, is_batch)
        waited, self.ended = self.ended, [n for n, one in self.out.items() if one.done()]
        # A batch's tasks tend to end together, and one trip for all of them is quicker than two.
        fetches = (waited or len(self.ended) == len(self.out)) if is_batch else self.ended
        answers: dict[int, Any] = {}
        if fetches:
            answers = self._ask(partial(self._fetch, {n: self.out[n] for n in self.ended}))
            self.spent += map(self.out.pop, answers)
            self.ended, self.starved_checks = [], 0
        self._do_chores(is_quiet=not (answers or self.ended))
        return answers

    def _await(self, seconds: float, is_batch: bool) -> None:
        """Polls, because each of Dask's waits that times out leaves a coroutine behind."""
        deadline = time.monotonic() + seconds
        while not (all if is_batch else any)(one.done() for one in self.out.values()):
            if (now := time.monotonic()) >= deadline:
                return
            growing = min(0.001 * (1 + now - self.started_at), seconds)
            time.sleep(growing if is_batch else STREAM_POLL_SECONDS)

    def _do_chores(self, is_quiet: bool) -> None:
        """They are kept from between two batches, where all the workers would wait for them."""
        now = time.monotonic()
        is_quiet = is_quiet and now - self.started_at > RUSH_SECONDS
        is_due = now - self.checked_at > CHECK_SECONDS * (1 if is_quiet else 2)
        while self.spent and (is_quiet or is_due):
            self.spent.pop().release()
        if is_due:
            self._check_health()

    async def _fetch(self, futures: dict[int, Any]) -> dict[int, Any]:
        from distributed import KilledWorker

        answers: dict[int, Any] = {}
        for number, future in futures.items():
            if future.status == "cancelled":
                answers[number] = WorkerError(
                    f"the scheduler at {self.address} has cancelled a task, or does not answer"
                )
            if future.status == "error":
                error = await future.exception()
                answers[number] = Died() if isinstance(error, KilledWorker) else error
        ready = {number: one for number, one in futures.items() if one.status == "finished"}
        # A result whose worker has just died is computed again, and collected later.
        with suppress(asyncio.TimeoutError, CancelledError):
            packed = await asyncio.wait_for(self.client.gather(ready), PATIENCE_SECONDS / 2)
            answers |= {number: pickle.loads(data) for number, data in packed.items()}
        return answers

    def withdraw(self) -> Iterable[int]:
        # The first ones may be on their way to a thread, or back.
        waiting = list(self.out)[self.threads * (self.starved_checks < TELLING_CHECKS) :]
        if not waiting or time.monotonic() - self.withdrawn_at < CHECK_SECONDS:
            return ()
        self.withdrawn_at = time.monotonic()
        executing = self._ask(partial(self._executing, {self.out[n].key for n in waiting}))
        waiting = [number for number in waiting if not self.out[number].done()]
        waiting = [number for number in waiting if self.out[number].key not in executing]
        for number in waiting:
            self.out.pop(number).release()
        return waiting

    async def _executing(self, keys: set[Any]) -> set[Any]:
        """Each worker is asked apart. One that does not answer may have begun any of its tasks."""

        async def of_one_worker(own: list[Any]) -> list[Any]:
            with suppress(Exception):
                stacks = await asyncio.wait_for(self.client.call_stack(keys=own), WORKER_SECONDS)
                return [key for running in stacks.values() for key in running]
            return own

        assigned = [[*keys.intersection(own)] for own in (await self.client.processing()).values()]
        return set().union(*await asyncio.gather(*map(of_one_worker, filter(None, assigned))))

    def drop(self) -> None:
        for future in (*self.out.values(), *self.spent):
            future.release()
        self.out, self.ended, self.spent = {}, [], []


def _perform_packed(payload: bytes | None, packed: bytes) -> bytes:
    token, item = pickle.loads(packed)
    return pickle.dumps(perform((ReceivedPayload(token, payload), item)))
