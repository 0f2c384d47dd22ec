# Around the user's code: `allow` lets signals through, and `defer_again` takes what it returned.
cdef bint allow() except -1
cdef void defer_again(bint was_deferring) noexcept
cdef object call_user(fun, argument, tuple args)
cdef int deliver() except -1
