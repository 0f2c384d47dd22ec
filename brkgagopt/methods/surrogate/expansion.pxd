cdef class Expansion:
    cdef const double[::1] centre, scales, bends
    cdef const double[:, ::1] nodes, weights, squared, linear
    cdef double[::1] z, stretch, gap
    cdef double length

    cdef void add_to(self, const double *place, double *values, double *jacobian) noexcept
