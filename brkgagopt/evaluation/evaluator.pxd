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
    cdef public object memory  # where set, no point is paid for twice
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
    cdef double[:, ::1] table  # where `measure` collects each point's value and outputs
    cdef Py_ssize_t table_rows
    cdef list collected  # where `rows_at` collects each point's row
    cdef Py_ssize_t row_bytes

    # Each of these raises Stop when the run is over. The points must lie in the box.
    cdef int evaluate_rows(self, const double *points, Py_ssize_t count, Score *scores) except -1
    # The same, for points in the mapping's coordinates.
    cdef int evaluate_at(self, const double *places, Py_ssize_t count, Score *scores) except -1

    cdef int evaluate_all(self, const double *points, Py_ssize_t count, Score *scores) except -1
    cdef int evaluate_new(self, const double *points, Py_ssize_t count, Score *scores) except -1
    cdef int evaluate_later(self, const double *points, Py_ssize_t count, Score *scores) except -1
    cdef int rescore(self, const double *points, list rows, Score *scores) except -1
    cdef int tabulate(self, const double *row) except -1
    cdef bytes copy_of(self, const double *row)
    cdef int evaluate_here(self, const double *x, Score *score) except -1
    cdef int evaluate_there(self, const double *points, Py_ssize_t count, Score *scores) except -1
    cdef bint replay(self, const double *x, Score *score) except -1
    cdef int rescue(self, Score *spare) except -1
    cdef int absorb_stored(self, const double[::1] row, Score *score) except -1
    cdef void load(self, const double *x) noexcept
    cdef int absorb(self, const double *row, Score *score) except -1
