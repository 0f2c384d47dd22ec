"""The speed-up from local workers, and how busy a Dask cluster on loopback is kept."""

import argparse
import logging
import math
import random
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from common import print_table
from distributed import Client, LocalCluster

import brkgagopt

BOX = [(-5, 5)] * 10
THREADS, SLEEP = 64, 0.5
LOOPBACK = dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")
# How far a call's length may be from its mean, as a share of that, and the batch size.
LOADS = [(0, None), (0, 64), (0, 128), (0, 256), (0.5, 64), (0.5, 256)]


def rastrigin(x: Sequence[float]) -> float:
    return sum((v - 1) ** 2 + 10 - 10 * math.cos(2 * math.pi * (v - 1)) for v in x)


def busy(x: Any) -> float:
    """Takes 5 ms of this process's CPU time."""
    done = time.thread_time() + 0.005
    while time.thread_time() < done:
        sum(range(500))
    return rastrigin(x)


def sleeping(spread: float, log: Path, x: Any) -> float:
    seconds = SLEEP * random.Random(x.tobytes()).uniform(1 - spread, 1 + spread)
    time.sleep(seconds)
    with log.open("a") as file:
        print(seconds, file=file)
    return rastrigin(x)


def seconds(fun: Any, **settings: Any) -> float:
    began = time.perf_counter()
    brkgagopt.minimize(fun, BOX, seed=1, **settings)
    return time.perf_counter() - began


def two_workers(calls: int) -> Iterator[list[str]]:
    for name, settings in {
        "brkga": {"method": "brkga"},
        "hybrid": {},
        "hybrid, batch size 64": {"batch_size": 64},
    }.items():
        one, two = (seconds(busy, workers=count, max_evals=calls, **settings) for count in (1, 2))
        yield [name, f"{one / two:.2f}"]


def bare(client: Client, limit: float) -> float:
    """What Dask itself allows where each round waits for the last."""
    began, rounds = time.perf_counter(), 0
    while (wall := time.perf_counter() - began) < limit:
        client.gather(client.map(time.sleep, [SLEEP] * THREADS, pure=False))
        rounds += 1
    return rounds * SLEEP / wall


def on_dask(processes: int, limit: float) -> Iterator[list[object]]:
    """The time slept, as a share of all that the threads had from the start of `minimize`."""
    with (
        LocalCluster(
            n_workers=processes, threads_per_worker=THREADS // processes, host="127.0.0.1",
            silence_logs=logging.CRITICAL, **LOOPBACK,
        ) as cluster,
        Client(cluster) as client,
        TemporaryDirectory() as folder,
    ):  # fmt: skip
        for number, (spread, size) in enumerate(LOADS):
            log = Path(folder, str(number))
            fun = partial(sleeping, spread, log)
            wall = seconds(fun, workers=client, batch_size=size, time_limit=limit)
            share = sum(map(float, log.read_text().split())) / (THREADS * wall)
            yield [f"{SLEEP} ± {spread * SLEEP:g}", size or "none", f"{share:.0%}"]
        yield [f"{SLEEP}, in a bare loop of map and gather", THREADS, f"{bare(client, limit):.0%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--calls", type=int, default=6000)
    parser.add_argument("--processes", type=int, default=4)
    parser.add_argument("--seconds", type=float, default=40)
    options = parser.parse_args()
    seconds(rastrigin, max_evals=99)  # imports SciPy
    if options.calls:
        print_table(["5 ms of CPU", "Speed-up on 2 workers"], two_workers(options.calls))
    print_table(
        ["Seconds of sleep", "Batch size", "Busy"], on_dask(options.processes, options.seconds)
    )


if __name__ == "__main__":
    main()
