"""The improvers that choose a start and descend from it."""

from collections.abc import Callable

import numpy as np

from ....problem.arrays import Array
from ...cube import NO_SCORE, Found, Score, as_score, is_progress
from ...local import model
from ...local.squares import residuals_of
from ...local.trend import follow_trend
from ..local_search import FIRST_STEP, LONG_STEP, SHORT_STEP, LocalSearch
from ..scan import scan
from ..state import SharedState
from .base import Improver, Rank

MUTANT, CHILD, CROSS = range(3)
STARTS = (MUTANT, CHILD, CROSS)
CONSTRAINED_STARTS = (MUTANT, CROSS, CHILD, *[CROSS] * 5)
MOST_IDLE_DESCENTS = 100
# Random points that show the values' scale, where the first values raise a doubt.
EARLY_SAMPLES = 10

# A descent's calls grow with the number of variables, and a population's with its square. So from
# this many variables on, descents that lead get a larger share.
BREAK_EVEN_VARIABLES = 13


def descend_from_afar(local: LocalSearch, scaling: int, keys: Array, score: Score) -> Found:
    """Begin on a large scale, where ripples cannot hold the search up."""
    state, cube = local.state, local.state.scalings[scaling]
    if (
        state.constrained
        or state.has_gradients
        or score == NO_SCORE
        or residuals_of(cube.evaluator)
    ):
        return local.descend(scaling, local.integers.start_at(cube, keys, score), FIRST_STEP)
    # The model takes a round for each call.
    if state.batch_size <= cube.size <= model.MOST_VARIABLES and not cube.integer.any():
        keys, score = model.search_on_model(cube, keys, score, state.yields_to_models)
    else:
        keys, score = follow_trend(cube, keys, score)
    if state.is_yielding:
        return keys, score
    return local.descend(scaling, (keys, score), LONG_STEP)


def open_search(
    state: SharedState,
    start: "Array | None",
    reviewed: Callable[[], LocalSearch],
    is_first: bool = True,
) -> None:
    """Search from the start, or else from the centre, before there is any population.

    `reviewed` settles the values' scale, and returns the local search for it.
    """
    cube = state.scalings[0]
    if start is None:
        # One random point, so that even the shortest runs differ by their seed.
        keys = np.array([state.rng.random(cube.size), np.full(cube.size, 0.5)])
        scores = cube.scores(keys)
        chosen = int(scores[1, 1] < np.inf)
        found = keys[chosen], as_score(scores[chosen])
    else:
        scores = state.evaluator.scores(start[None])
        found = cube.keys(start), as_score(scores[0])
    # At a start such as the origin, many a plain function is zero.
    if state.values.is_suspect(scores) and (start is None or found[1][1]):
        state.values.add(cube.scores(state.rng.random((EARLY_SAMPLES, cube.size))))
    decades, local = state.values.decades, reviewed()
    if decades != state.values.decades and is_first:
        found = cube.best_keys(), state.best
    elif decades != state.values.decades:
        # From the minimum that the models have found, a search on a large scale would see no gain.
        found = found[0], as_score(cube.scores(found[0][None])[0])
    if start is not None and state.descends_near_start:
        local.descend_near(found, is_first)
    score = descend_from_afar(local, 0, *found)[1]
    state.best_descent = min(state.best_descent, list(score))


def advantage_of_descents(state: SharedState) -> float:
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

    @property
    def has_work(self) -> bool:
        return self.local.integers.has_time(self.state.evaluator)

    def adjusted(self, factor: float, rank: Rank) -> float:
        return factor if rank(self.standing) else factor * max(advantage_of_descents(self.state), 1)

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
            has_gained = is_progress(state.best_descent, score, 0.1)
            state.idle_descents = 0 if has_gained else state.idle_descents + 1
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
