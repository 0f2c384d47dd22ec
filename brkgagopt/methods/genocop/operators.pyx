"""Genocop's population and its six operators, which never leave the polytope."""

from libc.math cimport fabs, log, pow, rint
from libc.string cimport memcpy

from brkgagopt._core cimport Seeded
from brkgagopt.methods.ranking cimport rank_slots

import numpy as np

cdef enum:
    UNIFORM, BOUNDARY, NON_UNIFORM, ARITHMETICAL, SIMPLE, HEURISTIC

# The paper gives neither the operators' frequencies, nor its q and w, nor how parents are picked.
cdef int[7] ROTATION = [UNIFORM, HEURISTIC, NON_UNIFORM, ARITHMETICAL, BOUNDARY, HEURISTIC, SIMPLE]
cdef int ATTEMPTS = 10
cdef double MEAN_PARENT_RANK = 0.25
cdef double ROUNDING = 4e-15


cdef class Breeder(Seeded):
    cdef Py_ssize_t size, count
    cdef double nonuniformity
    cdef const Py_ssize_t[::1] free, basic
    cdef const double[::1] offset, lower, upper, floor, ceiling, box_lower, box_upper
    cdef const double[:, ::1] slopes, rows
    cdef const unsigned char[::1] integer
    cdef double[:, ::1] children

    cdef public double[:, ::1] genes, scores  # a score is (0, fitness)
    cdef public Py_ssize_t[::1] ranking
    cdef public Py_ssize_t turn

    saved = ("generator", "genes", "scores", "ranking", "turn")

    def __init__(self, polytope, lower, upper, population, parents, nonuniformity, seed):
        self.free, self.basic = polytope.free, polytope.basic
        self.offset, self.slopes = polytope.offset, polytope.slopes
        self.lower, self.upper = polytope.lower, polytope.upper
        self.rows, self.floor, self.ceiling = polytope.rows, polytope.floor, polytope.ceiling
        self.integer = polytope.integer.astype(np.uint8)
        self.box_lower, self.box_upper = lower, upper
        self.size, self.count, self.nonuniformity = len(polytope.free), population, nonuniformity
        self.genes, self.scores = np.zeros((population, self.size)), np.zeros((population, 2))
        self.children = np.zeros((parents, self.size))
        self.ranking = np.arange(population, dtype=np.intp)
        self.twister.seed(seed)

    def best_genes(self):
        return np.array(self.genes[self.ranking[0]])

    def best_fitness(self):
        return self.scores[self.ranking[0], 1]

    def points(self, const double[:, ::1] genes):
        """The variables, the eliminated ones included, for each row of genes."""
        cdef Py_ssize_t k, i, j
        cdef double value
        points = np.empty((genes.shape[0], self.box_lower.shape[0]))
        cdef double[:, ::1] view = points
        for k in range(genes.shape[0]):
            view[k, :] = self.box_lower
            for i in range(self.size):
                view[k, self.free[i]] = genes[k, i]
            for j in range(self.basic.shape[0]):
                value = self.offset[j]
                for i in range(self.size):
                    value += self.slopes[j, i] * genes[k, i]
                i = self.basic[j]
                view[k, i] = min(max(value, self.box_lower[i]), self.box_upper[i])
        return points

    def holds(self, genes):
        cdef double[::1] z = np.array(genes)
        return self.size and self.admit(&z[0])

    def wander(self, genes):
        """A random feasible point: uniform mutations of every gene in turn, a few times over."""
        moved = np.array(genes)
        cdef double[::1] z = moved
        cdef Py_ssize_t i, step
        cdef double before
        for step in range(self.size * (4 if self.rows.shape[0] else 1)):
            i = step % self.size
            before = z[i]
            self.mutate(&z[0], i, UNIFORM, 0)
            if self.integer[i]:
                z[i] = self.whole(z[i], i)
                if not self.admit(&z[0]):
                    z[i] = before
        return moved

    def fill(self, genes, double fitness):
        """Make the population copies of one point, as the paper does."""
        np.asarray(self.genes)[:] = genes
        self.scores[:, 1] = fitness
        rank_slots(&self.ranking[0], self.count, &self.scores[0, 0])

    def generation(self, double age, fitness):
        """Replace the worst by new offspring. `age` is the paper's t / T."""
        cdef Py_ssize_t k, slot, born = 0
        cdef const double[::1] values
        for _ in range(self.children.shape[0]):
            self.turn = (self.turn + 1) % 7
            born += self.conceive(&self.children[born, 0], ROTATION[self.turn], age)
        if not born:
            return
        values = fitness(self.points(self.children[:born]))
        for k in range(born):
            slot = self.ranking[self.count - 1 - k]
            memcpy(&self.genes[slot, 0], &self.children[k, 0], self.size * sizeof(double))
            self.scores[slot, 1] = values[k]
        rank_slots(&self.ranking[0], self.count, &self.scores[0, 0])

    cdef Py_ssize_t pick_rank(self) noexcept:
        """Better ranks are exponentially more likely."""
        cdef double share = -log(1 - self.twister.real()) * MEAN_PARENT_RANK
        return <Py_ssize_t>(share * self.count) % self.count

    cdef bint conceive(self, double *child, int operator, double age) noexcept:
        cdef Py_ssize_t i, cut, attempt, first = self.pick_rank(), second = self.pick_rank()
        cdef double share
        if operator == HEURISTIC and second < first:
            first, second = second, first
        cdef const double *x = &self.genes[self.ranking[first], 0]
        cdef const double *y = &self.genes[self.ranking[second], 0]
        if operator in (UNIFORM, BOUNDARY, NON_UNIFORM):
            memcpy(child, x, self.size * sizeof(double))
            self.mutate(child, self.twister.below(self.size), operator, age)
            return self.admit(child)
        # Each crossover is x + share * (y - x), on the genes from `cut` on.
        cut = 1 + self.twister.below(self.size - 1) if operator == SIMPLE and self.size > 1 else 0
        for attempt in range(ATTEMPTS):
            if operator == SIMPLE:
                share = 1 - <double>attempt / ATTEMPTS
            else:
                share = self.twister.real() * (-1 if operator == HEURISTIC else 1)
            for i in range(self.size):
                child[i] = x[i] if i < cut else y[i] if share == 1 else x[i] + share * (y[i] - x[i])
            if self.admit(child):
                return True
        return False

    cdef void mutate(self, double *z, Py_ssize_t gene, int operator, double age) noexcept:
        cdef Py_ssize_t i, j
        cdef double left = self.lower[gene], right = self.upper[gene], value, slope, down, up, end
        for j in range(self.rows.shape[0]):
            slope = self.rows[j, gene]
            if slope != 0:
                value = 0
                for i in range(self.size):
                    value += self.rows[j, i] * z[i]
                down, up = (self.floor[j] - value) / slope, (self.ceiling[j] - value) / slope
                left = max(left, z[gene] + min(down, up, 0))
                right = min(right, z[gene] + max(down, up, 0))
        end = left if self.twister.word() >> 31 else right
        if operator == UNIFORM:
            value = left + self.twister.real() * (right - left)
        elif operator == BOUNDARY:
            value = end
        else:
            value = self.twister.real() * pow(1 - age, self.nonuniformity)
            value = z[gene] + (end - z[gene]) * value
        z[gene] = min(max(value, left), right)

    cdef double whole(self, double value, Py_ssize_t gene) noexcept:
        return min(max(rint(value), self.lower[gene] + 0.5), self.upper[gene] - 0.5)

    cdef bint admit(self, double *z) noexcept:
        """Round the integer genes, and say whether the point lies in the polytope."""
        cdef Py_ssize_t i, j
        cdef double value, slack
        for i in range(self.size):
            if not self.lower[i] <= z[i] <= self.upper[i]:
                return False
            if self.integer[i]:
                z[i] = self.whole(z[i], i)
        for j in range(self.rows.shape[0]):
            value = slack = 0
            for i in range(self.size):
                value += self.rows[j, i] * z[i]
                slack += ROUNDING * fabs(self.rows[j, i] * z[i])
            if not self.floor[j] - slack <= value <= self.ceiling[j] + slack:
                return False
        return True
