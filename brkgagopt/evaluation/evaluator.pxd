from brkgagopt.evaluation.calling.caller cimport Caller
from brkgagopt.evaluation.scoring cimport Score, Scorer
from brkgagopt.evaluation.tally cimport Tally
from brkgagopt.problem.mapping cimport Mapping


cdef class Evaluator(Tally):
    cdef readonly object problem
    cdef Caller caller
    cdef Scorer scorer
    cdef public object backend  # evaluates whole batches; None calls `caller` point by point
    cdef public object journal
    cdef readonly object store
    cdef public long long next_save
    cdef public Py_ssize_t batch_size  # the most points that go to the backend at once, or 0
    # Set while a lane runs. It takes points, and returns their rows once their round is over.
    cdef public object defer

    # A point is the user's variables, then any further numbers that a merit needs.
    cdef readonly Mapping mapping
    cdef readonly Py_ssize_t size
    cdef Py_ssize_t variables
    cdef double[::1] point  # the current one, its integers rounded
    cdef readonly object failed_at
    cdef public object best_residuals  # of a fit
    cdef bint keeps_residuals

    cdef readonly tuple known_widths
    cdef Py_ssize_t row_bytes

    # Each of these raises Stop when the run is over. The points must lie in the box.
    cdef list evaluate(self, const double *points, Py_ssize_t count, Score *scores, bint with_rows)
    # The same, for points in the mapping's coordinates.
    cdef int evaluate_at(self, const double *places, Py_ssize_t count, Score *scores) except -1

    cdef tuple answer(self, const double[:, ::1] points, bint with_rows)
    cdef list look_up(self, const double *points, Py_ssize_t count, Score *scores)
    cdef list obtain(self, const double *points, Py_ssize_t count, Score *scores, bint with_rows)
    cdef list rescored(self, const double *points, list rows, Score *scores)
    cdef Score rescore(self, const double *x, bytes row) noexcept
    cdef bytes copy_of(self, const double *row)
    cdef int evaluate_here(self, const double *x, Score *score, list rows) except -1
    cdef int evaluate_there(
        self, const double *points, Py_ssize_t count, Score *scores, list kept
    ) except -1
    cdef bint replay(self, const double *x, Score *score, list rows) except -1
    cdef int rescue(self, Score *spare) except -1
    cdef int absorb_stored(self, const double[::1] row, Score *score, list rows) except -1
    cdef void load(self, const double *x) noexcept
    cdef int absorb(self, const double *row, Score *score, list rows) except -1
