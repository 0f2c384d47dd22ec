"""A climb by moves of a few variables, which learns what kinds and sizes of move gain most.

Kinks, penalties and whole numbers stop a descent, yet often let a few variables through.
"""

from libc.math cimport INFINITY, copysign, fabs, pow, rint
from libc.string cimport memcpy

from brkgagopt.evaluation.scoring cimport Score, better, gain_between
from brkgagopt.methods.hybrid.samplers.sampler cimport Sampler

import numpy as np

cdef enum:
    SINGLE, TRANSFER, SEVERAL, ONWARD, KINDS
cdef enum:
    SIZES = 20  # each a third of the one before
    TRAIL = 8

# What a move keeps of its past gains at each try, and the share of tries that ignore them.
cdef double MEMORY = 0.98
cdef double EXPLORE = 0.3


cdef class Moves(Sampler):
    cdef const unsigned char[::1] integer, unordered
    cdef Py_ssize_t[::1] chosen
    cdef double[::1] weights

    # The recent mean gain of each kind and size of move.
    cdef public double[::1] gains
    # Earlier points, ever longer ago, and the sum of the last generation's successful moves.
    cdef public double[:, ::1] trail
    cdef public double[::1] combined
    cdef public bint has_combined
    cdef public long long steps

    saved = (
        "generator", "gains", "trail", "combined", "has_combined", "steps", "best_keys", "best",
        "finished",
    )

    def __init__(self, cube, seed, count):
        super().__init__(cube, seed)
        self.integer = cube.integer.astype(np.uint8)
        self.unordered = cube.unordered.astype(np.uint8)
        self.count = count
        self.reserve(self.count)
        self.chosen = np.zeros(self.count, dtype=np.intp)
        self.gains, self.weights = np.zeros((2, KINDS * SIZES))
        self.combined = np.zeros(self.n)
        self.restart(np.zeros(self.n), (INFINITY, INFINITY))
        self.finished = True

    def restart(self, keys, score):
        self.best_keys, self.best = np.array(keys), Score(score[0], score[1])
        self.trail = np.tile(keys, (TRAIL, 1))
        self.has_combined, self.steps, self.finished = False, 0, False

    cdef int propose(self) except -1:
        cdef Py_ssize_t k, i
        cdef double total = 0, reach = 0
        for i in range(KINDS * SIZES):
            total += self.gains[i]
        # Every move keeps a chance, the large ones most.
        for i in range(KINDS * SIZES):
            reach += EXPLORE / KINDS * 0.25 * pow(0.75, i % SIZES)
            if total > 0:
                reach += (1 - EXPLORE) * self.gains[i] / total
            self.weights[i] = reach
        for k in range(self.count):
            memcpy(&self.keys[k, 0], &self.best_keys[0], self.n * sizeof(double))
            total, i = self.twister.real() * reach, 0
            while self.weights[i] < total:
                i += 1
            self.chosen[k] = i
            self.move(&self.keys[k, 0], i // SIZES, pow(3, -(i % SIZES) - self.twister.real()))
        if self.has_combined:
            self.keys[0, :], self.chosen[0] = self.combined, -1
        return 0

    cdef double slope(self, const double *keys, Py_ssize_t i) noexcept:
        return self.mapping.slope(self.mapping.free_axes[i], keys[i])

    cdef Py_ssize_t partner(self, Py_ssize_t i) noexcept:
        """Another variable. Those that stand close in the list often belong together."""
        if self.twister.word() >> 31:
            return (i + <Py_ssize_t>pow(self.n - 1, self.twister.real())) % self.n
        return (i + 1 + self.twister.below(self.n - 1)) % self.n

    cdef double shift(self, double *keys, Py_ssize_t i, double step) noexcept:
        """Move one key, by whole numbers for an integer. Returns the variable's change."""
        cdef double slope = self.slope(keys, i), old = keys[i]
        if self.unordered[i]:
            keys[i] = (old + (1 + self.twister.below(<int>slope - 1)) / slope) % 1
            return 0
        if self.integer[i]:
            step = copysign(max(1, rint(fabs(step) * slope)), step) / slope
            if not 0 <= old + step <= 1:
                step = -step
        keys[i] = min(max(old + step, 0), 1)
        return (keys[i] - old) * slope

    cdef void move(self, double *keys, Py_ssize_t kind, double size) noexcept:
        cdef Py_ssize_t j, i = self.twister.below(self.n)
        cdef double change, step = size if self.twister.word() >> 31 else -size
        cdef const double *earlier
        if kind == ONWARD and self.steps:
            earlier = &self.trail[self.twister.below(TRAIL), 0]
            for j in range(self.n):
                keys[j] = min(max(keys[j] + 3 * pow(size, 0.2) * (keys[j] - earlier[j]), 0), 1)
            if self.differs(keys):
                return
        if keys[i] == (step > 0):
            step = -step
        change = self.shift(keys, i, step)
        if kind == TRANSFER and self.n > 1:
            # What one variable gains another loses, which keeps a total.
            j = self.partner(i)
            change += self.shift(keys, j, -change / self.slope(keys, j))
            if change and not self.integer[i]:
                self.shift(keys, i, -change / self.slope(keys, i))
        elif kind == SEVERAL:
            for _ in range(<Py_ssize_t>pow(self.n, self.twister.real())):
                self.twister.normals(&step, 1)
                self.shift(keys, self.twister.below(self.n), size * step)

    cdef bint differs(self, const double *keys) noexcept:
        cdef Py_ssize_t i
        for i in range(self.n):
            if keys[i] != self.best_keys[i]:
                return True
        return False

    cdef int learn(self) except -1:
        cdef const Score *scores = <Score *>&self.scores[0, 0]
        cdef Py_ssize_t k, i, winner = 0, successes = 0
        cdef double gain, key
        self.combined[:] = self.best_keys
        for k in range(self.count):
            gain = 0
            if better(scores[k], self.best) and self.best.value < INFINITY:
                successes += 1
                gain = gain_between(self.best, scores[k])
                for i in range(self.n):
                    key = self.combined[i] + self.keys[k, i] - self.best_keys[i]
                    self.combined[i] = min(max(key, 0), 1)
            if self.chosen[k] >= 0:
                self.gains[self.chosen[k]] *= MEMORY
                self.gains[self.chosen[k]] += gain
            if better(scores[k], scores[winner]):
                winner = k
        self.has_combined = successes > 1
        if successes:
            self.steps += 1
            for k in range(TRAIL):
                if self.steps % (1 << k) == 0:
                    self.trail[k, :] = self.best_keys
        if not better(self.best, scores[winner]):
            self.best, self.best_keys[:] = scores[winner], self.keys[winner]
        return 0
