"""NIST's certified fits, in boxes that span decades. Takes the folder of their .dat files."""

import argparse
import itertools
import math
import statistics
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np
import scipy.optimize
from common import print_table
from fcmaes import bitecpp
from nist_problems import Fit
from threadpoolctl import threadpool_limits

import brkgagopt

CLOSE_ENOUGH = 1e-6
# Its certified sum is pure rounding.
LEFT_OUT = "Lanczos1"


class Trial(NamedTuple):
    name: str
    calls: float  # infinite where it failed
    stderr_error: float = math.nan


class Over(Exception):
    """A peer has solved the problem or spent its budget."""


def minimize(fit: Fit, box: Any, budget: int, seed: int) -> Trial:
    target = fit.least * (1 + CLOSE_ENOUGH)
    result = brkgagopt.minimize(fit.squares, box, seed=seed, target=target, max_evals=budget)
    return Trial(fit.name, result.nfev if result.success else math.inf)


def least_squares(fit: Fit, box: Any, budget: int, seed: int) -> Trial:
    """The errors come from the same run without a target, which goes on to the very minimum."""
    solve = partial(brkgagopt.least_squares, fit.residuals, box, seed=seed)
    result = solve(target=fit.least * (1 + CLOSE_ENOUGH), max_evals=budget)
    if not result.success:
        return Trial(fit.name, math.inf)
    # Sorted, because a model's like terms may change places.
    stderr = np.sort(solve(max_evals=result.nfev + 500).stderr)
    error = np.abs(stderr / np.sort(fit.deviations) - 1).max()
    return Trial(fit.name, result.nfev, float(np.nan_to_num(error, nan=math.inf)))


def peer(name: str, fit: Fit, box: Any, budget: int, seed: int) -> Trial:
    calls, solved_at, rng = 0, math.inf, np.random.default_rng(seed)

    def residuals(b: Any) -> Any:
        nonlocal calls, solved_at
        if calls >= min(budget, solved_at):
            raise Over
        calls += 1
        values = np.nan_to_num(fit.residuals(b), nan=1e100).clip(-1e100, 1e100)
        if values @ values <= fit.least * (1 + CLOSE_ENOUGH):
            solved_at = calls
        return values

    def by_logs(exponents: Any) -> Any:
        return residuals(signs * np.exp(exponents))

    def squares(exponents: Any) -> float:
        return float(np.sum(by_logs(exponents) ** 2))

    bounds = scipy.optimize.Bounds(*box.T)
    # We search a box that spans decades by its logarithms, so the peers get them too.
    signs, logs = np.sign(box[:, 0]), scipy.optimize.Bounds(*np.sort(np.log(np.abs(box))).T)
    warnings.simplefilter("ignore")
    while calls < min(budget, solved_at):
        with suppress(Over, ValueError, np.linalg.LinAlgError):
            if name == "DE":
                scipy.optimize.differential_evolution(squares, logs, seed=rng, tol=1e-9)
            elif name == "TRF":
                start = signs * np.exp(rng.uniform(logs.lb, logs.ub))
                scipy.optimize.least_squares(residuals, start, bounds=bounds, x_scale="jac")
            elif name == "TRF in logs":
                scipy.optimize.least_squares(by_logs, rng.uniform(logs.lb, logs.ub), bounds=logs)
            else:
                target = fit.least * (1 + CLOSE_ENOUGH)
                bitecpp.minimize(squares, logs, None, budget - calls, target, rg=rng)
    return Trial(fit.name, solved_at)


# Each with its calls per variable.
SOLVERS = {
    "`minimize`": (minimize, 10_000),
    "`least_squares`": (least_squares, 2_000),
    "SciPy differential_evolution": (partial(peer, "DE"), 10_000),
    "BiteOpt": (partial(peer, "BiteOpt"), 10_000),
    "SciPy least_squares, restarted": (partial(peer, "TRF"), 2_000),
    "The same, fitting the logarithms": (partial(peer, "TRF in logs"), 2_000),
}


def trial(solver: str, path: Path, draw: int) -> Trial:
    fit, (solve, calls) = Fit(path), SOLVERS[solver]
    box = fit.box(np.random.default_rng([draw, crc32(fit.name.encode())]))
    return solve(fit, box, calls * len(box), draw)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--draws", type=int, nargs="+", default=range(1, 11))
    parser.add_argument("--solvers", type=int, nargs="+", default=range(len(SOLVERS)))
    options = parser.parse_args()
    paths = sorted(path for path in options.folder.glob("*.dat") if path.stem != LEFT_OUT)
    if not paths:
        parser.error(f"{options.folder} has no .dat files")

    def row(solver: str) -> list[str]:
        problems = zip(*itertools.product(paths, options.draws), strict=True)
        trials = list(pool.map(partial(trial, solver), *problems))
        failed = [one.name for one in trials if one.calls == math.inf]
        errors = [one.stderr_error for one in trials if not math.isnan(one.stderr_error)]
        return [
            solver,
            f"{SOLVERS[solver][1]:,}",
            f"{len(trials) - len(failed)} of {len(trials)}",
            f"{statistics.median(one.calls for one in trials):,.0f}",
            f"{max(errors):.0e}" if errors else "",
            ", ".join(f"{name} ({failed.count(name)})" for name in dict.fromkeys(failed)),
        ]

    header = ["Solver", "Calls per variable", "Solved", "Median calls", "Worst `stderr`", "Missed"]
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        print_table(header, (row(list(SOLVERS)[index]) for index in options.solvers))


if __name__ == "__main__":
    main()
