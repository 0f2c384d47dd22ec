from brkgagopt.evaluation.calling.caller cimport Caller
from brkgagopt.evaluation.scoring cimport Score, Scorer
from brkgagopt.evaluation.store cimport Evaluation, Store
from brkgagopt.evaluation.tally cimport Tally
from brkgagopt.problem.mapping cimport Mapping


# What a method needs besides the scores: nothing, rows that may be short, or whole rows.
cdef enum Need:
    SCORES, ROWS, RESIDUALS


cdef class Evaluator(Tally):
    cdef readonly object problem
    cdef readonly Caller caller
    cdef Scorer scorer
    cdef readonly Store store
    cdef public object backend  # evaluates whole batches; None calls `caller` point by point
    cdef readonly list logs  # each is told of every call, in their order
    cdef public object archive  # of a front: it is offered every point, called or known
    cdef public long long pause_at  # the call from which `drive` returns between two steps
    cdef public Py_ssize_t batch_size  # the most points that go to the backend at once, or 0
    # Set while a lane runs. It takes points, and returns their rows once their round is over.
    cdef public object defer
    cdef long long idle  # points that the store has answered since the last call

    # A point is the user's variables, then any further numbers that a merit needs.
    cdef readonly Mapping mapping
    cdef readonly Py_ssize_t size
    cdef Py_ssize_t variables
    cdef double[::1] point  # the current one, its integers rounded
    cdef readonly object failed_at
    cdef object residuals_at_best  # of a fit
    cdef readonly object gaps
    # At the best point: the values of the constraints, and a simulation's outputs.
    cdef public list best_constraints
    cdef public dict best_outputs
    cdef dict outputs  # of the current point
    # By point, the outputs of results that are not counted here: known, checked or added ones.
    cdef readonly dict outside_outputs
    # Under noise, by point, the outputs of the samples at the last few points.
    cdef readonly dict sampled_outputs
    cdef bint keeps_residuals
    # Set for the replay of an old journal, which needs the path of its release.
    cdef public bint as_released
    # By point, the calls that should bring their derivatives, and then their values and those.
    cdef dict wanted_slopes
    cdef bint has_slopes
    cdef public long long slope_calls
    cdef public int slope_checks  # how many they have passed, or -1 once one has failed
    cdef object linear_offset  # as in LinearRows, or None

    cdef readonly tuple known_widths
    cdef readonly Py_ssize_t residuals  # how many of a row's outputs are residuals
    cdef Py_ssize_t row_bytes

    # Each of these raises Stop when the run is over. The points must lie in the box.
    cdef list evaluate(self, const double *points, Py_ssize_t count, Score *scores, Need need)
    # The same, for points in the mapping's coordinates.
    cdef int evaluate_at(self, const double *places, Py_ssize_t count, Score *scores) except -1

    # The stages of `evaluate`, in their order. Each returns the rows, if they are needed.
    cdef list look_up(self, const double *points, Py_ssize_t count, Score *scores, Need need)
    cdef list obtain(self, const double *points, Py_ssize_t count, Score *scores, Need need)
    cdef int check_path(self, const double *points, Py_ssize_t count, Need need) except -1
    cdef bytes call_one(self, const double *x, Score *score, Need need)
    cdef list call_batch(self, const double *points, Py_ssize_t count, Score *scores, Need need)
    cdef bytes take_new(self, const double *row, double seconds, Score *score, Need need)
    cdef bytes take(self, Evaluation entry, Score *score)
    cdef Score count_row(self, const double *row, Py_ssize_t lacking) except *

    cdef tuple answer(self, const double[:, ::1] points, Need need)
    cdef int learn_widths(self, part) except -1
    cdef int log(self, double value, double seconds) except -1
    cdef void load(self, const double *x) noexcept
    cdef int load_stored(self, bytes point) except -1
    cdef bytes loaded(self)
    cdef Py_ssize_t lacking(self, bytes row) except -1
    cdef Score rescore(self, const double *x, bytes row) except *
    cdef int offer_to_archive(self, double value, dict outputs) except -1
    cdef int note_slopes(self, double value) except -1
    cdef int note_sample(self) except -1
    cdef int watch_gaps(self, const double *row) except -1
    cdef int note_best(self, const double *row, Py_ssize_t lacking, bint with_residuals) except -1
