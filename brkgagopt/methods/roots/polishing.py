"""Polishes a candidate for a root by least squares."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.optimize import least_squares

from ...problem.arrays import Array
from ..cube import NO_SCORE, Cube
from ..local.gradients import CHECKS, check_derivatives
from ..local.probe import Differences, Settled
from ..local.squares import Residuals, SquaresDescent

HUGE = 1e70
MOST_ROUNDS = 5
# Another round is worth its calls after one that has cut the sum of squares to this share.
PROMISING = 1e-6


def residuals_at(cube: Cube, keys: Array) -> Array:
    return cube.evaluator.measure(cube.points(keys))[1][:, 1:]


def polish(cube: Cube, keys: Array, weighs: bool, least_disparity: float = 0) -> Array:
    """The point at the end of a descent, in which each residual is divided by its slope.

    Nothing is done unless the slopes are `least_disparity` times apart.
    """
    if cube.evaluator.tally.uses_slopes and cube.evaluator.tally.slope_checks < CHECKS:
        check_derivatives(cube, keys)
    for number in range(MOST_ROUNDS if len(cube.real) else 0):
        descent = SquaresDescent(cube, keys, NO_SCORE, Residuals(*np.zeros((3, 0))))
        # Near a multiple root the slopes drown in the rounding of forward differences.
        if number:
            descent.probe.sharpen()
        norms = descent.row_norms()[1:]
        sloping = norms[norms > 1e-300]
        if not len(sloping) or (not number and sloping.max() / sloping.min() < least_disparity):
            break
        weights = 1 / np.where(weighs & (norms > 1e-300), norms, sloping.max())
        low = np.append(-np.inf, np.zeros(len(norms)))
        descent.residuals = Residuals(low, -low, np.append(0, weights))
        descent.share, descent.hastens = 0.2, cube.evaluator.method.hastens_polishing
        descent.solve(1.0)
        keys, gained = descent.keys, descent.least < PROMISING
        if descent.least == 0 or descent.least == math.inf:
            break
        if cube.mapping.is_coarse_at(keys) and (gained or not number):
            cube, keys = cube.closer(keys)
        elif not gained or descent.least * descent.unit**2 < 1e-30:
            break
    return cube.mapping.rounded(cube.point(keys))


def polish_unweighted(cube: Cube, keys: Array) -> Array:
    """The keys at the end of a plain descent. `brkga`'s digits depend on every step of it."""
    if not len(cube.real):
        return keys
    probe = Differences(cube, keys, NO_SCORE, outputs=True)
    users_handling = np.geterr()

    def outputs(of: Callable[[Array], Array]) -> Callable[[Array], Array]:
        def call(x: Array) -> Array:
            if probe.score[1] == 0:
                raise Settled
            with np.errstate(**users_handling):
                numbers = of(np.ascontiguousarray(x))[1:]
            return np.where(np.abs(numbers) < HUGE, numbers, HUGE)

        return call

    def solve() -> None:
        x, values, slopes = probe.keys[cube.real], outputs(probe.values), outputs(probe.slopes)
        with suppress(Settled), np.errstate(all="ignore"), probe.one_thread:
            least_squares(
                values, x, slopes, bounds=(0, 1), ftol=1e-5, xtol=1e-15, gtol=None, max_nfev=150
            )

    solve()
    if 1e-28 < probe.score[1] < 1e-12:
        probe.sharpen()
        solve()
    return probe.keys
