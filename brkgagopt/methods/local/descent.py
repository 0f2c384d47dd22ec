"""Local descent by SciPy's SLSQP or, for many variables, L-BFGS-B."""

import math
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.linalg import qr
from scipy.optimize import Bounds, OptimizeResult, minimize

from ...problem.arrays import Array, Mask
from ..cube import Cube, Found, Score
from .interior import Interior
from .probe import Differences, Settled

# SLSQP's work per iteration is cubic in the number of variables.
MOST_SQP_VARIABLES = 64
MOST_CONSTRAINED_SQP_VARIABLES = 150
# Beyond this, the linear rows get no finite differences, which would make them dense.
MOST_DENSE_ENTRIES = 10**6
# Inequalities are tightened by this distance in the cube, so that the limit point is feasible.
MARGIN = 1e-11
# A descent is given up where WINDOW iterations gain less than this share of its gap to the best.
WINDOW, SHARE_OF_GAP = 5, 0.01
# Steps as short as this need central differences.
CLOSE = 1e-6
SINGULAR_EQUALITIES = (2, 6)
MEMORY = 40
HUGE = 1e100


def descend(
    cube: Cube, keys: Array, score: Score, first_step: float, kind: "type[Descent] | None" = None
) -> Found:
    """The best keys and score on a descent from `keys`, with the integer variables held.

    `first_step` is the length in the cube of the first step tried, whatever the units of f.
    """
    if not len(cube.real) or score[1] == math.inf:
        return keys, score
    descent = (kind or Descent)(cube, keys, score, first_step)
    probe = descent.probe
    with suppress(Settled), probe.one_thread:
        descent.solve()
    # Forward differences blur the last digits, which matter only for the best point.
    if (probe.score <= cube.best and not probe.central) or (
        probe.score[0] > 0 and probe.score < score
    ):
        probe.sharpen()
        with suppress(Settled), probe.one_thread:
            descent.solve()
    return probe.keys, probe.score


class Descent:
    def __init__(self, cube: Cube, keys: Array, score: Score, first_step: float) -> None:
        self.cube, self.first_step = cube, first_step
        kept = cube.problem.keeps_feasible
        self.probe = (Interior if kept else Differences)(cube, keys, score)
        self.margin = max(MARGIN, cube.x_resolution, 4 * cube.forward_step.max() * kept)
        self.size = len(cube.real)
        self.iterations = 100 + 10 * min(self.size, 50)
        if self.probe.is_exact:
            self.iterations += 20 * self.size
        self.trail: deque[float] = deque(maxlen=WINDOW)
        self.previous: Array | None = None
        self.origin = self.scale = 1.0
        self.linear = cube.problem.linear
        self.is_sparse = self.size * len(self.linear) > MOST_DENSE_ENTRIES
        self.probe.with_linear = not self.is_sparse

    def solve(self) -> None:
        probe = self.probe
        x = probe.keys[probe.moving]
        slopes, values = probe.slopes(x), probe.values(x)
        with np.errstate(over="ignore"):
            norms = np.linalg.norm(slopes, axis=1)
        if probe.constrained and self.is_sparse:
            norms = np.append(norms, np.sqrt(self._linear_slopes(x).power(2).sum(axis=1)))
        if not (0 < norms.max() < HUGE and np.abs(values).max() < HUGE):
            raise Settled
        flat = norms < 1 / HUGE
        norms[flat] = 1
        self.origin, self.scale = float(values[0]), self.first_step / float(norms[0])
        self.trail.clear()
        if not probe.constrained and self.size <= MOST_SQP_VARIABLES and not probe.is_exact:
            self._sqp(x, [], precision=1e-18)
        elif not probe.constrained:
            self._quasi_newton(self._value, self._gradient, x)
        elif self.is_sparse or self.size > MOST_CONSTRAINED_SQP_VARIABLES:
            self._augmented_lagrangian(x, norms[1:])
        else:
            self._constrained_sqp(x, slopes[1:], norms[1:], ~flat[1:])

    def _constrained_sqp(self, x: Array, slopes: Array, norms: Array, sloping: Mask) -> None:
        """Redundant equalities are no obstacle as narrow bands."""
        evaluator, none = self.cube.evaluator, np.zeros_like(sloping)
        equal = np.flatnonzero((evaluator.floor == evaluator.ceiling) & sloping)
        if len(equal) <= self.size:
            if self._sqp(x, self._sides(norms, sloping)) in SINGULAR_EQUALITIES:
                self._sqp(x, self._sides(norms, none))
            return
        # Given more equalities than variables, SLSQP writes past its workspace (SciPy's issue
        # 25665). So follow an independent set of them, and then the bands of all.
        triangle, order = qr(slopes[equal].T / norms[equal], mode="r", pivoting=True)
        rank = np.count_nonzero(np.abs(triangle.diagonal()) > 1e-5)
        self._sqp(x, self._sides(norms, sloping, left_out=equal[order[rank:]]))
        if self.probe.score[0] > 0:
            self.trail.clear()
            self._sqp(self.probe.keys[self.probe.moving], self._sides(norms, none))

    def _value(self, x: Array) -> float:
        scaled = (float(self.probe.values(x)[0]) - self.origin) * self.scale
        return scaled if abs(scaled) < HUGE else HUGE

    def _gradient(self, x: Array) -> Array:
        self._review(x)
        gradient: Array = self.probe.slopes(x)[0] * self.scale
        return gradient

    def _review(self, x: Array) -> None:
        """At each iterate: stop where the progress is nil, or tiny beside the gap to the best."""
        probe, trail, best = self.probe, self.trail, self.cube.best
        value = float(self.probe.values(x)[0])
        near = self.previous is not None and probe.distance(self.previous) < max(
            CLOSE, 300 * self.cube.x_resolution
        )
        if near and not probe.central and probe.score <= best:
            probe.central = True
        self.previous = x.copy()
        trail.append(value)
        if len(trail) == trail.maxlen:
            gain = max(trail) - min(trail)
            gap = value - best[1] if best[0] == 0 else 0
            if gain < SHARE_OF_GAP * gap or (
                gain <= max(1e-14 * abs(value), self.cube.f_resolution) and probe.score[0] == 0
            ):
                raise Settled

    def run(self, value: Callable[[Array], float], x: Array, **keywords: Any) -> OptimizeResult:
        return minimize(
            value, x, bounds=Bounds(np.zeros(self.size), np.ones(self.size)), **keywords
        )

    def _sqp(self, x: Array, sides: list[dict[str, Any]], precision: float = 1e-13) -> int:
        options = {"maxiter": self.iterations, "ftol": precision}
        keywords = {"method": "SLSQP", "constraints": sides, "options": options}
        return int(self.run(self._value, x, jac=self._gradient, **keywords).status)

    def _quasi_newton(
        self, value: Callable[[Array], float], gradient: Callable[[Array], Array], x: Array
    ) -> Array:
        options = {"maxiter": self.iterations, "ftol": 1e-15, "gtol": 0, "maxcor": MEMORY}
        return np.asarray(self.run(value, x, jac=gradient, method="L-BFGS-B", options=options).x)

    def _limits(self, norms: Array) -> tuple[Array, Array]:
        floor, ceiling = self.cube.evaluator.floor, self.cube.evaluator.ceiling
        margin = np.minimum(self.margin * norms, (ceiling - floor) / 4)
        evaluator, rows = self.cube.evaluator, len(self.linear)
        # A switch that is off leaves no room inside its rows, and SLSQP fails without any.
        if rows and self.cube.integer.any() and evaluator.method.loosens_rows:
            loosened = -np.minimum(margin[-rows:], evaluator.scorer.tolerances[-rows:] / 4)
            margin[-rows:] = np.where(self.linear.kept, margin[-rows:], loosened)
        return floor + margin, ceiling - margin

    def _sides(self, norms: Array, may_be_equal: Mask, left_out: Any = ()) -> list[dict[str, Any]]:
        """SLSQP's constraints, each scaled to a gradient of length 1."""
        floor, ceiling = self._limits(norms)
        floor[list(left_out)], ceiling[list(left_out)] = -np.inf, np.inf
        equal = (floor == ceiling) & may_be_equal
        band = (floor == ceiling) * ~equal * self.cube.evaluator.scorer.tolerances / 2

        def side(kind: str, chosen: Mask, limit: Array, sign: float) -> dict[str, Any]:
            rows, limit, scale = 1 + np.flatnonzero(chosen), limit[chosen], sign / norms[chosen]
            return {
                "type": kind,
                "fun": lambda x: (self.probe.values(x)[rows].clip(-HUGE, HUGE) - limit) * scale,
                "jac": lambda x: self.probe.slopes(x)[rows] * scale[:, None],
            }

        sides = [
            ("eq", equal, floor, 1.0),
            ("ineq", ~equal & np.isfinite(floor), floor - band, 1.0),
            ("ineq", ~equal & np.isfinite(ceiling), ceiling + band, -1.0),
        ]
        return [side(*entry) for entry in sides if entry[1].any()]

    def keys_with(self, x: Array) -> Array:
        keys = self.probe.keys
        keys[self.cube.real] = x
        return keys

    def widths(self, x: Array) -> Array:
        """How far each real variable moves for a unit of its key."""
        return np.asarray(self.cube.mapping.slopes(self.keys_with(x))[self.cube.real])

    def _linear_slopes(self, x: Array) -> Any:
        """The linear rows' gradients in the real keys, as a sparse matrix."""
        cube = self.cube
        return self.linear.matrix[:, cube.free[cube.real]].multiply(self.widths(x)).tocsr()

    def _outputs(self, x: Array) -> Array:
        called, cube = self.probe.values(x)[1:], self.cube
        if not self.is_sparse:
            return called
        point = cube.mapping.rounded(cube.point(self.keys_with(x)))
        return np.append(called, self.linear.matrix @ point)

    def _augmented_lagrangian(self, x: Array, norms: Array) -> None:
        """The method of multipliers, whose work is linear in the number of variables."""
        floor, ceiling = (limit / norms for limit in self._limits(norms))
        shift, weight = np.zeros(len(norms)), 10.0

        def excess(x: Array) -> Array:
            shifted = np.nan_to_num(self._outputs(x), nan=HUGE).clip(-HUGE, HUGE) / norms + shift
            beyond: Array = shifted - shifted.clip(floor, ceiling)
            return beyond

        def value(x: Array) -> float:
            return self._value(x) + weight / 2 * float(np.sum(excess(x) ** 2))

        def gradient(x: Array) -> Array:
            factors = np.concatenate([[self.scale], weight * excess(x) / norms])
            slopes = self.probe.slopes(x)
            total: Array = factors[: len(slopes)] @ slopes
            if self.is_sparse:
                total += self._linear_slopes(x).T @ factors[len(slopes) :]
            return total

        for _ in range(12):
            x = self._quasi_newton(value, gradient, x)
            shift, earlier = excess(x), shift
            if np.abs(shift - earlier).max() < MARGIN:
                break
            shift, weight = shift / 4, weight * 4
