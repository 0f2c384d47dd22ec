"""Wales and Doye's basin hopping: move a good point a little, and descend."""

from bisect import bisect
from statistics import median

import numpy as np

from ....problem.arrays import Array
from ...cube import NO_SCORE, Cube, Found, as_score, is_progress, mirrored
from ..local_search import FIRST_STEP, SHORT_STEP, LocalSearch
from .base import Improver, Rank
from .descents import advantage_of_descents

BLOCK, SOME, ALL = range(3)
# Where a uniform draw passes from one kind of hop to the next. Where descents lead among many
# variables, those are coupled, and most hops move them all.
KIND_EDGES, COUPLED_KIND_EDGES = (0.3, 0.6), (0.1, 0.2)
# They then get a larger share, and descend for longer, because their first steps only climb down
# from the walls that the move has met.
COUPLED_FACTOR, COUPLED_TURNS = 3, 2
# This share of such hops also goes part of the way to the population's mean, which in a funnel of
# minima lies nearer to the bottom than they do. Its random part is smaller.
PULLED_SHARE, PULL, PULLED_NOISE = 0.7, (0.2, 0.6), 0.7
# A size's factor after a hop that has left its basin, and after one that has come back.
SHRINKAGE, GROWTH = 0.93, 1.5
# The same for a walk, where it is cheap to come back.
WALK_PULLED_SHARE, WALK_GROWTH = 0.9, 1.15
# A walk's temperature is this share of the median of its recent rises.
TEMPERATURE, MOST_RISES = 0.3, 20
MOST_REMEMBERED = 500
# A hop among integers moves one of them, or more often two.
STEP_COUNTS = (1, 2, 2, 2, 2, 2)

# An axis and the whole steps along it, for each integer that moves.
Moves = tuple[tuple[int, int], ...]


class Hops(Improver):
    """Each kind of move learns the size at which it just leaves the basin."""

    saved = ("sizes", "tried", "best_elsewhere", "is_coupled", "walker", "walked_best", "rises")
    is_repeatable = True
    # From this advantage of descents on, the variables are many.
    coupling_advantage = 1.0

    def __init__(self, local: LocalSearch) -> None:
        super().__init__(local)
        self.sizes = [0.2, 0.1, 0.06]
        # Checksums of the integers that recent hops have had.
        self.tried: list[float] = []
        # The best score of a hop that has left its basin.
        self.best_elsewhere = list(NO_SCORE)
        self.is_coupled = False
        # The score and the point where a walk stands. It moves to a best point that others find.
        self.walker, self.walked_best, self.rises = np.empty(0), list[float](), list[float]()
        self._neighbourhoods: dict[tuple[int, bytes], _Neighbourhood] = {}

    @property
    def standing(self) -> list[float]:
        """Hops are descents, and so suit the same problems."""
        return self.state.best_descent

    @property
    def has_work(self) -> bool:
        return self.local.integers.has_time(self.state.evaluator)

    def adjusted(self, factor: float, rank: Rank) -> float:
        state, advantage, leads = (
            self.state,
            advantage_of_descents(self.state),
            not rank(self.standing),
        )
        self.is_coupled = leads and advantage >= self.coupling_advantage and not state.constrained
        if leads:
            factor *= max(advantage, 1)
        if not rank(self.best_elsewhere):
            factor = max(factor, advantage**2.5)
        if self.is_coupled:
            factor *= COUPLED_FACTOR
        return max(factor, 1)  # much of their work is on the others' results

    def turn(self) -> None:
        scaling = self.state.draw_scaling()
        cube = self.state.scalings[scaling]
        if self.state.rng.random() < min(0.85, 2 * (cube.size - len(cube.real)) / cube.size):
            self._hop_on_integers(scaling, cube)
        elif self.state.has_gradients:
            self._walk(scaling, cube)
        else:
            self._hop(scaling, cube)

    def _hop(self, scaling: int, cube: Cube) -> None:
        state, rng = self.state, self.state.rng
        kind = bisect(COUPLED_KIND_EDGES if self.is_coupled else KIND_EDGES, rng.random())
        home = cube.best_keys(), state.best
        # The best point may be a dead end, so some hops leave from another good minimum.
        if rng.random() < 0.5:
            home = state.pools[scaling].elite_member(int(4 * rng.random()))
        self._hop_from(scaling, home, kind, PULLED_SHARE * self.is_coupled, GROWTH)

    def _walk(self, scaling: int, cube: Cube) -> None:
        """With gradients there are hops enough for a chain, by Metropolis's rule."""
        state = self.state
        if self.walked_best != list(state.best):
            self.walker = np.append(state.best, state.evaluator.tally.best_point)
        before = as_score(self.walker)
        home = cube.keys(self.walker[2:]), before
        keys, score = self._hop_from(scaling, home, ALL, WALK_PULLED_SHARE, WALK_GROWTH)
        if score[0] == before[0] and is_progress(score, before, 1e-6) and score != NO_SCORE:
            self.rises = [*self.rises[-MOST_RISES:], score[1] - before[1]]
        allowed = TEMPERATURE * median(self.rises or [0]) * state.rng.standard_exponential()
        if score < (before[0], before[1] + allowed):
            self.walker = np.append(score, cube.point(keys))
        self.walked_best = list(state.best)

    def _hop_from(
        self, scaling: int, start: Found, kind: int, pulled_share: float, growth: float
    ) -> Found:
        state, rng, (home, before) = self.state, self.state.rng, start
        cube, size = state.scalings[scaling], state.size
        count = (rng.integers(1, 5), 1 + int(size ** rng.random()), size)[kind]
        axes = rng.permutation(size)[:count]
        if kind == BLOCK:
            axes = (axes[0] + np.arange(len(axes))) % size
        keys = home.copy()
        keys[axes] += self.sizes[kind] * 2 ** rng.uniform(-1, 1) * rng.normal(size=len(axes))
        if kind == ALL and pulled_share and rng.random() < pulled_share:
            others = state.pools[scaling].keys
            pull = rng.uniform(*PULL) * (others.sum(axis=0) / len(others) - home)
            keys = home + PULLED_NOISE * (keys - home) + pull
        keys = mirrored(keys)
        start, turns = self.local.start_at(cube, keys), COUPLED_TURNS if self.is_coupled else 1
        found, score = self.local.descend(scaling, start, SHORT_STEP, turns=turns)
        same = not (is_progress(score, before, 1e-6) or is_progress(before, score, 1e-6))
        came_back = same or np.abs(found - home).max() < 0.2 * np.abs(keys - home).max()
        if not came_back:
            self.best_elsewhere = min(self.best_elsewhere, list(score))
        factor = growth if came_back else SHRINKAGE
        self.sizes[kind] = min(max(self.sizes[kind] * factor, 0.01), 0.4)
        return found, score

    def _hop_on_integers(self, scaling: int, cube: Cube) -> None:
        state, home, tried = self.state, cube.best_keys(), set(self.tried)
        elite = state.pools[scaling].elite()
        if len(self._neighbourhoods) > 2 * len(elite):
            self._neighbourhoods.clear()
        # Once the best point's neighbours have been tried, those of the next best follow.
        for attempt in range(100):
            if attempt % 10 == 0:
                base = home if attempt < 40 else elite[(attempt - 40) // 10 % len(elite)]
                if (name := (scaling, base.tobytes())) not in self._neighbourhoods:
                    self._neighbourhoods[name] = _Neighbourhood(cube, base)
                around = self._neighbourhoods[name]
            moves = around.draw(state.rng)
            if (checksum := around.checksum(moves)) not in tried:
                break
        self.tried = [*self.tried[-MOST_REMEMBERED:], checksum]
        held = [axis for axis, _ in moves[:1]]
        start = self.local.integers.start_at(cube, around.keys(moves), None, held)
        self.local.descend(scaling, start, FIRST_STEP)


class _Neighbourhood:
    """The settings of the integers that are a step or two from one point."""

    def __init__(self, cube: Cube, home: Array) -> None:
        self.cube, self.home, self.grains = cube, home, 1 / cube.mapping.slopes(home)
        self.able = {
            sign: np.flatnonzero(
                cube.unordered | (cube.integer & (np.abs(home + sign * self.grains - 0.5) < 0.5))
            ).tolist()
            for sign in (-1, 1)
        }
        self.checksums: dict[Moves, float] = {}

    def draw(self, rng: np.random.Generator) -> Moves:
        """Up and down in turn, which keeps a count of switches."""
        moves: Moves = ()
        steps, sign = STEP_COUNTS[rng.integers(len(STEP_COUNTS))], (-1, 1)[rng.integers(2)]
        for _ in range(steps):
            if able := [axis for axis in self.able[sign] if not moves or axis != moves[0][0]]:
                axis, step = able[rng.integers(len(able))], sign
                if self.cube.unordered[axis]:
                    step = int(rng.integers(1, round(1 / self.grains[axis])))
                moves += ((axis, step),)
            sign = -sign
        return moves

    def keys(self, moves: Moves) -> Array:
        keys = self.home.copy()
        for axis, step in moves:
            keys[axis] += step * self.grains[axis]
            if self.cube.unordered[axis]:
                keys[axis] %= 1
        return keys

    def checksum(self, moves: Moves) -> float:
        if moves not in self.checksums:
            self.checksums[moves] = float(self.cube.integer_checksums(self.keys(moves)[None])[0])
        return self.checksums[moves]
