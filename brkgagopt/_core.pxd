from brkgagopt.evaluation.evaluator cimport Evaluator
from brkgagopt.evaluation.scoring cimport Score
from brkgagopt.methods.twister cimport Twister


cdef class Seeded:
    cdef Twister twister


cdef class Population(Seeded):
    cdef readonly Py_ssize_t count, size, elite_count, mutant_count
    cdef readonly double inheritance
    # One row per slot. `breed` fills `spare_keys` and `spare_scores`, then swaps them with these.
    cdef public double[:, ::1] keys, scores
    cdef double[:, ::1] spare_keys, spare_scores
    cdef public Py_ssize_t[::1] ranking  # slots, best first, as of the last `rank`
    cdef public bint avoids_copies  # a child that the population has already is bred again

    cpdef void scatter(self, Py_ssize_t first) noexcept
    cdef void mate(self, double *child) noexcept
    cpdef void breed(self) noexcept
    cpdef void rank(self) noexcept


# One local improvement, turned inside out so that many can advance in step:
# `begin`, then while `propose` is true, evaluate `candidate` and pass its score to `judge`.
cdef class Walk(Seeded):
    cdef long long idle_calls  # those that gave the very score of the point
    cdef Evaluator evaluator
    cdef Py_ssize_t size
    cdef const double[::1] lower, upper
    cdef double[::1] point, candidate
    cdef Score score
    cdef double step, last_step
    cdef long long examined, max_points
    cdef bint moved

    cdef void begin(self, double first_step, double last_step, long long max_points) noexcept
    cdef bint propose(self) except -1
    cdef bint draw_neighbour(self) noexcept
    cdef void judge(self, Score score) noexcept
    cdef int finish(self) except -1
