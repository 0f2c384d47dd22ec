"""The speed-up from workers. Local times include starting the pool."""

import argparse
import logging
import math
import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import psutil
from common import print_table

import brkgagopt

METHODS = ("brkga", "hybrid")
BOX = [(-5, 5)] * 20
SLEEP = 0.05
# Dask's defaults wake each worker 150 times a second, which adds up where 16 share a core or two.
CALM = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "500ms"}


def rastrigin(x: Sequence[float]) -> float:
    return sum((v - 1) ** 2 + 10 - 10 * math.cos(2 * math.pi * (v - 1)) for v in x)


def rosenbrock(x: Sequence[float]) -> float:
    return sum(100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2 for i in range(len(x) - 1))


def busy(x: Any) -> float:
    """Takes 5 ms of this process's CPU time."""
    done = time.thread_time() + 0.005
    while time.thread_time() < done:
        sum(range(500))
    return rastrigin(x)


def sleeping(fun: Any, x: Any) -> Any:
    time.sleep(SLEEP)
    return fun(x)


def seconds(fun: Any, method: str, calls: int, workers: Any) -> float:
    began = time.perf_counter()
    brkgagopt.minimize(fun, BOX, method=method, seed=1, max_evals=calls, workers=workers)
    return time.perf_counter() - began


def stolen_since_last_asked() -> str:
    """The share of the time in which a virtual machine's host withheld the cores."""
    return f"{psutil.cpu_times_percent().steal:.0f}%"


@contextmanager
def cores_awake() -> Iterator[None]:
    """Fill idle time with loops that give way to everything: a busy host is slow to wake a core."""
    line = [sys.executable, "-c", f"import os\nwhile os.getppid() == {os.getpid()}: pass"]
    loops = {core: subprocess.Popen(line) for core in os.sched_getaffinity(0)}
    try:
        for core, loop in loops.items():
            os.sched_setaffinity(loop.pid, {core})
            os.sched_setscheduler(loop.pid, os.SCHED_IDLE, os.sched_param(0))
        yield
    finally:
        for loop in loops.values():
            loop.kill()
            loop.wait()


def two_workers(calls: int) -> Iterator[list[str]]:
    for method in METHODS:
        one, two = (seconds(busy, method, calls, count) for count in (1, 2))
        yield [method, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}", stolen_since_last_asked()]


def sixteen_workers(calls: int) -> Iterator[list[str]]:
    import dask
    from distributed import Client, LocalCluster

    def speed_ups(workers: Any) -> list[str]:
        # One worker cannot beat the sum of the sleeps, which is therefore not waited for.
        return [
            f"{calls * SLEEP / seconds(partial(sleeping, fun), method, calls, workers):.1f}"
            for method in METHODS
            for fun in (rastrigin, rosenbrock)
        ]

    yield ["local", *speed_ups(16), stolen_since_last_asked()]
    loopback = dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")
    settings = {"host": "127.0.0.1", "silence_logs": logging.CRITICAL, **loopback}
    for name, config in {"Dask": {}, "Dask, calm": CALM}.items():
        with (
            dask.config.set(config),
            LocalCluster(n_workers=16, threads_per_worker=1, **settings) as cluster,
            Client(cluster) as client,
        ):
            yield [name, *speed_ups(client), stolen_since_last_asked()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--calls", type=int, default=12_000)
    parser.add_argument("--awake", action="store_true", help="keep idle cores from halting")
    options = parser.parse_args()
    seconds(rastrigin, "hybrid", 99, None)  # imports SciPy
    columns = [f"`{method}`, {name}" for method in METHODS for name in ("Rastrigin", "Rosenbrock")]
    with cores_awake() if options.awake else nullcontext():
        print_table(
            ["5 ms of CPU", "1 worker, s", "2 workers, s", "Speed-up", "Stolen"],
            two_workers(options.calls),
        )
        print_table(
            ["50 ms of sleep, 16 workers", *columns, "Stolen"], sixteen_workers(options.calls)
        )


if __name__ == "__main__":
    main()
