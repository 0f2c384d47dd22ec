"""One run of adaptive differential evolution, whose population shrinks over a planned length.

This is Tanabe and Fukunaga's L-SHADE, with the memory of Brest and others' jSO and the rank-based
choice of Stanovov and others' LSHADE-RSP.
"""

from libc.math cimport INFINITY, M_PI, fabs, tan
from libc.string cimport memcpy

from brkgagopt.evaluation.scoring cimport Score, better, gain_between
from brkgagopt.methods.hybrid.samplers.sampler cimport Sampler
from brkgagopt.methods.ranking cimport rank_slots

import numpy as np

cdef enum:
    MEMORY = 5
    LEAST_SIZE = 4

# A run that settles above the best value of all need not be followed to its last digit.
cdef double SHARE_OF_GAP = 0.01


cdef class DifferentialEvolution(Sampler):
    cdef Py_ssize_t rows
    cdef Py_ssize_t[::1] ranking
    cdef double[:, ::1] drawn  # each trial's F and CR

    # The first `size` rows are the population, best first. The archive has replaced parents.
    cdef public double[:, ::1] members, member_scores, archive, memory
    cdef public Py_ssize_t size, archived, turn
    cdef public long long length, used

    saved = (
        "capacity", "generator", "members", "member_scores", "archive", "memory", "size",
        "archived", "turn", "length", "used", "best_keys", "best", "finished",
    )

    def __init__(self, cube, seed):
        super().__init__(cube, seed)
        self.restart(np.zeros((LEAST_SIZE, self.n)), 1)
        self.finished = True

    @property
    def capacity(self):
        return self.rows

    @capacity.setter
    def capacity(self, Py_ssize_t rows):
        self.reserve(rows)
        self.rows = rows
        self.members, self.archive = np.zeros((2, rows, self.n))
        self.member_scores, self.drawn = np.full((2, rows, 2), INFINITY)
        self.ranking = np.zeros(rows, dtype=np.intp)

    def restart(self, members, long long length):
        """Begin with these keys, and plan for that many calls."""
        self.capacity = self.size = len(members)
        np.asarray(self.members)[:] = members
        self.memory = np.tile([0.3, 0.8], (MEMORY, 1))
        self.memory[MEMORY - 1, :] = 0.9
        self.best_keys, self.best = np.zeros(self.n), Score(INFINITY, INFINITY)
        self.length, self.used, self.archived, self.turn = length, 0, 0, 0
        self.finished = False

    cdef int propose(self) except -1:
        cdef Py_ssize_t k
        self.count = self.size
        if not self.used:
            self.keys[:, :] = self.members
            return 0
        for k in range(self.size):
            self.draw_parameters(k)
            self.make_trial(k)
        return 0

    cdef void draw_parameters(self, Py_ssize_t k) noexcept:
        cdef Py_ssize_t slot = self.twister.below(MEMORY)
        cdef double factor = 0, noise
        while factor <= 0:
            factor = self.memory[slot, 0] + 0.1 * tan(M_PI * (self.twister.real() - 0.5))
        self.twister.normals(&noise, 1)
        self.drawn[k, 0] = min(factor, 1)
        self.drawn[k, 1] = min(max(self.memory[slot, 1] + 0.1 * noise, 0), 1)

    cdef Py_ssize_t by_rank(self) noexcept:
        """The chance of a member falls linearly with its rank."""
        cdef Py_ssize_t first = self.twister.below(self.size)
        return min(first, <Py_ssize_t>self.twister.below(self.size))

    cdef void make_trial(self, Py_ssize_t k) noexcept:
        cdef double age = <double>self.used / self.length, factor = self.drawn[k, 0], key
        cdef Py_ssize_t i, first = k, second = k, sure = self.twister.below(self.n)
        cdef Py_ssize_t leaders = max(2, <Py_ssize_t>((0.25 - 0.125 * age) * self.size))
        cdef const double *x = &self.members[k, 0]
        cdef const double *leader = &self.members[self.twister.below(leaders), 0]
        cdef const double *minus
        cdef double[2] either
        cdef double threshold = self.drawn[k, 1] * 4294967296.0
        while first == k:
            first = self.by_rank()
        while second == k or second == first:
            second = self.twister.below(self.size + self.archived)
        if second < self.size:
            minus = &self.members[second, 0]
        else:
            minus = &self.archive[second - self.size, 0]
        plus, trial = &self.members[first, 0], &self.keys[k, 0]
        for i in range(self.n):
            key = x[i] + factor * (leader[i] - x[i] + plus[i] - minus[i])
            if not 0 <= key <= 1:
                key = (x[i] + (key > 1)) / 2
            # An index, because the processor would guess a branch wrongly half of the time.
            either[0], either[1] = x[i], key
            trial[i] = either[(self.twister.word() < threshold) | (i == sure)]

    cdef int learn(self) except -1:
        self.select()
        self.used += self.count
        self.sort_and_shrink()
        self.best = (<Score *>&self.member_scores[0, 0])[0]
        self.best_keys[:] = self.members[0]
        self.finished = self.used >= 1.2 * self.length or self.has_settled()
        return 0

    cdef void select(self) noexcept:
        """Keep each trial that is no worse, and move the memory to the parameters that gained."""
        cdef Score *old = <Score *>&self.member_scores[0, 0]
        cdef const Score *new = <Score *>&self.scores[0, 0]
        cdef size_t row_bytes = self.n * sizeof(double)
        cdef double gain
        cdef double[2] sums = [0, 0], squares = [0, 0]
        cdef Py_ssize_t k, j, slot
        for k in range(self.count):
            if better(new[k], old[k]) and old[k].value < INFINITY:
                gain = gain_between(old[k], new[k])
                for j in range(2):
                    sums[j] += gain * self.drawn[k, j]
                    squares[j] += gain * self.drawn[k, j] * self.drawn[k, j]
                slot = self.archived if self.archived < self.size else self.twister.below(self.size)
                memcpy(&self.archive[slot, 0], &self.members[k, 0], row_bytes)
                self.archived = max(self.archived, slot + 1)
            if not better(old[k], new[k]):
                memcpy(&self.members[k, 0], &self.keys[k, 0], row_bytes)
                old[k] = new[k]
        if sums[0] > 0:
            for j in range(2):
                gain = squares[j] / sums[j] if sums[j] > 0 else 0
                self.memory[self.turn, j] = (self.memory[self.turn, j] + gain) / 2
            self.turn = (self.turn + 1) % (MEMORY - 1)

    cdef void sort_and_shrink(self) noexcept:
        """The trials' buffers are free by now."""
        cdef double left = max(1 - <double>self.used / self.length, 0)
        cdef Py_ssize_t k
        rank_slots(&self.ranking[0], self.size, &self.member_scores[0, 0])
        self.size = min(self.size, LEAST_SIZE + <Py_ssize_t>((self.rows - LEAST_SIZE) * left + 0.5))
        self.archived = min(self.archived, self.size)
        for k in range(self.size):
            memcpy(&self.keys[k, 0], &self.members[self.ranking[k], 0], self.n * sizeof(double))
            memcpy(&self.scores[k, 0], &self.member_scores[self.ranking[k], 0], sizeof(Score))
        self.members, self.keys = self.keys, self.members
        self.member_scores, self.scores = self.scores, self.member_scores

    cdef bint has_settled(self) noexcept:
        """Whether the population's values lie close together, beside their gap to the best."""
        cdef Score worst = (<Score *>&self.member_scores[0, 0])[self.size - 1]
        cdef Score record = self.evaluator.tally.best
        cdef double low = self.best.violation or self.best.value
        if (worst.violation > 0) != (self.best.violation > 0) or self.used <= 3 * self.rows:
            return False
        cdef double gap = low - (record.violation if self.best.violation else record.value)
        cdef double spread = (worst.violation or worst.value) - low
        return not spread > max(SHARE_OF_GAP * gap, 1e-13 * fabs(low))
