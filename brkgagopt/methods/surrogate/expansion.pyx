"""Models and their derivatives at one place, which a subproblem's solver needs very often."""

from libc.math cimport exp, expm1, sqrt

import numpy as np


cdef class Expansion:
    """Several functions of z = (axes(place) - centre) · scales, each of the form

        linear · z + Σ weight (1 + r) exp(-r) + Σ squared (node · z)²,  r = |z - node| / length.

    An axis with a bend of 0 is the place's own. Another undoes a logarithm, as in `Coordinates`.
    The weights have a row for each node, and `linear` has one for each function.
    """

    def __init__(self, axes, nodes, length, weights, squared, linear):
        self.centre, self.scales, self.bends = map(np.ascontiguousarray, axes)
        self.nodes, self.weights, self.squared, self.linear = map(
            np.ascontiguousarray, (nodes, weights, squared, linear)
        )
        self.z, self.stretch, self.gap = np.empty((3, len(self.centre)))
        self.length = length

    cdef void add_to(self, const double *place, double *values, double *jacobian) noexcept:
        """Its functions are the first rows of these."""
        cdef Py_ssize_t i, j, k, size = self.z.shape[0], count = self.linear.shape[0]
        cdef double axis, apart, product, decay, pull, push
        for i in range(size):
            axis, self.stretch[i] = place[i], self.scales[i]
            if self.bends[i]:
                axis = expm1(self.bends[i] * place[i]) / expm1(self.bends[i])
                self.stretch[i] *= self.bends[i] * (axis + 1 / expm1(self.bends[i]))
            self.z[i] = (axis - self.centre[i]) * self.scales[i]
            for j in range(count):
                values[j] += self.linear[j, i] * self.z[i]
                jacobian[j * size + i] += self.linear[j, i] * self.stretch[i]
        for k in range(self.nodes.shape[0]):
            apart = product = 0
            for i in range(size):
                self.gap[i] = (self.nodes[k, i] - self.z[i]) / self.length
                apart += self.gap[i] * self.gap[i]
                product += self.nodes[k, i] * self.z[i]
            apart = sqrt(apart)
            decay = exp(-apart)
            for j in range(count):
                pull, push = self.weights[k, j] * decay, self.squared[k, j] * product
                if pull:
                    values[j] += pull * (1 + apart) + push * product
                    pull, push = pull / self.length, 2 * push
                    for i in range(size):
                        jacobian[j * size + i] += (
                            pull * self.gap[i] + push * self.nodes[k, i]
                        ) * self.stretch[i]
