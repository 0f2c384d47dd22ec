"""The root finding of release 0.1, which judged residuals in their own units."""

from typing import Any

import numpy as np

from ...methods.cube import Cube
from ...methods.local.probe import Probe
from ...methods.roots.polishing import HUGE, polish_unweighted, residuals_at
from ...methods.roots.search import RootSearch
from ...problem.arrays import Array


class RootSearch1(RootSearch):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.weighs = self.repels_in_keys = False

    def _refine(self, cube: Cube, keys: Array) -> None:
        keys = polish_unweighted(cube, keys) if self.rules.polish else keys
        point = self.evaluator.mapping.rounded(cube.points(keys[None])[0])
        residuals = residuals_at(cube, keys[None])[0]
        is_root = self._meets_stated_rule(residuals)
        if is_root is None:
            is_root = np.abs(residuals).max() <= 1e-8 and _crosses_zero(cube, keys, residuals)
        if is_root and self._is_new(point, residuals, np.ones(len(residuals))):
            self._keep(point, residuals)


def _crosses_zero(cube: Cube, keys: Array, residuals: Array) -> bool:
    if not residuals.any() or not len(cube.real):
        return True
    steps = np.maximum(1e-6, cube.least_step)
    moved = keys[cube.real] + np.where(keys[cube.real] + steps > 1, -steps, steps)
    nearby = Probe(cube, keys, (0, 0), outputs=True).vary(keys, cube.real, moved)[:, 3:]
    change = np.abs(np.where(np.isfinite(nearby), nearby, HUGE) - residuals).sum(axis=0)
    return bool(np.all(np.abs(residuals) <= change))
