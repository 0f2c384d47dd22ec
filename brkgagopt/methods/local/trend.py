"""Follows the function's trend on ever smaller scales, so that ripples cannot hold it up.

This is Gilmore and Kelley's implicit filtering, with a parabola along each axis.
"""

import numpy as np

from ...problem.arrays import Array
from ..cube import Cube, Score
from .probe import Probe

FIRST_RADIUS, LAST_RADIUS = 0.25, 1e-3
MOST_ROUNDS = 12
SHARES = np.array([[1.0], [0.5], [0.2]])


def follow_trend(cube: Cube, keys: Array, score: Score) -> tuple[Array, Score]:
    probe, radius, failures = Probe(cube, keys, score), FIRST_RADIUS, 0
    axes = np.tile(np.arange(cube.size), 2)
    for _ in range(MOST_ROUNDS):
        keys, score = probe.keys, probe.score
        # At a bound both samples lie on one side.
        up = np.where(keys + radius > 1, -2 * radius, radius)
        down = np.where(keys - radius < 0, 2 * radius, -radius)
        rises = probe.vary(keys, axes, np.append(keys + up, keys + down))[:, 1].reshape(2, -1)
        with np.errstate(all="ignore"):
            slopes = (rises - score[1]) / [up, down]
            curvature = 2 * (slopes[0] - slopes[1]) / (up - down)
            gradient = slopes[0] - curvature * up / 2
            step = np.where(curvature > 0, -gradient / curvature, -np.sign(gradient) * radius)
        step = np.nan_to_num(step).clip(-2 * radius, 2 * radius)
        sampled = probe.score
        probe.rows((keys + SHARES * step).clip(0, 1))
        failures += not probe.score < sampled
        radius /= 2 if np.abs(probe.keys - keys).max() > radius / 8 else 6
        if failures == 2 or radius < LAST_RADIUS:
            break
    return probe.keys, probe.score
