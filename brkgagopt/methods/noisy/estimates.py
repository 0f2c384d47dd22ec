"""Measures points with fresh samples, so that a reported value owes nothing to luck."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from ...evaluation.evaluator import Evaluator
from ...evaluation.journal import Need
from ...evaluation.residuals import FitTally
from ...problem.arrays import Array, Mask
from ...report import EVIDENCE
from ..cube import NO_SCORE, Score
from .seeds import seeded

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
    # The deviation of one sample, and the means of the functions' outputs with their errors.
    noise: float
    outputs: Array
    errors: Array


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
    """Of one point. `nearby` has noises from many more samples, which may have seen a tail: that
    of the value, and perhaps those of the outputs.
    """

    def __init__(
        self, evaluator: Evaluator, rng: np.random.Generator, point: Array, nearby: Any = 0
    ) -> None:
        self.evaluator, self.rng, self.point, self.nearby = evaluator, rng, point, nearby
        self.drawn = self.count = 0
        # The sums are of the differences from the first row, which keeps their digits.
        self.first = self.sums = self.squares = np.zeros(1)
        self.outputs: list[dict[str, Any]] = []

    def grow_to(self, count: int) -> Estimate:
        evaluator = self.evaluator
        while self.drawn < count:
            most = max(1, 10**6 // (evaluator.size + len(self.sums)))
            more = whole_rounds(evaluator, min(count - self.drawn, most))
            points = seeded(evaluator.problem, np.tile(self.point, (more, 1)), self.rng, more, True)
            scores, entries = evaluator.ask(points, Need.NUMBERS)
            self.outputs += [one.outputs for one in entries if one.outputs is not None]
            table = evaluator.tabulate(entries)
            table, self.drawn = table[np.abs(scores[:, 1]) < HUGE], self.drawn + more
            if len(table) and not self.count:
                self.first = np.where(np.isfinite(table[0]), table[0], 0)
            gaps, self.count = table - self.first, self.count + len(table)
            with np.errstate(all="ignore"):
                self.sums, self.squares = self.sums + gaps.sum(0), self.squares + (gaps**2).sum(0)
        return self._estimate()

    def _estimate(self) -> Estimate:
        evaluator, count = self.evaluator, self.count
        if count < max(2, self.drawn / 4):
            return Estimate(self.point, NO_SCORE, math.inf, math.inf, 0, np.empty(0), np.empty(0))
        with np.errstate(all="ignore"):
            variances = np.nan_to_num((self.squares - self.sums**2 / count) / (count - 1), posinf=0)
        means, noises = self.first + self.sums / count, np.sqrt(variances.clip(0))
        nearby = np.pad(np.ravel(self.nearby), (0, len(means) - np.size(self.nearby)))
        # Student's factor, so that two errors cover as much with few samples as with many.
        errors = np.maximum(noises * stdtrit(count - 1, ndtr(2)) / 2, nearby) / math.sqrt(count)
        with np.errstate(invalid="ignore"):
            gaps = np.fmax(evaluator.floor - means[1:], means[1:] - evaluator.ceiling)
        excess = float(((gaps + EVIDENCE * errors[1:]) / evaluator.scorer.units).max(initial=0))
        score = excess * (excess > evaluator.problem.tolerance), float(means[0])
        violation, stderr, noise = float(gaps.max(initial=0)), float(errors[0]), float(noises[0])
        return Estimate(self.point, score, violation, stderr, noise, means[1:], errors[1:])

    def report(self) -> None:
        """Make the point the run's answer."""
        evaluator, found, tally = self.evaluator, self._estimate(), self.evaluator.tally
        if tally.would_reach_target(found.score[1], found.score[0], found.stderr):
            found = self.grow_to(TARGET_SAMPLES)
        if found.score != NO_SCORE:
            value = -found.score[1] if evaluator.problem.maximize else found.score[1]
            point, first = evaluator.mapping.rounded(self.point), evaluator.scorer.residuals
            tally.take_estimate(point, found.score, value, found.violation, found.stderr)
            if isinstance(tally, FitTally):
                tally.best_residuals = found.outputs[:first]
            tally.best_constraints = found.outputs[first:].tolist()
            tally.best_errors, tally.best_outputs = (
                found.errors[first:].tolist(),
                _means(self.outputs),
            )
            tally.settle()
