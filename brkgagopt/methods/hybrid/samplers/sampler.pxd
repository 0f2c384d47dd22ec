from brkgagopt._core cimport Seeded
from brkgagopt.evaluation.evaluator cimport Evaluator
from brkgagopt.evaluation.scoring cimport Score
from brkgagopt.problem.mapping cimport Mapping


cdef class Sampler(Seeded):
    cdef Evaluator evaluator
    cdef Mapping mapping
    cdef Py_ssize_t n, count  # keys in a row, and rows in this generation
    cdef double[:, ::1] keys, points, scores
    cdef public double[::1] best_keys  # of this run
    cdef public Score best
    cdef public bint finished

    cdef int reserve(self, Py_ssize_t rows) except -1
    # What a subclass supplies: fill `count` rows of `keys`, and learn from their `scores`.
    cdef int propose(self) except -1
    cdef int learn(self) except -1
    cdef int draw(self) except -1
