cimport cython

from brkgagopt.evaluation.calling.caller cimport Caller
from brkgagopt.evaluation.journal cimport Entry, Journal
from brkgagopt.evaluation.scoring cimport Score, Scorer
from brkgagopt.evaluation.tally cimport Tally
from brkgagopt.problem.mapping cimport Mapping


@cython.final
cdef class Evaluator:
    cdef readonly object problem
    cdef readonly object method
    cdef readonly Journal journal
    cdef readonly Scorer scorer
    cdef readonly Tally tally
    cdef readonly Caller caller
    cdef readonly object backend  # evaluates whole batches; None calls `caller` point by point
    cdef public Py_ssize_t batch_size  # the most points that are with the backend at once, or 0
    cdef public object rounds  # of an asynchronous run, or None
    cdef public object defer  # set while a task runs: it returns once its entries are answered
    # A point is the user's variables, then any further numbers that a merit needs.
    cdef readonly Mapping mapping
    cdef readonly Py_ssize_t size
    cdef public object failed_at
    cdef readonly object watch  # over the failures, where those are skipped
    cdef object units  # the watch over those of a program's outputs
    cdef readonly bint has_function  # or else the user makes the calls
    cdef readonly bint writes_back
    cdef object rewrites  # takes the points that the function has changed
    cdef readonly object arrays  # the limited outputs, if there are any
    cdef bint may_spread  # whether a row may be wider than the plain one that a call returns
    cdef bint has_warned, abridges, settles_batches

    # These raise Stop when the run is over. The points must lie in the box. The last two change
    # them as a function that writes back has. For `evaluate_at` they are the mapping's coordinates.
    cdef list evaluate(self, const double *points, Py_ssize_t count, Score *scores, int need)
    cdef int evaluate_in_place(self, double *points, Py_ssize_t count, Score *scores) except -1
    cdef int evaluate_at(self, double *places, Py_ssize_t count, Score *scores) except -1
    cdef int evaluate_warped(self, places, Score *scores) except -1

    # The stages of `evaluate`, in their order.
    cdef bint score_directly(self, const double *points, Py_ssize_t count, Score *scores) except -1
    cdef int show_gain(self) except -1
    cdef int load(self, const double *x) except -1
    cdef Entry request(self, int need)
    cdef int answer(self, list entries, Score *scores) except -1
    cdef int obtain(self, list entries) except -1
    cdef int call(self, int need) except -1
    cdef int take_answer(
        self, Entry entry, const double[::1] row, widths, double seconds, more
    ) except -1
    cdef Entry take_row(self, Entry entry, double seconds)
    cdef int call_batch(self, list entries) except -1
    cdef object as_sent(self, list entries)
    cdef int take_part(self, part, list entries, Py_ssize_t first) except -1
    cdef int book(self) except -1
    cdef int count_finished(self) except -1
    cdef int abridge(self, Entry entry) except -1
    cpdef int settle(self) except -1
