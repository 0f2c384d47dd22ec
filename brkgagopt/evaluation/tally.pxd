from brkgagopt.evaluation.scoring cimport Score


cdef class Tally:
    cdef public object listener
    cdef public bint eager  # report and test the target after each batch, not each generation
    cdef public long long replay_until  # the calls that an earlier process has counted
    cdef bint has_merit
    cdef bint has_levels  # whether scores hold logarithms, which may have lost the last digits
    cdef double sign
    cdef const Py_ssize_t[::1] unbounded  # the variables of a fit that have no limit, or None

    cdef public double target  # negated when maximising
    cdef public double time_limit
    cdef public long long max_calls
    cdef long long max_generations
    cdef double tolerance, began, next_tick
    cdef bint open_ended, is_hopeless

    cdef public long long calls, generations, nan_count, failed_count
    cdef public long long repeats  # points that were answered from the store
    cdef public long long progress_at_call
    cdef public bint saw_noise
    # Where values are noisy, the best point is the one that the method last gave an estimate for.
    cdef bint takes_estimates
    cdef public double best_stderr
    # How often the best point has changed, and which change the listener has seen last.
    cdef public long long improvements, reported
    cdef public long long improved_at_generation
    cdef public Score best
    cdef public double best_value, best_violation
    cdef public double[::1] best_point
    cdef public double[:, ::1] history
    cdef public Py_ssize_t history_length

    # These two say whether the point is the new best. Only the first is a call.
    cdef bint count(self, const double *point, Score score, double value, double violation) noexcept
    cdef bint offer(self, const double *point, Score score, double value, double violation) noexcept
    cdef bint is_far_copy(self, const double *point, Score score) noexcept
    cdef void keep(self, const double *point, Score score, double value, double violation) noexcept
    cpdef bint reached_target(self) noexcept
    cpdef bint would_reach_target(self, double value, double violation, double stderr) noexcept
    cpdef int report(self) except -1

    # Each of these raises Stop when the run is over.
    cdef int admit(self) except -1  # before a call
    cpdef int poll(self) except -1
    cpdef int settle(self) except -1
    cpdef int end_generation(self) except -1
