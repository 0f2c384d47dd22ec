"""One run of active CMA-ES in the unit cube.

Equation numbers and constants are those of Hansen, "The CMA Evolution Strategy: A Tutorial".
"""

from libc.math cimport INFINITY, exp, fabs, floor, log, sqrt
from libcpp.vector cimport vector

from brkgagopt.evaluation.scoring cimport Score, better
from brkgagopt.methods.hybrid.samplers.rows cimport Row, subtract_rows
from brkgagopt.methods.hybrid.samplers.sampler cimport Sampler
from brkgagopt.methods.ranking cimport rank_slots

from contextlib import nullcontext

import numpy as np

from ...blas import OneThread

# A full covariance costs n² per point and n³ per decomposition. Above this it is diagonal.
MOST_FULL_VARIABLES = 100
# LAPACK starts no threads for a matrix up to this size, which is quicker than setting their number.
MOST_UNTHREADED_VARIABLES = 25
cdef double BEND = 0.02
# A run that settles above the best value of all need not be followed to its last digit.
cdef double SHARE_OF_GAP = 0.01


cdef inline double fold(double x) noexcept nogil:
    """Mirror the line into [0, 1], bending near each end so that a bound is a smooth optimum."""
    cdef double span = 1 + 2 * BEND
    if BEND <= x <= 1 - BEND:
        return x
    x += BEND
    x -= 2 * span * floor(x / (2 * span))
    if x > span:
        x = 2 * span - x
    if x < 2 * BEND:
        return x * x / (4 * BEND)
    if x > 1:
        return 1 - (span - x) * (span - x) / (4 * BEND)
    return x - BEND


cdef double unfold(double key) noexcept nogil:
    if key < BEND:
        return sqrt(4 * BEND * key) - BEND
    if key > 1 - BEND:
        return 1 + BEND - sqrt(4 * BEND * (1 - key))
    return key


cdef class Cma(Sampler):
    cdef Py_ssize_t parents, decompose_every
    cdef bint full
    cdef const unsigned char[::1] integer
    cdef double mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu, expected_norm, weight_sum
    cdef double[::1] weights, mean_step, mean_normal
    cdef double[:, ::1] normals, steps
    cdef Py_ssize_t[::1] ranking

    cdef public double sigma
    cdef public double[::1] mean, path, sigma_path, lengths, stretch
    # Rows of `axes` are the eigenvectors, and `lengths` the roots of the eigenvalues. A diagonal
    # covariance is kept in one row.
    cdef public double[:, ::1] covariance, axes
    cdef public double[::1] recent
    cdef public Score best_median
    cdef public Py_ssize_t generation, improved_at

    saved = (
        "offspring", "generator", "sigma", "mean", "path", "sigma_path", "lengths", "stretch",
        "covariance", "axes", "recent", "best_keys", "best", "best_median", "generation",
        "improved_at", "finished",
    )

    def __init__(self, cube, seed):
        super().__init__(cube, seed)
        self.full = self.n <= MOST_FULL_VARIABLES
        self.integer = cube.integer.astype(np.uint8)
        self.restart(np.zeros(self.n), 1, 4)
        self.finished = True

    @property
    def offspring(self):
        return self.count

    @offspring.setter
    def offspring(self, count):
        cdef double n = self.n
        self.reserve(count)
        self.count, self.parents = count, count // 2
        weights = log((count + 1) / 2) - np.log(np.arange(1, count + 1))  # (49)
        positive, negative = weights[:self.parents], weights[self.parents:]
        self.mu_eff = mu = positive.sum() ** 2 / (positive ** 2).sum()
        self.c_sigma = (mu + 2) / (n + mu + 3)  # (55), but 3 for 5 as in pycma
        self.d_sigma = 1 + 2 * max(0, sqrt((mu - 1) / (n + 1)) - 1) + self.c_sigma
        self.c_c = (4 + mu / n) / (n + 4 + 2 * mu / n)  # (56)
        # A diagonal has fewer entries to learn (Ros and Hansen, "A Simple Modification in CMA-ES").
        speed = 1 if self.full else (n + 2) / 3
        self.c_1 = speed * 2 / ((n + 1.3) ** 2 + mu)  # (57)
        self.c_mu = min(1 - self.c_1, speed * 2 * (mu - 1.75 + 1 / mu) / ((n + 2) ** 2 + mu))
        negative *= min(  # (50) to (53)
            1 + self.c_1 / self.c_mu,
            1 + 2 * negative.sum() ** 2 / (negative ** 2).sum() / (mu + 2),
            max(0, 1 - self.c_1 - self.c_mu) / (n * self.c_mu),
        ) / -negative.sum()
        positive /= positive.sum()
        self.weights, self.weight_sum = weights, weights.sum()
        self.expected_norm = sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        # Decomposing is the dearest step, and can wait until a tenth of the matrix is new.
        self.decompose_every = 1 + int(0.1 / (self.c_1 + self.c_mu)) if self.full else 1
        self.normals, self.steps = np.zeros((2, count, self.n))
        self.ranking = np.zeros(count, dtype=np.intp)
        self.mean_step, self.mean_normal = np.zeros((2, self.n))
        self.recent = np.zeros(5 + int(10 * n / count))

    def restart(self, const double[::1] keys, double sigma, Py_ssize_t offspring):
        cdef Py_ssize_t i
        self.offspring = offspring
        self.sigma = sigma
        self.mean, self.path, self.sigma_path, self.best_keys = np.zeros((4, self.n))
        for i in range(self.n):
            self.mean[i] = unfold(keys[i])
        self.lengths, self.stretch = np.ones((2, self.n))
        self.covariance = np.eye(self.n) if self.full else np.ones((1, self.n))
        self.axes = np.eye(self.n if self.full else 1)
        self.best = self.best_median = Score(INFINITY, INFINITY)
        self.generation = self.improved_at = 0
        self.finished = False

    @property
    def centre(self):
        return np.array([fold(key) for key in self.mean])

    @property
    def widest(self):
        return self.sigma * np.max(self.lengths)

    @property
    def factor(self):
        """A row of normal numbers times this matrix, or diagonal, is a step."""
        factor = self.sigma * np.asarray(self.stretch)
        return factor * (np.c_[self.lengths] * self.axes if self.full else self.lengths)

    def shape(self, hessian):
        """Begin with steps that fit this curvature. `sigma` is then the longest of them."""
        with OneThread():
            values, vectors = np.linalg.eigh(hessian)
            if not 0 < values[self.n - 1] < INFINITY:
                return
            values = np.abs(values / values[self.n - 1]).clip(min=1e-10)
            self.covariance = (vectors * (values.min() / values)) @ vectors.T
        self.decompose()

    def draw_one(self):
        """A point, and its place before folding, which `inject` takes in any later generation."""
        point = self.ask()[:1]
        return point, np.add(self.mean, self.sigma * np.multiply(self.stretch, self.steps[0]))

    def inject(self, places):
        """Make these the generation, as in Hansen, "Injecting External Solutions Into CMA-ES"."""
        steps = (places - self.mean) / self.sigma / self.stretch
        with OneThread():
            normals = (steps @ np.transpose(self.axes) if self.full else steps) / self.lengths
        longest = sqrt(self.n) + 2.0 * self.n / (self.n + 2)
        shortening = longest / np.linalg.norm(normals, axis=1, keepdims=True).clip(min=longest)
        self.steps, self.normals = steps * shortening, normals * shortening
        self.keys = np.array([[fold(key) for key in row] for row in places])

    cdef int learn(self) except -1:
        rank_slots(&self.ranking[0], self.count, &self.scores[0, 0])
        self.generation += 1
        self.adapt_covariance(self.move())
        if self.generation % self.decompose_every == 0:
            self.decompose()
        self.review()
        return 0

    cdef int propose(self) except -1:
        cdef Py_ssize_t k, i, j, n = self.n
        cdef double *step
        cdef vector[Row] axes = vector[Row](n * self.full)
        cdef vector[double] lengths = vector[double](n * self.full)
        for k in range(self.count):
            step = &self.steps[k, 0]
            self.twister.normals(&self.normals[k, 0], n)  # (38)
            for i in range(n):
                step[i] = 0 if self.full else self.lengths[i] * self.normals[k, i]
            if self.full:
                for j in range(n):  # (39)
                    lengths[j], axes[j] = -self.lengths[j] * self.normals[k, j], &self.axes[j, 0]
                subtract_rows(step, n, axes.data(), lengths.data(), n)
            for i in range(n):  # (40)
                self.keys[k, i] = fold(self.mean[i] + self.sigma * self.stretch[i] * step[i])
        return 0

    cdef bint move(self) noexcept:
        """Update the mean, both paths and sigma. False where the path is held back."""
        cdef Py_ssize_t rank, k, i, j, n = self.n
        cdef double whitened, norm = 0
        cdef double sigma_gain = sqrt(self.c_sigma * (2 - self.c_sigma) * self.mu_eff)
        self.mean_step[:] = 0
        self.mean_normal[:] = 0
        for rank in range(self.parents):  # (41)
            k = self.ranking[rank]
            for i in range(n):
                self.mean_step[i] += self.weights[rank] * self.steps[k, i]
                self.mean_normal[i] += self.weights[rank] * self.normals[k, i]
        for i in range(n):
            self.mean[i] += self.sigma * self.stretch[i] * self.mean_step[i]  # (42)
            whitened = 0 if self.full else self.mean_normal[i]
            for j in range(n if self.full else 0):
                whitened += self.axes[j, i] * self.mean_normal[j]
            self.sigma_path[i] += sigma_gain * whitened - self.c_sigma * self.sigma_path[i]  # (43)
            norm += self.sigma_path[i] * self.sigma_path[i]
        norm = sqrt(norm) / self.expected_norm
        self.sigma *= exp(min(1, self.c_sigma / self.d_sigma * (norm - 1)))  # (44)
        cdef double warmed_up = sqrt(1 - exp(2 * self.generation * log(1 - self.c_sigma)))
        cdef bint steady = norm < warmed_up * (1.4 + 2.0 / (n + 1))
        cdef double gain = steady * sqrt(self.c_c * (2 - self.c_c) * self.mu_eff)
        for i in range(n):
            self.path[i] += gain * self.mean_step[i] - self.c_c * self.path[i]  # (45)
        return steady

    cdef void adapt_covariance(self, bint steady) noexcept:
        """Equation (47), on the lower triangle."""
        cdef Py_ssize_t rank, k, i, j
        cdef double weight, squared
        cdef double kept = 1 - self.c_1 - self.c_mu * self.weight_sum
        if not steady:
            kept += self.c_1 * self.c_c * (2 - self.c_c)
        for i in range(self.covariance.shape[0]):
            for j in range(self.n):
                self.covariance[i, j] *= kept
        self.add_outer_product(self.c_1, &self.path[0])
        for rank in range(self.count):
            k, weight = self.ranking[rank], self.weights[rank]
            if weight < 0:  # (46)
                squared = 1e-30
                for i in range(self.n):
                    squared += self.normals[k, i] * self.normals[k, i]
                weight *= self.n / squared
            self.add_outer_product(self.c_mu * weight, &self.steps[k, 0])

    cdef void add_outer_product(self, double weight, const double *step) noexcept:
        cdef Py_ssize_t i, j
        cdef double factor
        cdef double *row = &self.covariance[0, 0]
        for i in range(self.n):
            factor = weight * step[i]
            if self.full:
                for j in range(i + 1):
                    row[j] += factor * step[j]
                row += self.n
            else:
                row[i] += factor * step[i]

    cdef int decompose(self) except -1:
        cdef Py_ssize_t i, j
        cdef const double[:] values = self.covariance[0]
        cdef const double[:, :] vectors
        if self.full:
            with OneThread() if self.n > MOST_UNTHREADED_VARIABLES else nullcontext():
                values, vectors = np.linalg.eigh(np.asarray(self.covariance))
            for i in range(self.n):
                for j in range(self.n):
                    self.axes[j, i] = vectors[i, j]
            self.finished |= not values[0] > 1e-15 * values[self.n - 1]
        for i in range(self.n):
            self.finished |= not 0 < values[i] < INFINITY
            self.lengths[i] = sqrt(fabs(values[i]))
        return 0

    cdef void review(self) noexcept:
        """Keep the best point, and finish where more generations promise nothing."""
        cdef Py_ssize_t i
        cdef const Score *scores = <Score *>&self.scores[0, 0]
        cdef Score first = scores[self.ranking[0]], median = scores[self.ranking[self.parents]]
        cdef double grain, spread, widest = 0
        cdef double patience = 30 + 30.0 * self.n / self.count + 0.2 * self.generation
        if better(first, self.best):
            self.best, self.improved_at = first, self.generation
            for i in range(self.n):
                self.best_keys[i] = self.keys[self.ranking[0], i]
        if better(median, self.best_median):
            self.best_median, self.improved_at = median, self.generation
        for i in range(self.n):
            spread = self.sigma * sqrt(fabs(self.covariance[i if self.full else 0, i]))
            # An integer variable keeps enough spread to try its neighbours now and then.
            if self.integer[i]:
                grain = 1 / self.mapping.slope(self.mapping.free_axes[i], fold(self.mean[i]))
                self.stretch[i] = max(1, grain * min(0.25, max(0.15, 2.0 / self.n)) / spread)
            widest = max(widest, spread)
        self.finished |= not 1e-15 < widest < 10
        self.finished |= self.generation - self.improved_at > patience
        self.finished |= self.has_settled(first, median)

    cdef bint has_settled(self, Score first, Score median) noexcept:
        """Whether the recent values, or violations while there are any, have stopped moving."""
        cdef Score record = self.evaluator.tally.best
        cdef Py_ssize_t i, window = self.recent.shape[0]
        cdef double low = first.violation or first.value
        cdef double high = low, gap
        self.recent[self.generation % window] = low
        if self.generation < window:
            return False
        if (median.violation > 0) == (first.violation > 0):
            high = median.violation or median.value
        for i in range(window):
            low, high = min(low, self.recent[i]), max(high, self.recent[i])
        gap = low - (record.violation if first.violation else record.value)
        return not high - low > max(SHARE_OF_GAP * gap, 1e-14 * fabs(low))
