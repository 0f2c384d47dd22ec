"""The improver for choices that have no order: an iterated local search among the settings."""

import numpy as np

from ....problem.arrays import Array, Mask
from ...cube import NO_SCORE, Cube, Found, as_score, is_progress
from ...local.neighbours import sweep
from ..local_search import FIRST_STEP, LocalSearch
from .base import Improver, Rank

MOST_REMEMBERED = 2000


class Substitutions(Improver):
    """Climbs from the best point, from its other items one by one, and from leaps of several."""

    saved = ("swept", "waiting", "tried", "turns")
    is_repeatable = True

    def __init__(self, local: LocalSearch) -> None:
        super().__init__(local)
        # The score of the last best point whose neighbours were judged, and those as points.
        self.swept, self.waiting = list(NO_SCORE), np.empty((0, self.state.evaluator.size))
        # A checksum of the setting of each descent.
        self.tried: list[float] = []
        self.turns = 0

    def adjusted(self, factor: float, rank: Rank) -> float:
        return 1

    def turn(self) -> None:
        state = self.state
        scaling = state.scalings.likeliest(np.asarray(state.evaluator.tally.best_point))
        cube, self.turns = state.scalings[scaling], self.turns + 1
        if is_progress(self.swept, state.best, 1e-3):
            self.swept = list(state.best)
            self._climb(scaling, (cube.best_keys(), state.best), cube.integer)
        elif len(self.waiting) and self.turns % 2:
            keys, self.waiting = cube.keys(self.waiting[0]), self.waiting[1:]
            if self._is_new(cube, keys):
                self._climb(scaling, self._descend(scaling, keys), cube.integer & ~cube.unordered)
        else:
            keys, changed = self._leap(cube, scaling)
            found = (
                self._descend(scaling, keys)
                if state.constrained
                else (keys, as_score(cube.scores(keys[None])[0]))
            )
            found = self._climb(scaling, found, cube.integer & ~changed)
            self._climb(scaling, found, cube.integer)

    def _is_new(self, cube: Cube, keys: Array) -> bool:
        return float(cube.integer_checksums(keys[None])[0]) not in self.tried

    def _descend(
        self, scaling: int, keys: Array, score: "tuple[float, float] | None" = None
    ) -> Found:
        cube = self.state.scalings[scaling]
        self.tried = [*self.tried[-MOST_REMEMBERED:], float(cube.integer_checksums(keys[None])[0])]
        start = self.local.integers.start_at(cube, keys, score)
        return self.local.descend(scaling, start, FIRST_STEP)

    def _climb(self, scaling: int, found: Found, axes: Mask) -> Found:
        state, cube = self.state, self.state.scalings[scaling]
        while found[1] != NO_SCORE:
            others, before = sweep(cube, *found, axes, state.rng), found[1]
            if before <= state.best and (axes == cube.integer).all():
                has_other_item = (
                    np.abs(others.keys - found[0]) * cube.mapping.slopes(found[0]) > 0.6
                )
                self.swept = list(before)
                self.waiting = cube.points(
                    others.keys[has_other_item[:, cube.unordered].any(axis=1)]
                )
            has_descended = False
            for keys, score, promise in zip(*others, strict=True):
                if as_score(score) < before and not state.constrained:
                    found = keys, as_score(score)
                elif not has_descended and as_score(promise) < before and self._is_new(cube, keys):
                    has_descended = True
                    found = min(
                        found, self._descend(scaling, keys, as_score(score)), key=lambda one: one[1]
                    )
                if found[1] < before:
                    break
            if found[1] == before and not state.constrained and self._is_new(cube, found[0]):
                found = self._descend(scaling, *found)
            if not is_progress(before, found[1], 1e-6):
                break
        return found

    def _leap(self, cube: Cube, scaling: int) -> tuple[Array, Mask]:
        """Other items for several choices of a good point, and which choices those are."""
        rng, changed = self.state.rng, np.zeros(cube.size, dtype=bool)
        keys = self.state.pools[scaling].elite_member(int(4 * rng.random() ** 2))[0]
        axes = rng.permutation(np.flatnonzero(cube.unordered))[: 1 + rng.geometric(0.5)]
        keys[axes], changed[axes[:2]] = rng.random(len(axes)), True
        return keys, changed
