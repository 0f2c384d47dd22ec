"""Makes Ctrl-C wait for a moment at which it can lose no call.

During a run, a signal's handler acts at once only in the user's own code. Anywhere else it waits
until the run next polls its limits. Python handles signals in the main thread alone.
"""

import signal
import threading
import time
from contextlib import contextmanager, nullcontext, suppress
from functools import partial

from ... import system


cdef extern from "pythread.h":
    unsigned long PyThread_get_thread_ident()


# A signal that has waited so long may be behind a stuck disk, so a second one is let through.
PATIENCE_SECONDS = 1.0

cdef unsigned long main_thread = 0
cdef bint is_deferring = False
cdef list waiting = []  # of each signal, the time and the call of its handler


def _handle(handler, number, frame):
    if is_deferring and not (waiting and time.monotonic() > waiting[0][0] + PATIENCE_SECONDS):
        waiting.append((time.monotonic(), partial(handler, number, None)))
    else:
        waiting.clear()
        handler(number, frame)


cdef int deliver() except -1:
    if waiting and PyThread_get_thread_ident() == main_thread:
        due = waiting[:]
        waiting.clear()
        for _, handle in due:
            handle()
    return 0


cdef bint allow() except -1:
    global is_deferring
    if not is_deferring or PyThread_get_thread_ident() != main_thread:
        return False
    deliver()
    is_deferring = False
    return True


cdef void defer_again(bint was_deferring) noexcept:
    global is_deferring
    is_deferring |= was_deferring


cdef object call_user(fun, argument, tuple args):
    cdef bint was_deferring = allow()
    try:
        return fun(argument, *args) if args else fun(argument)
    finally:
        defer_again(was_deferring)


def interruptibly(work, argument, *args):
    return call_user(work, argument, args)


@contextmanager
def deferred():
    """A signal that still waits at its end acts then, but does not hide an exception."""
    global is_deferring, main_thread
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    was_deferring, is_deferring, main_thread = is_deferring, True, PyThread_get_thread_ident()
    own, has_failed = {}, True
    try:
        for number in system.ENDING_SIGNALS:
            handler = signal.getsignal(number)
            # Inside another run's function, that run has put ours in place.
            if callable(handler) and getattr(handler, "func", None) is not _handle:
                signal.signal(number, own.setdefault(number, partial(_handle, handler)))
        yield
        has_failed = False
    finally:
        for number, handler in own.items():
            # The user's code may have set another one meanwhile.
            if signal.getsignal(number) is handler:
                signal.signal(number, handler.args[0])
        is_deferring = was_deferring
        if not was_deferring:
            with suppress(KeyboardInterrupt) if has_failed else nullcontext():
                deliver()


def _forget():
    global is_deferring
    is_deferring = False
    waiting.clear()


system.after_fork(_forget)
