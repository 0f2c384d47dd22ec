"""How often a short noisy run's error bar holds the true mean, and its success is deserved."""

import argparse
import itertools
import math
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from common import print_table

import brkgagopt

# Each has the mean 0 and the deviation 1.
NOISES = {
    "Normal": lambda rng: rng.normal(),
    "Exponential": lambda rng: rng.exponential() - 1,
    "Lognormal, skewness 6": lambda rng: (
        (rng.lognormal() - math.exp(0.5)) / math.sqrt(math.e * (math.e - 1))
    ),
}
LIMIT = 1


def means(a: float, b: float) -> dict[str, float]:
    return {"cost": (a - 2) ** 2 + (b - 1) ** 2, "load": a + b}


def trial(noise: str, has_seed: bool, calls: int, seed: int) -> tuple[bool, bool, bool]:
    """Whether the bar holds the truth, the run has success, and that is at a broken limit."""
    stream = np.random.default_rng(seed)

    def simulate(point: dict[str, Any]) -> dict[str, float]:
        rng = np.random.default_rng(point["seed"]) if has_seed else stream
        size = 0.5 + 0.1 * abs(point["a"])
        return {k: v + size * NOISES[noise](rng) for k, v in means(point["a"], point["b"]).items()}

    space = {"a": (-3, 3), "b": (-3, 3)} | ({"seed": brkgagopt.Seed()} if has_seed else {})
    settings = {"objective": "cost", "require": {"load": (None, LIMIT)}, "noisy": True}
    result = brkgagopt.minimize(simulate, space, seed=seed, max_evals=calls, **settings)
    true = means(**result.x)
    holds = abs(result.fun - true["cost"]) <= 2 * result.fun_stderr
    return holds, result.success, result.success and true["load"] > LIMIT


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--calls", type=int, default=60)
    parser.add_argument("--runs", type=int, default=200)
    options = parser.parse_args()

    def row(noise: str, has_seed: bool) -> list[str]:
        jobs = [(noise, has_seed, options.calls, seed) for seed in range(1, options.runs + 1)]
        shares = np.mean([*pool.map(trial, *zip(*jobs, strict=True))], axis=0)
        return [noise, "Seed()" if has_seed else "noisy=True", *(f"{one:.1%}" for one in shares)]

    with ProcessPoolExecutor() as pool:
        header = ["Noise", "Run", "Within two errors", "Success", "Success at a broken limit"]
        print_table(header, itertools.starmap(row, itertools.product(NOISES, (True, False))))


if __name__ == "__main__":
    main()
