"""Executors and maps behind one interface."""

import queue
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from ..calling.interrupts import interruptibly
from .pickling import Payload, perform

POLL_SECONDS = 0.05
# An executor or a cluster sees all the work at once, so that it can grow to meet it.
MOST_TASKS_OUT = 4096


class Died:
    """The answer for a task whose worker died."""


class Workers:
    """Takes numbered tasks, and hands back their answers in any order."""

    # How many tasks can run at once, where that is known, and how many may be out.
    width: int | None = None
    window = MOST_TASKS_OUT
    # What sending one more task and taking its answer adds to a batch.
    task_seconds = 2e-4
    # Whether every task carries the whole payload, because none can be sent a second time.
    sends_whole = False

    @property
    def first_wave(self) -> int:
        """How many tasks of a batch go ahead of the rest, which follow within POLL_SECONDS."""
        return self.window

    @property
    def capacity(self) -> int | None:
        """How many calls an asynchronous run keeps under way by default, where that is known."""
        return self.width

    def prepare(self, payload: Payload) -> None:
        """Find out early that the payload cannot travel."""

    def release(self, payload: Payload) -> None:
        """Have workers that outlive the run end the processes of its jobs."""

    def start(self, tasks: dict[int, Any]) -> None:
        raise NotImplementedError

    def collect(self, seconds: float, is_batch: bool) -> dict[int, Any]:
        """The answers that come within these seconds. One may be Died or an exception.

        Only for a batch may the first of them wait for the others.
        """
        raise NotImplementedError

    def withdraw(self) -> Iterable[int]:
        """Take back the tasks that have not begun, and say which."""
        return ()

    def drop(self) -> None:
        """Forget the tasks that are out."""

    def close(self) -> None:
        """End what was started here."""
        self.drop()


class MapWorkers(Workers):
    window = 2**62
    sends_whole = True

    def __init__(self, mapper: Callable[..., Any], width: int | None = None) -> None:
        self.mapper, self.width = mapper, width
        self.answers: Any = iter(())

    def start(self, tasks: dict[int, Any]) -> None:
        answers = interruptibly(self.mapper, perform, list(tasks.values()))
        self.answers = zip(tasks, answers, strict=True)

    def collect(self, seconds: float, is_batch: bool) -> dict[int, Any]:
        if not seconds:
            return {}
        # Any but the built-in map may wait here for other processes.
        return dict(
            [next(self.answers) if self.mapper is map else interruptibly(next, self.answers)]
        )


class OneAtATime(Workers):
    """This process, for an asynchronous run without workers. It calls while it is awaited."""

    width = window = 1
    sends_whole = True

    def __init__(self) -> None:
        self.tasks: dict[int, Any] = {}

    def start(self, tasks: dict[int, Any]) -> None:
        self.tasks |= tasks

    def collect(self, seconds: float, is_batch: bool) -> dict[int, Any]:
        answers = {}
        for number in list(self.tasks) if seconds else []:
            try:
                answers[number] = perform(self.tasks.pop(number))
            except Exception as error:  # without an answer, the task would be awaited for ever
                answers[number] = error
        return answers

    def withdraw(self) -> Iterable[int]:
        tasks, self.tasks = self.tasks, {}
        return tasks


class ExecutorWorkers(Workers):
    def __init__(self, executor: Any) -> None:
        self.executor = executor
        self.out: dict[Any, int] = {}
        self.done: queue.SimpleQueue[Any] = queue.SimpleQueue()

    @property
    def capacity(self) -> int | None:
        """Executors have no public word for it. These are the standard library's and mpi4py's."""
        counts = (getattr(self.executor, name, None) for name in ("_max_workers", "num_workers"))
        return self.width or next((one for one in counts if isinstance(one, int)), None)

    def submit(self, task: Any) -> Any:
        return self.executor.submit(perform, task)

    def means_death(self, error: Exception) -> bool:
        return False

    def start(self, tasks: dict[int, Any]) -> None:
        for number, task in tasks.items():
            future = self.submit(task)
            self.out[future] = number
            future.add_done_callback(self.done.put)

    def collect(self, seconds: float, is_batch: bool) -> dict[int, Any]:
        answers: dict[int, Any] = {}
        with suppress(queue.Empty):
            while True:
                future = self.done.get(timeout=0 if answers else seconds)
                if (number := self.out.pop(future, None)) is not None:
                    answers[number] = self._answer_of(future)
        return answers

    def _answer_of(self, future: Any) -> Any:
        try:
            return future.result()
        except Exception as error:
            return Died() if self.means_death(error) else error

    def withdraw(self) -> Iterable[int]:
        return [self.out.pop(future) for future in reversed([*self.out]) if future.cancel()]

    def drop(self) -> None:
        self.withdraw()
        self.out.clear()
