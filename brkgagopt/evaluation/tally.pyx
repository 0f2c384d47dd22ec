"""How a run stands: its counts, its best point, and whether it must stop."""

from cpython.exc cimport PyErr_CheckSignals
from libc.limits cimport LLONG_MAX
from libc.math cimport INFINITY, NAN, fabs, isnan
from libc.string cimport memcmp, memcpy

from brkgagopt.evaluation.calling.interrupts cimport deliver
from brkgagopt.evaluation.scoring cimport better, level_of

from time import process_time

import numpy as np

from ..settings import StopReason
from .failures import kind_of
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
# No limit on calls ends a search that asks for known points alone, but this many of them do.
cdef long long MOST_IDLE_POINTS = 100_000

# An estimate reaches a target when it is this many standard errors beyond it.
cdef double SURE_DEVIATIONS = 4

cdef bint interrupt_requested = False


def request_interrupt(bint wanted):
    """Stop every run before its next call, even one whose function swallows KeyboardInterrupt."""
    global interrupt_requested
    interrupt_requested = wanted


cdef class Tally:
    # These names are part of the checkpoint's format.
    saved = (
        "calls", "repeats", "idle", "generations", "nan_count", "failed_count", "slope_calls",
        "improvements", "reported", "progress_at_call", "improved_at_generation", "history",
        "best", "best_point", "best_value", "best_violation", "best_stderr", "best_constraints",
        "best_outputs", "decades", "saw_noise", "has_checked_noise", "slope_checks",
        "best_errors",
    )

    def __init__(self, problem, limits, needs):
        self.scorer, self.takes_estimates = Scorer(problem), problem.noisy
        self.scorer.scales_tolerance = problem.has_default_tolerance and needs.scales_tolerance
        self.needs, self.awaits_merit = needs, needs.has_merit
        cdef double sign = 1 if needs.has_merit else self.scorer.sign
        self.target = NAN if limits.target is None else sign * limits.target
        self.max_calls = limits.max_evals or LLONG_MAX
        self.max_generations = limits.max_generations or LLONG_MAX
        self.time_limit = limits.time_limit or INFINITY
        self.open_ended = limits.open_ended
        self.history_rows = np.zeros((HISTORY_ROWS, 3))
        self.time, self.cpu_time, self.failures = 0.0, 0.0, {}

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
    def cpu_time(self):
        return process_time() - self.cpu_began

    @cpu_time.setter
    def cpu_time(self, double seconds):
        self.cpu_began = process_time() - seconds

    @property
    def replaying(self):
        """Whether the calls come from a checkpoint, so that no time passes."""
        return self.calls < self.replay_until

    @property
    def best_score(self):
        return self.best.violation, self.best.value

    @property
    def history(self):
        return np.array(self.history_rows[:self.history_length])

    @history.setter
    def history(self, rows):
        np.asarray(self.history_rows)[:len(rows)] = rows
        self.history_length = len(rows)

    @property
    def decades(self):
        return self.scorer.decades

    @decades.setter
    def decades(self, int decades):
        self.scorer.decades = decades

    def rescale(self, int decades):
        self.decades = decades
        if self.has_value():
            self.best.value = level_of(self.scorer.sign * self.best_value, decades)

    @property
    def uses_slopes(self):
        return self.scorer.problem.jac is not None and self.slope_checks >= 0

    cdef bint is_at_best(self, const double *point) noexcept:
        cdef size_t size = self.best_point.shape[0] * sizeof(double)
        return point[0] == self.best_point[0] and memcmp(point, &self.best_point[0], size) == 0

    cdef bint doubts(self, const double *point) noexcept:
        """Once in a run, the best point is called again to see whether its value repeats."""
        if self.has_checked_noise or not self.is_at_best(point):
            return False
        self.has_checked_noise = True
        return True

    cdef void compare(self, double value, double earlier) noexcept:
        self.saw_noise |= fabs(value - earlier) > 1e-12 * fabs(earlier)

    cdef bint count_if_ordinary(self, Score score) noexcept:
        """Most calls change nothing but the count, and so need no entry here."""
        if not better(self.best, score) or score.value == INFINITY:
            return False
        if self.is_at_best(&self.scorer.point[0]):
            return False
        self.calls += 1
        return True

    cpdef int count(self, Entry entry) except -1:
        cdef Scorer scorer = self.scorer
        cdef Score score = scorer.score_entry(entry)
        cdef double value = (<const double *><const char *>entry.row)[0]
        self.calls, self.slope_calls = self.calls + 1, self.slope_calls + (entry.slopes is not None)
        if scorer.failed:
            self.count_failure(entry, 1)
        elif isnan(value) and not scorer.withheld or isnan(scorer.violation):
            self.nan_count += 1
        if self.is_at_best(&scorer.point[0]):
            self.compare(value, self.best_value)
        self.consider(entry, score)
        return 0

    def count_failure(self, Entry entry, int change):
        self.failed_count += change
        if entry.reason is not None:
            kind = kind_of(entry.reason, self.failures)
            counts = self.failures | {kind: self.failures.get(kind, 0) + change}
            self.failures = {kind: count for kind, count in counts.items() if count > 0}

    def uncount(self, Entry entry):
        """A failed call that says nothing of its point."""
        self.calls -= 1
        self.replay_until = min(self.replay_until, self.calls)
        self.count_failure(entry, -1)

    def offer(self, Entry entry):
        """Let a result that is no call of this run become its best."""
        self.consider(entry, self.scorer.score_entry(entry))

    cdef int consider(self, Entry entry, Score score) except -1:
        """The entry that was scored last."""
        cdef Scorer scorer = self.scorer
        cdef double value = (<const double *><const char *>entry.row)[0]
        cdef Py_ssize_t i, end = scorer.floor.shape[0]
        # Until there is an estimate, the first usable sample is at least not a chosen one.
        if self.takes_estimates and self.best.value < INFINITY:
            return 0
        if self.improvements and not better(score, self.best):
            # Logarithms may have lost the last digits, so there a tie is settled by the values.
            if not scorer.decades or better(self.best, score) or score.value == INFINITY:
                return 0
            if not scorer.sign * value < scorer.sign * self.best_value:
                return 0
        if self.accepts(entry, score.violation, score.value):
            self.progress_at_call, self.improved_at_generation = self.calls, self.generations
            self.keep(&scorer.point[0], score, value, scorer.violation)
            self.best_outputs = entry.outputs
            if end > scorer.residuals:
                self.best_constraints = [scorer.outputs[i] for i in range(scorer.residuals, end)]
        return 0

    cpdef bint accepts(self, Entry entry, double violation, double value) except -1:
        """A subclass may refuse an entry whose score is the best so far."""
        return True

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
        cdef double[:, ::1] rows = self.history_rows
        if last < 1 or rows[last, 0] >= HISTORY_SPACING * rows[last - 1, 0]:
            last = min(last + 1, HISTORY_ROWS - 1)
        # Failed calls that were taken back have lowered the count.
        rows[last, 0] = max(self.calls, rows[max(last - 1, 0), 0] if last else 0)
        rows[last, 1], rows[last, 2] = value, violation
        self.history_length = last + 1

    cpdef int admit(self) except -1:
        if self.calls >= self.max_calls:
            raise Stop(StopReason.MAX_EVALS)
        if self.is_hopeless and self.best.value == INFINITY:
            raise Stop(StopReason.STALLED)
        if self.open_ended and self.best.value == INFINITY:
            if self.calls - self.progress_at_call >= BARREN_CALLS and self.scorer.merit is None:
                raise Stop(StopReason.STALLED)
        return self.poll()

    cdef int pass_without_call(self, Py_ssize_t count, Py_ssize_t known) except -1:
        """The journal, which has `known` points, has answered all that the search asked for."""
        self.idle += count
        if self.calls >= self.max_calls and self.calls >= self.replay_until:
            raise Stop(StopReason.MAX_EVALS)
        if self.idle > MOST_IDLE_POINTS + 2 * known:
            raise Stop(StopReason.STALLED)
        return self.poll()

    def wait(self):
        """Poll during long work without calls, where the time limit holds even before the first."""
        self.poll()
        if self.time >= self.time_limit and not self.replaying:
            raise Stop(StopReason.TIME_LIMIT)

    def attempt(self, write):
        """If it fails, the run goes on to its next poll."""
        try:
            write()
        except BaseException as error:
            self.failure = self.failure or error

    def raise_failure(self):
        failure, self.failure = self.failure, None
        if failure is not None:
            raise failure

    cdef int heed_failure(self) except -1:
        if self.failure is None:
            return 0
        if isinstance(self.failure, KeyboardInterrupt):
            self.raise_failure()
        raise Stop(StopReason.ERROR)

    cpdef int poll(self) except -1:
        """Notice Ctrl-C, a failed write and the time limit, and show progress or save."""
        deliver()
        if interrupt_requested:
            raise KeyboardInterrupt
        self.heed_failure()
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
            for chore in () if self.listener is None else self.listener.periodic:
                chore()
        return self.heed_failure()

    def has_value(self):
        return self.best.value < INFINITY and not isnan(self.best_value)

    cpdef int report(self) except -1:
        """Tell the listener of a best point that it has not seen."""
        if self.improvements > self.reported and self.has_value():
            self.reported = self.improvements
            self.has_gained = self.listener.callback is not None
            self.listener.improved()
        return 0

    cpdef bint is_unbounded(self) noexcept:
        return self.best.value == -INFINITY and self.best.violation == 0

    cpdef bint reached_target(self) noexcept:
        cdef double stderr = self.best_stderr if self.takes_estimates else 0
        cdef double value = self.best.value
        if self.scorer.decades:
            value = self.scorer.sign * self.best_value
        # A merit's score has no violation of its own.
        violation = self.best.violation if self.scorer.merit is None else self.best_violation
        return not self.awaits_merit and self.would_reach_target(value, violation, stderr)

    cpdef bint would_reach_target(self, double value, double violation, double stderr) noexcept:
        is_feasible = violation <= self.scorer.tolerance
        return is_feasible and value + SURE_DEVIATIONS * stderr <= self.target

    cpdef int settle(self) except -1:
        self.report()
        if self.is_unbounded():
            raise Stop(StopReason.UNBOUNDED)
        if self.reached_target():
            raise Stop(StopReason.TARGET)
        return 0

    cpdef int end_generation(self) except -1:
        self.generations += 1
        self.settle()
        self.has_gained = False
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
