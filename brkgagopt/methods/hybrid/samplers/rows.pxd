ctypedef const double *Row


cdef inline void subtract_rows(
    double *target, Py_ssize_t size, const Row *rows, const double *weights, Py_ssize_t count
) noexcept nogil:
    """Subtract each row times its weight. Unlike dot products, this vectorises and rounds alike.

    Four rows go at a time, which spares most of the stores.
    """
    cdef Py_ssize_t i, k = 0
    cdef double a, b, c, d
    cdef Row p, q, r, s
    while k + 4 <= count:
        a, b, c, d = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        p, q, r, s = rows[k], rows[k + 1], rows[k + 2], rows[k + 3]
        for i in range(size):
            target[i] = target[i] - a * p[i] - b * q[i] - c * r[i] - d * s[i]
        k += 4
    for k in range(k, count):
        a, p = weights[k], rows[k]
        for i in range(size):
            target[i] -= a * p[i]
