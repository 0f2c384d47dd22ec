"""Judges the discrete neighbours of a local optimum, without a descent from each.

Under constraints a neighbour's own score says little: a stronger steel costs more until the walls
have thinned. So the other variables first follow it along the optimum's Jacobian, and the
Lagrangian then tells what a descent would reach.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ...problem.arrays import Array, Mask
from ..cube import Cube, Score, as_score

# Of a longer list of items, each sweep tries this many.
MOST_ITEMS = 24
# A constraint is active where a real variable would reach it within this share of its range.
NEAR = 1e-3
# No correction goes further in the cube, since the Jacobian holds only nearby.
REACH = 0.3
STEP = 1e-4
# Slack earns this share of its multiplier. A violation that the correction has left costs this many
# times the objective's steepest slope. Both make a promise cautious, since a descent tests it.
CREDIT, PRICE = 0.5, 2


class Neighbours(NamedTuple):
    """A row for each, the most promising first."""

    keys: Array
    scores: Array
    promises: Array


def single_changes(cube: Cube, keys: Array, axes: Mask, rng: np.random.Generator) -> Array:
    """Rows with another item for one choice, or with one integer moved."""
    grains, rows = 1 / cube.mapping.slopes(keys), []
    for axis in np.flatnonzero(axes):
        count = round(1 / grains[axis])
        if cube.unordered[axis]:
            moved = (keys[axis] + (1 + rng.permutation(count - 1)[:MOST_ITEMS]) / count) % 1
        else:
            far = [rng.choice([-1, 1]) * round(2 * (count / 8) ** rng.random())] * (count > 12)
            moved = keys[axis] + grains[axis] * np.array([-1, 1, *far])
        for key in moved[(moved > 0) & (moved < 1)]:
            rows.append(keys.copy())
            rows[-1][axis] = key
    return np.reshape(rows, (-1, cube.size))


class Lagrangian:
    """Of the problem at `keys`, in which integers count as real."""

    def __init__(self, cube: Cube, keys: Array) -> None:
        self.cube, self.keys, self.is_usable = cube, keys, False
        evaluator, self.grains = cube.evaluator, 1 / cube.mapping.slopes(keys)
        if not evaluator.constrained or cube.unordered.all():
            return
        axes = np.flatnonzero(~cube.unordered)
        steps = np.where(cube.integer, self.grains, STEP)[axes]
        steps = np.where(keys[axes] + steps < 1, steps, -steps)
        moved = np.tile(keys, (1 + len(axes), 1))
        moved[1 + np.arange(len(axes)), axes] += steps
        _, values, excess = self._measure(moved)
        slopes = np.zeros((1 + excess.shape[1], cube.size))
        with np.errstate(all="ignore"):
            table = np.column_stack([values, excess])
            slopes[:, axes] = np.nan_to_num((table[1:] - table[0]).T / steps, posinf=0, neginf=0)
        self.gradient, self.jacobian = slopes[0], slopes[1:]
        if not (np.isfinite(table[0]).all() and np.abs(slopes).max() < 1e100):
            return
        self.norms = np.linalg.norm(self.jacobian, axis=1).clip(min=1e-100)
        margin = np.where(cube.integer, self.grains, NEAR)
        active = excess[0] > -np.abs(self.jacobian * margin).max(axis=1)
        sides = (keys > 1 - margin).astype(int) - (keys < margin)
        normals = np.vstack([(self.jacobian / self.norms[:, None])[active], np.diag(sides)])
        self.multipliers = np.zeros(len(self.norms))
        try:
            weights = nnls(normals.T, -self.gradient)[0]
        except RuntimeError:
            return
        self.multipliers[active] = weights[: active.sum()] / self.norms[active]
        self.is_usable = True

    def _measure(self, keys: Array) -> tuple[Array, Array, Array]:
        """The scores, the values, and how far the outputs are beyond each of their limits."""
        evaluator = self.cube.evaluator
        scores, table = evaluator.measure(self.cube.points(keys))
        floor, ceiling, outputs = evaluator.floor, evaluator.ceiling, table[:, 1:]
        low, high = np.isfinite(floor), np.isfinite(ceiling)
        excess = np.hstack([floor[low] - outputs[:, low], outputs[:, high] - ceiling[high]])
        return scores, table[:, 0], excess

    def _corrected(self, keys: Array, excess: Array, movable: Mask) -> Array:
        """The nearest keys at which the linear model has the constraints that matter at zero."""
        rows = (self.multipliers > 0) | (excess > 0)
        if not (rows.any() and np.abs(excess[rows] / self.norms[rows]).max() < 1e100):
            return keys
        slopes, wanted = (self.jacobian / self.norms[:, None])[rows], -(excess / self.norms)[rows]
        step, movable = np.zeros(len(keys)), movable.copy()
        while movable.any():
            rest = wanted - slopes[:, ~movable] @ step[~movable]
            step[movable] = np.linalg.lstsq(slopes[:, movable], rest, rcond=1e-3)[0]
            step[movable] *= REACH / max(np.abs(step[movable]).max(), REACH)
            inside = (keys + step).clip(1e-12, 1 - 1e-12) - keys
            held = movable & (np.abs(inside - step) > 1e-11)
            if not held.any():
                held = movable & self.cube.integer
                if not held.any():
                    break
            step = np.where(
                held & self.cube.integer,
                self.grains * np.rint(0.999 * inside / self.grains),
                inside,
            )
            movable &= ~held
        return np.asarray((keys + step).clip(0, 1))

    def judge(self, keys: Array) -> Neighbours:
        if not self.is_usable:
            scores = self.cube.scores(keys)
            return Neighbours(keys, scores, scores.copy())
        changed = (keys != self.keys) & self.cube.integer
        movable = ~(changed | self.cube.unordered)
        keys = np.array(list(map(self._corrected, keys, self._measure(keys)[2], movable)))
        scores, values, excess = self._measure(keys)
        with np.errstate(all="ignore"):
            left = (excess / self.norms).clip(min=0).sum(axis=1)
            promises = values + CREDIT * excess.clip(max=0) @ self.multipliers
            promises += PRICE * left * np.linalg.norm(self.gradient)
        promises = np.where(np.isfinite(promises), promises, np.inf)
        return Neighbours(keys, scores, np.column_stack([np.zeros(len(keys)), promises]))


def sweep(
    cube: Cube, keys: Array, score: Score, axes: Mask, rng: np.random.Generator
) -> Neighbours:
    """The single changes on these axes, and the promising ones together."""
    keys = np.where(cube.integer, cube.on_grid(keys[None])[0], keys)
    singles = single_changes(cube, keys, axes, rng)
    if not len(singles):
        return Neighbours(singles, np.empty((0, 2)), np.empty((0, 2)))
    lagrangian = Lagrangian(cube, keys)
    found = lagrangian.judge(singles)
    together, joint = [], keys
    for k in np.lexsort(found.promises.T[::-1]):
        if as_score(found.promises[k]) < score and (joint == keys)[singles[k] != keys].all():
            together.append(joint := np.where(singles[k] != keys, singles[k], joint))
    if len(together) > 1:
        parts = zip(found, lagrangian.judge(np.array(together[1:])), strict=True)
        found = Neighbours(*map(np.vstack, parts))
    order = np.lexsort(found.promises.T[::-1])
    return Neighbours(*(part[order] for part in found))
