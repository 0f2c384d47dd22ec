"""Proposes the best whole numbers under the linear constraints, on a linear model of the front.

Random moves seldom find the good selections where a knapsack is tight, and linear objectives are
the usual ones there.
"""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from ...evaluation.evaluator import Evaluator
from ...problem.arrays import Array
from ..local.integers import MOST_VARIABLES
from ..milp import solve_milp

OPTIONS = {"node_limit": 1, "mip_rel_gap": 0.01}
# The ridge draws each slope towards the mean of all, until the points say otherwise.
RIDGE = 1e-3
# This share of the programmes looks for an end of the front.
END_SHARE = 0.4


def suits(evaluator: Evaluator) -> bool:
    problem = evaluator.problem
    is_plain = np.isfinite(problem.upper - problem.lower).all() and not problem.has_orders
    has_rows = len(problem.linear) > 0 and problem.integer.any()
    return bool(is_plain and has_rows and problem.variables <= MOST_VARIABLES)


def best_on_linear_model(
    evaluator: Evaluator, points: Array, values: Array, rng: np.random.Generator
) -> "Array | None":
    """For a random mixture of these values, which are on one scale and all to be minimised."""
    problem, count = evaluator.problem, values.shape[1]
    mixture = rng.dirichlet(np.ones(count))
    if rng.random() < END_SHARE:
        mixture = np.eye(count)[rng.integers(count)] + 1e-4
    widths = np.where(problem.lower < problem.upper, problem.upper - problem.lower, 1)
    keys = (points - problem.lower) / widths
    terms = np.column_stack([keys, keys.sum(axis=1)])
    terms, mixed = terms - terms.mean(axis=0), values @ mixture
    ridge = np.diag(np.append(np.full(len(widths), RIDGE), 1e-9))
    slopes = np.linalg.solve(terms.T @ terms + ridge, terms.T @ (mixed - mixed.mean()))
    costs = (slopes[:-1] + slopes[-1]) / widths
    if not 0 < np.abs(costs).max() < np.inf:
        return None
    # HiGHS has absolute tolerances.
    linear = problem.linear
    sizes = np.asarray(abs(linear.matrix).max(axis=1).todense()).ravel().clip(min=1e-300)
    rows = linear.matrix.multiply(1 / sizes[:, None])
    found = solve_milp(
        evaluator.tally.wait,
        OPTIONS,
        c=costs / np.abs(costs).max(),
        constraints=[LinearConstraint(rows, linear.floor / sizes, linear.ceiling / sizes)],
        integrality=problem.integer,
        bounds=Bounds(problem.lower, problem.upper),
    )
    return None if found is None else np.asarray(found.clip(problem.lower, problem.upper))
