from libc.stdint cimport uint64_t

from brkgagopt.evaluation.scoring cimport Score


cdef class Memory:
    # Open addressing. The name 0 marks an empty slot.
    cdef uint64_t[::1] names
    cdef double[:, ::1] scores
    cdef readonly Py_ssize_t count

    cdef Py_ssize_t slot(self, uint64_t name) noexcept
    cdef bint find(self, uint64_t name, Score *score) noexcept
    cdef int add(self, uint64_t name, Score score) except -1
