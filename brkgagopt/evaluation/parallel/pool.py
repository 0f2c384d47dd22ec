"""Local worker processes, on loky."""

import math
import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import loky
from loky import BrokenProcessPool

from ... import system
from .pickling import Payload
from .workers import ExecutorWorkers

_THREAD_VARIABLES = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"),
    *("VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS", "NUMEXPR_NUM_THREADS"),
)
THREAD_SECONDS = 0.5


def count_cores() -> int:
    return int(loky.cpu_count())


@contextmanager
def _away_from_namesakes() -> Iterator[None]:
    """A new Python looks in the current folder and PYTHONPATH first, where a user's signal.py would
    replace the standard one. Once it runs, loky gives it this process's sys.path."""
    here, listed = os.getcwd(), os.environ.get("PYTHONPATH", "")
    folders = filter(os.path.isdir, [here, *listed.split(os.pathsep)])
    names = {name[:-3] for folder in folders for name in os.listdir(folder) if name.endswith(".py")}
    if not names & (sys.stdlib_module_names | {"numpy", "loky", "cloudpickle"}):
        yield
        return
    os.environ["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    os.chdir(os.sep)
    try:
        yield
    finally:
        os.chdir(here)
        os.environ["PYTHONPATH"] = listed


def _serve(parent: int, folder: str) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it, even after a kill -9."""
    os.chdir(folder)
    system.leave_ctrl_c_to_parent()

    def watch() -> None:
        system.wait_for_end_of(parent)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    # loky takes a worker that grows for one that leaks, and would have it load its data again and
    # again. It has no public setting for that.
    loky.process_executor._MAX_MEMORY_LEAK_SIZE = math.inf


class LocalPool(ExecutorWorkers):
    def __init__(self, count: int) -> None:
        self.count = self.width = self.window = count
        super().__init__(self._new_pool())

    def _new_pool(self) -> Any:
        threads = str(max(1, count_cores() // self.count))
        environment = {name: os.environ.get(name, threads) for name in _THREAD_VARIABLES}
        here, earlier = os.getcwd(), set(threading.enumerate())
        self.threads = own = set[threading.Thread]()
        with _away_from_namesakes():
            pool = loky.ProcessPoolExecutor(
                self.count, initializer=_serve, initargs=(os.getpid(), here), env=environment
            )
            with system.ctrl_c_deferred():
                first = pool.submit(int)  # starts the processes
        first.add_done_callback(lambda _: own.update(set(threading.enumerate()) - earlier))
        return pool

    def prepare(self, payload: Payload) -> None:
        payload.packed()

    def submit(self, task: Any) -> Any:
        try:
            return super().submit(task)
        except BrokenProcessPool:
            # One death ends the whole pool, and its other tasks come back as Died.
            self.close()
            self.executor = self._new_pool()
            return super().submit(task)

    def means_death(self, error: Exception) -> bool:
        return isinstance(error, BrokenProcessPool)

    def withdraw(self) -> Iterable[int]:
        """Cancelling races with loky's own handling of a broken pool, and no task waits anyway."""
        return ()

    def close(self) -> None:
        self.executor.shutdown(kill_workers=True)
        # loky does not wait for the thread that feeds its queue. If Python exits while that frees
        # the queue, the user gets a warning about leaked semaphores.
        deadline = time.monotonic() + THREAD_SECONDS
        for thread in self.threads:
            if thread.daemon and thread.is_alive():
                thread.join(max(0, deadline - time.monotonic()))
