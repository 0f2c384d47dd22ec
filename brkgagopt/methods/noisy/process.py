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

# The parameters are logarithms. The first are of variances: of the mean's smooth and quadratic
# parts, and of the noise's three. The independent noise grows with the distance, which keeps the
# model local. A length for each variable comes last. Each has a normal prior.
SMOOTH, QUADRATIC, OFFSET, BIAS, INDEPENDENT, GROWTH, LENGTHS = range(7)
PRIOR_MEANS = np.array([-0.5, 0, -3, -4, -4, -0.5, 0.6])
PRIOR_DEVIATIONS = np.array([2, 2, 3, 3, 4, 2, 0.7])
LEAST_LOG, MOST_LOG, LEVEL_VARIANCE, NUGGET = -16, 6, 10.0, 1e-9
# A tuning goes on from the last one, so it needs few steps.
MOST_STEPS = 12


class Layout(NamedTuple):
    """What all outputs share. The nodes are sites, centred on the best place and scaled."""

    nodes: Array
    counts: Array
    overlaps: Array


def first_guess(width: int) -> Array:
    return np.pad(PRIOR_MEANS, (0, width - 1), "edge")


def _matern(rows: Array, columns: Array) -> tuple[Array, Array]:
    """The kernel of order 5/2, and its derivative by minus half the squared distance."""
    squares = (rows * rows).sum(axis=1)[:, None] + (columns * columns).sum(axis=1)
    apart = np.sqrt(5 * np.maximum(squares - 2 * rows @ columns.T, 0))
    decay = np.exp(-apart)
    slope = (1 + apart) * decay
    return slope + apart * apart * decay / 3, 5 / 3 * slope


def _terms(rows: Array) -> Array:
    """Those of a quadratic without cross terms."""
    return np.asarray(np.hstack([rows, rows * rows / math.sqrt(2)]) / math.sqrt(rows.shape[1]))


class Process:
    def __init__(self, layout: Layout, means: Array, squares: Array, logs: Array) -> None:
        """`squares` has each site's sum of squares about its mean."""
        self.layout, self.origin = layout, float(np.median(means))
        self.unit = float(np.abs(means - self.origin).mean()) or 1e-9 * (abs(self.origin) or 1)
        self.values, self.squares = (means - self.origin) / self.unit, squares / self.unit**2
        self.shared, self.terms = layout.overlaps[:-1, :-1], _terms(layout.nodes)
        self.quadratic = self.terms @ self.terms.T
        self._set(logs)

    def _independent(self, rows: Array) -> Array:
        """The variance of one call's own noise."""
        growths = self.sizes[GROWTH] * (rows * rows).mean(axis=1) ** 1.5
        return np.asarray(self.sizes[INDEPENDENT] * (1 + growths))

    def _set(self, logs: Array) -> float:
        """Returns minus the logarithm of the likelihood of the means."""
        nodes, counts, _ = self.layout
        self.logs, self.sizes = logs, (sizes := np.exp(logs))
        self.lengths = sizes[LENGTHS:] * nodes.shape[1] ** 0.25
        self.smooth, self.slope = _matern(nodes / self.lengths, nodes / self.lengths)
        kernel = (sizes[SMOOTH] + sizes[BIAS] * self.shared) * self.smooth + LEVEL_VARIANCE
        kernel += sizes[QUADRATIC] * self.quadratic + sizes[OFFSET] * self.shared
        diagonal = kernel.ravel()[:: len(kernel) + 1]
        diagonal += self._independent(nodes) / counts + NUGGET * diagonal
        root, _ = lapack.dpotrf(kernel.T, lower=True, overwrite_a=True)
        self.whitening, _ = lapack.dtrtri(root, lower=True)
        white = self.whitening @ self.values
        self.weights = white @ self.whitening
        return float(white @ white / 2 + np.log(np.abs(root.diagonal())).sum())

    def _loss(self, logs: Array) -> tuple[float, Array]:
        """Minus the logarithm of the parameters' posterior, and its gradient."""
        loss, sizes, (nodes, counts, _) = self._set(logs), self.sizes, self.layout
        misfit = (self.whitening.T @ self.whitening - np.outer(self.weights, self.weights)) / 2
        # The scatter within the sites shows the sum of the noise's parts.
        totals = sizes[OFFSET] + sizes[BIAS] + (independent := self._independent(nodes))
        loss += ((counts - 1) @ np.log(totals) + (self.squares / totals).sum()) / 2
        within = (counts - 1 - self.squares / totals) / totals / 2
        shared, alone = misfit * self.shared, misfit.diagonal() / counts + within
        pulls, scaled = (
            (sizes[SMOOTH] * misfit + sizes[BIAS] * shared) * self.slope,
            nodes / self.lengths,
        )
        gradient = np.r_[
            sizes[SMOOTH] * np.vdot(misfit, self.smooth),
            sizes[QUADRATIC] * np.vdot(misfit, self.quadratic),
            sizes[OFFSET] * (shared.sum() + within.sum()),
            sizes[BIAS] * (np.vdot(shared, self.smooth) + within.sum()),
            alone @ independent,
            alone @ (independent - sizes[INDEPENDENT]),
            2 * (pulls.sum(axis=1) @ scaled**2 - (scaled * (pulls @ scaled)).sum(axis=0)),
        ]
        deviations = np.pad(PRIOR_DEVIATIONS, (0, nodes.shape[1] - 1), "edge")
        gaps = (logs - first_guess(nodes.shape[1])) / deviations
        return loss + gaps @ gaps / 2, gradient + gaps / deviations

    def tune(self) -> None:
        limits, options = [(LEAST_LOG, MOST_LOG)] * len(self.logs), {"maxfun": MOST_STEPS}
        self._set(minimize(self._loss, self.logs, jac=True, bounds=limits, options=options).x)

    def noise(self, first_part: int = OFFSET) -> float:
        """The deviation of one call at the centre. From BIAS on, it is that under equal seeds."""
        return self.unit * math.sqrt(self.sizes[first_part:GROWTH].sum())

    def _prior(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """The covariances of the mean, and those that equal seeds add."""
        sizes, smooth = self.sizes, _matern(rows / self.lengths, columns / self.lengths)[0]
        own = sizes[SMOOTH] * smooth + sizes[QUADRATIC] * _terms(rows) @ _terms(columns).T
        return own + LEVEL_VARIANCE, sizes[OFFSET] + sizes[BIAS] * smooth

    def predict(self, rows: Array) -> Array:
        """A row of the means, and one of their deviations."""
        own, sizes = self._prior(rows, self.layout.nodes)[0], self.sizes
        prior = sizes[SMOOTH] + sizes[QUADRATIC] * (_terms(rows) ** 2).sum(axis=1) + LEVEL_VARIANCE
        doubts = np.sqrt(np.maximum(prior - ((self.whitening @ own.T) ** 2).sum(axis=0), 0))
        return np.array([self.origin + self.unit * own @ self.weights, self.unit * doubts])

    def covariances(self, rows: Array, count: int) -> Array:
        """Those of the means with the results of `count` more calls, and among those results."""
        nodes, _, overlaps = self.layout
        (own, common), (inner, inner_common) = self._prior(rows, nodes), self._prior(rows, rows)
        of_means = self.whitening @ own.T
        of_results = self.whitening @ (own + common * overlaps[-1, :-1]).T
        results = inner + inner_common * overlaps[-1, -1] - of_results.T @ of_results
        results += np.diag(self._independent(rows) / count + NUGGET * inner.diagonal())
        return np.array([self.unit**2 * one for one in (inner - of_means.T @ of_results, results)])
