"""Chooses points by their objectives, which are minimised and run from 0 to 1 along the front."""

from libc.math cimport INFINITY, pow

import numpy as np

# A point at an end of the front counts as if it had a neighbour this far beyond.
cdef double BEYOND = 0.1
# No side of a point's box counts for more than this many times its depth, with two objectives.
# With more, a side often runs on between the neighbours, so the limit is a root of this.
# A new best value of one objective counts this many times its advance, so that the ends are found.
cdef double STRETCH = 30


cdef class Gains:
    """How much points would add to a front: the mean side of the box that each alone dominates.

    Unlike the hypervolume, this takes no reference point, and is cheap for many objectives. The
    gain of a dominated point is its distance behind the front, as a negative number.
    """

    cdef const double[:, ::1] values
    # How far each point can fall back until it is dominated: along each axis, and along all.
    cdef double[:, ::1] sides
    cdef double[::1] depths
    cdef double[::1] least  # of each objective in the front
    cdef double stretch

    def __init__(self, values, const double[:, ::1] front):
        self.values = np.ascontiguousarray(values)
        self.sides = np.maximum(1 - np.asarray(self.values), 0) + BEYOND
        self.depths = np.full(len(values), INFINITY)
        self.stretch = pow(STRETCH, 1.0 / (self.values.shape[1] - 1))
        self.least = np.full(self.values.shape[1], INFINITY)
        if front.shape[0]:
            self.meet(&front[0, 0], front.shape[0])

    cdef void meet(self, const double *others, Py_ssize_t count) noexcept:
        cdef Py_ssize_t i, j, k, axis, size = self.values.shape[1]
        cdef double lead, second, gap, depth
        cdef const double *own
        for j in range(count * size):
            self.least[j % size] = min(self.least[j % size], others[j])
        for i in range(self.values.shape[0]):
            own, depth = &self.values[i, 0], self.depths[i]
            for j in range(count):
                lead, second, axis = others[j * size] - own[0], -INFINITY, 0
                for k in range(1, size):
                    gap = others[j * size + k] - own[k]
                    second = max(second, min(gap, lead))
                    axis = k if gap > lead else axis
                    lead = max(gap, lead)
                depth = lead if lead < depth else depth
                if second <= 0 and lead < self.sides[i, axis]:
                    self.sides[i, axis] = lead
            self.depths[i] = depth

    cdef double length(self, Py_ssize_t i) noexcept:
        cdef Py_ssize_t k, size = self.values.shape[1]
        if not self.depths[i] > 0:
            return self.depths[i]
        cdef double volume = 1, advance = 0, most = self.stretch * self.depths[i]
        for k in range(size):
            volume *= min(self.sides[i, k], most) / most
            advance = max(advance, self.least[k] - self.values[i, k])
        return max(most * pow(volume, 1.0 / size), STRETCH * advance) if most < INFINITY else 1

    def lengths(self):
        return np.array([self.length(i) for i in range(self.values.shape[0])])

    def take(self, Py_ssize_t count, const double[::1] excess):
        """Those of least excess and most gain. Each joins the front before the next is chosen."""
        cdef Py_ssize_t i, best
        cdef double length, most
        cdef unsigned char[::1] taken = np.zeros(self.values.shape[0], dtype=np.uint8)
        chosen = []
        for _ in range(min(count, self.values.shape[0])):
            best, most = -1, 0
            for i in range(self.values.shape[0]):
                if taken[i] or best >= 0 and excess[i] > excess[best]:
                    continue
                if best < 0 or excess[i] < excess[best]:
                    best, most = i, self.length(i)
                elif STRETCH * self.depths[i] > most or self.depths[i] > most:
                    length = self.length(i)
                    if length > most:
                        best, most = i, length
            taken[best] = True
            chosen.append(best)
            self.meet(&self.values[best, 0], 1)
        return np.array(chosen, dtype=np.intp)


def spread(const double[:, ::1] values, Py_ssize_t count):
    """The best in each objective, and then always the point that is farthest from those chosen."""
    cdef Py_ssize_t i, k, last, farthest = 0
    cdef double squared
    cdef double[::1] distances = np.full(values.shape[0], INFINITY)
    chosen, ends = [], list(dict.fromkeys(np.argmin(values, axis=0).tolist()))
    while len(chosen) < min(count, values.shape[0]):
        last = ends.pop() if ends else farthest
        chosen.append(last)
        distances[last] = -1
        for i in range(values.shape[0]):
            squared = 0
            for k in range(values.shape[1]):
                squared += (values[i, k] - values[last, k]) * (values[i, k] - values[last, k])
            distances[i] = min(distances[i], squared)
            if i == 0 or distances[i] > distances[farthest]:
                farthest = i
    return np.sort(chosen)
