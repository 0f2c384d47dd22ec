"""The scores of the orders so far, in which the annealing looks up many moves for each call."""

import numpy as np

# 25 MB, which hold the 362,880 orders of nine items. A full table forgets its worse half.
cdef Py_ssize_t MOST_SLOTS = 2**20


cdef class Memory:
    saved = ("content",)

    def __init__(self):
        self.content = [np.empty(0, dtype=np.uint64), np.empty((0, 2))]

    @property
    def content(self):
        used = np.flatnonzero(self.names)
        return [np.asarray(self.names)[used], np.asarray(self.scores)[used]]

    @content.setter
    def content(self, content):
        cdef const uint64_t[::1] names = content[0]
        cdef const double[:, ::1] scores = content[1]
        cdef Py_ssize_t k, slots = min(1024 << (len(names) // 512).bit_length(), MOST_SLOTS)
        self.names, self.scores = np.zeros(slots, dtype=np.uint64), np.empty((slots, 2))
        self.count = 0
        for k in range(len(names)):
            self.add(names[k], Score(scores[k, 0], scores[k, 1]))

    cdef Py_ssize_t slot(self, uint64_t name) noexcept:
        cdef Py_ssize_t mask = self.names.shape[0] - 1, k = (name >> 40) & mask
        while self.names[k] and self.names[k] != name | 1:
            k = (k + 1) & mask
        return k

    cdef bint find(self, uint64_t name, Score *score) noexcept:
        cdef Py_ssize_t k = self.slot(name)
        if self.names[k]:
            score[0] = Score(self.scores[k, 0], self.scores[k, 1])
        return self.names[k] != 0

    cdef int add(self, uint64_t name, Score score) except -1:
        cdef Py_ssize_t k = self.slot(name)
        self.count += not self.names[k]
        self.names[k], self.scores[k, 0], self.scores[k, 1] = name | 1, score.violation, score.value
        if 4 * self.count > 3 * self.names.shape[0]:
            names, scores = self.content
            kept = slice(None)
            if self.names.shape[0] == MOST_SLOTS:
                kept = np.lexsort((names, *scores.T[::-1]))[:self.count // 2]
            self.content = [names[kept], scores[kept]]
        return 0
