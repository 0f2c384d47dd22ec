"""The kinds of problem that one part of the hybrid is for, with it and without; and own time."""

import itertools
import math
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from clusters import LEAST, energy
from common import example, print_table
from scipy.optimize import LinearConstraint, NonlinearConstraint, nnls

from brkgagopt import least_squares, minimize
from brkgagopt.methods.hybrid import value_scale
from brkgagopt.methods.hybrid.improvers import hops

SEEDS = range(1, 21)


def likelihood(seed: int) -> Any:
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(8, 8)))[0]

    def fun(x: Any) -> float:
        return -math.exp(-np.abs(turn @ (x + 0.9)) @ np.linspace(1, 25, 8))

    return partial(minimize, fun, [(-5, 5)] * 8, target=-0.9999, max_evals=20_000)


def period(seed: int) -> Any:
    rng = np.random.default_rng(seed)
    times = rng.uniform(0, 400, 80)
    seen = 2 * np.sin(2 * np.pi * times / rng.uniform(2, 5) + 1) + 0.2 * rng.normal(size=80)

    def residuals(x: Any) -> Any:
        return x[0] * np.sin(2 * np.pi * times / x[1] + x[2]) - seen

    box = [(0, 10), (0.5, 100), (-np.pi, np.pi)]
    return partial(least_squares, residuals, box, target=6, max_evals=30_000)


def blend(seed: int) -> Any:
    """Shares of at most four of twelve ingredients, which sum to one."""
    rng = np.random.default_rng(seed)
    matrix, wanted = rng.normal(size=(25, 12)), 0.2 * rng.normal(size=25)
    whole = np.vstack([matrix, np.full(12, 1e4)]), np.append(wanted, 1e4)
    choices = itertools.combinations(range(12), 4)
    least = min(nnls(whole[0][:, chosen], whole[1])[1] ** 2 for chosen in choices)
    rules = [
        LinearConstraint(np.hstack([np.eye(12), -np.eye(12)]), ub=0),
        LinearConstraint(np.repeat(np.eye(2), 12, axis=1), [1, 0], [1, 4]),
    ]
    return partial(
        minimize,
        lambda x: np.sum((matrix @ x[:12] - wanted) ** 2),
        [(0, 1)] * 24,
        integrality=np.arange(24) >= 12,
        constraints=rules,
        target=1.0001 * least,
        max_evals=20_000,
    )


def atoms(_seed: int) -> Any:
    box, target = [(-2, 2)] * 39, LEAST[13] + 1e-4
    return partial(minimize, lambda x: energy(x)[0], box, target=target, max_evals=100_000)


PARTS = {
    "The values' scale": likelihood,
    "Coupled hops": atoms,
}


def leave_out(part: str) -> None:
    if part == "The values' scale":
        value_scale.DEPTH = value_scale.DEPTH_BESIDE_POSITIVES = math.inf
    if part == "Coupled hops":
        hops.COUPLED_KIND_EDGES, hops.PULLED_SHARE = hops.KIND_EDGES, 0
        hops.COUPLED_FACTOR = hops.COUPLED_TURNS = 1


def run(problem: Any, seed: int) -> Any:
    return problem(seed)(seed=seed)


def solved(problem: Any, without: str) -> str:
    with ProcessPoolExecutor(initializer=leave_out, initargs=(without,)) as pool:
        runs = list(pool.map(partial(run, problem), SEEDS))
    calls = statistics.median(run.nfev for run in runs)
    return f"{sum(run.success for run in runs)} of {len(runs)}, {calls:,.0f} calls"


def own_times() -> Any:
    vessel, sizes = example("pressure_vessel/vessel.py"), np.array([6, 11, 17, 23, 38, 47, 61, 90])
    problems = {
        "The pressure vessel": (
            vessel["cost"],
            [(1, 99)] * 2 + [(10, 200)] * 2,
            [1, 1, 0, 0],
            NonlinearConstraint(vessel["limits"], -np.inf, 0),
        ),
        "Eight integers with an exact total": (
            lambda x: (sizes**0.95) @ x,
            [(0, 12)] * 8,
            [1] * 8,
            LinearConstraint(sizes, 700, 700),
        ),
    }
    for name, (fun, box, whole, rule) in problems.items():
        began = time.process_time()
        calls = sum(
            minimize(
                fun, box, integrality=whole, constraints=rule, seed=seed, max_evals=20_000
            ).nfev
            for seed in SEEDS[:5]
        )
        yield name, f"{1e6 * (time.process_time() - began) / calls:.0f}"


if __name__ == "__main__":
    print_table(["Problem", "µs a call, with the function's own"], own_times())
    print_table(
        ["Part", "Problem", "With it", "Without"],
        ([part, one.__name__, solved(one, ""), solved(one, part)] for part, one in PARTS.items()),
    )
