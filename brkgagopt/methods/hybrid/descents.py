"""The improvers that choose a start and descend from it."""

from bisect import bisect

import numpy as np

from ...problem.arrays import Array
from ..cube import NO_SCORE, Cube, Found, Score, as_score, is_progress, mirrored
from ..local import model
from ..local.squares import residuals_of
from ..local.trend import follow_trend
from .improver import Improver, Rank
from .local_search import FIRST_STEP, LONG_STEP, SHORT_STEP, LocalSearch
from .scan import scan
from .state import SharedState

MUTANT, CHILD, CROSS = range(3)
STARTS = (MUTANT, CHILD, CROSS)
CONSTRAINED_STARTS = (MUTANT, CROSS, CHILD, *[CROSS] * 5)
MOST_IDLE_DESCENTS = 100

BLOCK, SOME, ALL = range(3)
# Where a uniform draw passes from one kind of hop to the next.
KIND_EDGES = (0.3, 0.6)
MOST_REMEMBERED_HOPS = 500
# A descent's calls grow with the number of variables, and a population's with its square. So from
# this many variables on, descents that lead get a larger share.
BREAK_EVEN_VARIABLES = 13


def descend_from_afar(local: LocalSearch, scaling: int, keys: Array, score: Score) -> Found:
    """Begin on a large scale, where ripples cannot hold the search up."""
    state, cube = local.state, local.state.scalings[scaling]
    if state.constrained or score == NO_SCORE or residuals_of(cube.evaluator):
        return local.descend(scaling, local.integers.start_at(cube, keys, score), FIRST_STEP)
    # The model takes a round for each call.
    if state.batch_size <= cube.size <= model.MOST_VARIABLES and not cube.integer.any():
        keys, score = model.search_on_model(cube, keys, score)
    else:
        keys, score = follow_trend(cube, keys, score)
    return local.descend(scaling, (keys, score), LONG_STEP)


def open_search(local: LocalSearch, start: "Array | None") -> None:
    """Search from the start, or else from the centre, before there is any population."""
    state, cube = local.state, local.state.scalings[0]
    if start is None:
        # One random point, so that even the shortest runs differ by their seed.
        keys = np.array([state.rng.random(cube.size), np.full(cube.size, 0.5)])
        scores = cube.scores(keys)
        chosen = int(scores[1, 1] < np.inf)
        found = keys[chosen], as_score(scores[chosen])
    else:
        found = cube.keys(start), as_score(state.evaluator.scores(start[None])[0])
    score = descend_from_afar(local, 0, *found)[1]
    state.best_descent = min(state.best_descent, list(score))


def _advantage(state: SharedState) -> float:
    return min(state.size / BREAK_EVEN_VARIABLES, 3)


class Descents(Improver):
    """From each population's best, then from its newcomers and crosses in rotation."""

    saved = ("counts", "idle")
    is_repeatable = True

    def __init__(self, local: LocalSearch) -> None:
        super().__init__(local)
        self.counts, self.idle = ([0] * len(self.state.scalings) for _ in range(2))

    @property
    def own_best(self) -> list[float]:
        return self.state.best_descent

    def adjusted(self, factor: float, rank: Rank) -> float:
        return factor if rank(self.standing) else factor * max(_advantage(self.state), 1)

    def turn(self) -> None:
        state = self.state
        scaling = state.draw_scaling() if any(self.counts) else 0
        pool = state.pools[scaling]
        starts = CONSTRAINED_STARTS if state.constrained else STARTS
        kind, leader = starts[(self.counts[scaling] - 1) % len(starts)], pool.leading_score()
        if self.idle[scaling] >= MOST_IDLE_DESCENTS or leader == NO_SCORE:
            self.idle[scaling] = 0
            pool.renew()
            self.counts[scaling] = 0
        # The opening has already descended from the first scaling's leader.
        if not any(self.counts) and list(leader) == self.own_best != list(NO_SCORE):
            self.counts[scaling], kind = 1, CHILD
        is_first = self.counts[scaling] == 0
        self.counts[scaling] += 1
        if is_first:
            _, score = descend_from_afar(self.local, scaling, *pool.take_leader())
        elif kind == CROSS:
            start = self.local.integers.start_at(pool.cube, *pool.cross_elite(state.rng))
            _, score = self.local.descend(scaling, start, SHORT_STEP)
        else:
            start = self.local.integers.start_at(pool.cube, *pool.take_newcomer(kind == MUTANT))
            _, score = self.local.descend(scaling, start, FIRST_STEP)
        if is_first or kind != CROSS:
            state.best_descent = min(state.best_descent, list(score))
        is_idle = not (is_first or is_progress(leader, score, 1e-7))
        self.idle[scaling] = self.idle[scaling] + 1 if is_idle else 0


class Resumptions(Improver):
    """Goes on with the best descent that has been paused."""

    is_repeatable = True

    @property
    def has_work(self) -> bool:
        return self.local.paused is not None

    def turn(self) -> None:
        assert self.local.paused is not None
        (scaling, keys, score, curvature), self.local.paused = self.local.paused, None
        self.local.descend(scaling, (keys, (score[0], score[1])), FIRST_STEP, curvature)


class Scans(Improver):
    """Along the axes through the best point, in each scaling in turn."""

    saved = ("count",)
    count = 0

    def turn(self) -> None:
        state, before = self.state, self.state.best
        # The least likely scaling comes first, because nothing else may look there for long.
        self.count += 1
        scaling = -self.count % len(state.scalings)
        cube = state.scalings[scaling]
        found = scan(cube, cube.best_keys(), before, state.rng)
        if found[1] < before:
            self.local.descend(scaling, found, FIRST_STEP)


class Hops(Improver):
    """Wales and Doye's basin hopping: move the best point a little, and descend.

    Each kind of move learns the size at which it just leaves the basin.
    """

    saved = ("sizes", "tried", "best_elsewhere")
    is_repeatable = True

    def __init__(self, local: LocalSearch) -> None:
        super().__init__(local)
        self.sizes = [0.2, 0.1, 0.06]
        # Checksums of the integers that recent hops have had.
        self.tried: list[float] = []
        # The best score of a hop that has left its basin.
        self.best_elsewhere = list(NO_SCORE)

    @property
    def standing(self) -> list[float]:
        """Hops are descents, and so suit the same problems."""
        return self.state.best_descent

    def adjusted(self, factor: float, rank: Rank) -> float:
        advantage = _advantage(self.state)
        if not rank(self.standing):
            factor *= max(advantage, 1)
        if not rank(self.best_elsewhere):
            factor = max(factor, advantage**2.5)
        return max(factor, 1)  # much of their work is on the others' results

    def turn(self) -> None:
        scaling = self.state.draw_scaling()
        cube = self.state.scalings[scaling]
        if self.state.rng.random() < min(0.85, 2 * cube.integer.mean()):
            self._hop_on_integers(scaling, cube)
        else:
            self._hop(scaling, cube)

    def _hop(self, scaling: int, cube: Cube) -> None:
        state, rng, size = self.state, self.state.rng, cube.size
        kind, home, before = bisect(KIND_EDGES, rng.random()), cube.best_keys(), state.best
        # The best point may be a dead end, so some hops leave from another good minimum.
        if rng.random() < 0.5:
            home, before = state.pools[scaling].elite_member(int(4 * rng.random()))
        count = (rng.integers(1, 5), 1 + int(size ** rng.random()), size)[kind]
        axes = rng.permutation(size)[:count]
        if kind == BLOCK:
            axes = (axes[0] + np.arange(len(axes))) % size
        keys = home.copy()
        keys[axes] += self.sizes[kind] * 2 ** rng.uniform(-1, 1) * rng.normal(size=len(axes))
        keys = mirrored(keys)
        found, score = self.local.descend(
            scaling, self.local.integers.start_at(cube, keys, None), SHORT_STEP
        )
        same = not (is_progress(score, before, 1e-6) or is_progress(before, score, 1e-6))
        came_back = same or np.abs(found - home).max() < 0.2 * np.abs(keys - home).max()
        if not came_back:
            self.best_elsewhere = min(self.best_elsewhere, list(score))
        self.sizes[kind] = min(max(self.sizes[kind] * (1.5 if came_back else 0.93), 0.01), 0.4)

    def _hop_on_integers(self, scaling: int, cube: Cube) -> None:
        state, home = self.state, cube.best_keys()
        elite = state.pools[scaling].elite()
        # Once the best point's neighbours have been tried, those of the next best follow.
        for attempt in range(100):
            base = home if attempt < 40 else elite[(attempt - 40) // 10 % len(elite)]
            keys, axes = self._swap(cube, base, state.rng.choice([1, 2, 2, 2, 2, 2]))
            checksum = float(cube.integer_checksums(keys[None])[0])
            if checksum not in self.tried:
                break
        self.tried = [*self.tried[-MOST_REMEMBERED_HOPS:], checksum]
        self.local.descend(
            scaling, self.local.integers.start_at(cube, keys, None, axes[:1]), FIRST_STEP
        )

    def _swap(self, cube: Cube, home: Array, steps: int) -> tuple[Array, list[int]]:
        """Move that many integers by one, up and down in turn, which keeps a count of switches."""
        rng, keys, grains = self.state.rng, home.copy(), 1 / cube.mapping.slopes(home)
        axes: list[int] = []
        for sign in rng.choice([-1, 1]) * (-1) ** np.arange(steps):
            able = cube.unordered | (cube.integer & (np.abs(keys + sign * grains - 0.5) < 0.5))
            able[axes] = False
            if able.any():
                axes.append(int(rng.choice(np.flatnonzero(able))))
                axis = axes[-1]
                if cube.unordered[axis]:
                    others = rng.integers(1, round(1 / grains[axis]))
                    keys[axis] = (keys[axis] + others * grains[axis]) % 1
                else:
                    keys[axis] += sign * grains[axis]
        return keys, axes
