"""Hock and Schittkowski's problems from their published starts, beside SLSQP.

The problems come from Gratton and Toint, "S2MPJ and CUTEst optimization problems for Matlab,
Python and Julia". The search was tuned on some of those that --others selects.
"""

import argparse
import math
import re
import statistics
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import scipy.optimize
from common import print_table
from optiprofiler.problem_libs.s2mpj import s2mpj_load, s2mpj_select
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from threadpoolctl import threadpool_limits

import brkgagopt

BUDGETS = (20, 100)  # in calls a variable
MOST_VARIABLES, MOST_CONSTRAINTS = 10, 30
TOLERANCE, CLOSE_ENOUGH = 1e-6, 1e-4
# In S2MPJ these six take three times as long as all the others together.
SLOW = ["HS88", "HS89", "HS90", "HS91", "HS92", "HS105"]


class Spent(Exception):
    """SLSQP has spent its budget."""


class Watched:
    """A call gives the objective and all nonlinear constraints at one point."""

    def __init__(self, name: str, calls_a_variable: int) -> None:
        self.problem = problem = s2mpj_load(name)
        self.budget, self.rows = calls_a_variable * problem.n, dict[bytes, Any]()
        self.values: list[float] = []  # of each call, and infinite where it is infeasible
        self.start = problem.x0.clip(problem.xl, problem.xu)
        self.bounds, self.constraints = Bounds(problem.xl, problem.xu), list[Any]()
        if problem.m_linear_ub:
            self.constraints.append(LinearConstraint(problem.aub, -np.inf, problem.bub))
        if problem.m_linear_eq:
            self.constraints.append(LinearConstraint(problem.aeq, problem.beq, problem.beq))
        if problem.m_nonlinear_ub:
            self.constraints.append(NonlinearConstraint(lambda x: self.row(x)[1], -np.inf, 0))
        if problem.m_nonlinear_eq:
            self.constraints.append(NonlinearConstraint(lambda x: self.row(x)[2], 0, 0))

    def row(self, x: Any) -> Any:
        if (key := x.tobytes()) not in self.rows:
            if len(self.values) > self.budget:
                raise Spent
            problem = self.problem
            with np.errstate(all="ignore"):
                value, below, equal = self.rows[key] = (
                    problem.fun(x),
                    problem.cub(x),
                    problem.ceq(x),
                )
                misses = np.r_[below, abs(equal), problem.aub @ x - problem.bub]
                misses = np.r_[misses, abs(problem.aeq @ x - problem.beq)]
            is_usable = (misses <= TOLERANCE).all() and math.isfinite(value)
            self.values.append(value if is_usable else math.inf)
        return self.rows[key]

    def arguments(self) -> dict[str, Any]:
        shared = {"x0": self.start, "bounds": self.bounds, "constraints": self.constraints}
        return {"fun": lambda x: self.row(x)[0], **shared}

    def best_within(self, calls_a_variable: int) -> float:
        return min(self.values[: calls_a_variable * self.problem.n])


def run(seed: int | None, name: str) -> list[float]:
    """The best value within each budget. Without a seed, it is SLSQP's."""
    watched = Watched(name, BUDGETS[-1])
    if seed is None:
        options = {"maxiter": watched.budget, "ftol": 1e-12}
        with suppress(Spent):
            scipy.optimize.minimize(**watched.arguments(), method="SLSQP", options=options)
    else:
        limits = {"max_evals": watched.budget, "tolerance": TOLERANCE}
        brkgagopt.minimize(**watched.arguments(), **limits, seed=seed)
    return [watched.best_within(budget) for budget in BUDGETS]


def problem_names(others: bool) -> list[str]:
    small = {"ptype": "ubln", "maxdim": MOST_VARIABLES, "maxcon": MOST_CONSTRAINTS}
    names = s2mpj_select(small | {"excludelist": SLOW})
    return [one for one in names if bool(re.fullmatch(r"HS\d+", one)) != others]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--others", action="store_true", help="the other small problems")
    options = parser.parse_args()
    names, seeds = problem_names(options.others), [None, *range(1, options.seeds + 1)]
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        values = np.array([list(pool.map(partial(run, seed), names)) for seed in seeds])
    best = values.min(axis=(0, 2), keepdims=True)
    with np.errstate(invalid="ignore"):
        solved = (values - best <= CLOSE_ENOUGH * np.maximum(abs(best), 1)).sum(axis=1)
    ours = [
        f"{statistics.mean(one):.1f} ({min(one)} to {max(one)})" for one in solved[1:].T.tolist()
    ]
    header = [f"Of {len(names)}, solved within", *(f"{one} calls a variable" for one in BUDGETS)]
    print_table(header, [["hybrid", *ours], ["SLSQP", *solved[0]]])


if __name__ == "__main__":
    main()
