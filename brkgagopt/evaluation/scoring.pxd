from libc.math cimport log, log1p

from brkgagopt.evaluation.journal cimport Entry


# How a point ranks: by violation, then by value, lower being better. The violation is 0 within
# the tolerance, the value is negated when maximising, and NaN or +inf makes both infinite.
# An array of scores is a C-contiguous (count, 2) array of doubles.
cdef struct Score:
    double violation
    double value


cdef inline bint better(Score a, Score b) noexcept nogil:
    return a.violation < b.violation or (a.violation == b.violation and a.value < b.value)


# By how much `new` is better: in violation, or else in value. Sums of these do not overflow.
cdef inline double gain_between(Score old, Score new) noexcept nogil:
    return min(old.violation - new.violation or old.value - new.value, 1e300)


# The value as the methods see it: as it is, or by its logarithm where it has the sign `decades`.
# Values of the other sign lie beyond the logarithm of the least double.
cdef inline double level_of(double value, int decades) noexcept nogil:
    if not decades:
        return value
    if decades * value > 0:
        return decades * log(decades * value)
    return -decades * (745 + log1p(-decades * value))


# Replaces the score by one number, computed from the point, f and the outputs.
cdef class Merit:
    cdef double of(
        self, double *point, double value, const double *outputs, Py_ssize_t count
    ) noexcept


cdef class Scorer:
    cdef readonly object problem
    cdef double sign, tolerance
    cdef public int decades  # the sign of the values that are scored by their logarithms, or 0
    cdef public Merit merit
    cdef const double[::1] entries  # the linear rows, in CSR form
    cdef const Py_ssize_t[::1] columns, row_starts
    # How many numbers each vector function returns. None until a call has shown it.
    cdef readonly tuple widths
    cdef readonly Py_ssize_t residuals  # how many of a row's outputs are residuals
    cdef Py_ssize_t row_size
    # The limits on the vector functions' outputs, then on the linear rows'.
    cdef readonly const double[::1] floor, ceiling
    # For each output: the size of its limits or 0, the unit in which its excess counts, and the
    # largest size that it has had. Only with `scales_tolerance` can a unit be other than 1.
    cdef readonly object sizes
    cdef readonly const double[::1] units
    cdef readonly double[::1] largest
    cdef public bint scales_tolerance
    # Of the point that was scored last. It has the user's variables, then any of a merit's own.
    cdef public double[::1] point
    cdef double[::1] outputs
    cdef readonly double violation, excess  # in the outputs' own units, and in `units`
    cdef bint failed, withheld
    cdef readonly Py_ssize_t masked
    # A fit's point is undefined if it masks more residuals than this. -1 while that is unknown.
    cdef public Py_ssize_t gaps

    cdef int load(self, Entry entry) except -1
    cdef Score score_entry(self, Entry entry) except *
    # A row is f, then the outputs of the vector functions, of which the first may be `lacking`.
    cdef void measure(self, const double *row, Py_ssize_t lacking) noexcept
    cdef void measure_violation(self, const double *row, Py_ssize_t lacking) noexcept
    cdef Score score(self, double value, Merit merit) noexcept
