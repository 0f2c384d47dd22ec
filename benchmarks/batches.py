"""bbob in 10 variables by rounds: the targets reached with a batch size, beside pycma's with a
population of that size."""

import argparse
import itertools
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

import cma
import cocoex
import numpy as np
from bbob import FUNCTIONS
from bbob_trial import TARGETS, Finished
from common import print_table
from threadpoolctl import threadpool_limits

import brkgagopt

VARIABLES = 10


def hybrid(evaluate: Any, size: int, seed: int) -> None:
    box = [(-5, 5)] * VARIABLES
    brkgagopt.minimize(evaluate, box, vectorized=True, batch_size=size, seed=seed, max_evals=10**9)


def pycma(evaluate: Any, size: int, seed: int) -> None:
    rng = np.random.default_rng(seed)
    for restart in itertools.count():
        options = {"popsize": size, "bounds": [-5, 5], "seed": seed + restart, "verbose": -9}
        strategy = cma.CMAEvolutionStrategy(rng.uniform(-4, 4, VARIABLES), 2, options)
        while not strategy.stop():
            points = strategy.ask()
            strategy.tell(points, evaluate(points))


SOLVERS = {"hybrid": hybrid, "pycma": pycma}


def trial(solver: str, size: int, rounds: list[int], function: int, instance: int) -> list[float]:
    """The share of the targets after each number of rounds, and then how full the rounds were."""
    problem = cocoex.BareProblem("bbob", function, VARIABLES, instance)
    gaps, counts = [np.inf], []

    def evaluate(points: Any) -> list[float]:
        if len(counts) == max(rounds) or gaps[-1] <= TARGETS[-1]:
            raise Finished
        assert len(points) <= size
        values = list(map(problem, points))
        gaps.append(min(gaps[-1], min(values) - problem.best_value()))
        counts.append(len(points))
        return values

    with suppress(Finished):
        SOLVERS[solver](evaluate, size, 10**4 * instance + 100 * function)
    shares = [np.mean(gaps[: count + 1][-1] <= np.array(TARGETS)) for count in rounds]
    return [*shares, np.mean(counts) / size]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[16, 64, 256])
    parser.add_argument("--rounds", type=int, nargs="+", default=[60, 600])
    parser.add_argument("--instances", type=int, nargs="+", default=[1, 2, 3])
    options = parser.parse_args()
    problems = list(zip(*itertools.product(FUNCTIONS, options.instances), strict=True))

    def row(size: int, solver: str) -> list[object]:
        *shares, fullness = np.mean(
            list(pool.map(partial(trial, solver, size, options.rounds), *problems)), axis=0
        )
        return [size, solver, *(f"{share:.2f}" for share in shares), f"{fullness:.1%}"]

    header = ["Points a round", "Solver", *(f"{count} rounds" for count in options.rounds), "Full"]
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        print_table(header, itertools.starmap(row, itertools.product(options.sizes, SOLVERS)))


if __name__ == "__main__":
    main()
