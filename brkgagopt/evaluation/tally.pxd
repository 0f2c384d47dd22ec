from brkgagopt.evaluation.journal cimport Entry
from brkgagopt.evaluation.scoring cimport Score, Scorer


cdef class Tally:
    cdef readonly Scorer scorer
    cdef readonly object needs
    cdef public object listener
    cdef public object failure  # of a write. It ends the run, once the calls under way are booked.
    cdef bint awaits_merit
    cdef bint has_gained  # since the callback was last asked
    cdef public long long replay_until  # the calls that an earlier process has counted

    cdef readonly double target  # negated when maximising
    cdef public double time_limit
    cdef public long long max_calls
    cdef long long max_generations
    cdef double began, cpu_began, next_tick
    cdef bint open_ended
    cdef public bint is_hopeless

    cdef public long long calls, generations, nan_count, failed_count, slope_calls
    # The points that the journal has answered: in all, and since the last call.
    cdef public long long repeats, idle
    cdef public dict failures  # their counts by kind. It is replaced, and never changed.
    cdef public bint saw_noise, has_checked_noise
    cdef public int slope_checks  # how many the derivatives have passed, or -1 after a failure
    # Where values are noisy, the best point is the one that the method last gave an estimate for.
    cdef bint takes_estimates
    # How often the best point has changed, and which change the listener has seen last.
    cdef public long long improvements, reported
    cdef public long long progress_at_call, improved_at_generation
    cdef public Score best
    cdef public double best_value, best_violation, best_stderr
    cdef public double[::1] best_point
    cdef public list best_constraints, best_errors  # those of a noisy run are means
    cdef public dict best_outputs
    cdef double[:, ::1] history_rows
    cdef Py_ssize_t history_length

    cdef bint is_at_best(self, const double *point) noexcept
    cdef bint doubts(self, const double *point) noexcept
    cdef void compare(self, double value, double earlier) noexcept
    cdef bint count_if_ordinary(self, Score score) noexcept
    cpdef int count(self, Entry entry) except -1
    cdef int consider(self, Entry entry, Score score) except -1
    cpdef bint accepts(self, Entry entry, double violation, double value) except -1
    cdef void keep(self, const double *point, Score score, double value, double violation) noexcept
    cpdef bint is_unbounded(self) noexcept
    cpdef bint reached_target(self) noexcept
    cpdef bint would_reach_target(self, double value, double violation, double stderr) noexcept
    cpdef int report(self) except -1

    # Each of these raises Stop when the run is over.
    cpdef int admit(self) except -1  # before a call
    cdef int pass_without_call(self, Py_ssize_t count, Py_ssize_t known) except -1
    cdef int heed_failure(self) except -1
    cpdef int poll(self) except -1
    cpdef int settle(self) except -1
    cpdef int end_generation(self) except -1
