"""Whether a point is a root, whatever the units of its residuals, and whether it is a new one."""

import numpy as np

from ...evaluation.evaluator import Evaluator
from ...problem.arrays import Array
from ..cube import Cube
from .polishing import HUGE, residuals_at
from .rounding import is_false_hill, narrow_reach

# Each variable is moved by this share of its size, or near zero by this share of its range.
STEP, STEP_AT_ZERO = 1e-6, 1e-11
# A simple root lies within this share of a step. A multiple or noisy one lies within a whole step.
SIMPLE = 1e-3
# This many steps away, a residual must have grown a hundredfold.
FAR = 700.0
MOST_BATCH_KEYS = 2**20

# Distances in the cube.
JITTER, JITTERS = 1e-12, 6
MOST_ROOT_WIDTH = 0.05
# Irrational, so that evenly spaced roots do not line up with them.
BETWEEN = np.array([[1 - 0.5**0.5], [0.5 * 0.9**0.5], [0.5**0.5]])


class Neighbourhood:
    """The residuals a step away from a point, along each real variable."""

    def __init__(self, evaluator: Evaluator, point: Array, residuals: Array) -> None:
        self.evaluator, self.point, self.residuals = evaluator, point, residuals
        problem = evaluator.problem
        self.axes = np.flatnonzero(~problem.integer & (problem.lower < problem.upper))
        x, lower, upper = point[self.axes], problem.lower[self.axes], problem.upper[self.axes]
        width = upper - lower
        steps = STEP * np.minimum(np.abs(x), width) + 4 * np.spacing(np.abs(x))
        steps += STEP_AT_ZERO * np.minimum(width, 1) * ((lower <= 0) & (upper >= 0))
        self.steps = np.where(upper - x < x - lower, -steps, steps)
        self.ahead = self._at(1)
        self.change: Array = np.nansum(np.abs(self.ahead), axis=0)

    def _at(self, steps: float) -> Array:
        """The changes that many steps away. NaN outside the box, or where there is no value."""
        problem, moved = self.evaluator.problem, self.point[self.axes] + steps * self.steps
        inside = (problem.lower[self.axes] <= moved) & (moved <= problem.upper[self.axes])
        changes = np.full((len(self.axes), len(self.residuals)), np.nan)
        batches = -(-len(self.axes) * len(self.point) // MOST_BATCH_KEYS)
        for rows in np.array_split(np.flatnonzero(inside), max(batches, 1)):
            points = np.tile(self.point, (len(rows), 1))
            points[np.arange(len(rows)), self.axes[rows]] = moved[rows]
            changes[rows] = self.evaluator.measure(points)[1][:, 1:] - self.residuals
        return np.where(np.isfinite(changes), changes, np.nan)

    def holds_a_root(self) -> bool:
        """And not just the low point of x² + 1e-9, the tail of exp(-x), a jump or a pole."""
        sizes = np.abs(self.residuals)
        if not sizes.any():
            return True
        if not len(self.axes):
            return self._is_rounding_among_integers()
        if np.any(sizes > self.change) and not np.isnan(self.ahead).any():
            return False
        behind = self._at(-1)
        change = np.nansum(np.fmax(np.abs(self.ahead), np.abs(behind)), axis=0)
        bend = np.nansum(np.abs(self.ahead + behind), axis=0)
        if np.any(sizes > np.minimum(change, SIMPLE * change + 10 * bend)):
            return False
        far = np.fmin(*(np.abs(self._at(side * FAR) + self.residuals) for side in (1, -1)))
        return bool(np.all((100 * sizes <= np.nansum(far, axis=0)) | np.isnan(far).all(axis=0)))

    def _is_rounding_among_integers(self) -> bool:
        problem = self.evaluator.problem
        self.axes = np.flatnonzero(problem.lower < problem.upper)
        self.steps = np.where(self.point < problem.upper, 1.0, -1.0)[self.axes]
        return bool(np.all(np.abs(self.residuals) <= 1e-9 * np.nansum(np.abs(self._at(1)), axis=0)))


def same_root(
    cube: Cube, first: Array, second: Array, height: float, weights: Array, rng: np.random.Generator
) -> bool:
    """Whether no hill lies between two roots whose weighted residuals are at most `height`.

    A distance cannot decide this: simple roots may lie closer together than two approximations
    of one multiple root.
    """
    apart = np.abs(first - second)
    if apart.max(initial=0) <= JITTER:
        return True
    # On a logarithmic scale, a flat root at zero spans many decades.
    one, other = cube.points(np.array([first, second]))
    is_close = bool((np.abs(one - other) <= narrow_reach(cube, one)).all())
    is_close &= cube.evaluator.method.doubts_rounding
    if (apart.max() > MOST_ROOT_WIDTH and not is_close) or np.any(apart[cube.integer] > 0):
        return False
    between = first + BETWEEN * (second - first)
    residuals = residuals_at(cube, between) * weights
    hill = np.abs(residuals).max()
    if hill <= 2 * height or not hill < HUGE:
        return bool(hill < HUGE)
    # A hill of rounding errors changes over a tiny step, and a real one does not.
    jittered = between + (JITTER + 1e-3 * apart) * rng.uniform(-1, 1, (JITTERS, *between.shape))
    nearby = residuals_at(cube, np.vstack(jittered).clip(0, 1)).reshape(JITTERS, *residuals.shape)
    if hill <= 8 * np.nan_to_num(np.abs(nearby * weights - residuals), posinf=0).max():
        return True
    return is_close and (one != other).any() and is_false_hill(cube, one, other, weights)
