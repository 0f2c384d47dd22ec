"""Fronts beside pymoo's NSGA-II and SMS-EMOA: the hypervolume of all that each has evaluated.

python benchmarks/fronts.py [--calls 100 1000 20000] [--keep FOLDER] [--time]
"""

import argparse
import pickle
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import moocore
import numpy as np
from common import chance, print_table

import brkgagopt

PYMOO = [
    "truss2d",
    "welded_beam",
    "carside",
    "bnh",
    "osy",
    "tnk",
    "kursawe",
    "zdt1",
    "zdt2",
    "zdt3",
    "dtlz2",
]
# Every fifth of the 55 pairs of functions, and the second.
BBOB = [f"bbob-biobj {number}" for number in (1, 2, *range(6, 56, 5))]
PEERS, POPULATION = ("NSGA-II", "SMS-EMOA"), 40
# In units of the best known front's extent.
REFERENCE = 1.1


class Task(NamedTuple):
    """`evaluate` takes rows, and returns the objectives and the values that must be 0 or less."""

    evaluate: Callable[[Any], tuple[Any, Any]]
    lower: Any
    upper: Any
    objectives: int
    constraints: int
    nadir: Any = None


def load(name: str, instance: int) -> Task:
    if name.startswith("bbob"):
        import cocoex

        options = f"dimensions: 5 function_indices: {name.split()[1]}"
        coco = cocoex.Suite("bbob-biobj", f"instances: {instance}", options).get_problem(0)
        return Task(
            lambda rows: (np.array([coco(x) for x in rows]), rows[:, :0]),
            np.full(5, -5.0),
            np.full(5, 5.0),
            2,
            0,
            np.array(coco.largest_fvalues_of_interest),
        )
    from pymoo.problems import get_problem

    own = get_problem(name)
    return Task(
        lambda rows: own.evaluate(rows, return_values_of=["F", "G"]),
        own.xl,
        own.xu,
        own.n_obj,
        own.n_ieq_constr,
    )


def ours(task: Task, seed: int, calls: int) -> None:
    names = [f"f{k}" for k in range(task.objectives)], [f"g{k}" for k in range(task.constraints)]

    def simulate(rows: Any) -> dict[str, Any]:
        return dict(zip(names[0] + names[1], np.hstack(task.evaluate(rows)).T, strict=True))

    brkgagopt.find_front(
        simulate,
        np.column_stack([task.lower, task.upper]),
        objective=names[0],
        require=dict.fromkeys(names[1], (None, 0)),
        tolerance=0,
        vectorized=True,
        seed=seed,
        max_evals=calls,
    )


def theirs(solver: str, task: Task, seed: int, calls: int) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.sms import SMSEMOA
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Wrapped(Problem):
        def _evaluate(self, rows: Any, out: Any) -> None:
            out["F"], out["G"] = task.evaluate(rows)

    sizes = {"n_var": len(task.lower), "n_obj": task.objectives, "n_ieq_constr": task.constraints}
    algorithm = (NSGA2 if solver == "NSGA-II" else SMSEMOA)(pop_size=POPULATION)
    minimize(
        Wrapped(xl=task.lower, xu=task.upper, **sizes), algorithm, ("n_eval", calls), seed=seed
    )


def run(solver: str, name: str, seed: int, given: argparse.Namespace) -> list[Any]:
    """The front of all feasible points after each number of calls."""
    file = given.keep and given.keep / f"{solver} {name} {given.instance} {seed} {given.calls}"
    if file and file.exists():
        return pickle.loads(file.read_bytes())
    task, seen = load(name, given.instance), []

    def logged(rows: Any) -> tuple[Any, Any]:
        with np.errstate(all="ignore"):
            values, limits = task.evaluate(rows)
        seen.append(np.where((limits <= 0).all(axis=1)[:, None], values, np.nan))
        return values, limits

    if solver in PEERS:
        theirs(solver, task._replace(evaluate=logged), seed, max(given.calls))
    else:
        ours(task._replace(evaluate=logged), seed, max(given.calls))
    parts = [np.vstack(seen)[:calls] for calls in given.calls]
    usable = [part[np.isfinite(part).all(axis=1)] for part in parts]
    fronts = [moocore.filter_dominated(part) if len(part) else part for part in usable]
    if file:
        file.write_bytes(pickle.dumps(fronts))
    return fronts


def share_missed(known: Any, nadir: Any) -> Callable[[Any], float]:
    """Of the hypervolume of `known`, the front of all runs together."""
    ideal = known.min(axis=0)
    if nadir is None:
        # A point that is ahead by a hair in one objective must not stretch the others' range.
        coarse = np.round((known - ideal) / np.ptp(known, axis=0), 4)
        nadir = known[moocore.is_nondominated(coarse)].max(axis=0)

    def volume(front: Any) -> float:
        scaled = (front - ideal) / (nadir - ideal)
        return moocore.hypervolume(scaled, ref=REFERENCE) if len(front) else 0.0

    whole = volume(known)
    return lambda front: 1 - volume(front) / whole


def compare(given: argparse.Namespace) -> None:
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    jobs = list(product(given.solvers, given.problems, seeds))
    with ProcessPoolExecutor(given.jobs) as pool:
        results = pool.map(run, *zip(*jobs, strict=True), [given] * len(jobs))
        fronts = dict(zip(jobs, results, strict=True))
    missed = {}
    for name in given.problems:
        every = np.vstack([fronts[job][-1] for job in jobs if job[1] == name])
        share = share_missed(moocore.filter_dominated(every), load(name, given.instance).nadir)
        for solver in given.solvers:
            missed[solver, name] = np.array([[*map(share, fronts[solver, name, s])] for s in seeds])
    first, *others = given.solvers
    for k, calls in enumerate(given.calls):
        rows = {
            name: [
                *(100 * np.median(missed[solver, name][:, k]) for solver in given.solvers),
                *(chance(missed[first, name][:, k], missed[one, name][:, k]) for one in others),
            ]
            for name in given.problems
        }
        for group, names in (("pymoo", PYMOO), ("bbob-biobj", BBOB), ("all", given.problems)):
            if own := [rows[name] for name in names if name in rows]:
                shares, chances = np.hsplit(np.array(own), [len(given.solvers)])
                rows[f"**{group}**"] = [*np.median(shares, axis=0), *chances.mean(axis=0)]
        print_table(
            [f"{calls:,} calls", *(f"{one} misses, %" for one in given.solvers)]
            + [f"chance against {one}" for one in others],
            ([name, *(f"{cell:.3g}" for cell in row)] for name, row in rows.items()),
        )


def own_time() -> None:
    def both(x: list[float]) -> tuple[float, float]:
        g = 1 + sum((v - 0.3) ** 2 for v in x[1:])
        return x[0], g - (x[0] * g) ** 0.5

    rows = []
    for calls in (100, 1000, 100_000):
        began = time.process_time()
        brkgagopt.find_front(both, [(0, 1)] * 10, argument="list", seed=1, max_evals=calls)
        rows.append([f"{calls:,}", f"{1e3 * (time.process_time() - began) / calls:.3f}"])
    # The first run pays for the imports.
    print_table(["calls", "ms a call, with the function's own"], rows[1:])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--calls", type=int, nargs="+", default=[100, 1000, 20_000])
    parser.add_argument("--problems", nargs="+", default=PYMOO + BBOB)
    parser.add_argument("--solvers", nargs="+", default=["brkgagopt", *PEERS])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--instance", type=int, default=1)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--keep", type=Path, help="a folder for the runs, to go on after a break")
    parser.add_argument("--time", action="store_true", help="measure our own time instead")
    arguments = parser.parse_args()
    own_time() if arguments.time else compare(arguments)
