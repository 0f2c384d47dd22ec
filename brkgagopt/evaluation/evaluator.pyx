"""The one door to the user's code: asks the journal, calls for what is missing, and scores it."""

cimport cython
from cpython.time cimport perf_counter
from libc.stdint cimport uint64_t
from libc.string cimport memcpy
from libcpp.vector cimport vector

from brkgagopt.evaluation.journal cimport EXTRA, HELD, INDEXED, NUMBERS, SCORE, SLOPES

from contextlib import suppress
from functools import partial

import numpy as np

from ..settings import StopReason
from .calling.returns import require_width
from .calling.write_back import Rewrites, Rewritten
from .failures import Doubt, FailureWatch
from .journal import points_of
from .stopping import Stop

SKIPPING = "This call failed and is skipped. Later ones are only counted."
# The journal keeps more residuals than this only where the search has asked for them.
cdef Py_ssize_t MOST_KEPT_RESIDUALS = 1000


@cython.final
cdef class Evaluator:
    def __init__(self, Tally tally, backend, method=None):
        self.tally, self.scorer, self.backend, self.method = tally, tally.scorer, backend, method
        self.problem = problem = tally.scorer.problem
        self.caller, self.journal = Caller(problem), Journal(problem.variables, tally.needs)
        self.has_function = backend is None or backend.has_function
        self.settles_batches, self.writes_back = tally.needs.settles_batches, problem.writes_back
        self.batch_size = getattr(method, "batch_size", None) or 0
        self.mapping = Mapping(problem)
        self.abridges, self.rewrites = not tally.needs.keeps_outputs, Rewrites(tally)
        self.watch = FailureWatch() if problem.skips_errors else None
        if problem.has_program:
            from .calling.programs.units import UnitWatch

            self.units = UnitWatch()
        self.may_spread = any([one.is_limited_output for one in problem.functions])
        if self.may_spread:
            from ..problem.outputs.limited import LimitedArrays

            self.arrays = LimitedArrays(problem, tally.needs.takes_worst_of_arrays)
        self.reframe(None, ())
        if not problem.functions:
            self.widths = ()

    def reframe(self, merit, extra_upper):
        """Rank by `merit` from now on, with further coordinates from 0 to `extra_upper`."""
        if len(extra_upper):
            self.mapping = Mapping(self.problem, extra_upper)
        self.size = self.mapping.size
        self.scorer.merit, self.scorer.point = merit, np.zeros(self.size)
        self.tally.forget_best(self.size)
        self.tally.awaits_merit &= merit is None

    def end_search(self):
        """Any further call serves the result, and no target stops it."""
        self.journal.origin, self.settles_batches = EXTRA, False

    @property
    def open_calls(self):
        """Those that the user has been given, whose answers may come to a later process."""
        if self.has_function:
            return []
        return self.journal.under_way if self.rounds is None else self.rounds.under_way

    @property
    def merit(self):
        return self.scorer.merit

    @property
    def constrained(self):
        """Whether the methods must mind the constraints themselves."""
        return self.problem.constrained and self.scorer.merit is None

    @property
    def in_batches(self):
        return self.backend is not None and self.backend.gains_from_batches

    @property
    def room(self):
        """How many points a search should ask for now, or 0 where any number will do."""
        return self.batch_size if self.rounds is None else self.rounds.room

    @property
    def floor(self):
        return np.asarray(self.scorer.floor)

    @property
    def ceiling(self):
        return np.asarray(self.scorer.ceiling)

    @property
    def widths(self):
        return self.scorer.widths

    @widths.setter
    def widths(self, widths):
        if widths is not None and self.scorer.widths is None:
            self.scorer.expect(widths)
            pairs = zip(self.problem.functions, widths)
            self.caller.widths = tuple([1 if one.is_limited_output else n for one, n in pairs])
            self.may_spread = self.caller.widths != self.scorer.widths
            self.journal.residuals = self.scorer.residuals
        for function, new, known in zip(self.problem.functions, widths or (), self.widths or ()):
            require_width(function.fun, known if function.is_limited_output else new, known)

    @property
    def plain_widths(self):
        """Those of a call's own row, which has one number for a limited array."""
        return None if self.scorer.widths is None else self.caller.widths

    def spread(self, row, widths, outputs):
        """The run's row, from a call's plain one with these widths. The first sets the run's."""
        if self.scorer.widths is None:
            # Where all is NaN, an array may well be a single one.
            if np.isnan(row).all():
                return row[:1]
            widths = self.arrays.widths_for(widths, outputs) if self.arrays else widths
        self.widths = widths
        return self.arrays.spread(row, outputs, self.scorer.widths) if self.arrays else row

    def end_generation(self):
        """Among tasks, only a round is a generation."""
        if self.defer is None:
            self.tally.end_generation()

    def scores(self, points):
        """The (violation, value) row of each point."""
        return self.ask(points, SCORE)[0]

    def measure(self, points, bint linear=True):
        """The scores, and a table of each point's unranked value followed by its outputs."""
        scores, entries = self.ask(points, NUMBERS)
        return scores, self.tabulate(entries, linear)

    def tabulate(self, list entries, bint linear=True):
        """The width of the table is known only after a call that does not fail."""
        rng = np.random.default_rng(self.tally.calls) if self.widths is None else None
        while self.widths is None:
            self.scores(self.mapping.decode(rng.random((1, self.size))))
        return self.scorer.tabulate(entries, linear)

    def ask(self, const double[:, ::1] points, int need):
        """The scores, and the entries where more than those is needed."""
        scores = np.empty((points.shape[0], 2))
        cdef double[:, ::1] view = scores
        if points.shape[1] != self.size:
            raise ValueError(f"points of {points.shape[1]} coordinates in a box of {self.size}")
        if not len(scores):
            return scores, []
        return scores, self.evaluate(&points[0, 0], len(scores), <Score *>&view[0, 0], need)

    def ask_once(self, const double[:, ::1] points):
        """Their entries. Even a method that pays for its own repeats will find these again."""
        cdef double[:, ::1] scores = np.empty((points.shape[0], 2))
        cdef Entry entry
        entries = []
        for i in range(points.shape[0]):
            self.load(&points[i, 0])
            entries.append(entry := self.request(NUMBERS))
            entry.place = INDEXED if self.problem.repeats else HELD
        self.answer(entries, <Score *>&scores[0, 0])
        self.settle()
        return entries

    def check_for_noise(self, others):
        """Call the best point again, beside these others."""
        cdef Entry entry = None
        cdef double[::1] point
        cdef double[:, ::1] scores = np.empty((len(others) + 1, 2))
        entries = []
        for point in *others, self.tally.best_point:
            self.load(&point[0])
            entries.append(entry := self.request(SCORE))
        entry.is_check = self.tally.has_checked_noise = True
        self.answer(entries, <Score *>&scores[0, 0])
        self.settle()

    def play(self, list entries):
        """Answer the entries that tasks have deferred, and return their scores."""
        scores = np.empty((len(entries), 2))
        cdef double[:, ::1] view = scores
        self.answer(entries, <Score *>&view[0, 0])
        self.settle()
        return scores

    cdef int evaluate_at(self, double *places, Py_ssize_t count, Score *scores) except -1:
        if self.mapping.is_warped and count:
            return self.evaluate_warped(<double[:count, :self.size]>places, scores)
        return self.evaluate_in_place(places, count, scores)

    cdef int evaluate_warped(self, places, Score *scores) except -1:
        cdef double[:, ::1] points = self.mapping.at(places)
        self.evaluate_in_place(&points[0, 0], points.shape[0], scores)
        if self.writes_back:
            np.asarray(places)[:] = self.mapping.coordinates(points)
        return 0

    cdef int evaluate_in_place(self, double *points, Py_ssize_t count, Score *scores) except -1:
        cdef Entry entry
        entries = self.evaluate(points, count, scores, SCORE)
        if self.writes_back and count:
            for entry in entries:
                memcpy(points, <const char *>entry.point, 8 * self.size)
                points += self.size
        return 0

    cdef list evaluate(self, const double *points, Py_ssize_t count, Score *scores, int need):
        cdef Entry entry, found
        cdef list entries = None
        cdef Py_ssize_t i
        cdef bint is_direct = need == SCORE and self.backend is None and self.defer is None
        is_direct = is_direct and self.units is None and not self.writes_back
        is_direct = is_direct and not (self.may_spread or self.journal.is_read())
        if count and not (is_direct and self.score_directly(points, count, scores)):
            entries = []
            for i in range(count):
                self.load(points + i * self.size)
                entry = self.request(need if self.scorer.merit is None else max(need, NUMBERS))
                entries.append(entry)
            if count == 1 and not self.journal.grid_size:
                found = self.journal.named(entry.name)
                if found is not None and found.call:
                    entry.is_check = self.tally.doubts(&self.scorer.point[0])
            self.answer(entries, scores)
        self.settle()
        return entries

    cdef bint score_directly(self, const double *points, Py_ssize_t count, Score *scores) except -1:
        """As `answer`, where nothing but a look-up reads the journal. Few calls then need an entry.

        It declines a lone point that is known, because that may be a check for noise.
        """
        cdef Journal journal = self.journal
        cdef Entry found = None
        cdef vector[uint64_t] names
        cdef Py_ssize_t i, repeats = 0
        if journal.looks_up_points:
            journal.make_room()
            names.resize(count)
            # All at once, so that the look-ups wait for the main memory side by side.
            for i in range(count):
                self.load(points + i * self.size)
                names[i] = journal.name_of(&self.scorer.point[0])
        for i in range(count):
            if journal.looks_up_points and (found := journal.named(names[i])) is not None:
                if count == 1:
                    return False
                self.load(points + i * self.size)
                scores[i] = self.scorer.score_entry(self.request(SCORE).take_answer(found))
                repeats += 1
                continue
            self.show_gain()
            self.tally.admit()
            self.load(points + i * self.size)
            self.call(SCORE)
            if type(self.caller.outputs) is Rewritten:
                self.caller.outputs = self.rewrites.take(None, self.caller.outputs)
            self.scorer.measure(&self.caller.row[0], 0)
            scores[i] = self.scorer.score(self.caller.row[0], self.scorer.merit)
            if journal.looks_up_points:
                self.tally.idle = 0
                journal.note(
                    names[i], &self.scorer.point[0], &self.caller.row[0], self.scorer.row_size
                )
            if not self.tally.count_if_ordinary(scores[i]):
                self.tally.count(self.take_row(self.request(SCORE), 0))
        self.tally.repeats += repeats
        if repeats == count:
            self.tally.pass_without_call(count, journal.distinct)
        return True

    cdef int show_gain(self) except -1:
        if self.tally.has_gained and self.settles_batches and not self.tally.replaying:
            self.tally.has_gained = False
            self.tally.listener.call_back_on_a_gain()
        return 0

    cdef int load(self, const double *x) except -1:
        memcpy(&self.scorer.point[0], x, self.size * sizeof(double))
        self.mapping.round(&self.scorer.point[0])
        if self.mapping.has_conditions:
            self.mapping.rest(&self.scorer.point[0])
        return 0

    cdef Entry request(self, int need):
        """An open entry at the loaded point."""
        cdef Entry entry = Entry.__new__(Entry)
        entry.point = (<const char *>&self.scorer.point[0])[:8 * self.size]
        entry.name, entry.need = self.journal.name_of(&self.scorer.point[0]), need
        return entry

    cdef int answer(self, list entries, Score *scores) except -1:
        cdef Entry entry
        cdef Py_ssize_t i
        cdef list twins = [], new = self.journal.look_up(entries, twins)
        self.tally.repeats += len(entries) - len(new)
        if new and self.defer is not None:
            self.defer(new)
        elif new:
            self.obtain(new)
        for entry, first in twins:
            entry.take_answer(first)
        for i, entry in enumerate(entries):
            scores[i] = self.scorer.score_entry(entry)
            # A new merit has not seen the journal's points.
            if self.scorer.merit is not None and len(new) < len(entries):
                self.tally.consider(entry, scores[i])
        return 0 if new else self.tally.pass_without_call(len(entries), self.journal.distinct)

    cdef int obtain(self, list entries) except -1:
        """Each entry is one call. They may end in any order, but are counted in this one."""
        cdef Entry entry
        cdef Journal journal = self.journal
        cdef double began
        self.show_gain()
        journal.open(entries)
        self.count_finished()
        while journal.turn < len(entries):
            self.tally.admit()
            if self.backend is None:
                entry = entries[journal.turn]
                memcpy(&self.scorer.point[0], <const char *>entry.point, 8 * self.size)
                began = perf_counter() if journal.keeps_calls else 0
                self.call(entry.need)
                self.take_row(entry, began and perf_counter() - began)
                journal.announce(entry)
                self.book()
            else:
                room = min(self.batch_size or len(entries), self.tally.max_calls - self.tally.calls)
                batch = entries[journal.turn:journal.turn + room]
                with suppress(Doubt):
                    self.call_batch([entry for entry in batch if entry.row is None])
                self.settle_doubts()
                self.count_finished()
        return 0

    def settle_doubts(self):
        if self.watch is not None and self.watch.has_doubts:
            self.watch.settle(self)

    def poll_in_batch(self):
        self.tally.wait()
        if self.watch is not None and self.watch.has_doubts:
            raise Doubt

    cdef int call(self, int need) except -1:
        """At the loaded point, in this process."""
        try:
            self.caller.call(&self.scorer.point[0])
            if need == SLOPES:
                self.caller.differentiate(&self.scorer.point[0])
            if self.scorer.widths is None and not self.may_spread:
                self.widths = self.caller.widths
        except BaseException:
            self.failed_at = np.array(self.scorer.point[:self.problem.variables])
            raise
        return 0

    cdef Entry take_row(self, Entry entry, double seconds):
        cdef Caller caller = self.caller
        cdef Py_ssize_t size = caller.row.shape[0] if self.may_spread else self.scorer.row_size
        self.take_answer(entry, caller.row[:size], caller.widths, seconds, caller.outputs)
        return entry

    cdef int take_answer(
        self, Entry entry, const double[::1] row, widths, double seconds, more
    ) except -1:
        if type(more) is Rewritten:
            more = self.rewrites.take(entry, more)
        if self.may_spread:
            row = self.spread(np.asarray(row), widths, more if type(more) is dict else None)
        entry.answer(&row[0], row.shape[0], seconds, more)
        # A change of unit ends the run once this call is booked.
        if self.units is not None and entry.outputs is not None:
            self.tally.attempt(partial(self.units.see, entry.outputs))
        return 0

    cdef int call_batch(self, list entries) except -1:
        self.journal.announce_open(entries)
        for part in self.backend.evaluate(self.as_sent(entries), self.poll_in_batch):
            self.take_part(part, entries, part.first)
        return 0

    cdef object as_sent(self, list entries):
        cdef Entry entry
        points = points_of(entries, self.problem.variables)
        if any([entry.need == SLOPES for entry in entries]):
            return np.column_stack([points, [entry.need == SLOPES for entry in entries]])
        return points

    cdef int take_part(self, part, list entries, Py_ssize_t first) except -1:
        cdef Entry entry
        cdef const double[:, ::1] rows = part.rows
        cdef Py_ssize_t k
        seconds, outputs, first_failure = part.seconds, part.outputs, None
        if rows.shape[0] and not self.may_spread and part.widths != self.scorer.widths:
            self.widths = part.widths
        for k in range(rows.shape[0]):
            entry, more = entries[first + k], outputs[k] if outputs else None
            self.take_answer(entry, rows[k], part.widths, seconds[k], more)
            if entry.call:
                self.journal.announce(entry)
            if entry.reason and entry.call and not (self.tally.failed_count or self.has_warned):
                self.has_warned, first_failure = True, more
        self.book()
        if first_failure is not None and self.watch.verdict is None:
            self.tally.listener.warn(f"{first_failure.account}\n{SKIPPING}")
        if part.error is not None:
            self.failed_at = None
            if part.blames_next_point:
                entry = entries[first + rows.shape[0]]
                self.failed_at = points_of([entry], self.problem.variables)[0]
            raise part.error
        return 0

    def start_call(self, ticket, Entry entry):
        """One of an asynchronous run. It gets its number from `end_call`."""
        self.journal.announce_open([entry])
        self.backend.start(ticket, self.as_sent([entry])[0])

    def end_call(self, Entry entry, part, bint counts):
        if counts:
            self.journal.number([entry])
        self.take_part(part, [entry], 0)

    cdef int book(self) except -1:
        """Write and count the calls that have ended. Ctrl-C and a failed write wait for a poll."""
        for reader in self.journal.readers:
            self.tally.attempt(reader.flush)
        return self.count_finished()

    cdef int count_finished(self) except -1:
        cdef Journal journal = self.journal
        cdef Entry entry, earlier
        while journal.turn < len(journal.asked) and self.tally.calls < self.tally.max_calls:
            entry = journal.asked[journal.turn]
            if entry.row is None:
                break
            if entry.is_check and (earlier := journal.named(entry.name)) is not None:
                self.tally.compare(entry.value, earlier.value)
            journal.turn, self.tally.idle = journal.turn + 1, 0
            journal.append(entry)
            self.tally.count(entry)
            if self.watch is not None:
                self.watch.see(entry, self.tally)
            if entry.outputs is not None and self.abridges:
                self.abridge(entry)
            if entry.need == SCORE and journal.residuals > MOST_KEPT_RESIDUALS:
                entry.drop_residuals(journal.residuals)
        return 0

    cdef int abridge(self, Entry entry) except -1:
        if entry.outputs is not self.tally.best_outputs:
            for value in entry.outputs.values():
                if type(value) is not float:
                    from ..problem.outputs import abridged

                    entry.outputs = abridged(entry.outputs)
                    break
        return 0

    cpdef int settle(self) except -1:
        """Only after a whole batch, so that a run is the same on any number of workers."""
        if self.tally.awaits_merit:
            return 0
        if self.settles_batches:
            self.tally.settle()
        if 0 < self.journal.grid_size <= self.journal.distinct:
            raise Stop(StopReason.COMPLETED)
        return 0

    def call_uncounted(self, point):
        """An entry with the functions' own answer at one of the user's points, outside the run."""
        cdef Entry entry = self.journal.entry(point)
        if self.rounds is not None and self.rounds.calls:
            return self.rounds.call_uncounted(entry)
        if self.backend is not None:
            self.call_batch([entry])
            return entry
        np.asarray(self.scorer.point)[:len(point)] = point
        with self.caller.watching():
            self.call(NUMBERS)
        return self.take_row(entry, 0)
