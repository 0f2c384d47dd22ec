"""Finds basins by ranks, refines the best one by means, and lets the others challenge it."""

import math
from typing import ClassVar

import numpy as np

from ...problem.arrays import Array
from ..hybrid.samplers.cma import Cma
from ..hybrid.samplers.sampler import MOST_KEYS
from ..scalings import Scalings
from .estimates import LEAST_SAMPLES, Samples, is_usable, robust_spread, whole_rounds
from .models import ModelSearch
from .refinement import VISIBLE, WIDEST, Refinement
from .seeds import sample

# Each output needs a model of its own. These bound the seconds that a cheap function loses.
MODEL_CALLS, MOST_MODELLED_OUTPUTS = 1200, 10
# The answer is measured whenever the calls have grown by this factor, with this share of them.
GROWTH, SAMPLE_SHARE = 1.5, 0.06
# With a batch size, so many rounds at least lie between two measurements.
ROUNDS_BETWEEN = 8
# The share of the calls that looks for other basins.
EXPLORING_SHARE = 0.4
# A challenger must lead by so many standard errors, since there are many challengers.
CLEAR_LEAD = 3
# The best of very many single samples is this many deviations off by luck.
LUCK = 6
SCREENED_PER_VARIABLE = 15
# Ranks have gone blind when the medians of so many generations, and one per two variables, are no
# lower than those before. Fewer end a run early by chance.
PATIENCE = 8
# A run that has halved its step is given up within so many steps of the answer, which the leader
# refines better, or so many deviations per root of the size above it, which it cannot make up.
NEAR_STEPS, HOPELESS_DEVIATIONS = 1.5, 5


def _most_isolated(ranked: Array) -> Array:
    """The point farthest from any better one, which is likeliest to have a basin of its own."""
    gaps = [np.linalg.norm(ranked[:k] - ranked[k], axis=1).min() for k in range(1, len(ranked))]
    return np.asarray(ranked[1 + np.argmax(gaps)])


class NoisySearch:
    saved: ClassVar[tuple[str, ...]] = (
        *("rng", "scaling", "cma", "contenders", "leading", "start", "runs"),
        *("medians", "noise", "first_step", "explored", "trial_at", "due", "deposed", "models"),
    )

    def __init__(self, scalings: Scalings, seed: int, start: "Array | None", models: bool) -> None:
        self.evaluator, self.scalings, self.start = scalings[0].evaluator, scalings, start
        self.rng, self.size = np.random.default_rng(seed), self.scalings[0].size
        self.cma = Cma(self.scalings[0], int(self.rng.integers(2**32)))
        self.contenders = tuple(Refinement(self.scalings, self.rng) for _ in range(2))
        self.leading: int | None = None
        # After how many of its calls the challenger is tried next. None while there is none.
        self.trial_at: int | None = None
        self.runs = self.explored = self.due = self._scaling = 0
        # The answer before a challenger won, which may have been spared a rare loss by luck.
        self.deposed: Array | None = None
        self.medians: list[float] = []
        self.noise = self.first_step = 0.0
        self.offspring = 2 * math.ceil(5 + 2.25 * math.log(self.size))
        self.models = (
            ModelSearch(self.evaluator, scalings[0].problem, seed, start) if models else None
        )

    @property
    def scaling(self) -> int:
        return self._scaling

    @scaling.setter
    def scaling(self, scaling: int) -> None:
        self._scaling = scaling
        self.cma.use(self.scalings[scaling])

    @property
    def leader(self) -> Refinement:
        return self.contenders[self.leading or 0]

    @property
    def challenger(self) -> Refinement:
        return self.contenders[1 - (self.leading or 0)]

    def step(self) -> None:
        evaluator, calls = self.evaluator, self.evaluator.tally.calls
        if models := self._models_if_due():
            return models.step()
        if self.start is not None or not self.runs:
            self._restart()
        if self._has_explored_enough:
            self._refine(self.leader)
        else:
            self._explore()
            self.explored += evaluator.tally.calls - calls
        self._measure_if_due()
        evaluator.end_generation()

    def _models_if_due(self) -> ModelSearch | None:
        """They make the first calls, and all of them where a limit is on a noisy output."""
        models, tally = self.models, self.evaluator.tally
        if models is None or self.runs or self.leading is not None:
            return None
        is_due = tally.calls < MODEL_CALLS or any(tally.best_errors or ())
        if is_due and sum(self.evaluator.widths or ()) <= MOST_MODELLED_OUTPUTS:
            return models
        if len(models.best) and not math.isnan(tally.best_stderr):
            self._take_over(models)
        return None

    def _take_over(self, models: ModelSearch) -> None:
        """The leader begins where the models have ended, as if it had made their calls."""
        point, calls = np.array(self.evaluator.tally.best_point), self.evaluator.tally.calls
        cube = self.scalings[scaling := self.scalings.likeliest(point)]
        corners = models.coordinates.points(models.best + np.outer([-1, 1], models.spreads))
        keys, (lower, upper) = cube.keys(point), cube.keys(corners)
        widths = (np.abs(upper - lower) / 2).clip(1e-9, WIDEST)
        self.leading, self.start, self.noise, self.due = 0, None, models.noise, models.due
        self.leader.begin(scaling, keys, np.diag(widths), models.noise)
        self.leader.settle_in(calls)
        self.explored = int(EXPLORING_SHARE * calls)

    @property
    def _has_explored_enough(self) -> bool:
        calls = self.evaluator.tally.calls
        return self.leading is not None and self.explored > EXPLORING_SHARE * calls

    def _measure_if_due(self) -> None:
        tally = self.evaluator.tally
        if tally.calls >= self.due:
            self._measure_leader()
            soonest = tally.calls + ROUNDS_BETWEEN * self.evaluator.batch_size
            self.due = max(math.ceil(GROWTH * tally.calls), soonest)

    def learn(self, points: Array, scores: Array) -> None:
        """A run begins at the best one, unless the answer may well be as good."""
        evaluator, luck = self.evaluator, LUCK * self.leader.noise
        if self.models is not None:
            self.models.learn(points, scores)
        if not self.runs and not math.isnan(evaluator.tally.best_stderr):
            self.start = np.array(evaluator.tally.best_point)
        elif len(points) and (not self.runs or scores[0, 1] < evaluator.tally.best["value"] - luck):
            self.start = points[0]

    def _refine(self, contender: Refinement) -> None:
        count = min(max(self.offspring, int(contender.memory / 8)), max(8, MOST_KEYS // self.size))
        contender.advance(whole_rounds(self.evaluator, count))

    def _explore(self) -> None:
        if self.trial_at is None and self.cma.finished:
            self._restart()
        if self.trial_at is None:
            self._rank(sample(self.evaluator, self.cma.ask(), self.rng))
        else:
            self._refine(self.challenger)
        self._try_challenger_if_due()

    def _try_challenger_if_due(self) -> None:
        if self.trial_at is not None and self.challenger.calls >= self.trial_at:
            self._try_challenger()

    def _restart(self) -> None:
        """Narrow runs from a good one of some random points, between ever larger wide ones."""
        self.scaling = self.runs % len(self.scalings)
        cube, offspring = self.scalings[self.scaling], self.offspring
        keys, step, cycle = np.full(cube.size, 0.5), 0.2, self.runs // len(self.scalings)
        if self.start is not None:
            keys, step = cube.keys(self.start), 0.02 if self.runs else 0.2
            if math.isnan(self.evaluator.tally.best_stderr):
                (samples := Samples(self.evaluator, self.rng, self.start)).grow_to(LEAST_SAMPLES)
                samples.report()
        elif cycle % 4:
            count = min(SCREENED_PER_VARIABLE * cube.size, 200, max(8, MOST_KEYS // cube.size))
            tried = self.rng.random((whole_rounds(self.evaluator, count), cube.size))
            scores = sample(self.evaluator, cube.points(tried), self.rng)
            best = tried[np.lexsort(scores.T[::-1])[: count // 4]]
            keys = _most_isolated(np.vstack([cube.best_keys(), best]))
            step = 0.1 * 10 ** -self.rng.random()
        elif cycle:
            keys, offspring = self.rng.uniform(0.2, 0.8, cube.size), offspring << min(cycle // 4, 5)
        offspring = max(offspring, self.evaluator.batch_size)
        offspring = min(whole_rounds(self.evaluator, offspring), MOST_KEYS // cube.size)
        self.first_step = step
        self.cma.restart(keys, step, max(offspring, 8))
        self.runs, self.start, self.trial_at, self.medians = self.runs + 1, None, None, []

    def _rank(self, scores: Array) -> None:
        cma, window = self.cma, PATIENCE + self.size // 2
        cma.tell(scores)
        values, is_blind = scores[is_usable(scores), 1], False
        if len(values) > 3:
            self.medians = [*self.medians, float(np.median(values))][-2 * window :]
            earlier, later = self.medians[:window], self.medians[window:]
            is_blind = len(later) == window and bool(np.median(later) >= np.median(earlier))
            # The measurements have had more samples in which to meet a rare outcome.
            is_blind |= robust_spread(values) <= VISIBLE * self.noise
            if self.leading is not None and not is_blind and self._is_hopeless(values):
                cma.finished = True
                return
        if is_blind or cma.finished:
            keys = cma.centre if is_blind else cma.found[0]
            noise = float(values.std(ddof=1)) if len(values) > 3 else 0
            self.challenger.begin(self.scaling, keys, cma.factor, noise)
            self.trial_at, cma.finished = 0, True

    def _is_hopeless(self, values: Array) -> bool:
        """Whether the run is settling above the answer, or closing in on it."""
        cube, cma = self.scalings[self.scaling], self.cma
        gap = values.min() - cube.best[1]
        if cube.best[0] > 0 or gap < 0 or cma.widest > self.first_step / 2:
            return False
        is_near = np.linalg.norm(cube.best_keys() - cma.centre) < NEAR_STEPS * cma.widest
        return bool(is_near or gap > HOPELESS_DEVIATIONS * math.sqrt(self.size) * values.std())

    @property
    def _sample_count(self) -> int:
        return max(LEAST_SAMPLES, int(SAMPLE_SHARE * self.evaluator.tally.calls))

    def _try_challenger(self) -> None:
        evaluator, challenger = self.evaluator, self.challenger
        if self.leading is None:
            self.leading, self.trial_at = 1, None
            return
        violation, value = self.scalings[0].best
        samples, count = Samples(evaluator, self.rng, challenger.centre, challenger.noise), 4
        found = samples.grow_to(count)
        while count < self._sample_count and found.score < (violation, value - found.stderr):
            found = samples.grow_to(count := min(2 * count, self._sample_count))
        doubt = math.hypot(found.stderr, np.nan_to_num(evaluator.tally.best_stderr))
        hope = 2 * doubt + challenger.promise
        is_apart = not self.leader.covers(found.point)
        if found.score < (violation, value - (CLEAR_LEAD - is_apart) * doubt):
            self.leading, self.trial_at = 1 - self.leading, None
            if is_apart and self.deposed is None:
                self.deposed = np.array(evaluator.tally.best_point)
            # Samples that have won narrowly are lucky ones.
            if found.score < (violation, value - LUCK * doubt):
                samples.report()
            else:
                self.due = 0
        elif (
            found.score < (violation, value + hope)
            and challenger.calls < self.explored / 4
            and is_apart
        ):
            self.trial_at = 2 * challenger.calls + 4 * self.offspring
        else:
            self.trial_at = None

    def _measure_leader(self) -> None:
        """The newest measurement is the answer, unless the last one's point does better again."""
        evaluator, leader, cube = self.evaluator, self.leader, self.scalings[self.scaling]
        if self.leading is None:
            keys = self.cma.found[0] if evaluator.constrained else self.cma.centre
            samples = Samples(evaluator, self.rng, cube.point(keys))
        else:
            samples = Samples(evaluator, self.rng, leader.centre, leader.noise)
        found = samples.grow_to(self._sample_count)
        self.noise = found.noise
        if self.leading is not None:
            leader.notice(found.noise)
        point, doubt = (
            np.array(evaluator.tally.best_point),
            math.hypot(min(found.stderr, 1e300), evaluator.tally.best_stderr),
        )
        has_worsened = found.score > (cube.best[0], cube.best[1] + doubt)
        if has_worsened and self.deposed is not None:
            point, self.deposed = self.deposed, None
        is_apart = self.leading is not None and doubt > 0 and not leader.covers(point)
        # Within its own width, the newer point has more samples behind it.
        doubt *= 1 if is_apart else 2
        if found.score > (cube.best[0], cube.best[1] + doubt):
            earlier = Samples(evaluator, self.rng, point, samples.nearby)
            if earlier.grow_to(self._sample_count).score < (found.score[0], found.score[1] - doubt):
                samples = earlier
                if is_apart:
                    self.start = earlier.point
        samples.report()
