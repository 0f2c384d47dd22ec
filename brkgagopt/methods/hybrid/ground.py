"""What the improvers share: the views, their populations, and the way to descend."""

import math
from collections.abc import Callable
from copy import copy
from typing import Any, ClassVar

import numpy as np

from ..._core import Population
from ...evaluation.evaluator import Evaluator
from ...problem.arrays import Array
from ..cube import NO_SCORE, Cube, Score, as_score, is_progress
from ..local.descent import descend
from ..local.integers import RADII, LinearModel, can_step, repair
from ..local.resolution import find_resolution
from ..local.squares import descend_on_squares, residuals_of
from ..views import Views
from .population import Pool
from .samplers.newton import QuasiNewton, WideNewton

Found = tuple[Array, Score]
# How many improvers have done better than a score on their own.
Rank = Callable[[list[float]], int]

# First steps of a descent. A long one suits ill-conditioned functions, because BFGS corrects too
# low a curvature quickly and too high a one slowly. A short one stays in its basin.
LONG_STRIDE, STRIDE, SHORT_STRIDE, SQUARES_STRIDE = 1000.0, 1.0, 0.05, 0.2
# The work of a dense Hessian is cubic in this.
MOST_NEWTON_VARIABLES = 160
# A descent pauses after this many calls, or gradients if that is more, so that others get a turn.
DESCENT_CALLS, DESCENT_GRADIENTS = 1500, 20
MOST_CLOSER_LOOKS = 5
DESCENTS_PER_LOOK = 8
MOST_INTEGER_STEPS = 20
CALLS_PER_PROGRAMME = 300
# The share of a round that a leading descent may take.
LEADING_SHARE = 0.6


class Ground:
    saved: ClassVar[tuple[str, ...]] = (
        "rng",
        "pools",
        "curvature",
        "paused",
        "stepped",
        "descents",
        "is_rounded",
        "best_descent",
    )

    def __init__(
        self,
        evaluator: Evaluator,
        make_population: Callable[[int, int], Population],
        seed: int,
        batch_size: int,
    ) -> None:
        """`batch_size` is 0 where the improvers take turns."""
        self.evaluator, self.views, self.batch_size = evaluator, Views(evaluator), batch_size
        self.size, self.constrained = self.views[0].size, evaluator.constrained
        self.turn_calls = 20 * min(max(self.size, 5), 50)
        self.rng = np.random.default_rng(seed)
        self.pools = tuple(
            Pool(cube, make_population(self.size, (seed + number) % 2**32))
            for number, cube in enumerate(self.views.cubes)
        )
        # The view and the Hessian of the last descent that ended at the best point.
        self.curvature: list[Any] | None = None
        # The view, keys, score and Hessian of the best descent that ran out of its turn.
        self.paused: list[Any] | None = None
        # Integer steps are worth their programmes from a point that beats all their results.
        self.stepped = list(NO_SCORE)
        self.descents, self.is_rounded = [0] * len(self.views), [False] * len(self.views)
        # The best score that a descent has reached from a start that owes nothing to the others.
        self.best_descent = list(NO_SCORE)
        # What this turn has cost besides its calls, counted in calls.
        self.work = 0
        problem = evaluator.problem
        self.reals_are_unconstrained = not self.constrained or not (
            problem.functions or problem.linear.matrix[:, ~problem.integer].count_nonzero()
        )

    @property
    def best(self) -> Score:
        return self.views[0].best

    def new_seed(self) -> int:
        return int(self.rng.integers(2**32))

    def draw_view(self) -> int:
        return self.views.draw(np.asarray(self.evaluator.best_point), self.rng)

    def start_at(self, cube: Cube, keys: Array, score: Score | None, held: Any = ()) -> Found:
        """These keys and their score, unless their integers keep a descent from the linear rows."""
        if can_step(cube) and (nearest := repair(cube, keys, held)) is not None:
            keys, score = nearest, None
            self.work += CALLS_PER_PROGRAMME
        return keys, score or as_score(cube.scores(keys[None])[0])

    def descend(
        self, view: int, start: Found, stride: float, curvature: "Array | None" = None
    ) -> Found:
        """Descend as far as the problem's structure allows, and give the population the result."""
        # A copy, because each descent has a resolution of its own.
        cube, before, is_first = copy(self.views[view]), self.best, not self.descents[view]
        keys, score = self._descend(cube, *self._resolve(view, cube, *start), stride, curvature)
        # A steep start hides roughness, which shows where the first descent has ended.
        if is_first and not cube.blur and len(cube.real) and score < start[1]:
            probe = find_resolution(cube, keys, score, np.random.default_rng(view))
            keys, score, self.is_rounded[view] = probe.keys, probe.score, cube.blur > 0
        # The steps that suit the rounding change with the size of the values and of the slopes.
        for _ in range(MOST_CLOSER_LOOKS):
            has_gained = score[0] < start[1][0] or score[1] < start[1][1] - 30 * cube.resolution
            if not (cube.blur and score <= self.best and has_gained):
                break
            start = self._resolve(view, cube, keys, score)
            keys, score = self._descend(cube, *start, SHORT_STRIDE)
        # Programmes are slow, so once a point is feasible, few of the others are mended.
        mends = score[0] > 0 and (self.best[0] > 0 or self.descents[view] % DESCENTS_PER_LOOK == 0)
        if can_step(cube) and score != NO_SCORE and (mends or list(score) < self.stepped):
            keys, score = self._step_integers(cube, keys, score)
            self.stepped = min(self.stepped, [score[0], score[1] - 1e-6 * abs(score[1])])
        if score <= self.best and not cube.blur and (score < before or stride > STRIDE):
            keys, score = self._look_closer(cube, keys, score)
        self.pools[view].adopt(keys, score)
        return keys, score

    def pause(self, view: int, keys: Array, score: Score, curvature: "Array | None") -> None:
        if self.paused is None or list(score) < self.paused[2]:
            self.paused = [view, keys, list(score), curvature]

    def _resolve(self, view: int, cube: Cube, keys: Array, score: Score) -> Found:
        """Look at the rounding before every descent where there is some, and else now and then."""
        cube.set_resolution(0, 0, 0)
        self.descents[view] += 1
        is_due = self.is_rounded[view] or self.descents[view] % DESCENTS_PER_LOOK == 1
        if not (is_due and len(cube.real) and score != NO_SCORE):
            return keys, score
        probe = find_resolution(cube, keys, score, self.rng)
        self.is_rounded[view] = cube.blur > 0
        return probe.keys, probe.score

    def _descend(
        self, cube: Cube, keys: Array, score: Score, stride: float, curvature: "Array | None" = None
    ) -> Found:
        if residuals := residuals_of(self.evaluator):
            return descend_on_squares(cube, keys, score, min(stride, SQUARES_STRIDE), residuals)
        stride = min(stride, STRIDE) if cube.mapping.is_warped else stride
        fits = 0 < len(cube.real) <= MOST_NEWTON_VARIABLES and cube.size <= 1000
        if not (fits and self.reals_are_unconstrained):
            return descend(cube, keys, score, stride)
        if score[0] > 0:
            return keys, score
        width = len(cube.real) + 4
        room = max(int(LEADING_SHARE * self.batch_size), min(self.batch_size, width))
        newton = WideNewton(cube, room) if room > 1 else QuasiNewton(cube)
        newton.restart(keys, score, stride, curvature)
        newton.advance(newton.breadth * DESCENT_GRADIENTS * (cube.size + 2))
        # Where the view lacks digits, a closer look gets on faster.
        view = self.views.number_of(cube)
        if view is not None and newton.found[1] <= self.best and cube.is_coarse_at(newton.found[0]):
            return newton.found
        newton.advance(newton.breadth * (DESCENT_CALLS - DESCENT_GRADIENTS * (cube.size + 2)))
        keys, score = newton.found
        if view is not None:
            if not newton.finished:
                self.pause(view, keys, score, newton.curvature)
            if score <= self.best and len(cube.real) == cube.size and newton.curvature is not None:
                self.curvature = [view, newton.curvature]
        return keys, score

    def _step_integers(self, cube: Cube, keys: Array, score: Score) -> Found:
        for _ in range(MOST_INTEGER_STEPS):
            model = LinearModel(cube, keys, score)
            found = model.probe.keys, model.probe.score
            for radius in RADII:
                self.work += CALLS_PER_PROGRAMME
                if (stepped := model.step(radius)) is None:
                    break
                stepped = self._descend(cube, *stepped, STRIDE)
                found = min(found, stepped, key=lambda pair: pair[1])
                if stepped[1] < score:
                    break
            if not is_progress(score, found[1], 1e-6):
                break
            keys, score = found
        return keys, score

    def _look_closer(self, home: Cube, keys: Array, score: Score) -> Found:
        """Where the view lacks the digits, go on in boxes that are the size of the point."""
        cube = home
        for _ in range(MOST_CLOSER_LOOKS if score[1] < math.inf else 0):
            real = keys[cube.real]
            left_the_box = cube is not home and np.any((real == 0) | (real == 1))
            if not (left_the_box or cube.is_coarse_at(keys)):
                break
            near, start = cube.closer(keys)
            found, improved = self._descend(near, start, score, STRIDE)
            if not improved < score:
                break
            cube, keys, score = near, found, improved
        return keys if cube is home else home.keys(cube.point(keys)), score


class Improver:
    """Takes short turns, between which its whole state is in `saved`."""

    saved: ClassVar[tuple[str, ...]] = ()
    # Whether several of its turns can run side by side, and whether it has `brief_turn`.
    is_repeatable = has_brief_turns = False

    def __init__(self, ground: Ground) -> None:
        self.ground = ground

    @property
    def own_best(self) -> list[float]:
        """The best score that it has reached from starts of its own, without the others' help."""
        return list(NO_SCORE)

    @property
    def has_work(self) -> bool:
        return True

    @property
    def standing(self) -> list[float]:
        """The score by which it ranks among the improvers."""
        return self.own_best

    def adjusted(self, factor: float, rank: Rank) -> float:
        """The factor of its share, given the one that its rank alone would give."""
        return factor

    def turn(self) -> None:
        raise NotImplementedError

    def brief_turn(self) -> None:
        """A turn that asks for points only once."""
        raise NotImplementedError
