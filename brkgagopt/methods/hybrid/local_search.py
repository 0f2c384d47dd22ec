"""The hybrid's descents: which one suits the problem, and what follows it."""

import math
from copy import copy
from typing import Any, ClassVar

import numpy as np

from ...problem.arrays import Array
from ...problem.scales import Scale
from ..cube import NO_SCORE, Cube, Found, Score
from ..local.descent import descend
from ..local.gradients import CHECKS, check_derivatives
from ..local.integers import IntegerSteps, can_step
from ..local.resolution import DESCENTS_PER_LOOK, RoundingProbe
from ..local.squares import descend_on_squares, residuals_of
from .samplers.newton import QuasiNewton, WideNewton
from .state import SharedState
from .straight import descend_straight

# First steps of a descent. A long one suits ill-conditioned functions, because BFGS corrects too
# low a curvature quickly and too high a one slowly. A short one stays in its basin.
LONG_STEP, FIRST_STEP, SHORT_STEP, SQUARES_STEP = 1000.0, 1.0, 0.05, 0.2
# The work of a dense Hessian is cubic in this.
MOST_NEWTON_VARIABLES = 160
# A descent pauses after this many calls, or gradients if that is more, so that others get a turn.
DESCENT_CALLS, DESCENT_GRADIENTS = 1500, 20
MOST_CLOSER_LOOKS = 5
# The share of a round that a leading descent may take.
LEADING_SHARE = 0.6
# L-BFGS-B rescales its steps at once, so with gradients one length suits every start.
GRADIENT_STEP = 0.25
UNSCORED = (1e308, 1e308)


class LocalSearch:
    saved: ClassVar[tuple[str, ...]] = ("curvature", "paused", "rounding", "integers")

    def __init__(self, state: SharedState) -> None:
        self.state, problem = state, state.evaluator.problem
        self.rounding, self.integers = RoundingProbe(len(state.scalings), state.rng), IntegerSteps()
        # The scaling and the Hessian of the last descent that ended at the best point.
        self.curvature: list[Any] | None = None
        # The scaling, keys, score and Hessian of the best descent that ran out of its turn.
        self.paused: list[Any] | None = None
        self.reals_are_unconstrained = not state.constrained or not (
            problem.functions or problem.linear.matrix[:, ~problem.integer].count_nonzero()
        )

    def descend(
        self,
        scaling: int,
        start: Found,
        first_step: float,
        curvature: "Array | None" = None,
        turns: int = 1,
    ) -> Found:
        """Descend as far as the problem's structure allows, and give the population the result."""
        # A copy, because each descent has a resolution of its own.
        cube, state, rounding = copy(self.state.scalings[scaling]), self.state, self.rounding
        before, is_first = state.best, not rounding.descents[scaling]
        if state.has_gradients:
            found = self._descend_on_gradients(cube, start)
        else:
            start_here = rounding.before(scaling, cube, *start)
            found = self._descend(cube, *start_here, first_step, curvature, turns)
            # A steep start hides roughness, which shows where the first descent has ended.
            if is_first and not cube.x_resolution and len(cube.real) and found[1] < start[1]:
                found = rounding.look(scaling, cube, *found, np.random.default_rng(scaling))
        keys, score = found
        # The steps that suit the rounding change with the size of the values and of the slopes.
        for _ in range(MOST_CLOSER_LOOKS):
            has_gained = score[0] < start[1][0] or score[1] < start[1][1] - 30 * cube.f_resolution
            if not (cube.x_resolution and score <= self.state.best and has_gained):
                break
            start = rounding.before(scaling, cube, keys, score)
            keys, score = self._descend(cube, *start, SHORT_STEP)
        # Programmes are slow, so once a point is feasible, few of the others are mended.
        is_due = state.best[0] > 0 or rounding.descents[scaling] % DESCENTS_PER_LOOK == 0
        # Beside choices, Substitutions moves integers for fewer calls, but may miss an equality.
        if can_step(cube) and (
            not cube.unordered.any() or (cube.evaluator.floor == cube.evaluator.ceiling).any()
        ):
            keys, score = self.integers.improve(cube, keys, score, is_due, self._descend)
        leads = score <= state.best and (score < before or first_step > FIRST_STEP)
        if leads and not cube.x_resolution:
            keys, score = self._look_closer(cube, keys, score)
        self.state.pools[scaling].adopt(keys, score)
        return keys, score

    def descend_near(self, start: Found, is_first: bool) -> None:
        """For a run with a start. In a finite box, batches and integers have better descents."""
        state, cube = self.state, copy(self.state.scalings[0])
        is_open = (cube.mapping.kinds[cube.free] == Scale.OPEN)[cube.real].any()
        is_plain = is_first and state.batch_size <= 1 and len(cube.real) == cube.size
        # Levenberg-Marquardt does not mind the cube.
        if start[1] == NO_SCORE or residuals_of(state.evaluator) or not (is_open or is_plain):
            return
        if state.has_gradients:
            check_derivatives(cube, start[0])
        found = descend_straight(cube, *start)
        # A look at the rounding costs calls, so it waits until the descent has stopped.
        if is_open and not state.has_gradients:
            found = self.rounding.look(0, cube, *found, np.random.default_rng(0))
        if cube.x_resolution:
            descend_straight(cube, *found)

    def _descend_on_gradients(self, cube: Cube, start: Found) -> Found:
        """They are checked at the first start, and where the first leading descents end."""
        evaluator = cube.evaluator
        if not evaluator.tally.slope_checks and start[1] != NO_SCORE:
            check_derivatives(cube, start[0])
        keys, score = self._descend(cube, *start, GRADIENT_STEP)
        if (
            evaluator.tally.uses_slopes
            and evaluator.tally.slope_checks < CHECKS
            and score <= self.state.best
        ):
            check_derivatives(cube, keys)
            if not evaluator.tally.uses_slopes:
                keys, score = self._descend(cube, keys, score)
        return keys, NO_SCORE if score == UNSCORED else score

    def start_at(self, cube: Cube, keys: Array) -> Found:
        """With gradients, the descent's own first call scores the start."""
        is_free = self.state.has_gradients and len(cube.real) == cube.size
        return self.integers.start_at(cube, keys, UNSCORED if is_free else None)

    def pause(self, scaling: int, keys: Array, score: Score, curvature: "Array | None") -> None:
        if self.paused is None or list(score) < self.paused[2]:
            self.paused = [scaling, keys, list(score), curvature]

    def _descend(
        self,
        cube: Cube,
        keys: Array,
        score: Score,
        first_step: float = FIRST_STEP,
        curvature: "Array | None" = None,
        turns: int = 1,
    ) -> Found:
        if residuals := residuals_of(self.state.evaluator):
            return descend_on_squares(cube, keys, score, min(first_step, SQUARES_STEP), residuals)
        first_step = min(first_step, FIRST_STEP) if cube.mapping.is_warped else first_step
        fits = 0 < len(cube.real) <= MOST_NEWTON_VARIABLES and cube.size <= 1000
        if not (fits and self.reals_are_unconstrained) or self.state.has_gradients:
            return descend(cube, keys, score, first_step)
        if score[0] > 0:
            return keys, score
        width = len(cube.real) + 4
        room = max(int(LEADING_SHARE * self.state.batch_size), min(self.state.batch_size, width))
        newton = WideNewton(cube, room) if room > 1 else QuasiNewton(cube)
        newton.restart(keys, score, first_step, curvature)
        newton.advance(newton.breadth * DESCENT_GRADIENTS * (cube.size + 2))
        # Where the scaling lacks digits, a closer look gets on faster.
        scaling, (keys, score) = self.state.scalings.number_of(cube), newton.found
        leads = scaling is not None and score <= self.state.best
        if (leads and cube.mapping.is_coarse_at(keys)) or self.state.is_yielding:
            return keys, score
        newton.advance(
            newton.breadth * (turns * DESCENT_CALLS - DESCENT_GRADIENTS * (cube.size + 2))
        )
        keys, score = newton.found
        if scaling is not None and not newton.finished:
            self.pause(scaling, keys, score, newton.curvature)
        leads = scaling is not None and score <= self.state.best
        if leads and len(cube.real) == cube.size and newton.curvature is not None:
            self.curvature = [scaling, newton.curvature]
        return keys, score

    def _look_closer(self, home: Cube, keys: Array, score: Score) -> Found:
        """Where the scaling lacks the digits, go on in boxes that are the size of the point."""
        cube = home
        for _ in range(MOST_CLOSER_LOOKS if score[1] < math.inf else 0):
            real = keys[cube.real]
            left_the_box = cube is not home and np.any((real == 0) | (real == 1))
            if not (left_the_box or cube.mapping.is_coarse_at(keys)):
                break
            near, start = cube.closer(keys)
            found, improved = self._descend(near, start, score)
            if not improved < score:
                break
            cube, keys, score = near, found, improved
        return keys if cube is home else home.keys(cube.point(keys)), score
