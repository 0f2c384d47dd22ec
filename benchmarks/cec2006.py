"""CEC2006: how many runs come within 1e-4 of the optimum, and after how many points."""

import argparse
import math
import statistics
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

import nlopt
import numpy as np
from cec2006_problems import CLOSE_ENOUGH, TOLERANCE, Cec2006
from common import print_table
from scipy.optimize import NonlinearConstraint, differential_evolution
from threadpoolctl import threadpool_limits

import brkgagopt

# The share of SciPy's budget that is kept for its polish, which runs when the evolution has ended.
POLISH = 0.1


class Over(Exception):
    """A peer has solved the problem or spent its budget."""


class Watched(Cec2006):
    """Counts a peer's points. It may ask for one point's f and constraints at different times."""

    def __init__(self, number: int, budget: int) -> None:
        super().__init__(number)
        self.budget, self.seen, self.solved = budget, set[bytes](), False

    def watched_row(self, x: Any) -> Any:
        if self.solved or len(self.seen) == self.budget:
            raise Over
        self.seen.add(x.tobytes())
        self.solved = self.solved_by(x)
        return self.row(x)


def hybrid(number: int, budget: int, seed: int) -> brkgagopt.Result:
    problem = Cec2006(number)
    result = brkgagopt.minimize(
        **problem.arguments(CLOSE_ENOUGH),
        tolerance=TOLERANCE,
        max_evals=budget,
        seed=seed,
    )
    assert result.success == problem.solved_by(result.x)
    return result


def scipy_de(number: int, budget: int, seed: int) -> float:
    problem = Watched(number, budget)
    limits = NonlinearConstraint(
        lambda x: problem.watched_row(x)[1:], problem.floor, problem.ceiling
    )
    generations = int((1 - POLISH) * budget) // (15 * len(problem.bounds))
    # The polish may break down in its linear algebra.
    with suppress(Over, ValueError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        differential_evolution(
            lambda x: problem.watched_row(x)[0], problem.bounds, constraints=limits, seed=seed,
            tol=0, maxiter=generations,
        )  # fmt: skip
    return len(problem.seen) if problem.solved else math.inf


def nlopt_isres(number: int, budget: int, seed: int) -> float:
    problem = Watched(number, budget)

    def excess(out: Any, x: Any, _gradient: Any) -> None:
        outputs = problem.row(x)[1:]
        out[:] = np.maximum(outputs - problem.ceiling, problem.floor - outputs)

    nlopt.srand(seed)
    method = nlopt.opt(nlopt.GN_ISRES, len(problem.bounds))
    method.set_lower_bounds(problem.bounds[:, 0])
    method.set_upper_bounds(problem.bounds[:, 1])
    method.set_min_objective(lambda x, _gradient: problem.watched_row(x)[0])
    method.add_inequality_mconstraint(excess, np.full(len(problem.floor), TOLERANCE))
    method.set_maxeval(budget)
    with suppress(Over):
        method.optimize(np.random.default_rng(seed).uniform(*problem.bounds.T))
    return len(problem.seen) if problem.solved else math.inf


def summarise(points: list[float]) -> list[str]:
    median = statistics.median(points)
    solved = sum(count < math.inf for count in points)
    return [f"{solved}/{len(points)}", f"{median:,.0f}" if median < math.inf else "-"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, nargs="+", default=range(1, 25))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--budget", type=int, default=50_000)
    parser.add_argument("--peer-seeds", type=int, default=3, help="the peers are slow")
    options = parser.parse_args()
    seeds, peer_seeds = range(1, options.seeds + 1), range(1, options.peer_seeds + 1)

    def row(number: int) -> list[str]:
        runs = list(pool.map(partial(hybrid, number, options.budget), seeds))
        points = [run.nfev if run.success else math.inf for run in runs]
        worst = f"{max(points):,}"
        if math.inf in points:
            best = min(runs, key=lambda run: (max(run.violation, TOLERANCE), run.fun))
            gap = best.fun - Cec2006(number).optimum
            worst = f"best: f* {gap:+.3g}, violation {best.violation:.2g}"
        cells = [f"g{number:02}", *summarise(points), worst]
        for peer in (scipy_de, nlopt_isres):
            cells += summarise(list(pool.map(partial(peer, number, options.budget), peer_seeds)))
        return cells

    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        header = ["Problem", "Solved", "Median", "Most", "SciPy DE", "Median", "ISRES", "Median"]
        print_table(header, map(row, options.problems))


if __name__ == "__main__":
    main()
