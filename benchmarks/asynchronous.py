"""Calls of uneven length: how busy the workers are, and how good the result is at equal time.

The times are lognormal with sigma 1. The comparison of results uses a simulated clock, on which
choosing a point takes no time.
"""

import argparse
import heapq
import itertools
import json
import logging
import math
import statistics
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import cocoex
import numpy as np
from common import chance, print_table
from costly import PROBLEMS, TIE, new_study, suggested
from design_problems import KINDS
from mixed import Trial
from parallel import BOX, LOOPBACK, rastrigin
from threadpoolctl import threadpool_limits

from brkgagopt import Optimizer, minimize

WORKERS, BBOB_VARIABLES = 16, 10
# The results are read after so many mean times of a call.
TIMES = (10, 100)
# The time at which each call has ended, in the order in which the trial has made them.
Ends = list[float]


def durations(rng: Any, mean: float = 1) -> Iterator[float]:
    while True:
        yield from rng.lognormal(math.log(mean) - 0.5, 1, 1000).tolist()


def without_waiting(trial: Trial, ask: Callable[[], Any], tell: Callable[[Any], object]) -> Ends:
    """`ask` gives a list of one item or none, and `tell` makes an item's call."""
    lengths, order, ends = durations(np.random.default_rng(trial.seed)), itertools.count(), []
    running = [(next(lengths), next(order), one) for _ in range(WORKERS) for one in ask()]
    heapq.heapify(running)
    while running and running[0][0] <= TIMES[-1]:
        now, _, item = heapq.heappop(running)
        tell(item)
        ends.append(now)
        for one in ask():
            heapq.heappush(running, (now + next(lengths), next(order), one))
    return ends


def optimizer(trial: Trial, **options: Any) -> Optimizer:
    require = dict.fromkeys(trial.rules, (None, 0))
    return Optimizer(trial.space, objective="cost", require=require, seed=trial.seed, **options)


def asynchronous(trial: Trial) -> Ends:
    with optimizer(trial, asynchronous=True, batch_size=WORKERS) as search:
        return without_waiting(
            trial, lambda: search.ask(1), lambda one: search.tell([one], [trial.outputs(one)])
        )


def in_rounds(size: int, trial: Trial) -> Ends:
    """A worker that is free takes the round's next point. A call counts as soon as it has ended."""
    lengths, ends = durations(np.random.default_rng(trial.seed)), [0.0]
    with optimizer(trial, batch_size=size) as search:
        while ends[-1] < TIMES[-1] and len(points := search.ask()):
            free, own = [ends[-1]] * WORKERS, []
            for _ in points:
                heapq.heapreplace(free, end := free[0] + next(lengths))
                own.append(end)
            points = [points[k] for k in np.argsort(own)]
            search.tell(points, list(map(trial.outputs, points)))
            ends += sorted(own)
    return ends[1:]


def tpe(trial: Trial) -> Ends:
    study = new_study(trial, "TPESampler", is_parallel=True)

    def tell(item: Any) -> None:
        found = trial.outputs(item[1])
        item[0].set_user_attr("rules", [float(found[name]) for name in trial.rules])
        study.tell(item[0], found["cost"])

    return without_waiting(trial, lambda: [(one := study.ask(), suggested(trial, one))], tell)


# Each with its number of seeds. TPE takes up to a minute for a run.
SOLVERS: dict[str, tuple[Callable[[Trial], Ends], int]] = {
    "asynchronous": (asynchronous, 10),
    **{f"rounds of {size}": (partial(in_rounds, size), 10) for size in (16, 32, 64)},
    "TPE": (tpe, 2),
}


def instance(name: str) -> Any:
    if name in PROBLEMS:
        return PROBLEMS[name](np.random.default_rng(0))
    function, number = map(int, name.split()[1:])
    problem = cocoex.BareProblem("bbob", function, BBOB_VARIABLES, number)
    space = {f"x{k}": (-5, 5) for k in range(BBOB_VARIABLES)}
    return space, lambda x: {"cost": problem([*x.values()]) - problem.best_value()}


def run(label: str, name: str, seed: int) -> list[float]:
    """The best cost at each of the times."""
    trial = Trial(instance(name), seed, 10**6)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ends = SOLVERS[label][0](trial)
    bests = [float(trial.bests[np.searchsorted(ends, one)]) for one in TIMES]
    # COCO's last target is 1e-8.
    return bests if name in PROBLEMS else [max(one, 1e-8) for one in bests]


def compare(options: argparse.Namespace) -> None:
    suites = {
        "costly": [name for own in KINDS.values() for name in list(own)[not options.tuning :: 2]],
        "bbob": [f"bbob {function} {1 + 20 * options.tuning}" for function in range(1, 25)],
    }
    found: dict[str, dict[str, list[list[float]]]] = {}
    with ProcessPoolExecutor(options.processes, None, threadpool_limits, (1,)) as pool:
        for label in options.solvers:
            path = options.keep and options.keep / f"{label}.json"
            found[label] = runs = json.loads(path.read_text()) if path and path.exists() else {}
            seeds = range(1, min(SOLVERS[label][1], options.seeds) + 1)
            for name in itertools.chain(*suites.values()):
                runs[name] = runs.get(name) or list(pool.map(partial(run, label, name), seeds))
                if path:
                    path.write_text(json.dumps(runs))

    def cell(peer: str, names: list[str], k: int) -> str:
        pairs = [
            [[one[k] for one in found[label][name]] for label in ("asynchronous", peer)]
            for name in names
        ]
        return f"{statistics.mean(chance(*pair, TIE) for pair in pairs):.2f}"

    columns = list(itertools.product(suites, range(len(TIMES))))
    if "asynchronous" in found:
        print_table(
            ["Our chance against", *(f"{suite}, time {TIMES[k]}" for suite, k in columns)],
            [
                [peer, *(cell(peer, suites[suite], k) for suite, k in columns)]
                for peer in found
                if peer != "asynchronous"
            ],
        )


def sleeping(mean: float, log: Path, x: Any) -> float:
    began, rng = time.time(), np.random.default_rng(x.view(np.uint64))
    time.sleep(min(rng.lognormal(math.log(mean) - 0.5, 1), 20 * mean))
    with log.open("a") as file:
        file.write(f"{began} {time.time()}\n")
    return rastrigin(x)


def busy_share(workers: Any, count: int, mean: float, limit: float) -> str:
    """Of all the time that the workers had, from the start of `minimize` to its time limit."""
    with TemporaryDirectory() as folder:
        log, began = Path(folder, "log"), time.time()
        fun = partial(sleeping, mean, log)
        minimize(fun, BOX, workers=workers, asynchronous=True, time_limit=limit, seed=1)
        spans = np.loadtxt(log).clip(max=began + limit)
    return f"{np.ptp(spans, axis=1).sum() / count / limit:.1%}"


def busy_shares() -> Iterator[list[object]]:
    from distributed import Client, LocalCluster

    for count in (16, 64, 256):
        with ThreadPoolExecutor(count) as threads:
            yield [f"{count} threads", 1, busy_share(threads, count, 1, 40)]
    with (
        LocalCluster(
            n_workers=4, threads_per_worker=16, host="127.0.0.1", silence_logs=logging.CRITICAL,
            **LOOPBACK,
        ) as cluster,
        Client(cluster) as client,
    ):  # fmt: skip
        yield ["64 threads of a Dask cluster", 5, busy_share(client, 64, 5, 100)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--busy", action="store_true", help="measure that, on a real clock")
    parser.add_argument("--tuning", action="store_true", help="other problems and instances")
    parser.add_argument("--solvers", nargs="+", default=list(SOLVERS))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--processes", type=int)
    parser.add_argument("--keep", type=Path, help="a folder for finished runs")
    options = parser.parse_args()
    if options.busy:
        print_table(["Workers", "Mean seconds of a call", "Busy"], busy_shares())
    else:
        compare(options)


if __name__ == "__main__":
    main()
