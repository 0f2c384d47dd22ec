# A point is the bytes of the user's variables, and its name is a short hash of those. A row is the
# bytes of its value, then of the vector functions' outputs. The row of a failed call has no
# outputs, and a short row lacks the residuals.
cdef class Evaluation:
    cdef public bytes point  # or only its name
    cdef public bytes row  # None while the call is open
    cdef public double seconds
    cdef public bint is_logged
    cdef public dict outputs  # all that a simulation has returned by name, or None


cdef class Journal:
    cdef readonly dict entries  # by the number of the call
    cdef readonly long long last  # no entry has a higher number
    cdef public bint is_kept  # whether counted calls go in too, for a checkpoint
    cdef public bint is_binding  # whether a method that asks for other points has left its path
    cdef long long named_until, short_until
    cdef Py_ssize_t point_bytes, row_bytes

    cpdef put(self, long long call, Evaluation entry)
    cdef Evaluation answered(self, long long call)
    cdef weigh(self, Evaluation entry, Py_ssize_t sign)
    cdef shorten(self, long long counted, Py_ssize_t residual_bytes)


cdef class Store:
    # By name. These are answered without a call, and are not counted.
    cdef readonly dict rows
    cdef public Py_ssize_t given  # how many of them came from outside the search
    # Where all variables are integers, the number of points. Every row is then remembered.
    cdef public double grid_size
    cdef public Journal journal

    cdef make_room(self, Py_ssize_t width)
