"""CEC2011, GTOP and CEC2022: the chance that a run of ours ends better than one of a peer's.

Each solver's runs are kept in benchmarks/results, and --reuse-peers reads the peers' from there.
"""

import argparse
import itertools
import json
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import common
import minionpy
import numpy as np
from common import print_table
from fcmaes import astro, bitecpp
from scipy.optimize import Bounds
from threadpoolctl import threadpool_limits

import brkgagopt

RESULTS = Path(__file__).with_name("results")
TIE = 1e-5
SUITES = {
    "CEC2011": (50_000, list(range(1, 23))),
    "GTOP": (
        100_000,
        ["Cassini1", "Cassini2", "Gtoc1", "Messenger", "MessFull", "Rosetta", "Sagas"],
    ),
    "CEC2022": (100_000, list(range(1, 13))),
}
PROBLEMS = [(suite, name) for suite, (_, names) in SUITES.items() for name in names]
Function = Callable[[Any], float]


class Run(NamedTuple):
    after_a_tenth: float
    final: float
    own_microseconds: float


def load(suite: str, name: Any) -> tuple[Function, Any]:
    if suite == "GTOP":
        problem = getattr(astro, name)()
        return problem.fun, np.c_[problem.bounds.lb, problem.bounds.ub]
    batch = (
        minionpy.CEC2011Functions(name)
        if suite == "CEC2011"
        else minionpy.CEC2022Functions(name, 10)
    )
    return lambda x: batch([x.tolist()])[0], np.array(batch.get_bounds(), dtype=float)


def hybrid(fun: Function, bounds: Any, budget: int, seed: int) -> None:
    brkgagopt.minimize(fun, bounds, seed=seed, max_evals=budget)


def arrde(fun: Function, bounds: Any, budget: int, seed: int) -> None:
    def batch(points: Any) -> list[float]:
        return [fun(x) for x in np.array(points)]

    minionpy.ARRDE(batch, list(map(tuple, bounds.tolist())), maxevals=budget, seed=seed).optimize()


def biteopt(fun: Function, bounds: Any, budget: int, seed: int) -> None:
    bitecpp.minimize(fun, Bounds(*bounds.T), max_evaluations=budget, rg=np.random.default_rng(seed))


SOLVERS = {"hybrid": hybrid, "ARRDE": arrde, "BiteOpt": biteopt}


def run(solver: str, problem: tuple[str, Any], seed: int) -> Run:
    """Calls beyond the budget do not count, and a solver that ends early is restarted."""
    (fun, bounds), budget = load(*problem), SUITES[problem[0]][0]
    values: list[float] = []
    inside = 0.0

    def observed(x: Any) -> float:
        nonlocal inside
        began = time.perf_counter()
        values.append(value := fun(x))
        inside += time.perf_counter() - began
        return value

    began = time.perf_counter()
    for restart in itertools.count():
        SOLVERS[solver](observed, bounds, budget - len(values), seed + 1000 * restart)
        if len(values) >= 0.99 * budget:
            break
    own = (time.perf_counter() - began - inside) / len(values)
    return Run(np.nanmin(values[: budget // 10]), np.nanmin(values[:budget]), 1e6 * own)


def path_of(solver: str) -> Path:
    return RESULTS / f"real-world-{solver}.json"


def stored(solver: str) -> dict[tuple[str, Any], list[Run]]:
    found = json.loads(path_of(solver).read_text()) if path_of(solver).exists() else []
    return {tuple(problem): [Run(*one) for one in runs] for problem, runs in found}


def measure(seeds: range, reuse: bool) -> dict[str, dict[tuple[str, Any], list[Run]]]:
    """The solvers take turns, so that the machine's changing speed hits all alike."""
    runs = {name: stored(name) if reuse and name != "hybrid" else {} for name in SOLVERS}
    RESULTS.mkdir(exist_ok=True)
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        for problem, name in itertools.product(PROBLEMS, SOLVERS):
            if problem not in runs[name]:
                runs[name][problem] = list(pool.map(partial(run, name, problem), seeds))
                path_of(name).write_text(json.dumps(list(runs[name].items())))
    return runs


def chance(ours: list[Run], theirs: list[Run], field: str = "final") -> float:
    return common.chance(*([getattr(one, field) for one in side] for side in (ours, theirs)), TIE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--reuse-peers", action="store_true")
    options = parser.parse_args()
    runs = measure(range(1, options.seeds + 1), options.reuse_peers)
    columns = [("ARRDE", "final"), ("BiteOpt", "final"), ("BiteOpt", "after_a_tenth")]

    def chances(problems: list[tuple[str, Any]]) -> list[str]:
        table = [
            [chance(runs["hybrid"][one], runs[peer][one], field) for one in problems]
            for peer, field in columns
        ]
        return [f"{share:.2f}" for share in np.mean(table, axis=1)]

    def median(solver: str, problem: tuple[str, Any]) -> str:
        return f"{statistics.median(one.final for one in runs[solver][problem]):.8g}"

    header = ["Against ARRDE", "Against BiteOpt", "The same after a tenth"]
    groups = {suite: [one for one in PROBLEMS if one[0] == suite] for suite in SUITES}
    print_table(
        ["Suite", *header],
        ([name, *chances(group)] for name, group in (groups | {"All": PROBLEMS}).items()),
    )
    print_table(
        ["Problem", *(f"{name}'s median" for name in SOLVERS), *header],
        (
            [f"{one[0]} {one[1]}", *(median(name, one) for name in SOLVERS), *chances([one])]
            for one in PROBLEMS
        ),
    )
    own = {name: np.array(list(runs[name].values()))[..., 2].mean() for name in SOLVERS}
    print_table(["Solver", "Own µs per call"], ([name, f"{own[name]:.1f}"] for name in SOLVERS))


if __name__ == "__main__":
    main()
