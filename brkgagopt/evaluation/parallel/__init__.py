"""Work in other processes: a local pool, any executor or map, or a Dask cluster."""

import multiprocessing
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from numbers import Integral
from typing import Any

from ...errors import SettingError
from ...settings import checked
from .workers import ExecutorWorkers, MapWorkers, OneAtATime, Workers


def open_workers(
    workers: Any, warn: Callable[[str], object], is_asynchronous: bool = False
) -> Workers:
    """The workers for any value of `workers` but None."""
    if isinstance(workers, Integral) and not isinstance(workers, bool):
        from .pool import LocalPool, count_cores

        if int(workers) < 1 and workers != -1:
            raise SettingError("workers", f"must be 1 or more, or -1 for all cores, not {workers}")
        count = count_cores() if workers == -1 else checked("workers", workers)
        if count > 1 and multiprocessing.current_process().daemon:
            warnings.warn(
                f"workers={workers} has no effect inside a daemonic process, such as a worker of "
                "multiprocessing.Pool, which may not start processes; the run is the same, but "
                "on one core. Use concurrent.futures.ProcessPoolExecutor outside, or workers=1",
                stacklevel=2,
            )
            count = 1
        if count > 1:
            return LocalPool(count)
        return OneAtATime() if is_asynchronous else MapWorkers(map, width=1)
    if hasattr(workers, "scheduler_info"):
        from .cluster import DaskWorkers

        return DaskWorkers(workers, warn)
    if isinstance(workers, Executor) or hasattr(workers, "submit"):
        return ExecutorWorkers(workers)
    if callable(mapper := getattr(workers, "map", workers)):
        if is_asynchronous:
            raise SettingError(
                "asynchronous",
                "a map answers only whole batches; give a number of workers, an executor or a "
                "Dask client",
            )
        return MapWorkers(mapper)
    raise SettingError(
        "workers", f"must be a number, an executor, a Dask client or a map, not {workers!r}"
    )
