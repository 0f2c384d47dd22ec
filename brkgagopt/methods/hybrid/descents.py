"""The improvers that choose a start and descend from it."""

from bisect import bisect

import numpy as np

from ...problem.arrays import Array
from ..cube import NO_SCORE, Cube, Score, as_score, is_progress, mirrored
from ..local import model
from ..local.squares import residuals_of
from .ground import LONG_STRIDE, SHORT_STRIDE, STRIDE, Found, Ground, Improver, Rank
from .scan import scan
from .trend import follow_trend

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


def descend_from_afar(ground: Ground, view: int, keys: Array, score: Score) -> Found:
    """Begin on a large scale, where ripples cannot hold the search up."""
    cube = ground.views[view]
    if ground.constrained or score == NO_SCORE or residuals_of(cube.evaluator):
        return ground.descend(view, ground.start_at(cube, keys, score), STRIDE)
    # The model takes a round for each call.
    if ground.batch_size <= cube.size <= model.MOST_VARIABLES and not cube.integer.any():
        keys, score = model.search_on_model(cube, keys, score)
    else:
        keys, score = follow_trend(cube, keys, score)
    return ground.descend(view, (keys, score), LONG_STRIDE)


def open_search(ground: Ground, start: "Array | None") -> None:
    """Search from the start, or else from the centre, before there is any population."""
    cube = ground.views[0]
    if start is None:
        # One random point, so that even the shortest runs differ by their seed.
        keys = np.array([ground.rng.random(cube.size), np.full(cube.size, 0.5)])
        scores = cube.scores(keys)
        chosen = int(scores[1, 1] < np.inf)
        found = keys[chosen], as_score(scores[chosen])
    else:
        found = cube.keys(start), as_score(ground.evaluator.scores(start[None])[0])
    score = descend_from_afar(ground, 0, *found)[1]
    ground.best_descent = min(ground.best_descent, list(score))


def _advantage(ground: Ground) -> float:
    return min(ground.size / BREAK_EVEN_VARIABLES, 3)


class Descents(Improver):
    """From each population's best, then from its newcomers and crosses in rotation."""

    saved = ("counts", "idle")
    is_repeatable = True

    def __init__(self, ground: Ground) -> None:
        super().__init__(ground)
        self.counts, self.idle = [0] * len(ground.views), [0] * len(ground.views)

    @property
    def own_best(self) -> list[float]:
        return self.ground.best_descent

    def adjusted(self, factor: float, rank: Rank) -> float:
        return factor if rank(self.standing) else factor * max(_advantage(self.ground), 1)

    def turn(self) -> None:
        ground = self.ground
        view = ground.draw_view() if any(self.counts) else 0
        pool = ground.pools[view]
        starts = CONSTRAINED_STARTS if ground.constrained else STARTS
        kind, leader = starts[(self.counts[view] - 1) % len(starts)], pool.leading_score()
        if self.idle[view] >= MOST_IDLE_DESCENTS or leader == NO_SCORE:
            self.idle[view] = 0
            pool.renew()
            self.counts[view] = 0
        # The opening has already descended from the first view's leader.
        if not any(self.counts) and list(leader) == self.own_best != list(NO_SCORE):
            self.counts[view], kind = 1, CHILD
        is_first = self.counts[view] == 0
        self.counts[view] += 1
        if is_first:
            _, score = descend_from_afar(ground, view, *pool.take_leader())
        elif kind == CROSS:
            start = ground.start_at(pool.cube, *pool.cross_elite(ground.rng))
            _, score = ground.descend(view, start, SHORT_STRIDE)
        else:
            start = ground.start_at(pool.cube, *pool.take_newcomer(mutant=kind == MUTANT))
            _, score = ground.descend(view, start, STRIDE)
        if is_first or kind != CROSS:
            ground.best_descent = min(ground.best_descent, list(score))
        is_idle = not (is_first or is_progress(leader, score, 1e-7))
        self.idle[view] = self.idle[view] + 1 if is_idle else 0


class Resumptions(Improver):
    """Goes on with the best descent that has been paused."""

    is_repeatable = True

    @property
    def has_work(self) -> bool:
        return self.ground.paused is not None

    def turn(self) -> None:
        ground = self.ground
        assert ground.paused is not None
        (view, keys, score, curvature), ground.paused = ground.paused, None
        ground.descend(view, (keys, (score[0], score[1])), STRIDE, curvature)


class Scans(Improver):
    """Along the axes through the best point, in each view in turn."""

    saved = ("count",)
    count = 0

    def turn(self) -> None:
        ground, before = self.ground, self.ground.best
        # The least likely view comes first, because nothing else may look there for long.
        self.count += 1
        view = -self.count % len(ground.views)
        cube = ground.views[view]
        found = scan(cube, cube.best_keys(), before, ground.rng)
        if found[1] < before:
            ground.descend(view, found, STRIDE)


class Hops(Improver):
    """Wales and Doye's basin hopping: move the best point a little, and descend.

    Each kind of move learns the size at which it just leaves the basin.
    """

    saved = ("sizes", "tried", "best_elsewhere")
    is_repeatable = True

    def __init__(self, ground: Ground) -> None:
        super().__init__(ground)
        self.sizes = [0.2, 0.1, 0.06]
        # Checksums of the integers that recent hops have had.
        self.tried: list[float] = []
        # The best score of a hop that has left its basin.
        self.best_elsewhere = list(NO_SCORE)

    @property
    def standing(self) -> list[float]:
        """Hops are descents, and so suit the same problems."""
        return self.ground.best_descent

    def adjusted(self, factor: float, rank: Rank) -> float:
        advantage = _advantage(self.ground)
        if not rank(self.standing):
            factor *= max(advantage, 1)
        if not rank(self.best_elsewhere):
            factor = max(factor, advantage**2.5)
        return max(factor, 1)  # much of their work is on the others' results

    def turn(self) -> None:
        view = self.ground.draw_view()
        cube = self.ground.views[view]
        if self.ground.rng.random() < min(0.85, 2 * cube.integer.mean()):
            self._hop_on_integers(view, cube)
        else:
            self._hop(view, cube)

    def _hop(self, view: int, cube: Cube) -> None:
        ground, rng, size = self.ground, self.ground.rng, cube.size
        kind, home, before = bisect(KIND_EDGES, rng.random()), cube.best_keys(), ground.best
        # The best point may be a dead end, so some hops leave from another good minimum.
        if rng.random() < 0.5:
            home, before = ground.pools[view].elite_member(int(4 * rng.random()))
        count = (rng.integers(1, 5), 1 + int(size ** rng.random()), size)[kind]
        axes = rng.permutation(size)[:count]
        if kind == BLOCK:
            axes = (axes[0] + np.arange(len(axes))) % size
        keys = home.copy()
        keys[axes] += self.sizes[kind] * 2 ** rng.uniform(-1, 1) * rng.normal(size=len(axes))
        keys = mirrored(keys)
        found, score = ground.descend(view, ground.start_at(cube, keys, None), SHORT_STRIDE)
        same = not (is_progress(score, before, 1e-6) or is_progress(before, score, 1e-6))
        came_back = same or np.abs(found - home).max() < 0.2 * np.abs(keys - home).max()
        if not came_back:
            self.best_elsewhere = min(self.best_elsewhere, list(score))
        self.sizes[kind] = min(max(self.sizes[kind] * (1.5 if came_back else 0.93), 0.01), 0.4)

    def _hop_on_integers(self, view: int, cube: Cube) -> None:
        ground, home = self.ground, cube.best_keys()
        elite = ground.pools[view].elite()
        # Once the best point's neighbours have been tried, those of the next best follow.
        for attempt in range(100):
            base = home if attempt < 40 else elite[(attempt - 40) // 10 % len(elite)]
            keys, axes = self._swap(cube, base, ground.rng.choice([1, 2, 2, 2, 2, 2]))
            checksum = float(cube.integer_checksums(keys[None])[0])
            if checksum not in self.tried:
                break
        self.tried = [*self.tried[-MOST_REMEMBERED_HOPS:], checksum]
        ground.descend(view, ground.start_at(cube, keys, None, axes[:1]), STRIDE)

    def _swap(self, cube: Cube, home: Array, steps: int) -> tuple[Array, list[int]]:
        """Move that many integers by one, up and down in turn, which keeps a count of switches."""
        rng, keys, grains = self.ground.rng, home.copy(), 1 / cube.mapping.slopes(home)
        axes: list[int] = []
        for sign in rng.choice([-1, 1]) * (-1) ** np.arange(steps):
            able = cube.integer & (np.abs(keys + sign * grains - 0.5) < 0.5)
            able[axes] = False
            if able.any():
                axes.append(int(rng.choice(np.flatnonzero(able))))
                keys[axes[-1]] += sign * grains[axes[-1]]
        return keys, axes
