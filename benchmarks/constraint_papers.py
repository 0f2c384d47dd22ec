"""The experiment of the two constraint papers: g01 to g05 and g14, solved to F <= 1e-5.

The papers' own search runs on g03 alone. On the others it needs many millions of calls.
"""

import argparse
import statistics
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from cec2006_problems import PAPERS_GAP, Cec2006
from common import example, print_table
from scipy.optimize import NonlinearConstraint
from threadpoolctl import threadpool_limits

import brkgagopt

EPSILON = 1e-5
FIRST_SEED = 270001
# The mean seconds of BRKGA that Silva, Resende, Pardalos and Facó report.
PAPERS_SECONDS = {1: 21.62, 2: 120.20, 3: 0.60, 4: 134.20, 5: 4.00, 14: 572.94}
# The g03 row of their Table II, in the order of `Experiment.statistics`.
TABLE_II = (0.33, 0.54, 0.61, 0.60, 0.67, 0.88, 0.095)
TRACED_METHOD = brkgagopt.Brkga(first_step=0.005, last_step=1e-5, max_points=0)


def hybrid(number: int, seed: int) -> tuple[float, brkgagopt.Result]:
    """F at the result, with each slack at its best value, and the result."""
    problem = Cec2006(number)
    result = brkgagopt.minimize(
        **problem.arguments(PAPERS_GAP),
        max_evals=500_000,
        seed=seed,
    )
    outputs = problem.row(result.x)[1:]
    residuals = np.where(np.isfinite(problem.floor), outputs, outputs.clip(min=0))
    return (result.fun - problem.optimum) ** 2 + residuals @ residuals, result


def slack(number: int, budget: int, seed: int) -> brkgagopt.Result:
    problem = Cec2006(number)
    floor = np.where(np.isfinite(problem.floor), 0, -np.inf)
    return brkgagopt.minimize(
        problem.objective,
        problem.bounds,
        constraints=NonlinearConstraint(problem.constraint.fun, floor, 0),
        slack=problem.optimum,
        target=EPSILON,
        tolerance=EPSILON**0.5,
        max_evals=budget,
        seed=seed,
    )


def table_two() -> list[list[str]]:
    """As examples/g03/input-table. One factor turns our calls into the paper's seconds."""
    g03 = example("g03/g03.py")
    runs = brkgagopt.repeat(
        brkgagopt.minimize, g03["f"], [(0, 1)] * 10,
        constraints=NonlinearConstraint(g03["h"], 0, 0),
        slack=g03["OPTIMUM"], target=EPSILON, tolerance=0.0032, method=TRACED_METHOD,
        argument="list", seed=FIRST_SEED, runs=200, workers=-1,
    )  # fmt: skip
    assert runs.success
    calls = np.array(runs.statistics("nfev"))
    seconds = TABLE_II[3] / calls[3]
    return [
        ["Our calls", *(f"{one:,.0f}" for one in calls)],
        [f"At {1e6 * seconds:.2f} µs a call", *(f"{one:.3f}" for one in seconds * calls)],
        ["The paper's seconds", *map(str, TABLE_II)],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--slack-budget", type=int, default=150_000)
    options = parser.parse_args()

    def row(number: int) -> list[str]:
        seeds = range(FIRST_SEED, FIRST_SEED + options.seeds)
        gaps, runs = zip(*pool.map(partial(hybrid, number), seeds), strict=True)
        ours = list(pool.map(partial(slack, number, options.slack_budget), seeds))
        return [
            f"g{number:02}",
            f"{sum(gap <= EPSILON for gap in gaps)}/{len(runs)}",
            f"{statistics.mean(run.nfev for run in runs):,.0f}",
            f"{statistics.mean(run.cpu_time for run in runs):.3f}",
            f"{PAPERS_SECONDS[number]:.2f}",
            f"{sum(run.success for run in ours)}/{len(ours)}",
            f"{statistics.median(run.nfev for run in ours):,.0f}",
        ]

    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        header = ["Problem", "`hybrid` solved", "Mean calls", "Mean seconds", "The papers' seconds"]
        header += ["`--slack` solved", "Median calls"]
        print_table(header, map(row, PAPERS_SECONDS))
    header = ["g03", "Least", "First quartile", "Median", "Mean", "Third quartile", "Most"]
    print_table([*header, "Deviation"], table_two())


if __name__ == "__main__":
    main()
