"""A trust-region search on a quadratic model of all its values, which spends one call a step.

The model changes its Hessian as little as the values allow, as in Powell's BOBYQA. But it fits
them only as closely as a quadratic can be expected to at their distance, so none is thrown away.
"""

import numpy as np

from ...problem.arrays import Array
from ..blas import OneThread
from ..cube import Cube, Score
from .probe import Probe

MOST_VARIABLES = 12
CALLS_PER_VARIABLE = 9
FIRST_RADIUS, LAST_RADIUS = 0.3, 1e-7
# How far off the model may be at one radius from its centre, beside its curvature.
MISFIT = 0.001
# Where the steepest curvature is this many times the median, a quasi-Newton descent does better.
ILL_CONDITIONED = 10.0
# Below this, a direction has too few points nearby to trust the model.
LEAST_COVERAGE = 0.03
# What a step may add to the Hessian's diagonal, as shares of the gradient.
SHIFTS = np.geomspace(1e-9, 1, 60)


def _fit(offsets: Array, rises: Array, hessian: Array) -> tuple[Array, Array]:
    """The gradient and the Hessian at offset 0. Offsets are in radii."""
    count, size = offsets.shape
    lengths = np.einsum("ij,ij->i", offsets, offsets)
    scale = 1 / np.maximum(lengths, 1)
    scaled = offsets * np.sqrt(scale)[:, None]
    system = np.zeros((count + size, count + size))
    system[:count, :count] = (scaled @ scaled.T) ** 2 / 2
    system[:count, count:] = offsets * scale[:, None]
    system[count:, :count] = system[:count, count:].T
    slack = np.append(MISFIT**2 * lengths**4 + 1e-12, np.full(size, -1e-12))
    np.fill_diagonal(system, system.diagonal() + slack)
    left = (rises - np.einsum("ij,ij->i", offsets @ hessian, offsets) / 2) * scale
    solution = np.linalg.solve(system, np.append(left, np.zeros(size)))
    return solution[count:], hessian + (scaled.T * solution[:count]) @ scaled


def _step(gradient: Array, hessian: Array, low: Array, high: Array) -> Array:
    """Nearly the model's least point within one radius and these limits."""
    step, loose = np.zeros(len(gradient)), np.ones(len(gradient), dtype=bool)
    while loose.any():
        values, vectors = np.linalg.eigh(hessian[loose][:, loose])
        pulls = (gradient + hessian @ (step * ~loose))[loose] @ vectors
        shifts = max(0, -values[0]) + (np.abs(pulls).sum() + 1e-300) * SHIFTS
        parts = pulls / (values + shifts[:, None])
        step[loose] = -vectors @ parts[(np.einsum("ij,ij->i", parts, parts) <= 1).argmax()]
        beyond = loose & ((step < low) | (step > high))
        if not beyond.any():
            break
        step, loose = step.clip(low, high), loose & ~beyond
    return step


def _growth(share: float, length: float) -> float:
    """The radius's factor after a step of that length, which brought that share of its promise."""
    if share > 0.1:
        return max(0.5, 2 * length if share > 0.7 else length)
    return min(0.8, max(length, 0.1))


def search_on_model(cube: Cube, keys: Array, score: Score, yields: bool) -> tuple[Array, Score]:
    """If it `yields`, it ends at a step that fails, because the model cannot learn from that."""
    probe, radius, size = Probe(cube, keys, score), FIRST_RADIUS, cube.size
    up = np.where(keys + radius > 1, -2 * radius, radius)
    down = np.where(keys - radius < 0, 2 * radius, -radius)
    points = keys + np.vstack([np.diag(up), np.diag(down)])
    values = np.append(probe.rows(points)[:, 1], score[1])
    points, hessian, failures = np.vstack([points, keys]), np.zeros((size, size)), 0
    unit = float(np.abs(values[np.abs(values) < 1e150] - min(probe.score[1], 1e150)).max(initial=0))
    for _ in range((CALLS_PER_VARIABLE - 2) * size if 0 < unit < 1e150 else 0):
        centre, least = probe.keys, probe.score[1]
        try:
            with OneThread(), np.errstate(all="raise", under="ignore"):
                usable = (values - least < 1e12 * unit) & (points != centre).any(axis=1)
                offsets = (points[usable] - centre) / radius
                gradient, scaled = _fit(
                    offsets, (values[usable] - least) / unit, hessian * radius**2
                )
                hessian = scaled / radius**2
                step = _step(gradient, scaled, -centre / radius, (1 - centre) / radius)
                promised, length = -step @ (gradient + scaled @ step / 2), np.sqrt(step @ step)
                sizes = np.abs(np.linalg.eigvalsh(hessian))
                # The direction that the points nearby say least about.
                near = offsets / (0.25 + np.einsum("ij,ij->i", offsets, offsets))[:, None]
                coverage, directions = np.linalg.eigh(near.T @ near)
        except (FloatingPointError, np.linalg.LinAlgError):
            break
        if len(values) > 4 * size and np.median(sizes) < sizes.max() / ILL_CONDITIONED:
            break
        explores = (failures > 0 or length < 0.01) and coverage[0] < LEAST_COVERAGE
        if explores:
            step = directions[:, 0] * (-0.5 if gradient @ directions[:, 0] > 0 else 0.5)
            step *= 1 if np.all(np.abs(centre + radius * step - 0.5) <= 0.5) else -1
        elif not promised > 1e-15 * abs(least) / unit or radius < LAST_RADIUS:
            break
        trial = (centre + radius * step).clip(0, 1)
        value = probe.rows(trial[None])[0, 1]
        if yields and value == np.inf:
            break
        points, values = np.vstack([points, trial]), np.append(values, value)
        share = (least - float(value)) / unit / max(float(promised), 1e-300)
        failures = 0 if explores or share > 0.1 else failures + 1
        if not explores:
            radius = min(radius * _growth(share, float(length)), 0.5)
    return probe.keys, probe.score
