"""One run of Newton steps among whole numbers, on a quadratic that is fitted to the best points.

It follows valleys that are too narrow for any step along one or two axes.
"""

import math
from collections import Counter
from contextlib import suppress
from typing import ClassVar

import numpy as np

from ....problem.arrays import Array
from ...blas import OneThread
from ...cube import NO_SCORE, Cube, Score

MOST_LATTICE_VARIABLES = 24
POINTS_PER_COEFFICIENT = 2.5
ROUNDINGS_PER_POINT = 15
# The same integers are tried this often, with other values of the real variables.
TRIES = 4
# A run ends after so many generations that gain less than both of these shares: of its values'
# spread, and of its gap to the best point.
PATIENCE, SHARE_OF_SPREAD, SHARE_OF_GAP = 12, 1e-4, 0.01


def _fit(offsets: Array, rises: Array) -> tuple[Array, Array]:
    """A gradient and a positive Hessian. Errors count relatively, so low values are met best."""
    size = offsets.shape[1]
    upper = np.triu_indices(size)
    typical = rises[rises > 0][int(0.03 * np.count_nonzero(rises))]
    weights = typical / (rises + typical)
    terms = np.c_[np.ones(len(rises)), offsets, offsets[:, upper[0]] * offsets[:, upper[1]]]
    terms *= weights[:, None]
    norms = np.linalg.norm(terms, axis=0).clip(min=1e-100)
    terms /= norms
    system = terms.T @ terms + 1e-12 * np.eye(len(norms))
    coefficients = np.linalg.solve(system, terms.T @ (1 - weights)) / norms
    hessian = np.zeros((size, size))
    hessian[upper] = coefficients[1 + size :]
    values, vectors = np.linalg.eigh(hessian + hessian.T)
    values = np.abs(values).clip(min=1e-9 * np.abs(values).max())
    return coefficients[1 : 1 + size], (vectors * values) @ vectors.T


class Lattice:
    saved: ClassVar[tuple[str, ...]] = ("keys", "values", "tried", "idle", "finished", "first")

    def __init__(self, cube: Cube, rng: np.random.Generator) -> None:
        self.cube, self.rng = cube, rng
        self.coefficients = (cube.size + 1) * (cube.size + 2) // 2
        self.first_count = self.coefficients + cube.size + 4
        self.restart(np.empty((0, cube.size)))
        self.finished = True

    def use(self, cube: Cube) -> None:
        self.cube = cube

    def restart(self, first: Array) -> None:
        """Begin with these keys, `first_count` rows of them."""
        self.first = first
        # The best points with a finite value, best first.
        self.keys: Array = np.empty((0, self.cube.size))
        self.values: Array = np.empty(0)
        self.tried: list[float] = []
        self.idle, self.finished = 0, False

    @property
    def found(self) -> tuple[Array, Score]:
        if not len(self.values):
            return np.full(self.cube.size, 0.5), NO_SCORE
        return self.keys[0], (0.0, float(self.values[0]))

    def advance(self, calls: int) -> None:
        cube = self.cube
        while calls > 0 and not self.finished:
            keys = cube.on_grid(self._propose())
            self._learn(keys, cube.scores(keys)[:, 1])
            calls -= len(keys)

    def _propose(self) -> Array:
        """The model's best new points, and a few differences of known ones, which keep it wide."""
        known, rng = len(self.values), self.rng
        if not self.tried:
            return self.first
        if known < max(self.coefficients, 8):
            return rng.random((self.first_count, self.cube.size))
        count, steps = max(10, self.coefficients // 6), self.keys[:0]
        # Equal values leave nothing to fit.
        with (
            suppress(FloatingPointError, np.linalg.LinAlgError, IndexError),
            OneThread(),
            np.errstate(all="raise", under="ignore"),
        ):
            steps = self._newton_points(count - count // 5)
        count -= len(steps)
        plus, minus = self.keys[rng.integers(known, size=(2, count))]
        others = self.keys[rng.integers(1 + known // 8, size=count)] + 0.6 * (plus - minus)
        return np.vstack([steps, others.clip(0, 1)])

    def _newton_points(self, count: int) -> Array:
        centre = self.keys[0]
        gradient, hessian = _fit(self.keys - centre, self.values - self.values[0])
        steps = self._round_in_turn(gradient, hessian, ROUNDINGS_PER_POINT * count)
        steps = steps[np.argsort(((steps @ hessian / 2 + gradient) * steps).sum(axis=1))]
        keys, tried = (centre + steps).clip(0, 1), Counter(self.tried)
        sums = self.cube.integer_checksums(keys)
        firsts = np.sort(np.unique(sums, return_index=True)[1])
        most = TRIES if len(self.cube.real) else 1
        return np.asarray(keys[[k for k in firsts if tried[sums[k]] < most][:count]])

    def _round_in_turn(self, gradient: Array, hessian: Array, count: int) -> Array:
        """Babai's rounding with noise: fix one variable after another, the coarse ones first, and
        let those after it make up for that."""
        cube, rng, centre = self.cube, self.rng, self.keys[0]
        grains, inverse = 1 / cube.mapping.slopes(centre), np.linalg.inv(hessian)
        steps = np.tile(-inverse @ gradient, (count, 1))
        noise = np.linspace(0, 1, count) * rng.normal(size=(cube.size, count))
        for i in np.argsort(-grains * cube.integer * rng.lognormal(0, 0.5, cube.size)):
            wanted, low, high = steps[:, i], -centre[i], 1 - centre[i]
            if cube.integer[i]:
                wanted = grains[i] * np.rint(wanted / grains[i] + noise[i])
                low, high = grains[i] * np.trunc(np.array([low, high]) / grains[i] * (1 + 1e-9))
            column = inverse[:, i] / inverse[i, i]
            steps += np.outer(wanted.clip(low, high) - steps[:, i], column)
            inverse -= np.outer(column, inverse[i])
        return np.asarray(steps)

    def _learn(self, keys: Array, values: Array) -> None:
        before = self.found[1][1]
        self.tried += self.cube.integer_checksums(keys).tolist()
        keys, values = np.vstack([self.keys, keys]), np.append(self.values, values)
        most = int(POINTS_PER_COEFFICIENT * self.coefficients) + 8
        order = np.argsort(values, kind="stable")[:most]
        order = order[np.abs(values[order]) < 1e150]
        self.keys, self.values = keys[order], values[order]
        after, best = self.found[1][1], self.cube.best[1]
        spread = self.values[len(order) // 2] - after if len(order) else math.inf
        has_gained = before - after > max(SHARE_OF_SPREAD * spread, SHARE_OF_GAP * (after - best))
        self.idle = 0 if has_gained else self.idle + 1
        self.finished = self.idle >= PATIENCE
