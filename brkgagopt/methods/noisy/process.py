"""A Gaussian process for the mean of one noisy output, which learns the noise from the data.

As in Pearce, Poloczek and Branke, "Bayesian Optimization Allowing for Common Random Numbers", each
seed adds an offset and a smooth bias of its own, and the rest of the noise is independent.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from ...problem.arrays import Array
import os, json
P = json.loads(os.environ.get("P", "{}")).get

# The logarithms of the variances of the parts, with the means and deviations of their priors. The
# parts are the smooth one, the quadratic, the offset, the bias and the independent noise. Then come
# the noise's growth with the distance, and a logarithm of each variable's length.
PARTS = 5
PRIOR_MEANS = np.array([P("m0", -0.5), P("m1", 0.0), -3, P("m3", -4), -4, P("m5", -0.5), P("ml", 0.6)])
PRIOR_DEVIATIONS = np.array([2.0, 2, 3, 3, 4, P("d5", 2), P("dl", 0.7)])
LEAST_LOG, MOST_LOG = -16, 6
LEVEL_VARIANCE = 10.0
MOST_ITERATIONS = P("it", 12)


class Layout(NamedTuple):
    """What all outputs share. The nodes are centred on the best point, and scaled."""

    nodes: Array
    counts: Array
    # The last row is that of the next points.
    overlaps: Array


def first_guess(width: int) -> Array:
    return np.append(PRIOR_MEANS[:-1], np.full(width, PRIOR_MEANS[-1]))


def _matern(rows: Array, columns: Array) -> tuple[Array, Array]:
    """The kernel of order 5/2, and its derivative by minus half the squared distance."""
    squares = (rows * rows).sum(axis=1)[:, None] + (columns * columns).sum(axis=1)
    apart = np.sqrt(5 * np.maximum(squares - 2 * rows @ columns.T, 0))
    decay = np.exp(-apart)
    slope = (1 + apart) * decay
    return slope + apart * apart * decay / 3, 5 / 3 * slope


def _quadratic(rows: Array, columns: Array) -> Array:
    products = rows @ columns.T / rows.shape[1]
    return products + P("q", 0.5) * (rows * rows) @ (columns * columns).T / rows.shape[1] + P("qq", 0.0) * products * products


def _remoteness(rows: Array) -> Array:
    return np.asarray((rows * rows).mean(axis=1)) ** P("rp", 1.5)


class Process:
    def __init__(self, layout: Layout, means: Array, squares: Array, logs: Array) -> None:
        """`squares` has each site's sum of squares about its mean, and `logs` the parameters."""
        self.layout, self.origin = layout, float(np.median(means))
        self.unit = float(np.abs(means - self.origin).mean()) or 1e-9 * (abs(self.origin) or 1)
        self.values, self.squares = (means - self.origin) / self.unit, squares / self.unit**2
        self.trend, self.remoteness = _quadratic(layout.nodes, layout.nodes), _remoteness(layout.nodes)
        self._set(logs)

    def _set(self, logs: Array) -> float:
        """Returns minus the logarithm of the likelihood of the means."""
        self.logs, self.variances = logs, np.exp(logs[:PARTS])
        self.lengths = np.exp(logs[PARTS + 1 :]) * len(logs[PARTS + 1 :]) ** P("lp", 0.25)
        self.scaled, shared = self.layout.nodes / self.lengths, self.layout.overlaps[:-1, :-1]
        self.smooth, self.slope = _matern(self.scaled, self.scaled)
        smooth, quadratic, offset, bias, independent = self.variances
        self.growths = 1 + math.exp(logs[PARTS]) * self.remoteness
        self.sizes = smooth + bias * shared
        kernel = self.sizes * self.smooth + quadratic * self.trend + offset * shared + LEVEL_VARIANCE
        kernel.ravel()[:: len(kernel) + 1] += independent * self.growths / self.layout.counts + 1e-9
        root, _ = lapack.dpotrf(kernel.T, lower=True, overwrite_a=True)
        self.whitening, _ = lapack.dtrtri(root, lower=True)
        white = self.whitening @ self.values
        self.weights = white @ self.whitening
        return float(white @ white / 2 + np.log(np.abs(root.diagonal())).sum())

    def _loss(self, logs: Array) -> tuple[float, Array]:
        """Minus the logarithm of the parameters' posterior, and its gradient."""
        loss, layout, gradient = self._set(logs), self.layout, np.empty(len(logs))
        misfit = (self.whitening.T @ self.whitening - np.outer(self.weights, self.weights)) / 2
        # The scatter within the sites shows the sum of the noise's parts.
        totals = self.variances[2:4].sum() + self.variances[4] * self.growths
        loss += ((layout.counts - 1) @ np.log(totals) + (self.squares / totals).sum()) / 2
        within = (layout.counts - 1 - self.squares / totals) / totals / 2
        shared, alone = misfit * layout.overlaps[:-1, :-1], misfit.diagonal() / layout.counts + within
        gradient[:PARTS] = self.variances * [
            np.vdot(misfit, self.smooth),
            np.vdot(misfit, self.trend),
            shared.sum() + within.sum(),
            np.vdot(shared, self.smooth) + within.sum(),
            alone @ self.growths,
        ]
        gradient[PARTS] = self.variances[4] * alone @ (self.growths - 1)
        pulls = misfit * self.sizes * self.slope
        gradient[PARTS + 1 :] = 2 * (
            pulls.sum(axis=1) @ self.scaled**2 - (self.scaled * (pulls @ self.scaled)).sum(axis=0)
        )
        deviations = np.append(PRIOR_DEVIATIONS, [PRIOR_DEVIATIONS[-1]] * (len(self.lengths) - 1))
        gaps = (logs - first_guess(len(self.lengths))) / deviations
        return loss + gaps @ gaps / 2, gradient + gaps / deviations

    def tune(self) -> None:
        limits, options = [(LEAST_LOG, MOST_LOG)] * len(self.logs), {"maxfun": MOST_ITERATIONS}
        found = minimize(self._loss, self.logs, jac=True, bounds=limits, options=options)
        self._set(found.x)

    @property
    def noise(self) -> float:
        """The deviation of one call at the centre, with a new seed."""
        return float(self.unit * np.sqrt(self.variances[2:].sum()))

    def _prior(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """The covariances of the mean, and those that equal seeds add."""
        smooth = _matern(rows / self.lengths, columns / self.lengths)[0]
        own = self.variances[0] * smooth + self.variances[1] * _quadratic(rows, columns)
        return own + LEVEL_VARIANCE, self.variances[2] + self.variances[3] * smooth

    def means(self, rows: Array) -> Array:
        return np.asarray(self.origin + self.unit * self._prior(rows, self.layout.nodes)[0] @ self.weights)

    def covariances(self, rows: Array, count: int) -> tuple[Array, Array]:
        """Given the data: of the means with the results of `count` calls, and of those results."""
        (own, common), (inner, inner_common) = self._prior(rows, self.layout.nodes), self._prior(rows, rows)
        of_means = self.whitening @ own.T
        of_results = self.whitening @ (own + common * self.layout.overlaps[-1, :-1]).T
        results = inner + inner_common * self.layout.overlaps[-1, -1] - of_results.T @ of_results
        growths = 1 + math.exp(self.logs[PARTS]) * _remoteness(rows)
        results.ravel()[:: len(rows) + 1] += self.variances[4] * growths / count + 1e-9
        return self.unit**2 * (inner - of_means.T @ of_results), self.unit**2 * results

    def doubts(self, rows: Array) -> Array:
        """The deviations of the means."""
        white = self.whitening @ self._prior(rows, self.layout.nodes)[0].T
        squares = rows * rows
        mean = squares.mean(axis=1)
        trend = mean + P("q", 0.5) * (squares * squares).mean(axis=1) + P("qq", 0.0) * mean * mean
        prior = self.variances[0] + self.variances[1] * trend + LEVEL_VARIANCE
        return np.asarray(self.unit * np.sqrt(np.maximum(prior - (white * white).sum(axis=0), 0)))
