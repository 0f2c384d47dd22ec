"""How a run stands: its counts, its best point, and whether it must stop."""

from cpython.exc cimport PyErr_CheckSignals
from libc.limits cimport LLONG_MAX
from libc.math cimport INFINITY, NAN, fabs, isnan
from libc.string cimport memcmp, memcpy

from brkgagopt.evaluation.scoring cimport better

import numpy as np

from ..settings import StopReason
from .stopping import Stop


cdef extern from *:
    """
    #include <chrono>
    static inline double steady_seconds() {
        using namespace std::chrono;
        return duration<double>(steady_clock::now().time_since_epoch()).count();
    }
    """
    double steady_seconds() noexcept nogil


cdef double TICK_SECONDS = 0.05
# Improvements less than 1% of the calls apart share a row, so these rows hold 10^18 calls.
cdef double HISTORY_SPACING = 1.01
cdef Py_ssize_t HISTORY_ROWS = 4096
# A run with a target and no limit gives up where it gets nowhere: see docs/python.md.
cdef long long BARREN_CALLS = 100_000
cdef long long STALL_CALLS = 1_000_000
cdef long long STALL_GENERATIONS = 200
cdef long long STALL_FACTOR = 5

# An estimate reaches a target when it is this many standard errors beyond it.
cdef double SURE_DEVIATIONS = 4

# Sums of squares are alike within this share, or where both are this share of the first one.
cdef double SAME_SUM = 1e-9, NO_SUM = 1e-26

cdef bint interrupt_requested = False


def request_interrupt(bint wanted):
    """Stop every run before its next call, even one whose function swallows KeyboardInterrupt."""
    global interrupt_requested
    interrupt_requested = wanted


cdef class Tally:
    saved = (
        "calls", "generations", "nan_count", "improvements",
        "improved_at_generation", "reported", "best", "best_value", "best_violation",
        "best_point", "history", "history_length",
        "failed_count", "repeats", "progress_at_call", "saw_noise", "best_stderr",
    )

    def __init__(self, limits, double sign, double tolerance):
        self.sign, self.tolerance = sign, tolerance
        self.target = NAN if limits.target is None else sign * limits.target
        self.max_calls = limits.max_evals or LLONG_MAX
        self.max_generations = limits.max_generations or LLONG_MAX
        self.time_limit = limits.time_limit or INFINITY
        self.open_ended = limits.open_ended
        self.history = np.zeros((HISTORY_ROWS, 3))
        self.time, self.unbounded = 0.0, None

    def forget_best(self, Py_ssize_t size):
        self.best_point = np.full(size, NAN)
        self.best = Score(INFINITY, INFINITY)
        self.best_value = self.best_violation = self.best_stderr = NAN
        self.improvements = self.reported = 0

    @property
    def time(self):
        """Wall-clock seconds of search, those before a resume included."""
        return steady_seconds() - self.began

    @time.setter
    def time(self, double seconds):
        self.began = steady_seconds() - seconds
        self.next_tick = 0

    @property
    def replaying(self):
        """Whether the calls come from a checkpoint, so that no time passes."""
        return self.calls < self.replay_until

    cdef bint count(
        self, const double *point, Score score, double value, double violation
    ) noexcept:
        cdef size_t point_bytes = self.best_point.shape[0] * sizeof(double)
        self.calls += 1
        if point[0] == self.best_point[0] and memcmp(point, &self.best_point[0], point_bytes) == 0:
            self.saw_noise |= fabs(value - self.best_value) > 1e-12 * fabs(self.best_value)
        return self.offer(point, score, value, violation)

    cdef bint offer(
        self, const double *point, Score score, double value, double violation
    ) noexcept:
        # Until there is an estimate, the first usable sample is at least not a chosen one.
        if self.takes_estimates and self.best.value < INFINITY:
            return False
        if self.improvements and not better(score, self.best):
            if not self.has_levels or better(self.best, score) or score.value == INFINITY:
                return False
            if not self.sign * value < self.sign * self.best_value:
                return False
        if self.unbounded is not None and self.is_far_copy(point, score):
            return False
        self.progress_at_call, self.improved_at_generation = self.calls, self.generations
        self.keep(point, score, value, violation)
        return True

    cdef bint is_far_copy(self, const double *point, Score score) noexcept:
        """Whether a fit's unbounded variable has leapt outwards, for a gain that is rounding."""
        cdef Py_ssize_t i, k
        if score.violation or self.best.violation or not self.history_length:
            return False
        cdef double rounding = SAME_SUM * self.best.value + NO_SUM * self.history[0, 1]
        if self.best.value - score.value > rounding or score.value <= self.target:
            return False
        for k in range(self.unbounded.shape[0]):
            i = self.unbounded[k]
            if fabs(point[i]) > fabs(self.best_point[i]) * (1 + SAME_SUM) + 1:
                return self.best.value < INFINITY
        return False

    def take_estimate(self, const double[::1] point, score, value, violation, double stderr):
        if score[0] < self.best.violation or score[1] < self.best.value - 3 * stderr:
            self.progress_at_call, self.improved_at_generation = self.calls, self.generations
        self.best_stderr = stderr
        self.keep(&point[0], Score(score[0], score[1]), value, violation)

    cdef void keep(self, const double *point, Score score, double value, double violation) noexcept:
        cdef Py_ssize_t last = self.history_length - 1
        self.best, self.best_value, self.best_violation = score, value, violation
        memcpy(&self.best_point[0], point, self.best_point.shape[0] * sizeof(double))
        self.improvements += 1
        if score.value == INFINITY or isnan(value):
            return
        if last < 1 or self.history[last, 0] >= HISTORY_SPACING * self.history[last - 1, 0]:
            last = min(last + 1, HISTORY_ROWS - 1)
        self.history[last, 0] = self.calls
        self.history[last, 1] = value
        self.history[last, 2] = violation
        self.history_length = last + 1

    cdef int admit(self) except -1:
        if self.calls >= self.max_calls:
            raise Stop(StopReason.MAX_EVALS)
        if self.is_hopeless and self.best.value == INFINITY:
            raise Stop(StopReason.STALLED)
        if self.open_ended and self.best.value == INFINITY:
            if self.calls - self.progress_at_call >= BARREN_CALLS and not self.has_merit:
                raise Stop(StopReason.STALLED)
        return self.poll()

    def wait(self):
        """Poll during long work without calls, where the time limit holds even before the first."""
        self.poll()
        if self.time >= self.time_limit and not self.replaying:
            raise Stop(StopReason.TIME_LIMIT)

    cpdef int poll(self) except -1:
        """Notice Ctrl-C and the time limit, and let the listener show progress or save."""
        if interrupt_requested:
            raise KeyboardInterrupt
        cdef double now = steady_seconds()
        if now < self.next_tick or self.calls < self.replay_until:
            return 0
        # A compiled objective runs no bytecode, where Python handles signals and swaps threads.
        with nogil:
            self.next_tick = min(now + TICK_SECONDS, self.began + self.time_limit)
        PyErr_CheckSignals()
        if self.calls:
            if now >= self.began + self.time_limit:
                raise Stop(StopReason.TIME_LIMIT)
            if self.listener is not None:
                self.listener.tick()
        return 0

    def has_value(self):
        return self.best.value < INFINITY and not isnan(self.best_value)

    cpdef int report(self) except -1:
        """Tell the listener of a best point that it has not seen."""
        if self.improvements > self.reported and self.has_value():
            self.listener.improved()
        return 0

    cpdef bint reached_target(self) noexcept:
        cdef double stderr = self.best_stderr if self.takes_estimates else 0
        cdef double value = self.sign * self.best_value if self.has_levels else self.best.value
        return self.would_reach_target(value, self.best_violation, stderr)

    cpdef bint would_reach_target(self, double value, double violation, double stderr) noexcept:
        return value + SURE_DEVIATIONS * stderr <= self.target and violation <= self.tolerance

    cpdef int settle(self) except -1:
        self.report()
        if self.best.value == -INFINITY and self.best.violation == 0:
            raise Stop(StopReason.UNBOUNDED)
        if self.reached_target():
            raise Stop(StopReason.TARGET)
        return 0

    cpdef int end_generation(self) except -1:
        self.generations += 1
        self.settle()
        if self.listener.callback is not None and not self.replaying:
            self.listener.call_back()
        self.check_generations()
        if (
            self.open_ended
            and self.generations - self.improved_at_generation >= STALL_GENERATIONS
            and self.calls - self.progress_at_call
            >= max(STALL_CALLS, STALL_FACTOR * self.progress_at_call)
        ):
            raise Stop(StopReason.STALLED)
        return 0

    def check_generations(self):
        if self.generations >= self.max_generations:
            raise Stop(StopReason.MAX_GENERATIONS)
