"""Descent on a sum of squares: Levenberg-Marquardt in the cube, with steps that bend.

Fits have long curved valleys, in which SciPy's straight steps take thousands of iterations. So a
step that falls short is corrected with the same Jacobian, as in Transtrum and Sethna's geodesic
acceleration.
"""

import math
from collections import deque
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...evaluation.calling.loss import Loss
from ...evaluation.evaluator import Evaluator
from ...evaluation.scoring import SlackSquares
from ...problem.arrays import Array
from ..cube import Cube, Score, as_score
from .descent import SHARE_OF_GAP, WINDOW, descend
from .probe import Differences, Settled

HUGE = 1e60
MOST_STEPS = 400
MOST_CORRECTIONS = 4
# Of the gain that the linear model promises, a step must bring one share, and is good at the other.
POOR, GOOD = 0.1, 0.7
# A dense Jacobian, and its decomposition at each step.
MOST_VARIABLES, MOST_ENTRIES = 500, 2 * 10**7
# How much steeper than the residuals a violated constraint is made.
PENALTY = 30.0
# A step repeats the last one if they differ by less than this share.
REPEATED = 0.3
# Under a robust loss, a step is weighted anew until that adds less than this share to its promise.
MOST_REWEIGHTINGS, LEAST_REFINEMENT = 60, 1e-3


@dataclass
class Residuals:
    """Each of f and the outputs counts by its weight times its distance from an interval."""

    low: Array
    high: Array
    weights: Array


def residuals_of(evaluator: Evaluator) -> Residuals | None:
    """How the score is a sum of squares, where it is one."""
    merit, problem = evaluator.merit, evaluator.problem
    is_slack = isinstance(merit, SlackSquares)
    if not is_slack and (merit is not None or problem.objective is not None):
        return None
    low, high = np.append(-np.inf, evaluator.floor), np.append(np.inf, evaluator.ceiling)
    if problem.variables > MOST_VARIABLES or problem.variables * len(low) > MOST_ENTRIES:
        return None
    if isinstance(merit, SlackSquares):
        low[0] = high[0] = -merit.optimum if problem.maximize else merit.optimum
    elif evaluator.widths:
        low[1 : 1 + evaluator.widths[0]] = high[1 : 1 + evaluator.widths[0]] = 0
    return Residuals(low, high, np.ones(len(low)))


def _damped_inverse(jacobian: Array, residuals: Array, radius: float) -> Array:
    """The matrix that takes residuals to a step, damped until that of these is within `radius`."""
    left, sizes, right = np.linalg.svd(jacobian, full_matrices=False)
    sizes = np.where(sizes > 1e-16 * sizes[0], sizes, 0)
    pulls, damping = sizes * (residuals @ left), 1e-300 + (1e-20 * sizes[0]) ** 2
    for _ in range(20):  # Newton's method on 1 / length, after Moré
        parts = pulls / (sizes**2 + damping)
        length = math.sqrt(parts @ parts)
        if not length > 1.1 * radius:
            break
        damping += (length / radius - 1) * length**2 / (parts @ (parts / (sizes**2 + damping)))
    return np.asarray(-(right.T * (sizes / (sizes**2 + damping))) @ left.T)


def _step_matrix(jacobian: Array, residuals: Array, x: Array, radius: float) -> Array:
    """The same, without the variables that would leave the cube from its surface."""
    matrix, held = np.zeros(jacobian.T.shape), np.zeros(len(x), dtype=bool)
    direction = -residuals @ jacobian
    while True:
        held |= ((x <= 0) & (direction < 0)) | ((x >= 1) & (direction > 0))
        matrix[:] = 0
        if not held.all():
            matrix[~held] = _damped_inverse(jacobian[:, ~held], residuals, radius)
        direction = matrix @ residuals
        if not np.any(((x <= 0) & (direction < 0)) | ((x >= 1) & (direction > 0))):
            return matrix


class SquaresDescent:
    """`keys` are those of the least weighted sum so far, which need not be the best score."""

    def __init__(self, cube: Cube, keys: Array, score: Score, residuals: Residuals) -> None:
        self.cube, self.residuals, self.keys = cube, residuals, keys.copy()
        self.probe = Differences(cube, keys, score, outputs=True)
        self.least, self.unit = math.inf, 1.0
        # A descent is given up where WINDOW steps gain less than this share of its gap to `goal`.
        self.goal, self.share = 0.0, SHARE_OF_GAP
        self.hastens = False  # whether steps that repeat themselves are made longer
        self._best_residuals: Array = np.empty(0)
        self._users_handling = np.geterr()
        # It applies to a fit's own residuals, which follow f.
        self.loss: Loss | None = cube.problem.loss
        self._own = slice(1, 1 + cube.evaluator.scorer.residuals)

    def row_norms(self) -> Array:
        """The length of the gradient of f and of each output, at `keys`."""
        with suppress(Settled), self.probe.one_thread:
            slopes = self.probe.slopes(self.keys[self.cube.real])
            return np.asarray(np.hypot.reduce(np.abs(slopes), axis=1))
        return np.ones(len(self.residuals.weights))

    def solve(self, radius: float) -> None:
        """`radius` bounds the first step. `least` is the sum in units of the first residuals."""
        self.least, self.unit = math.inf, 1.0
        with (
            suppress(Settled, np.linalg.LinAlgError),
            np.errstate(all="ignore"),
            self.probe.one_thread,
        ):
            self._iterate(self.keys[self.cube.real], radius)

    def _iterate(self, x: Array, radius: float) -> None:
        first = np.abs(self._excess(x)).max()
        if not 0 < first < math.inf:
            return
        self.unit, trail = first, deque[float](maxlen=WINDOW)
        residuals, last_step = self._values(x), 0 * x
        for _ in range(MOST_STEPS):
            trail.append(total := self.least)
            gap = max(self.share * (total - self.goal / first / first), 1e-10 * total)
            if len(trail) == WINDOW and trail[0] - total < gap:
                return
            jacobian = self._slopes(x)
            while self.least == total:
                matrix = self._weighted_step_matrix(jacobian, residuals, x, radius)
                step = (x + matrix @ residuals).clip(0, 1) - x
                length, expected = math.sqrt(step @ step), residuals + jacobian @ step
                promised = total - self._sum(expected)
                # A step that the cube has cut short may promise nothing, where a shorter one does.
                is_cut = np.any((step != 0) & ((x + step <= 0) | (x + step >= 1)))
                if not length > 1e-17 or (not promised > 1e-13 * total and not is_cut):
                    return
                if promised > 0:
                    self._try(x + step, expected, matrix, length, total - GOOD * promised)
                share = (total - self.least) / promised if promised > 0 else 0
                if share < POOR:
                    radius = length / 4
                elif share > GOOD:
                    radius = min(max(radius, 2.5 * length), 2)
            step = self.keys[self.cube.real] - x
            if self.hastens and math.dist(step, last_step) < REPEATED * math.hypot(*step):
                self._go_on(step)
            x, residuals, last_step = self.keys[self.cube.real], self._best_residuals, step

    def _go_on(self, step: Array) -> None:
        """On an exponential or near a flat root, Newton's steps would take hundreds of turns."""
        before = math.inf
        while self.least < before / 2:
            before, step = self.least, 2 * step
            self._values((self.keys[self.cube.real] + step).clip(0, 1))

    def _sum(self, scaled: Array) -> float:
        if self.loss is None or not np.abs(scaled).max() < HUGE:
            return float(scaled @ scaled)
        others = scaled[self._own.stop :]
        own = self.loss.total(scaled[self._own] * self.unit) / self.unit / self.unit
        return float(own + others @ others)

    def _weighted_step_matrix(
        self, jacobian: Array, residuals: Array, x: Array, radius: float
    ) -> Array:
        """Iteratively reweighted least squares on the linear model, which costs no calls."""
        if self.loss is None:
            return _step_matrix(jacobian, residuals, x, radius)
        roots, expected, promised = np.ones(len(residuals)), residuals, 0.0
        for _ in range(MOST_REWEIGHTINGS):
            roots[self._own] = np.sqrt(self.loss.weights(expected[self._own] * self.unit))
            matrix = _step_matrix(jacobian * roots[:, None], residuals * roots, x, radius) * roots
            expected = residuals + jacobian @ (matrix @ residuals)
            before, promised = promised, self.least - self._sum(expected)
            if not promised - before > LEAST_REFINEMENT * abs(promised):
                break
        return matrix

    def _try(self, x: Array, expected: Array, matrix: Array, length: float, good: float) -> None:
        """Evaluate a step's end, and bend it towards where the residuals were expected."""
        aim, before = matrix @ expected, math.inf
        for _ in range(1 + MOST_CORRECTIONS):
            residuals = self._values(x)
            total, correction = self._sum(residuals), matrix @ residuals - aim
            size = math.sqrt(correction @ correction)
            if total <= good or not total < 0.9 * before or not 0 < size < length:
                return
            x, before, length = (x + correction).clip(0, 1), total, size

    def _excess(self, x: Array) -> Array:
        residuals = self.residuals
        with np.errstate(**self._users_handling):
            values = self.probe.values(x)
        excess = (values - values.clip(residuals.low, residuals.high)) * residuals.weights
        return np.where(np.isfinite(residuals.low) | np.isfinite(residuals.high), excess, 0)

    def _values(self, x: Array) -> Array:
        scaled = self._excess(x) / self.unit
        scaled = np.where(np.abs(scaled) < HUGE, scaled, HUGE)
        if (total := self._sum(scaled)) < self.least:
            self.least, self.keys[self.cube.real] = total, x.clip(0, 1)
            self._best_residuals = scaled
        if total == 0:
            raise Settled
        return scaled

    def _slopes(self, x: Array) -> Array:
        residuals = self.residuals
        with np.errstate(**self._users_handling):
            slopes = self.probe.slopes(x)
        counts = (self._excess(x) != 0) | (residuals.low == residuals.high)
        scaled: Array = (slopes * (counts * residuals.weights / self.unit)[:, None]).clip(
            -HUGE, HUGE
        )
        if not scaled.any():
            raise Settled
        return scaled


def descend_on_squares(
    cube: Cube, keys: Array, score: Score, first_step: float, residuals: Residuals
) -> tuple[Array, Score]:
    """As `descend`. Constraints first count as steep residuals, and SQP then meets them exactly."""
    if not len(cube.real) or score[1] == math.inf:
        return keys, score
    evaluator, descent = cube.evaluator, SquaresDescent(cube, keys, score, residuals)
    probe, loss = descent.probe, descent.loss
    if evaluator.constrained and evaluator.widths:
        norms, first = descent.row_norms(), 1 + evaluator.widths[0]
        steepness = PENALTY * np.hypot.reduce(norms[1:first])
        residuals.weights[first:] = steepness / np.maximum(
            norms[first:], 1e-100 * steepness + 1e-300
        )
    # A loss that levels off would hold on to the first few points that a far start meets.
    if loss is not None and loss.is_far_off(score[1], evaluator.scorer.residuals):
        descent.loss = Loss("soft_l1", loss.scale)
        descent.solve(first_step)
    descent.loss, descent.goal = loss, cube.best[1] if cube.best[0] == 0 else 0
    descent.solve(first_step)
    # Forward differences blur the last digits, which matter only for the best point.
    if probe.score <= cube.best and probe.score < score:
        probe.sharpen()
        descent.solve(first_step / 10)
    if not evaluator.constrained or (
        np.array_equal(descent.keys, probe.keys) and probe.score[0] == 0
    ):
        return probe.keys, probe.score
    ended = descend(cube, descent.keys, as_score(cube.scores(descent.keys[None])[0]), 0.01)
    return ended if ended[1] < probe.score else (probe.keys, probe.score)
