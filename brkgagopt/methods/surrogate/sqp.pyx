# cython: infer_types=True
"""Sequential quadratic programming on the models, after Han and Powell.

The models take a microsecond, and SciPy's SLSQP would add thirty to each use of them.
"""

from libc.math cimport fabs

from brkgagopt.methods.surrogate.expansion cimport Expansion

import numpy as np

cdef int MOST_BACKTRACKS = 12
cdef double LEAST_GAIN = 1e-9
# The first step is this multiple of the slope. A short one stays where the models are right.
cdef double FIRST_STEP = 0.03
# A row counts as met within this distance, and as a sum of others below this share of its pivot.
cdef double ROUNDING = 1e-10


cdef inline double dot(const double *a, const double *b, Py_ssize_t size) noexcept:
    cdef double total = 0
    for i in range(size):
        total += a[i] * b[i]
    return total


cdef inline void add(double *target, double weight, const double *row, Py_ssize_t size) noexcept:
    for i in range(size if weight else 0):
        target[i] += weight * row[i]


cdef class Sqp:
    """Minimises the first function, with the others and the variables within their limits.

    The functions are sums of the expansions and of `affine`, whose last column has the constants.
    `limits` has the floor, the ceiling and the price of a breach for each *row*: first for the
    functions, then for the variables.
    """

    cdef list expansions
    cdef const double[:, ::1] affine, limits
    cdef Py_ssize_t count, size, rows
    # For each row: its value, its linear model after the step, and its weight in the merit.
    cdef double[::1] values, levels, weights, multipliers, pivots
    cdef double[::1] sides  # 1 for a row that is held at its floor, -1 at its ceiling, or else 0
    cdef double[:, ::1] jacobian, tableau
    cdef double[:, ::1] inverse  # of the Lagrangian's Hessian

    def __init__(self, expansions, affine, limits):
        self.expansions, self.affine, self.limits = expansions, affine, limits
        self.count, self.rows = len(affine), limits.shape[1]
        self.size, vectors = self.rows - self.count, np.zeros((6, self.rows))
        self.values, self.levels, self.weights, self.multipliers, self.pivots, self.sides = vectors
        self.jacobian, self.tableau = np.empty((self.count, self.size)), np.empty((self.rows,) * 2)
        self.inverse = np.diag(FIRST_STEP * (limits[0] < limits[1])[self.count:])

    def solve(self, const double[::1] start, int iterations):
        cdef double[:, ::1] work = np.empty((5, self.size))
        cdef double gain = 0, share
        first = self.count
        place, home, step, before = &self.values[first], &work[0, 0], &work[1, 0], &work[2, 0]
        self.values[first:] = start
        self.evaluate()
        for _ in range(iterations):
            self.fill_tableau()
            self.find_step()
            merit, share = self.merit(&self.values[0]), 1
            promise = merit - self.merit(&self.levels[0])
            for i in range(self.size):
                home[i] = place[i]
                level = max(self.levels[first + i], self.limits[0, first + i])
                step[i] = min(level, self.limits[1, first + i]) - home[i]
            if not promise > LEAST_GAIN:
                break
            self.pull(before)
            for _ in range(MOST_BACKTRACKS):
                for i in range(self.size):
                    place[i] = home[i] + share * step[i]
                self.evaluate()
                if (gain := merit - self.merit(&self.values[0])) >= 0.1 * share * promise:
                    break
                share *= max(0.1, 0.5 * share * promise / (share * promise - gain))
            else:
                return np.array(work[0])
            self.learn(share, step, before, &work[3, 0], &work[4, 0])
        return np.array(self.values[first:])

    cdef void evaluate(self) noexcept:
        place = &self.values[self.count]
        for j in range(self.count):
            self.values[j] = self.affine[j, self.size] + dot(&self.affine[j, 0], place, self.size)
            for i in range(self.size):
                self.jacobian[j, i] = self.affine[j, i]
        for one in self.expansions:
            (<Expansion>one).add_to(place, &self.values[0], &self.jacobian[0, 0])

    cdef double merit(self, const double *levels) noexcept:
        cdef double total = levels[0]
        for j in range(1, self.count):
            breach = max(self.limits[0, j] - levels[j], levels[j] - self.limits[1, j], 0)
            total += self.weights[j] * breach
        return total

    cdef void pull(self, double *force) noexcept:
        """Minus the gradient of the Lagrangian."""
        for i in range(self.size):
            force[i] = self.multipliers[self.count + i]
        for j in range(self.count):
            add(force, self.multipliers[j], &self.jacobian[j, 0], self.size)

    cdef void fill_tableau(self) noexcept:
        """With how much each row's multiplier moves each row's level."""
        first, size = self.count, self.size
        self.tableau[:first, :], self.tableau[first:, first:] = 0, self.inverse
        for j in range(first):
            for i in range(size):
                add(&self.tableau[j, first], self.jacobian[j, i], &self.inverse[i, 0], size)
            for k in range(first):
                self.tableau[j, k] = dot(&self.tableau[j, first], &self.jacobian[k, 0], size)
            for k in range(first, self.rows):
                self.tableau[k, j] = self.tableau[j, k]
        for k in range(self.rows):
            self.levels[k], self.pivots[k] = self.values[k] - self.tableau[0, k], self.tableau[k, k]
            self.multipliers[k], self.sides[k] = -(k == 0), 0

    cdef inline double room(self, Py_ssize_t k, double side, double direction) noexcept:
        """How far a multiplier may go, between zero and its price."""
        size = max(side * self.multipliers[k], 0)
        return size if side * direction < 0 else self.limits[2, k] - size

    cdef void find_step(self) noexcept:
        """Goldfarb and Idnani's dual method: hold the worst row, and release any in its way."""
        cdef double worst, lean, miss, side = 0, gap = 0
        cdef Py_ssize_t chosen = 0
        for _ in range(5 * self.rows):
            worst = 0
            for k in range(1, self.rows):
                lean = 1 if (self.multipliers[k] or self.limits[0, k] - self.levels[k]) > 0 else -1
                miss = self.limits[0 if lean > 0 else 1, k] - self.levels[k]
                may_move = self.pivots[k] > 0 and not self.sides[k] and self.room(k, lean, miss) > 0
                if may_move and fabs(miss) > ROUNDING and miss * miss > worst * self.pivots[k]:
                    worst, chosen, side, gap = miss * miss / self.pivots[k], k, lean, miss
            if not worst:
                break
            self.advance(chosen, side, gap)
        for j in range(1, self.count):
            size = fabs(self.multipliers[j])
            self.weights[j] = max(size, (size + self.weights[j]) / 2)

    cdef void advance(self, Py_ssize_t k, double side, double gap) noexcept:
        """Move its multiplier until the gap is closed, or a multiplier reaches its limit."""
        cdef double direction = 1 if gap > 0 else -1, length = self.room(k, side, gap)
        cdef Py_ssize_t stopper = 0
        row = &self.tableau[k, 0]
        if row[k] > ROUNDING * self.pivots[k] and fabs(gap) < length * row[k]:
            length, stopper = fabs(gap) / row[k], k
        for j in range(1, self.rows):
            room = self.room(j, self.sides[j], -direction * row[j])
            if self.sides[j] and room < length * fabs(row[j]):
                length, stopper = room / fabs(row[j]), j
        for j in range(self.rows):
            if self.sides[j]:
                self.multipliers[j] -= direction * length * row[j]
            else:
                self.levels[j] += direction * length * row[j]
        self.multipliers[k] += direction * length
        if stopper != k:
            j = stopper or k
            price = (self.sides[j] or side) * self.limits[2, j]
            self.multipliers[j] = price if self.multipliers[j] / price > 0.5 else 0
        if stopper:
            self.sweep(stopper, side if stopper == k else 0)

    cdef void sweep(self, Py_ssize_t k, double side) noexcept:
        """Hold or release a row, by an exchange step."""
        row, pivot, self.sides[k] = &self.tableau[k, 0], self.tableau[k, k], side
        for j in range(self.rows):
            if j != k:
                add(&self.tableau[j, 0], -row[j] / pivot, row, self.rows)
        for j in range(self.rows):
            row[j] = self.tableau[j, k] = row[j] / fabs(pivot)
        row[k] = -1 / pivot

    cdef void learn(
        self, double share, const double *step, const double *before, double *y, double *moved
    ) noexcept:
        """BFGS with Powell's damping. The Hessian times the step is the pull before it."""
        size = self.size
        self.pull(y)
        for i in range(size):
            y[i] = (before[i] - y[i]) / share
        cdef double expected = dot(before, step, size), seen = dot(y, step, size), kept = 1
        if not expected > 0:
            return
        if seen < 0.2 * expected:
            kept, seen = 0.8 * expected / (expected - seen), 0.2 * expected
        for i in range(size):
            y[i] = kept * y[i] + (1 - kept) * before[i]
        for i in range(size):
            moved[i] = dot(&self.inverse[i, 0], y, size)
        stretch = 1 + dot(moved, y, size) / seen
        for i in range(size):
            add(&self.inverse[i, 0], (stretch * step[i] - moved[i]) / seen, step, size)
            add(&self.inverse[i, 0], -step[i] / seen, moved, size)
