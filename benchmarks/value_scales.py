"""Trajectory problems with their values in other shapes, which should not change our chances.

GTOP's seven also come as -exp(-f / s), and with a penalty on about a quarter of the box. TandEM's
values are final masses, which span decades as they are. Runs are kept as in real_world.py.
"""

import argparse
import itertools
import json
import math
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from common import chance, print_table
from fcmaes import astro
from real_world import RESULTS, SOLVERS, TIE, load
from threadpoolctl import threadpool_limits

BUDGET, PENALTY = 100_000, 1e6
# The best known values, from ESA's GTOP database.
GTOP = {
    "Cassini1": 4.9307,
    "Cassini2": 8.383,
    "Gtoc1": -1581950,
    "Messenger": 8.630,
    "MessFull": 1.959,
    "Rosetta": 1.343,
    "Sagas": 18.19,
}
GROUPS = {**dict.fromkeys(("plain", "exponential", "penalty"), GTOP), "TandEM": ["1", "6", "18"]}


def run(solver: str, group: str, name: str, seed: int) -> float:
    """The least value before it is reshaped, within the budget."""
    file = RESULTS / "value-scales" / f"{solver} {group} {name} {seed}"
    if file.exists():
        return json.loads(file.read_text())
    if group == "TandEM":
        problem = astro.Tandem(int(name) - 1)
        fun, bounds = problem.fun, np.c_[problem.bounds.lb, problem.bounds.ub]
    else:
        fun, bounds = load("GTOP", name)
    values, weights = [], 1 / np.ptp(bounds, axis=1)
    edge = bounds.mean(axis=1) @ weights + 0.2 * math.sqrt(len(bounds))

    def shaped(x: Any) -> float:
        values.append(value := fun(x) + PENALTY * (group == "penalty" and x @ weights > edge))
        return -math.exp(-5 * value / abs(GTOP[name])) if group == "exponential" else value

    for restart in itertools.count():
        SOLVERS[solver](shaped, bounds, BUDGET - len(values), seed + 1000 * restart)
        if len(values) >= 0.99 * BUDGET:
            break
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(json.dumps(least := float(np.nanmin(values[:BUDGET]))))
    return least


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+", default=list(SOLVERS))
    parser.add_argument("--groups", nargs="+", default=list(GROUPS))
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    problems, seeds = [(one, name) for one in given.groups for name in GROUPS[one]], range(1, 11)
    with ProcessPoolExecutor(given.jobs, initializer=threadpool_limits, initargs=(1,)) as pool:
        futures = {
            (solver, *one): [pool.submit(run, solver, *one, seed) for seed in seeds]
            for one, solver in itertools.product(problems, given.solvers)
        }
    found = {job: [one.result() for one in own] for job, own in futures.items()}
    first, *peers = given.solvers
    chances = {
        one: [chance(found[(first, *one)], found[(peer, *one)], TIE) for peer in peers]
        for one in problems
    }
    against = [f"Against {peer}" for peer in peers]
    means = {
        group: np.mean([chances[group, name] for name in GROUPS[group]], axis=0)
        for group in given.groups
    }
    print_table(["Values", *against], ([one, *means[one].round(2)] for one in means))
    print_table(
        ["Problem", *(f"{solver}'s median" for solver in given.solvers), *against],
        (
            [" ".join(one)]
            + [f"{np.median(found[(solver, *one)]):.6g}" for solver in given.solvers]
            + chances[one]
            for one in problems
        ),
    )


if __name__ == "__main__":
    main()
