"""The linear constraints with their equalities eliminated, and a first point inside them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import qr
from scipy.optimize import Bounds, LinearConstraint

from ...errors import SettingError
from ...problem.arrays import Array, Indices, Mask
from ...problem.constraints import LinearRows
from ...problem.definition import Problem
from ..blas import OneThread
from ..milp import solve_milp

NEGLIGIBLE = 1e-10
# Eliminating equalities fills the matrix in, so it is kept dense.
MOST_ENTRIES = 10**7
# Sizes within this many powers of two of 1 suit the tolerances of HiGHS as they are.
USUAL_POWERS = 13


@dataclass
class Polytope:
    """The genes z are the variables `free`, and the variables `basic` are offset + slopes @ z.

    What remains is lower <= z <= upper and floor <= rows @ z <= ceiling.
    """

    free: Indices
    basic: Indices
    offset: Array
    slopes: Array
    lower: Array
    upper: Array
    integer: Mask
    rows: Array
    floor: Array
    ceiling: Array

    def include(self, genes: Array) -> None:
        """Widen the limits to a point that misses them by no more than the tolerance."""
        values = self.rows @ genes
        np.minimum(self.floor, values, out=self.floor)
        np.maximum(self.ceiling, values, out=self.ceiling)


def violations(linear: LinearRows, point: Array) -> Array:
    values = linear.dense() @ point
    return np.maximum(0, np.maximum(linear.floor - values, values - linear.ceiling))


def _units(sizes: Array) -> Array:
    """Powers of two, so that dividing by them rounds nothing."""
    powers = np.frexp(sizes)[1]
    return np.asarray(np.ldexp(1.0, powers * (np.abs(powers) > USUAL_POWERS)))


def _independent(matrix: Array) -> Indices:
    """As many independent columns as there are, chosen so that they are well conditioned."""
    if not matrix.size:
        return np.empty(0, dtype=np.intp)
    triangle, order = qr(matrix, mode="r", pivoting=True)
    return np.sort(order[: np.count_nonzero(np.abs(triangle.diagonal()) > NEGLIGIBLE)]).astype(
        np.intp
    )


def _equalities(linear: LinearRows, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Independent rows (A, b) with A @ x = b, in which the fixed variables are constants."""
    numbers = np.flatnonzero(linear.floor == linear.ceiling)
    fixed = lower == upper
    rows = linear.dense()[numbers]
    matrix, sides = rows * ~fixed, linear.floor[numbers] - rows @ (lower * fixed)
    units = _units(upper - lower)
    norms = np.linalg.norm(matrix * units, axis=1)
    norms[norms == 0] = 1
    matrix, sides = matrix / norms[:, None], sides / norms
    scaled = matrix * units
    kept = _independent(scaled.T)
    for row in np.setdiff1d(np.arange(len(numbers)), kept):
        factors = np.linalg.lstsq(scaled[kept].T, scaled[row], rcond=None)[0]
        if abs(factors @ sides[kept] - sides[row]) > NEGLIGIBLE * (1 + np.abs(sides).max()):
            named = sorted(1 + numbers[[row, *kept[np.abs(factors) > NEGLIGIBLE]]])
            cause = (
                f"the linear equalities in rows {', '.join(map(str, named))} contradict each other"
                if len(named) > 1
                else f"the linear equality in row {named[0]} cannot hold"
            )
            raise SettingError("constraints", cause)
    return matrix[kept], sides[kept]


def check_linear_rows(problem: Problem) -> None:
    if len(problem.linear) * problem.variables > MOST_ENTRIES:
        raise SettingError(
            "constraints",
            f"genocop keeps the linear rows dense, and {len(problem.linear):,} rows of "
            f"{problem.variables:,} columns are more than its limit of {MOST_ENTRIES:,} entries; "
            "use hybrid",
        )
    if problem.log is not None and (
        problem.linear.dense()[:, problem.log].any() or (problem.log & problem.integer).any()
    ):
        raise SettingError(
            "log", "genocop cannot take decades of an integer or linearly constrained variable"
        )
    with OneThread():
        matrix, _ = _equalities(problem.linear, problem.lower, problem.upper)
    if matrix[:, problem.integer].any():
        raise SettingError(
            "integrality", "genocop cannot eliminate an equality with integer variables; use hybrid"
        )
    if problem.start is not None:
        missed = violations(problem.linear, problem.start)
        if missed.max(initial=0) > problem.tolerance:
            raise SettingError(
                "x0",
                f"genocop needs a start that satisfies the linear constraints, but this one misses "
                f"row {missed.argmax() + 1} by {missed.max():.3g}; leave it out to have one found",
            )


def eliminate(linear: LinearRows, lower: Array, upper: Array, integer: Mask) -> Polytope:
    matrix, sides = _equalities(linear, lower, upper)
    basic = _independent(matrix * _units(upper - lower))
    free = np.setdiff1d(np.flatnonzero(lower < upper), basic)
    offset = np.linalg.solve(matrix[:, basic], sides).astype(float)
    slopes = -np.linalg.solve(matrix[:, basic], matrix[:, free])
    units = _units(upper - lower)
    slopes[np.abs(slopes) * units[free] < 1e-15 * units[basic, None]] = 0

    unequal = linear.floor < linear.ceiling
    rows = linear.dense()[unequal]
    constant = rows[:, basic] @ offset + rows @ (lower * (lower == upper))
    return Polytope(
        free=free,
        basic=basic,
        offset=offset,
        slopes=np.ascontiguousarray(slopes),
        lower=lower[free],
        upper=upper[free],
        integer=integer[free],
        rows=np.ascontiguousarray(np.vstack([slopes, rows[:, free] + rows[:, basic] @ slopes])),
        floor=np.concatenate([lower[basic] - offset, linear.floor[unequal] - constant]),
        ceiling=np.concatenate([upper[basic] - offset, linear.ceiling[unequal] - constant]),
    )


def _most_room(
    problem: Problem, weights: Array, box_weights: Array, most: float, wait: Callable[[], object]
) -> "Array | None":
    """The point that keeps the largest t times its weight away from each limit, for t <= most."""
    linear, size = problem.linear, problem.variables
    sides = [
        (linear.matrix, weights, linear.floor, linear.ceiling),
        (sparse.eye_array(size), box_weights, problem.lower, problem.upper),
    ]
    # HiGHS takes entries below 1e-9 for zero, and its tolerances are absolute.
    units = np.where(problem.integer, 1, _units(problem.upper - problem.lower))
    constraints = []
    for matrix, room, floor, ceiling in sides:
        matrix = sparse.csr_array(matrix @ sparse.diags_array(units))
        sizes = _units(abs(matrix).max(axis=1).toarray().ravel())
        matrix = sparse.diags_array(1 / sizes) @ matrix
        room, floor, ceiling = room / sizes, floor / sizes, ceiling / sizes
        below, above = (sparse.hstack([matrix, sign * room[:, None]]) for sign in (-1, 1))
        constraints += [LinearConstraint(below, lb=floor), LinearConstraint(above, ub=ceiling)]
    found = solve_milp(
        wait,
        {},
        c=np.append(np.zeros(size), -1),
        constraints=constraints,
        integrality=np.append(problem.integer, False),
        bounds=Bounds(
            np.append(problem.lower / units, 0 if most else -np.inf),
            np.append(problem.upper / units, most),
        ),
    )
    if found is None:
        return None
    point = np.where(problem.integer, np.rint(found[:size]), found[:size] * units)
    return np.asarray(point.clip(problem.lower, problem.upper))


def first_point(problem: Problem, wait: Callable[[], object]) -> Array:
    """A point deep inside the linear constraints, or else the one that violates them least."""
    linear, widths = problem.linear, problem.upper - problem.lower
    reach = np.linalg.norm(linear.dense() * widths, axis=1) * (linear.floor < linear.ceiling)
    point = _most_room(problem, reach, widths * ~problem.integer, 1, wait)
    if point is None:
        point = _most_room(problem, np.ones(len(reach)), np.zeros(problem.variables), 0, wait)
    return problem.lower.copy() if point is None else point
