"""The user's problem with models in place of the functions, which is solved without calls."""

import numpy as np
import scipy
from scipy.optimize import Bounds, minimize
from scipy.special import erfcx, log_ndtr, ndtr

from ...problem.arrays import Array, Indices, Mask
from .coordinates import Coordinates
from .expansion import Expansion
from .model import Fit, Model

# The price of breaking a limit by one level, in levels of the objective.
PENALTY = 30.0
# The models are rough, so a rough solution will do.
SOLVER_OPTIONS = {"maxiter": 10, "ftol": 1e-5}
# A margin takes at most this share of the band between an output's two limits.
MOST_MARGIN = 0.4
# Lowers a merit enough that a point beyond the edge of the failures comes last.
BEYOND_EDGE = 1e9
# Before SciPy 1.16, SLSQP warns when rounding takes a step past a bound. Steps to the multiples
# of a power of two do not round that way.
BOUNDS_GRID = 2.0**-40 if np.lib.NumpyVersion(scipy.__version__) < "1.16.0" else None


class Subproblem:
    """Minimise the first level, with the others between their limits and the linear rows held.

    Its functions are the objective, and then those that may not be negative: the limits, the edge
    of the failures, the linear inequalities and the linear equalities.
    """

    def __init__(
        self, coordinates: Coordinates, model: Model, limits: Array, edge: Fit | None
    ) -> None:
        """`limits` has the floors and the ceilings of the model's outputs."""
        self.model, self.edge = model, edge
        floor, ceiling = levels = model.level(limits)
        sides, self.columns = np.nonzero(np.isfinite(limits))
        self.signs, self.limits = 1.0 - 2 * sides, levels[sides, self.columns]
        self.bands, count = (ceiling - floor)[self.columns], len(sides)
        self.has_limits, self.first_row = count > 0, 1 + count + (edge is not None)
        self.rows, row_limits, self.is_equality = _linear_rows(coordinates)
        mixture = np.zeros((limits.shape[1], 1 + count))
        mixture[np.append(0, self.columns), np.arange(1 + count)] = np.append(1, self.signs)
        self.expansions = [part.expansion(mixture) for part in model.parts]
        self.constants = np.append(np.zeros(self.first_row), -row_limits)
        self.constants[: 1 + count] = sum(part.constant for part in model.parts) @ mixture
        self.constants[1 : 1 + count] -= self.signs * self.limits
        if edge is not None:
            self.expansions.append(edge.expansion(-np.eye(self.first_row)[-1:]))
            self.constants[self.first_row - 1] = -edge.constant[0]
        if len(self.rows):
            linear = np.vstack([np.zeros((self.first_row, coordinates.width)), self.rows])
            zeros, none = np.zeros(coordinates.width), np.empty((0, coordinates.width))
            axes = zeros, zeros + 1, np.append(coordinates.bends, zeros[coordinates.size :])
            self.expansions.append(Expansion(axes, none, 1, none, none, linear))

    def merits(self, places: Array, is_feasible: bool) -> Array:
        """The logarithm of the expected improvement, times the chance of meeting the limits."""
        levels, deviations = self.model.predict(places), self.model.deviations(places)
        room = self.signs * (levels[:, self.columns] - self.limits) / deviations[:, self.columns]
        merits = log_ndtr(room).sum(axis=1)
        if is_feasible:
            merits += np.log(deviations[:, 0]) + _log_improvement(-levels[:, 0] / deviations[:, 0])
        if self.edge is not None:
            merits -= BEYOND_EDGE * (self.edge.predict(places)[:, 0] > 0)
        return np.asarray(merits)

    def solve(
        self,
        start: Array,
        lower: Array,
        upper: Array,
        caution: float = 0,
        hopes: "Array | None" = None,
    ) -> Array:
        """A local solution within these bounds, `caution` standard deviations inside the limits.

        `hopes` are taken off the objective's slopes. One more variable, the largest breach of a
        limit, keeps the problem solvable.
        """
        constants, place = self.constants.copy(), np.append(start, 0)
        if caution and self.has_limits:
            margins = caution * self.model.deviations(start[None])[0, self.columns]
            constants[1 : 1 + len(margins)] -= np.minimum(margins, MOST_MARGIN * self.bands)
        linear = np.zeros((len(constants), len(place)))
        linear[0, -1], linear[1 : self.first_row, -1] = PENALTY, 1
        linear[0, :-1] = 0 if hopes is None else -hopes
        free, seen = np.flatnonzero(np.append(lower < upper, True)), {}

        def expand(x: Array) -> tuple[Array, Array]:
            if (key := x.tobytes()) not in seen:
                place[free] = x
                values, jacobian = constants + linear @ place, linear.copy()
                for one in self.expansions:
                    one.add_to(place, values, jacobian)
                seen[key] = values, jacobian.take(free, axis=1)
            return seen[key]

        def constraint(kind: str, rows: Indices) -> dict[str, object]:
            return {
                "type": kind,
                "fun": lambda x: expand(x)[0][rows],
                "jac": lambda x: expand(x)[1].take(rows, axis=0),
            }

        x = place[free]
        x[-1] = -expand(x)[0][1 : self.first_row].min(initial=0)
        # A row without a free variable would make the solver's system singular.
        matters = self.rows[:, free[:-1]].any(axis=1)
        equalities = self.first_row + np.flatnonzero(matters & self.is_equality)
        inequalities = self.first_row + np.flatnonzero(matters & ~self.is_equality)
        # With more equalities than variables, SLSQP writes past its workspace.
        parts = {"eq": equalities[: len(x) - 1], "ineq": np.r_[1 : self.first_row, inequalities]}
        box = np.array([np.append(lower, 0)[free], np.append(upper, np.inf)[free]])
        if BOUNDS_GRID:
            box = np.round(box / BOUNDS_GRID) * BOUNDS_GRID
        place[free] = minimize(
            lambda x: expand(x)[0][0],
            x,
            jac=lambda x: expand(x)[1][0].copy(),
            bounds=Bounds(*box),
            constraints=[constraint(kind, rows) for kind, rows in parts.items() if len(rows)],
            method="SLSQP",
            options=SOLVER_OPTIONS,
        ).x
        return place[:-1].clip(lower, upper) if np.isfinite(place).all() else start


def _linear_rows(coordinates: Coordinates) -> tuple[Array, Array, Mask]:
    """Rows of unit length, such that rows @ shares >= limits, and which of them are equalities.

    The flags of each choice add up to 1.
    """
    problem, linear = coordinates.problem, coordinates.problem.linear
    flags = np.zeros((len(coordinates.groups), coordinates.width))
    for row, group in zip(flags, coordinates.groups, strict=True):
        row[group] = 1
    ones = np.ones(len(flags))
    if not len(linear):
        return flags, ones, ones > 0
    rows = np.zeros((len(linear), coordinates.width))
    rows[:, : coordinates.size] = linear.matrix[:, coordinates.ordered].toarray()
    rows[:, : coordinates.size] *= coordinates.widths
    lengths, at_lower = np.linalg.norm(rows, axis=1) + 1e-300, linear.matrix @ problem.lower
    rows /= lengths[:, None]
    floor, ceiling = ((side - at_lower) / lengths for side in (linear.floor, linear.ceiling))
    has_floor, has_ceiling = np.isfinite(floor), np.isfinite(ceiling) & (floor < ceiling)
    return (
        np.vstack([flags, rows[has_floor], -rows[has_ceiling]]),
        np.r_[ones, floor[has_floor], -ceiling[has_ceiling]],
        np.r_[ones > 0, (floor == ceiling)[has_floor], np.zeros(has_ceiling.sum(), bool)],
    )


def _log_improvement(z: Array) -> Array:
    """The logarithm of φ(z) + z Φ(z), also far into the lower tail."""
    low = np.minimum(z, 0).clip(-1e4)
    tail = np.log1p(low * erfcx(-low / 2**0.5) * (np.pi / 2) ** 0.5) - low * low / 2
    usual = np.log(np.exp(-z * z / 2) + z.clip(0) * ndtr(z) * (2 * np.pi) ** 0.5 + 1e-300)
    return np.asarray(np.where(z < 0, tail, usual))
