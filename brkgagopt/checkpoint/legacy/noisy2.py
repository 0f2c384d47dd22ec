"""The noisy search that wrote the journals of version 2. It ranked single samples."""

import math
from typing import ClassVar

import numpy as np

from ...evaluation.evaluator import Evaluator
from ...evaluation.residuals import FitTally
from ...methods.cube import Score
from ...methods.hybrid.samplers.cma import Cma
from ...methods.hybrid.samplers.sampler import MOST_KEYS
from ...methods.scalings import Scalings
from ...problem.arrays import Array

# A point is measured whenever the calls have grown by this factor, with this share of them.
GROWTH, SAMPLE_SHARE, LEAST_SAMPLES = 1.25, 0.02, 8
# Steps grow where a generation's values spread less than this many times the noise, which
# would otherwise steer them.
SIGNAL = 1.3
AVERAGED_SHARE = 0.4
MOST_CENTRES = 200
# With a batch size, so many rounds at least lie between two measurements.
ROUNDS_BETWEEN = 8
# A run is replaced after so many times the calls that led to its last clear gain.
PATIENCE, LEAST_CALLS_PER_VARIABLE = 4, 2500


class NoisySearch2:
    saved: ClassVar[tuple[str, ...]] = (
        *("rng", "scaling", "cma", "start", "runs", "began", "gained_at", "due"),
        *("centres", "generation", "noise", "level", "feasible"),
    )

    def __init__(self, evaluator: Evaluator, seed: int, start: "Array | None") -> None:
        self.evaluator, self.start = evaluator, start
        self.scalings = Scalings(evaluator, evaluator.problem)
        self.rng = np.random.default_rng(seed)
        self.cma = Cma(self.scalings[0], int(self.rng.integers(2**32)))
        self.runs = self.began = self.gained_at = self.due = self.generation = self._scaling = 0
        # Each row has the calls by then, and the centre's keys.
        self.centres: Array = np.empty((0, 1 + self.scalings[0].size))
        self.noise, self.level = 0.0, math.inf
        # The best keys of the last generation, for where the averaged centre is infeasible.
        self.feasible: Array = np.zeros(self.scalings[0].size)

    @property
    def scaling(self) -> int:
        return self._scaling

    @scaling.setter
    def scaling(self, scaling: int) -> None:
        self._scaling = scaling
        self.cma.use(self.scalings[scaling])

    def step(self) -> None:
        evaluator, size = self.evaluator, self.scalings[0].size
        patience = max(LEAST_CALLS_PER_VARIABLE * size, PATIENCE * (self.gained_at - self.began))
        if (
            not self.runs
            or self.start is not None
            or evaluator.tally.calls - self.began > patience
            or not 1e-13 < self.cma.widest < 1e3
        ):
            self._restart()
        self._advance()
        if evaluator.tally.calls >= self.due:
            self._nominate()
            soonest = evaluator.tally.calls + ROUNDS_BETWEEN * evaluator.batch_size
            self.due = max(math.ceil(GROWTH * evaluator.tally.calls), soonest)
        evaluator.end_generation()

    def _whole_rounds(self, count: int) -> int:
        return count + -count % (self.evaluator.batch_size or 1)

    def _restart(self) -> None:
        self.scaling = self.runs % len(self.scalings)
        cube = self.scalings[self.scaling]
        keys = self.rng.uniform(0.2, 0.8, cube.size) if self.runs else np.full(cube.size, 0.5)
        if self.start is not None:
            self._measure(self.start, LEAST_SAMPLES)
            keys, self.start = cube.keys(self.start), None
        offspring = 4 * math.ceil((3 + 2.25 * math.log(cube.size)) * 1.5 ** min(self.runs, 6))
        self.cma.restart(
            keys, 0.2, max(min(self._whole_rounds(offspring), MOST_KEYS // cube.size), 8)
        )
        self.runs, self.centres, self.level = self.runs + 1, self.centres[:0], math.inf
        self.began = self.gained_at = self.evaluator.tally.calls

    def _advance(self) -> None:
        cma, points = self.cma, self.cma.ask()
        scores = self.evaluator.scores(points)
        cma.tell(scores)
        self.feasible = self.scalings[self.scaling].keys(points[np.lexsort(scores.T[::-1])[0]])
        values = scores[(scores[:, 0] == 0) & (np.abs(scores[:, 1]) < 1e150), 1]
        if len(values) > 3 and values.std() < SIGNAL * self.noise and cma.widest < 0.3:
            cma.sigma *= 1.15
        self.centres = np.vstack([self.centres, np.append(self.evaluator.tally.calls, cma.centre)])
        if len(self.centres) > MOST_CENTRES:
            self.centres = (self.centres[1::2] + self.centres[2::2]) / 2

    def _nominate(self) -> None:
        """Measure the average of the recent centres, unless the search is still on its way."""
        cube, calls = self.scalings[self.scaling], self.evaluator.tally.calls
        since = max(
            calls - AVERAGED_SHARE * (calls - self.began),
            self.gained_at - 0.1 * (calls - self.began),
        )
        recent = self.centres[self.centres[:, 0] >= min(since, self.centres[-1, 0]), 1:]
        samples = max(LEAST_SAMPLES, int(SAMPLE_SHARE * calls))
        for keys in (recent.mean(axis=0), self.cma.centre, self.feasible):
            point = cube.point(keys)
            # A few samples show an average that has fallen off a bent valley or a constraint.
            scores = self.evaluator.scores(np.tile(point, (self._whole_rounds(3), 1)))
            if not scores[:, 0].any() and scores[:, 1].mean() <= self.level + 3 * self.noise:
                break
        else:
            point = cube.point(self.feasible if self.evaluator.constrained else self.cma.centre)
        (violation, value), stderr = self._measure(point, samples)
        if violation == 0 and value < self.level - 4 * stderr:
            self.gained_at, self.level = self.evaluator.tally.calls, value

    def _measure(self, point: Array, samples: int) -> tuple[Score, float]:
        """The point becomes the answer, unless that is clearly better."""
        evaluator, problem = self.evaluator, self.evaluator.problem
        samples = self._whole_rounds(samples)
        scores, table = evaluator.measure(np.tile(point, (samples, 1)))
        table = table[np.abs(scores[:, 1]) < 1e150]
        if len(table) < max(2, samples / 2):
            return (math.inf, math.inf), math.inf
        means, self.noise = table.mean(axis=0), float(table[:, 0].std(ddof=1))
        violation = float(
            np.max([evaluator.floor - means[1:], means[1:] - evaluator.ceiling], initial=0)
        )
        score = violation * (violation > problem.tolerance), float(means[0])
        stderr, best = self.noise / math.sqrt(len(table)), self.scalings[0].best
        doubt = 2 * math.hypot(stderr, evaluator.tally.best_stderr)
        if math.isnan(doubt) or score <= (best[0], best[1] + doubt):
            value = -score[1] if problem.maximize else score[1]
            evaluator.tally.take_estimate(
                evaluator.mapping.rounded(point), score, value, violation, stderr
            )
            if isinstance(evaluator.tally, FitTally) and evaluator.widths:
                evaluator.tally.best_residuals = means[1 : 1 + evaluator.widths[0]]
            evaluator.tally.settle()
        return score, stderr
