"""Descends on the mean of a noisy function, where ranks would follow something like its median.

A Gaussian follows the natural gradient of its mean value less a temperature times its entropy, as
in Khan and Rue, "The Bayesian Learning Rule". So it settles at the minimum, with the inverse
Hessian times the temperature as its covariance. Each step is linear in the values, so a rare loss
counts by its size. As the samples add up, the steps shorten and the temperature falls.
"""

import math
from typing import ClassVar

import numpy as np

from ...problem.arrays import Array
from ..blas import OneThread
from ..scalings import Scalings
from .estimates import is_usable, robust_spread
from .seeds import sample

# The share of the samples so far that the Gaussian remembers, and how many it does at first.
REMEMBERED, LEAST_MEMORY_PER_VARIABLE = 0.2, 12
# The temperature is this many times the noise in the estimated Hessian.
WARMTH = 2
# Over the root of the size, this temperature spreads the values less than the noise does.
HOTTEST = 0.8
# A wider Gaussian would follow a mean over several basins.
WIDEST = 0.15
# The shape lags behind the true Hessian, so a full Newton step of the mean may overshoot.
DAMPING = 0.5
# Along an axis that WIDEST holds back, a steady drift lengthens the step up to this factor.
MOST_DRIFT_GAIN = 6
# The bulk of the values should spread by this share of the noise, or the slopes stay hidden.
VISIBLE = 0.25
# A value this many deviations off is called again, to tell a rare outcome from a cliff.
OUTLYING = 6
# A point without a usable value counts as this many deviations worse than the others.
WALL = 2
# Noise that has grown by this factor hides the slopes, so the Gaussian must widen.
SURPRISE = 3


class Refinement:
    saved: ClassVar[tuple[str, ...]] = (
        *(
            "scaling",
            "mean",
            "factor",
            "noise",
            "expected_noise",
            "memory",
            "calls",
            "is_widening",
            "path",
            "average",
        ),
    )

    def __init__(self, scalings: Scalings, rng: np.random.Generator) -> None:
        self.scalings, self.rng, self.size = scalings, rng, scalings[0].size
        # In an asynchronous run, samples from before a jump of the Gaussian say nothing of it.
        self._jumps = 0
        self.begin(0, np.zeros(self.size), np.zeros(self.size), 0)

    def begin(self, scaling: int, keys: Array, factor: Array, noise: float) -> None:
        """A step is a row of normal numbers times `factor`, which is a matrix or its diagonal."""
        self.scaling, self.mean, self.factor, self.calls = scaling, keys, factor, 0
        self.path, self.average = np.zeros(self.size), keys
        self._jumps += 1
        self.widen_to(noise)

    def settle_in(self, calls: int) -> None:
        """Its beginning is known from so many calls."""
        self.calls, self.is_widening = calls, False
        self.memory: float = LEAST_MEMORY_PER_VARIABLE * (self.size + 2) + REMEMBERED * calls

    def widen_to(self, noise: float) -> None:
        self.noise = self.expected_noise = noise
        self.memory, self.is_widening = LEAST_MEMORY_PER_VARIABLE * (self.size + 2.0), True

    def notice(self, noise: float) -> None:
        if noise > SURPRISE * self.expected_noise:
            self.widen_to(noise)

    @property
    def centre(self) -> Array:
        return self.scalings[self.scaling].point(self.average)

    @property
    def relative_temperature(self) -> float:
        return min(WARMTH * math.sqrt(self.size / self.memory), HOTTEST / math.sqrt(self.size))

    @property
    def promise(self) -> float:
        """Roughly how much lower the mean may yet get."""
        return self.size * self.relative_temperature * self.noise

    def covers(self, point: Array) -> bool:
        step = self.scalings[self.scaling].keys(point) - self.mean
        with OneThread():
            if self.factor.ndim == 2:
                normals = np.linalg.lstsq(self.factor.T, step, rcond=None)[0]
            else:
                normals = step / self.factor.clip(min=1e-100)
        return bool(np.hypot.reduce(np.abs(normals)) < 1 + math.sqrt(self.size))

    def _steps(self, normals: Array) -> Array:
        with OneThread():
            return normals @ self.factor if self.factor.ndim == 2 else normals * self.factor

    def advance(self, count: int) -> None:
        cube = self.scalings[self.scaling]
        normals = self.rng.standard_normal(((count + 1) // 2, self.size))
        normals = np.vstack([normals, -normals])[:count]
        keys = (self.mean + self._steps(normals)).clip(0, 1)
        # Opposite steps share a seed, so their difference is free of most noise.
        jumps, pairs = self._jumps, (count + 1) // 2
        scores = sample(cube.evaluator, cube.points(keys), self.rng, pairs)
        self.calls += count
        if jumps != self._jumps:
            return
        usable, values = is_usable(scores), scores[:, 1]
        if np.count_nonzero(usable) < 3:
            self.mean = self.average = keys[np.lexsort(scores.T[::-1])[0]]
            self._jump(0.7)
            return
        if self.is_widening:
            spread = robust_spread(values[usable])
            self.is_widening = spread <= VISIBLE * self.noise and usable.mean() > 0.75
            # Successes and failures have no spread in their bulk at any width.
            self.is_widening &= spread > 0 or np.abs(self.factor).max() < WIDEST / 5
            if self.is_widening:
                wanted = math.sqrt(VISIBLE * self.noise / spread) if spread else math.inf
                self.is_widening = self._jump(min(max(wanted, 1.3), 10 if spread else 5))
                return
        level = np.median(values[usable])
        reach = OUTLYING * max(self.noise, robust_spread(values[usable]))
        if len(wild := np.flatnonzero(usable & (values > level + reach))):
            again = sample(cube.evaluator, cube.points(keys[wild]), self.rng, len(wild))
            usable[wild] = again[:, 1] < (level + values[wild]) / 2
        deviations = values[usable] - values[usable].mean()
        self._remember(count, float(deviations.std(ddof=1)))
        if self.noise > 0 and not self.is_widening:
            utilities = np.full(count, float(WALL))
            utilities[usable] = deviations / self.noise
            self._learn(normals, (utilities - utilities.mean()) * count / (count - 1))

    def _remember(self, count: int, spread: float) -> None:
        """Where the noise falls with the values, the old samples say little."""
        before, rate = self.noise, min(count / self.memory, 0.5)
        self.noise = math.hypot(math.sqrt(1 - rate) * before, math.sqrt(rate) * spread)
        memory = self.memory * (self.noise / before if before else 1) + REMEMBERED * count
        least = LEAST_MEMORY_PER_VARIABLE * (self.size + 2.0)
        self.memory = min(max(memory, least), least + REMEMBERED * self.calls)
        if self.noise > SURPRISE * self.expected_noise:
            self.widen_to(self.noise)

    def _learn(self, normals: Array, utilities: Array) -> None:
        size, count, temperature = self.size, len(normals), self.relative_temperature
        # Samples that are still under way pull the same way, and together must not overshoot.
        evaluator = self.scalings[0].evaluator
        under_way = 0 if evaluator.rounds is None else evaluator.batch_size
        rate, is_full = min(count / max(self.memory, 4 * under_way), 0.5), self.factor.ndim == 2
        weights = utilities / (count * temperature)
        # The shape has more entries to learn than the mean and the size.
        shape_rate = min(rate, count * (temperature / WARMTH) ** 2 / size)
        with OneThread():
            step = weights @ normals
            if is_full:
                curvatures, axes = np.linalg.eigh((normals.T * weights) @ normals)
            else:
                curvatures = weights @ normals**2
        widths = np.hypot.reduce(np.abs(self.factor), axis=1) if is_full else self.factor
        # By chance alone the path is about as long as the widths.
        pull = self._steps(step * temperature * math.sqrt(count))
        self.path = (1 - rate) * self.path + math.sqrt(rate * (2 - rate)) * pull
        drift = np.clip(self.path @ self.path / (widths @ widths), 1, MOST_DRIFT_GAIN)
        step *= DAMPING * np.where(widths > 0.8 * WIDEST, drift, 1)
        self.mean = (self.mean - self._steps(rate * step)).clip(0, 1)
        # The mean jitters about the minimum, so the answer is its average, unless it drifts.
        self.average = self.average + min(rate * drift, 1) * (self.mean - self.average)
        average = curvatures.mean()
        growth = rate * (1 - average) - shape_rate * (curvatures - average)
        growth = np.exp(growth.clip(-1, 1) / 2)
        with OneThread():
            self.factor = (
                (axes * growth) @ axes.T @ self.factor if is_full else growth * self.factor
            )
        self._stretch(1)

    def _jump(self, ratio: float) -> bool:
        self._jumps += 1
        return self._stretch(ratio)

    def _stretch(self, ratio: float) -> bool:
        """Whether there is room for more."""
        if self.factor.ndim == 1:
            self.factor = lengths = (ratio * self.factor).clip(1e-17, WIDEST)
        else:
            with OneThread():
                _, lengths, axes = np.linalg.svd(self.factor)
            lengths = (ratio * lengths).clip(1e-17, WIDEST)
            self.factor = lengths[:, None] * axes
        return bool(lengths.min() < WIDEST)
