"""Noisy problems with known means: the true gaps beside pycma's, and the error bars' coverage."""

import argparse
import itertools
import math
import statistics
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from common import print_table
from threadpoolctl import threadpool_limits

import brkgagopt

CALLS = 10_000
Noise = Callable[[float, Any], float]


class Noisy(NamedTuple):
    """In the box from -5 to 5. `sample` takes the point and a generator."""

    variables: int
    mean: Callable[[Any], float]
    least: float
    sample: Callable[[Any, Any], float]


def around(variables: int, mean: Callable[[Any], float], least: float, noise: Noise) -> Noisy:
    return Noisy(variables, mean, least, lambda x, rng: noise(mean(x), rng))


def additive(deviation: float) -> Noise:
    return lambda mean, rng: mean + deviation * rng.normal()


def proportional(spread: float) -> Noise:
    return lambda mean, rng: mean * rng.lognormal(-(spread**2) / 2, spread)


def fails(chance: float, rng: Any) -> float:
    return float(rng.random() < chance)


def with_losses(
    variables: int, usual: Callable[[Any], float], risk: Callable[[Any], float], least: float
) -> Noisy:
    """A loss of 100, with the chance `risk`."""
    return Noisy(
        variables,
        lambda x: usual(x) + 100 * risk(x),
        least,
        lambda x, rng: usual(x) + 100 * fails(risk(x), rng),
    )


def squared(x: Any, centre: float) -> float:
    return float(np.sum((x - centre) ** 2))


def bowl(x: Any) -> float:
    return 1 + float(np.arange(1, len(x) + 1) @ (x - 1.3) ** 2)


def rastrigin(x: Any) -> float:
    return squared(x, 1.3) + float(np.sum(10 - 10 * np.cos(2 * np.pi * (x - 1.3))))


def wells(x: Any) -> float:
    """A wide well, and a narrow one that is twice as deep."""
    return 1 - max(0.4 * math.exp(-squared(x, 2) / 12), 0.8 * math.exp(-squared(x, -3) / 1.5))


def order_cost(x: Any, rng: Any) -> float:
    spare = x + 5 - rng.exponential(1.5, len(x))
    return float(np.maximum(spare, -9 * spare).sum())


def mean_order_cost(x: Any) -> float:
    return float(np.sum(x + 3.5 + 15 * np.exp(-(x + 5) / 1.5)))


PROBLEMS = {
    "Additive, one basin": around(5, bowl, 1, additive(1)),
    "Additive, 20 variables": around(20, bowl, 1, additive(1)),
    "Additive, Rastrigin": around(3, rastrigin, 0, additive(0.3)),
    "Additive, two wells": around(3, wells, 0.2, additive(0.01)),
    "Proportional, one basin": around(4, bowl, 1, proportional(1)),
    "Proportional, Rastrigin": around(2, lambda x: 1 + rastrigin(x), 1, proportional(0.3)),
    "Skewed, stock orders": Noisy(3, mean_order_cost, 4.5 * math.log(10), order_cost),
    "Rare losses, one basin": with_losses(
        2, lambda x: 5 - x.mean(), lambda x: float(np.mean((x + 5) ** 2)) / 400, 9
    ),
    "Rare losses, two basins": with_losses(
        2, lambda x: min(squared(x, 2), 1 + squared(x, -2)) / 2, lambda x: 0.02 * (x.sum() > 0), 0.5
    ),
    "Success or failure, one basin": around(3, lambda x: 1 - 0.9 / bowl(x) ** 0.3, 0.1, fails),
    "Success or failure, two wells": around(2, wells, 0.2, fails),
}


def ours(problem: Noisy, seed: int) -> tuple[float, bool]:
    """The true gap, and whether the true mean is within two standard errors."""
    fun = partial(problem.sample, rng=np.random.default_rng(seed))
    box = [(-5, 5)] * problem.variables
    result = brkgagopt.minimize(fun, box, noisy=True, seed=seed, max_evals=CALLS)
    true = problem.mean(result.x)
    return true - problem.least, abs(result.fun - true) <= 2 * result.fun_stderr + 1e-12


def pycma(problem: Noisy, seed: int, handles_noise: bool) -> float:
    """With its handler of noise and restarts, or else one run of a large population."""
    import cma

    rng, size = np.random.default_rng(seed), max(problem.variables, 2)
    options = {"verbose": -9, "verb_log": 0, "bounds": [-5, 5], "seed": seed, "maxfevals": CALLS}
    options |= {"tolflatfitness": CALLS, "tolfun": 0, "tolfunhist": 0}
    handler = cma.NoiseHandler(size, [1, 1, 30], np.mean) if handles_noise else None
    _, search = cma.fmin2(
        lambda x: problem.sample(np.asarray(x), rng),
        [0] * size,
        2,
        options | ({} if handles_noise else {"popsize": 80}),
        noise_handler=handler,
    )
    return problem.mean(search.result.xfavorite) - problem.least


def trial(name: str, seed: int, with_peers: bool) -> list[float]:
    problem = PROBLEMS[name]
    peers = [pycma(problem, seed, handled) for handled in (False, True) if with_peers]
    return [*ours(problem, seed), *peers]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(1, 10))
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    seeds, covered = range(options.seeds[0], options.seeds[1] + 1), []

    def row(name: str) -> list[str]:
        job = partial(trial, with_peers=not options.no_peers)
        gaps, holds, *peers = zip(*pool.map(job, itertools.repeat(name), seeds), strict=True)
        covered.extend(holds)
        shown = [f"{statistics.median(one):.2g} / {max(one):.2g}" for one in (gaps, *peers)]
        return [name, f"{sum(holds)} of {len(holds)}", *shown]

    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        header = ["Problem", "Within two errors", "Our gap: median / worst"]
        header += ["pycma, population 80", "pycma, NoiseHandler"] * (not options.no_peers)
        print_table(header, map(row, PROBLEMS))
    print(f"\nThe true mean is within two standard errors in {np.mean(covered):.0%}.")


if __name__ == "__main__":
    main()
