"""The hybrid's population: where descents start, and where every improver's result goes."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from scipy.spatial.distance import cdist

from ..._core import Population
from ...problem.arrays import Array
from ..cube import NO_SCORE, Cube, Score, as_score

# Distances in the cube, on the farthest axis: within TWIN, two individuals count as one, and a
# descent from within NEAR of an elite individual would only find that one again.
TWIN = 0.02
NEAR = 0.05
MOST_COMPARED = 16


class Pool:
    saved: ClassVar[tuple[str, ...]] = ("population",)

    def __init__(
        self, cube: Cube, population: Population, watch: Callable[[Array], None] | None = None
    ) -> None:
        """`watch` gets the scores of the points that are drawn at random."""
        self.cube, self.population, self.watch = cube, population, watch or (lambda _: None)

    # The population swaps its buffers, so scalings of them are never kept.
    @property
    def keys(self) -> Array:
        return np.asarray(self.population.keys)

    @property
    def scores(self) -> Array:
        return np.asarray(self.population.scores)

    def elite(self) -> Array:
        """The elite's keys, best first."""
        return self.keys[self.population.ranking[: self.population.elite_count]]

    def elite_member(self, rank: int) -> tuple[Array, Score]:
        slot = self.population.ranking[min(rank, self.population.elite_count - 1)]
        return self.keys[slot].copy(), as_score(self.scores[slot])

    def leading_score(self) -> Score:
        return as_score(self.scores[self.population.ranking[0]])

    def found(self, start: "Array | None", with_centre: bool = True, keeps: bool = False) -> None:
        """Evaluate the first population, which includes the start and the centre of the box.

        If it `keeps`, the individuals that have scores stay as they are.
        """
        keys = self.keys.copy()
        if with_centre:
            keys[1] = 0.5
        points = self.cube.points(keys)
        if start is not None:
            points[0], keys[0] = start, self.cube.keys(start)
        slots = np.flatnonzero(self.scores[:, 1] == np.inf) if keeps else np.arange(len(keys))
        self._write(slots, keys[slots], scores := self.cube.evaluator.scores(points[slots]))
        self.watch(scores[slots > 1])

    def renew(self) -> None:
        self.population.scatter(0)
        keys = self.keys.copy()
        self.scores[:] = NO_SCORE
        self._write(slice(None), keys, self.cube.scores(keys))

    def _write(self, slots: Any, keys: Array, scores: Array) -> None:
        """Keys go with their scores, because other lanes may have changed the population."""
        self.keys[slots], self.scores[slots] = keys, scores
        self.population.rank()

    def take_leader(self) -> tuple[Array, Score]:
        return self._take(self.population.ranking[0])

    def take_newcomer(self, mutant: bool) -> tuple[Array, Score]:
        """Breed a generation. Returns its best child or mutant that is not near the elite."""
        population = self.population
        population.breed()
        first = population.elite_count
        new, compared = self.keys[first:].copy(), self.keys[: min(first, MOST_COMPARED)].copy()
        self.scores[first:] = NO_SCORE
        population.rank()
        scores = self.cube.scores(new)
        self.watch(scores[len(new) - population.mutant_count :])
        slots = np.array(population.ranking[first:])
        self._write(slots, new, scores)
        order = np.lexsort(scores.T[::-1])
        distances = cdist(new, compared, "chebyshev").min(axis=1)
        eligible = distances[order] > NEAR
        if mutant and population.mutant_count:
            eligible &= order >= len(new) - population.mutant_count
        taken = self._take(slots[order[eligible.argmax()]])
        self.scores[slots[distances < TWIN]] = NO_SCORE
        return taken

    def cross_elite(self, rng: np.random.Generator) -> tuple[Array, Score]:
        """A child of two elite individuals, which are local optima, with one key drawn afresh."""
        elite = self.elite()
        better, other = elite[int(len(elite) * rng.random() ** 3)], elite[rng.integers(len(elite))]
        child = np.where(rng.random(len(better)) < self.population.inheritance, better, other)
        child[rng.integers(len(child))] = rng.random()
        return child, as_score(self.cube.scores(child[None])[0])

    def _take(self, slot: int) -> tuple[Array, Score]:
        """Remove an individual, whose improved self comes back through `adopt`."""
        taken = self.keys[slot].copy(), as_score(self.scores[slot])
        self.scores[slot] = NO_SCORE
        return taken

    def adopt(self, keys: Array, score: Score) -> None:
        """Write a result over the worst individual, unless it has a twin that is as good."""
        population, scores, held = self.population, self.scores, self.keys
        twins = np.nonzero((np.abs(held - keys) < TWIN).all(axis=1))[0]
        if all(list(score) < twin for twin in scores[twins].tolist()):
            scores[twins] = NO_SCORE
            population.rank()
            worst = population.ranking[population.count - 1]
            held[worst], scores[worst] = keys, score
        population.rank()
