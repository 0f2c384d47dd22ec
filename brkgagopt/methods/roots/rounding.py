"""Tells what rounding has made from what the equations say: false zeros, and false hills."""

import numpy as np

from ...problem.arrays import Array, Mask
from ..cube import Cube
from .polishing import residuals_at

# Numbers below this are about to underflow. So is a residual that has fallen to that share.
UNDERFLOW, FADED = 1e-290, 1e-100
# A region of zeros is one root if it ends within this share of a range, as a flat root's does.
NARROW = 1e-3
# So many random points of each scaling look for a place where a residual is not zero.
SAMPLES = 15
HALVINGS = 30
# Steps of this share of a residual's size are those of its rounding, even in single precision.
ROUNDING = 1e-6
# So many of its widths away, the residuals must be so many times as high as a false hill.
GROWTH = 100
# A hill's jump is sought between so many points, in so many rounds that close in on it.
JUMP_POINTS, JUMP_ROUNDS = 9, 5


def narrow_reach(cube: Cube, point: Array) -> Array:
    widths = cube.problem.upper - cube.problem.lower
    return NARROW * np.where(np.isinf(widths), np.maximum(np.abs(point), 1), widths)


def are_true_zeros(cubes: list[Cube], point: Array, is_stuck: Mask) -> bool:
    """Of a point at which all residuals vanish, and those that are stuck do so around it too.

    Such a zero may be meant, as that of max(0, x) is. Or it is what rounding leaves of a small
    number, as in the tail of exp(-x²) or of tanh(x) - 1.
    """
    cube = cubes[0]
    # Enough other residuals decide the point by themselves.
    if not is_stuck.any() or (~is_stuck).sum() >= len(cube.real):
        return True
    doubtful = np.flatnonzero(is_stuck & ~_ends_nearby(cube, point))
    if not len(doubtful):
        return True
    rng = np.random.default_rng(0)
    others = rng.random((len(cubes), SAMPLES, cube.size))
    sizes = np.nan_to_num(np.abs(np.vstack([*map(residuals_at, cubes, others)])), posinf=0)
    shown = [int(k) for k in doubtful if sizes[:, k].any()]
    if not shown:
        return len(doubtful) < len(is_stuck)
    if ((sizes > 0) & (sizes < FADED * sizes.max(axis=0)))[:, shown].any():
        return False
    for k in shown:
        scaling, sample = divmod(sizes[:, k].argmax(), SAMPLES)
        if _fades(cubes[scaling], cubes[scaling].keys(point), others[scaling, sample], k):
            return False
    return True


def _ends_nearby(cube: Cube, point: Array) -> Mask:
    """Which residuals leave zero on both sides of the point, along some axis."""
    problem, axes, ends = cube.problem, cube.free[cube.real], []
    lower, upper = problem.lower[axes], problem.upper[axes]
    for sign in -1, 1:
        moved = (point + sign * narrow_reach(cube, point))[axes]
        points = np.tile(point, (len(axes), 1))
        points[np.arange(len(axes)), axes] = moved.clip(lower, upper)
        is_outside = (moved < lower) | (moved > upper)
        sizes = np.abs(cube.evaluator.measure(points)[1][:, 1:])
        ends.append(is_outside[:, None] | ~(sizes < UNDERFLOW))
    return np.asarray((ends[0] & ends[1]).any(axis=0))


def _fades(cube: Cube, zero: Array, other: Array, number: int) -> bool:
    """Whether that residual underflows between these keys, or ends on a step of its rounding."""
    first = last = abs(residuals_at(cube, other[None])[0, number])
    for _ in range(HALVINGS):
        middle = (zero + other) / 2
        size = abs(residuals_at(cube, middle[None])[0, number])
        if 0 < size < max(FADED * first, UNDERFLOW) or (size == last and size < ROUNDING * first):
            return True
        zero, other, last = (zero, middle, size) if size else (middle, other, last)
    return False


def is_false_hill(cube: Cube, first: Array, second: Array, weights: Array) -> bool:
    """Whether the hill between two close roots is a step in the rounding of a flat one."""
    problem, way = cube.problem, second - first

    def at(shares: Array) -> Array:
        points = (first + shares[:, None] * way).clip(problem.lower, problem.upper)
        return cube.evaluator.measure(points)[1][:, 1:] * weights

    hill = np.abs(at(np.linspace(0, 1, JUMP_POINTS))).max()
    far = max(GROWTH, (narrow_reach(cube, first)[way != 0] / np.abs(way[way != 0])).min())
    # Around a flat root the residuals grow, where a saw's teeth would stay as they are.
    if not np.abs(at(np.array([-far, far]))).max() > GROWTH * hill:
        return False
    ends = np.array([-0.01, 1.01])  # a root may lie on the jump itself
    for _ in range(JUMP_ROUNDS):
        rises = np.diff(at(shares := np.linspace(ends[0], ends[1], JUMP_POINTS)), axis=0)
        jumps = np.abs(rises - np.median(rises, axis=0)).max(axis=1)
        if not hill / 8 < jumps.max() < 8 * hill:
            return False
        ends = shares[jumps.argmax() :][:2]
    return True
