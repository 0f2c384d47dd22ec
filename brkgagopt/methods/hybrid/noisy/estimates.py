"""Measures points with fresh samples, so that a reported value owes nothing to luck."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from ....evaluation.evaluator import Evaluator
from ....evaluation.journal import Need
from ....evaluation.residuals import FitTally
from ....problem.arrays import Array, Mask
from ...cube import NO_SCORE, Score

LEAST_SAMPLES = 8
# A target needs this many samples, which show an outcome of one call in 70 nineteen times in 20.
TARGET_SAMPLES = 200
# Squares of anything larger overflow.
HUGE = 1e150


class Estimate(NamedTuple):
    point: Array
    score: Score
    violation: float
    stderr: float
    # The deviation of one sample, and the means of the functions' outputs.
    noise: float
    outputs: Array


def is_usable(scores: Array) -> Mask:
    return np.asarray((scores[:, 0] == 0) & (np.abs(scores[:, 1]) < HUGE))


def robust_spread(values: Array) -> float:
    """The deviation of the bulk, which a few wild values leave alone."""
    return 1.48 * float(np.median(np.abs(values - np.median(values))))


def whole_rounds(evaluator: Evaluator, count: int) -> int:
    return count + -count % ((evaluator.rounds is None and evaluator.batch_size) or 1)


def _means(samples: list[dict[str, Any]]) -> dict[str, Any] | None:
    """Of each output that is a number or an array. The others are those of the last sample."""
    means = dict(samples[-1]) if samples else {}
    for name in means:
        with suppress(TypeError, ValueError, KeyError):
            means[name] = np.mean([one[name] for one in samples], axis=0).tolist()
    return means or None


class Samples:
    """Of one point. `nearby_noise` comes from many more samples, which may have seen a tail."""

    def __init__(self, evaluator: Evaluator, point: Array, nearby_noise: float = 0) -> None:
        self.evaluator, self.point, self.nearby_noise = evaluator, point, nearby_noise
        self.drawn, self.values, self.total = 0, np.empty(0), np.zeros(1)
        self.outputs: list[dict[str, Any]] = []

    def grow_to(self, count: int) -> Estimate:
        evaluator = self.evaluator
        while self.drawn < count:
            most = max(1, 10**6 // (evaluator.size + len(self.total)))
            more = whole_rounds(evaluator, min(count - self.drawn, most))
            scores, entries = evaluator.ask(np.tile(self.point, (more, 1)), Need.NUMBERS)
            self.outputs += [one.outputs for one in entries if one.outputs is not None]
            table = evaluator.tabulate(entries)
            table, self.drawn = table[np.abs(scores[:, 1]) < HUGE], self.drawn + more
            self.values, self.total = np.append(self.values, table[:, 0]), self.total + table.sum(0)
        return self._estimate()

    def _estimate(self) -> Estimate:
        evaluator, count = self.evaluator, len(self.values)
        if count < max(2, self.drawn / 4):
            return Estimate(self.point, NO_SCORE, math.inf, math.inf, 0, np.empty(0))
        outputs, noise = self.total[1:] / count, float(self.values.std(ddof=1))
        gaps = np.maximum(evaluator.floor - outputs, outputs - evaluator.ceiling)
        violation = float(gaps.max(initial=0))
        excess = float((gaps / evaluator.scorer.units).max(initial=0))
        # Student's factor, so that two errors cover as much with few samples as with many.
        doubtful = noise * stdtrit(count - 1, ndtr(2)) / 2
        score = excess * (excess > evaluator.problem.tolerance), float(self.values.mean())
        stderr = max(float(doubtful), self.nearby_noise) / math.sqrt(count)
        return Estimate(self.point, score, violation, stderr, noise, outputs)

    def report(self) -> None:
        """Make the point the run's answer."""
        evaluator, found = self.evaluator, self._estimate()
        if evaluator.tally.would_reach_target(found.score[1], found.score[0], found.stderr):
            found = self.grow_to(TARGET_SAMPLES)
        if found.score != NO_SCORE:
            value = -found.score[1] if evaluator.problem.maximize else found.score[1]
            point = evaluator.mapping.rounded(self.point)
            evaluator.tally.take_estimate(point, found.score, value, found.violation, found.stderr)
            if isinstance(evaluator.tally, FitTally):
                evaluator.tally.best_residuals = found.outputs[: evaluator.scorer.residuals]
            evaluator.tally.best_constraints = found.outputs[evaluator.scorer.residuals :].tolist()
            evaluator.tally.best_outputs = _means(self.outputs)
            evaluator.tally.settle()
