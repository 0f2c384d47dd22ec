"""Few calls of simulations that draw random numbers, beside PyBADS and Optuna's TPE.

An answer is judged by its true means. One that breaks its limit ranks behind all that do not.
"""

import argparse
import itertools
import json
import logging
import math
import statistics
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import chance, print_table
from stochastic_problems import REPORTED, TUNING, Simulation
from threadpoolctl import threadpool_limits

import brkgagopt

PROBLEMS = TUNING | REPORTED
KEPT = Path(__file__).resolve().parent.parent / "build/stochastic.json"
# A true mean may pass its limit by this share of it.
LEEWAY = 0.01
# PyBADS takes no limit on an output, so it pays this share of the cost for each share of excess.
PENALTY = 1.0
Sample = Callable[[Any], tuple[float, float]]


def minimise(problem: Simulation, calls: int, seed: int, sample: Sample, **settings: Any) -> Any:
    kind = brkgagopt.Integer if problem.is_whole else brkgagopt.Real
    space: dict[str, Any] = {f"x{k}": kind(*sides) for k, sides in enumerate(problem.box)}
    space |= settings.pop("more", {})

    def outputs(point: dict[str, float]) -> dict[str, float]:
        return dict(zip(("cost", "other"), sample([*point.values()]), strict=True))

    require = {"other": (None, problem.limit)} if problem.limit < math.inf else None
    settings |= {"objective": "cost", "require": require, "seed": seed, "max_evals": calls}
    return [*brkgagopt.minimize(outputs, space, **settings).x.values()]


def with_seeds(problem: Simulation, calls: int, seed: int, _sample: Sample) -> Any:
    def sample(x: Any) -> Any:
        return problem.run(np.array(x[:-1], dtype=float), x[-1])

    return minimise(problem, calls, seed, sample, more={"seed": brkgagopt.Seed()})


def with_fixed_seeds(problem: Simulation, calls: int, seed: int, _sample: Sample) -> Any:
    """The surrogate search on the mean over a few seeds, whose number follows the budget."""
    count = max(1, calls // (15 * len(problem.box) + 20))
    seeds = np.random.default_rng(seed).integers(1, 2**31 - 1, count)

    def mean(x: Any) -> Any:
        return np.mean([problem.run(np.array(x, dtype=float), one) for one in seeds], axis=0)

    return minimise(problem, calls // count, seed, mean, method="surrogate")


def pybads(problem: Simulation, calls: int, seed: int, sample: Sample) -> Any:
    from pybads import BADS

    def penalised(x: Any) -> float:
        cost, other = sample(np.ravel(x))
        return cost + PENALTY * abs(cost) * max(other / problem.limit - 1, 0)

    lower, upper = np.array(problem.box, dtype=float).T
    inner = lower + 0.05 * (upper - lower), upper - 0.05 * (upper - lower)
    options = {"uncertainty_handling": True, "max_fun_evals": calls, "random_seed": seed}
    start = np.random.default_rng(seed).uniform(*inner)
    search = BADS(penalised, start, lower, upper, *inner, options=options | {"display": "off"})
    return np.ravel(search.optimize()["x"])


def tpe(problem: Simulation, calls: int, seed: int, sample: Sample) -> Any:
    import optuna

    def cost(trial: Any) -> float:
        suggest = trial.suggest_int if problem.is_whole else trial.suggest_float
        value, other = sample([suggest(f"x{k}", *sides) for k, sides in enumerate(problem.box)])
        trial.set_user_attr("excess", max(other - problem.limit, 0))
        return value

    rule = (lambda trial: [trial.user_attrs["excess"]]) if problem.limit < math.inf else None
    study = optuna.create_study(
        sampler=optuna.samplers.TPESampler(seed=seed, constraints_func=rule)
    )
    study.optimize(cost, n_trials=calls)
    return [
        *min(study.trials, key=lambda one: (one.user_attrs["excess"], one.value)).params.values()
    ]


OURS = {"Seed()": with_seeds, "noisy=True": partial(minimise, noisy=True)}
PEERS = {"PyBADS": pybads, "TPE": tpe, "Fixed seeds": with_fixed_seeds, "No flag": minimise}


def trial(solver: str, name: str, calls: int, seed: int) -> tuple[float, float]:
    """The answer's true cost, or a huge one that grows with its breach. And the seconds."""
    problem, rng = PROBLEMS[name], np.random.default_rng([seed, 1])
    rounded = np.rint if problem.is_whole else np.asarray

    def sample(x: Any) -> Any:
        return problem.run(rounded(np.array(x, dtype=float)), rng.integers(2**31))

    logging.disable()
    warnings.simplefilter("ignore")
    problem.run(np.array(problem.box, dtype=float)[:, 1].copy(), 1)  # compiles it
    began = time.process_time()
    with threadpool_limits(1):
        x = (OURS | PEERS)[solver](problem, calls, seed, sample)
    seconds, (cost, other) = time.process_time() - began, problem.means(rounded(x))
    return 1e9 * other / problem.limit if other > (1 + LEEWAY) * problem.limit else cost, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--calls", type=int, default=100)
    parser.add_argument("--seeds", type=int, nargs=2, default=(1, 10))
    parser.add_argument("--tuning", action="store_true", help="run the other half")
    parser.add_argument("--peers", nargs="*", default=[*PEERS], choices=PEERS)
    parser.add_argument("--reuse-peers", action="store_true")
    options = parser.parse_args()
    names, seeds = (
        TUNING if options.tuning else REPORTED,
        range(options.seeds[0], options.seeds[1] + 1),
    )
    solvers = [*options.peers, *OURS]
    jobs = [*itertools.product(solvers, names, [options.calls], seeds)]
    ends = json.loads(KEPT.read_text()) if options.reuse_peers and KEPT.exists() else {}
    jobs = [job for job in jobs if job[0] in OURS or str(job) not in ends]
    with ProcessPoolExecutor() as pool:
        ends |= zip(map(str, jobs), pool.map(trial, *zip(*jobs, strict=True)), strict=True)
    KEPT.parent.mkdir(exist_ok=True)
    KEPT.write_text(json.dumps(ends))

    def costs(solver: str, name: str, field: int = 0) -> list[float]:
        return [ends[str((solver, name, options.calls, seed))][field] for seed in seeds]

    def median(solver: str, name: str) -> str:
        middle = statistics.median_low(costs(solver, name))
        return "breaks the limit" if middle > 1e8 else f"{middle:.4g}"

    def chances(own: str, title: str) -> list[str]:
        chosen = [name for name in names if title == "All" or names[name].limit == math.inf]
        each = [
            statistics.mean(chance(costs(own, name), costs(peer, name)) for name in chosen)
            for peer in options.peers
        ]
        longest = max(max(costs(own, name, 1)) for name in chosen)
        return [own, title, *(f"{one:.2f}" for one in each), f"{longest:.1f}"]

    rows = ([name, *(median(solver, name) for solver in solvers)] for name in names)
    print_table(["Median true cost", *solvers], rows)
    rows = itertools.starmap(chances, itertools.product(OURS, ["All", "Without a limit"]))
    print_table(["Our run", "Problems", *options.peers, "Most seconds"], rows)


if __name__ == "__main__":
    main()
