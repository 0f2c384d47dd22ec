"""How widely the data scatter about a fit, which sets its errors and its tests.

For a robust loss this follows Huber, "Robust Statistics", and Schrader and Hettmansperger, "Robust
Analysis of Variance Based upon a Likelihood Ratio Criterion". With the residuals' pulls ψ, the
variance is the mean of ψ² over the square of the mean of ψ'.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ..evaluation.calling.loss import Loss
from ..evaluation.calling.missing import MASKED
from ..problem.arrays import Array
from .jacobian import length

# The median size of a standard normal number.
MEDIAN_SIZE = 0.6745
# A residual of more deviations than this counts less in the errors.
OUTLYING = 3
# ψ' is a secant over so many deviations, divided by the cube root of the count, unless the loss is
# that smooth itself. Hall and Sheather have about this width for a median.
BANDWIDTH = 2.4
# Losses whose pull falls off follow a few points alone if f_scale is below this share of the noise.
LEAST_SCALES = {"cauchy": 0.5, "arctan": 1.0}


class Scatter:
    """`deviation` multiplies (JᵀJ)^-½. One error from the best point, the sum is `rise` higher."""

    def __init__(
        self, residuals: Array, freedom: int, loss: Loss | None, absolute_sigma: bool
    ) -> None:
        self.loss, self.obstacle = loss, ""
        if loss is None:
            self.deviation = 1.0 if absolute_sigma else length(residuals) / math.sqrt(freedom)
            self.rise, self.pull = self.deviation * self.deviation, self.deviation
            return
        # The smallest ones are no data, or have been fitted.
        sample = np.sort(np.abs(residuals))[-max(freedom, 1) :]
        size = 1.0 if absolute_sigma else float(np.median(sample)) / MEDIAN_SIZE
        if absolute_sigma:
            count = np.count_nonzero(sample < OUTLYING)
            normal = ndtri((count + 0.5 + np.arange(count)) / (2 * count))
            sample[:count] = normal * math.sqrt(count) / length(normal) if count else 0
        # Outliers on one side pull together, and so bias the fit. All variables share that.
        wild = loss.pulls(residuals[np.abs(residuals) > OUTLYING * size])
        variables = max(int(np.count_nonzero(np.abs(residuals) > MASKED)) - freedom, 1)
        bias = max(float(wild.sum() ** 2 - wild @ wild), 0) / variables
        total = length(loss.pulls(sample if absolute_sigma else residuals))
        self.pull = math.hypot(total, math.sqrt(bias)) / math.sqrt(len(sample))
        width = BANDWIDTH * size / len(sample) ** (1 / 3)
        width = math.sqrt(max(width**2 - loss.scale**2, 1e-8 * loss.scale**2))
        slope = float(np.mean(loss.pulls(sample + width) - loss.pulls(sample - width))) / 2 / width
        if not slope > 0 or loss.scale < LEAST_SCALES.get(loss.name, 0) * size:
            slope, self.obstacle = 1, f"f_scale is too small for residuals of about {size:.2g}"
        self.deviation, self.rise = self.pull / slope, self.pull**2 / slope
        self._wide = replace(loss, scale=max(loss.scale, OUTLYING * size))
        self._mean_weight = float(self._wide.weights(sample).mean())

    def weighted(self, slopes: Array, residuals: Array) -> Array:
        """The Jacobian, in which an outlier's row says less."""
        if self.loss is None:
            return slopes
        return slopes * np.sqrt(self._wide.weights(residuals) / self._mean_weight)[:, None]

    def push(self, slopes: Array, residuals: Array) -> Array:
        """The sum's gradient, in the units of a row of the Jacobian."""
        pulls = residuals if self.loss is None else self.loss.pulls(residuals)
        return np.asarray(pulls / (self.pull or 1) @ slopes)
