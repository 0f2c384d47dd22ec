"""Moves points onto the linear constraints, which takes no calls."""

from libc.math cimport ceil, fabs, floor

from brkgagopt._core cimport Seeded

import numpy as np

# A point is given up after so many passes over the rows.
cdef int MOST_PASSES = 200
# Real variables are moved until a row holds within this share of its tolerance.
cdef double PRECISION = 1e-6


cdef class Repair(Seeded):
    """For each broken row in turn, its real variables make the shortest move that mends it, as in
    Kaczmarz's method. Where they cannot, random integers take whole steps towards its limit.
    """

    cdef const double[::1] entries, floor, ceiling, tolerances, lower, upper, weights
    cdef const Py_ssize_t[::1] columns, starts
    cdef const unsigned char[::1] is_integer

    def __init__(self, problem, tolerances):
        matrix = problem.linear.matrix
        self.entries, self.tolerances = matrix.data, tolerances
        self.columns, self.starts = matrix.indices.astype(np.intp), matrix.indptr.astype(np.intp)
        self.floor, self.ceiling = problem.linear.floor, problem.linear.ceiling
        self.lower, self.upper = problem.lower, problem.upper
        widths = problem.upper - problem.lower
        self.weights = np.where(np.isfinite(widths), widths, 1).clip(max=1e100) ** 2
        self.is_integer = problem.integer.astype(np.uint8)

    def mend(self, double[:, ::1] points, seed):
        """Change these rounded points in place, and say which of them now meet every row."""
        cdef Py_ssize_t i
        self.twister.seed(seed)
        return np.array([self.mend_one(&points[i, 0]) for i in range(points.shape[0])], dtype=bool)

    cdef bint mend_one(self, double *x) noexcept:
        cdef Py_ssize_t row, count = self.floor.shape[0]
        cdef double gap
        cdef bint has_moved
        for _ in range(MOST_PASSES):
            has_moved = False
            for row in range(count):
                gap = self.gap(x, row)
                if fabs(gap) > PRECISION * self.tolerances[row] and self.move_reals(x, row, gap):
                    has_moved = True
                elif fabs(gap) > self.tolerances[row]:
                    self.move_integers(x, row, gap)
                    has_moved = True
            if not has_moved:
                break
        for row in range(count):
            if fabs(self.gap(x, row)) > self.tolerances[row]:
                return False
        return True

    cdef double gap(self, const double *x, Py_ssize_t row) noexcept:
        """The change of the row's value that would mend it."""
        cdef Py_ssize_t k
        cdef double value = 0
        for k in range(self.starts[row], self.starts[row + 1]):
            value += self.entries[k] * x[self.columns[k]]
        return min(max(value, self.floor[row]), self.ceiling[row]) - value

    cdef double room(self, const double *x, Py_ssize_t k, double gap) noexcept:
        """How far the variable of that entry can move in the direction that helps."""
        cdef Py_ssize_t i = self.columns[k]
        if self.entries[k] == 0:
            return 0
        return (self.upper[i] if self.entries[k] * gap > 0 else self.lower[i]) - x[i]

    cdef bint move_reals(self, double *x, Py_ssize_t row, double gap) noexcept:
        cdef Py_ssize_t i, k
        cdef double norm = 0
        for k in range(self.starts[row], self.starts[row + 1]):
            if not self.is_integer[self.columns[k]] and self.room(x, k, gap):
                norm += self.entries[k] * self.entries[k] * self.weights[self.columns[k]]
        for k in range(self.starts[row], self.starts[row + 1] if norm > 0 else 0):
            i = self.columns[k]
            if not self.is_integer[i]:
                x[i] += gap / norm * self.entries[k] * self.weights[i]
                x[i] = min(max(x[i], self.lower[i]), self.upper[i])
        return norm > 0

    cdef void move_integers(self, double *x, Py_ssize_t row, double gap) noexcept:
        """Each takes a random part of what is lacking, so that no one variable bears it all."""
        cdef Py_ssize_t k, first = self.starts[row], count = self.starts[row + 1] - first
        cdef double room, steps
        for _ in range(8 * count):
            k = first + self.twister.below(count)
            room = self.room(x, k, gap) * self.is_integer[self.columns[k]]
            if room:
                steps = min(floor(fabs(room)), ceil(fabs(gap / self.entries[k]) - 1e-9))
                steps = ceil(steps * self.twister.real()) * (1 if room > 0 else -1)
                x[self.columns[k]] += steps
                if (gap - steps * self.entries[k]) / gap * fabs(gap) <= self.tolerances[row]:
                    return
                gap -= steps * self.entries[k]
