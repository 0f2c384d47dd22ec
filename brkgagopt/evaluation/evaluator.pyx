"""Scores each point that a method asks for: by a call, on workers, or from a journal."""

from libc.limits cimport LLONG_MAX
from libc.math cimport isnan
from libc.string cimport memcpy

from brkgagopt.evaluation.scoring cimport Merit

import numpy as np

from ..settings import StopReason
from .calling.returns import require_width
from .memory import name_of
from .stopping import Stop

SKIPPING = "This call failed and is skipped. Later ones are only counted."


cdef class Evaluator(Tally):
    saved = (*Tally.saved, "best_residuals")

    def __init__(self, problem, limits, Caller caller):
        self.problem, self.caller, self.scorer = problem, caller, Scorer(problem)
        super().__init__(limits, self.scorer.sign, problem.tolerance)
        self.variables, self.takes_estimates = problem.variables, problem.noisy
        self.next_save = LLONG_MAX
        self.table, self.table_rows = None, -1
        self.mapping = Mapping(problem)
        self.reframe(None, np.empty(0))
        if not problem.functions:
            self.widths = ()

    def reframe(self, Merit merit, extra_upper, bint keep_best=False):
        """Rank by `merit` from now on, with further coordinates from 0 to `extra_upper`."""
        self.scorer.merit, self.has_merit = merit, merit is not None
        self.keeps_residuals = self.problem.objective is None and merit is None
        if len(extra_upper):
            self.mapping = Mapping(self.problem, extra_upper)
        self.size = self.mapping.size
        self.point = np.empty(self.size)
        if not keep_best:
            self.forget_best(self.size)

    @property
    def merit(self):
        return self.scorer.merit

    @property
    def constrained(self):
        """Whether the methods must mind the constraints themselves."""
        return self.problem.constrained and not self.has_merit

    @property
    def in_batches(self):
        return self.backend is not None and self.backend.gains_from_batches

    @property
    def floor(self):
        return np.asarray(self.scorer.floor)

    @property
    def ceiling(self):
        return np.asarray(self.scorer.ceiling)

    @property
    def widths(self):
        return self.known_widths

    @widths.setter
    def widths(self, widths):
        if widths is not None:
            self.scorer.expect(widths)
            self.known_widths = self.caller.widths = tuple(widths)
            self.row_bytes = (1 + sum(widths)) * sizeof(double)

    def drive(self, search, long long until=LLONG_MAX):
        """Step the search until Stop, or that call. Between steps its state may be saved."""
        self.replaying = self.journal is not None and self.journal.replaying
        self.check_generations()
        step = search.step
        with self.caller.watching():
            while self.calls < until:
                if self.calls >= self.next_save:
                    self.listener.save_state()
                if self.memory is not None:
                    self.memory.make_room(1 + self.scorer.floor.shape[0])
                step()
                self.poll()

    cpdef int end_generation(self) except -1:
        """Among lanes, only a round is a generation."""
        return Tally.end_generation(self) if self.defer is None else 0

    def scores(self, const double[:, ::1] points):
        """The (violation, value) row of each point."""
        scores = np.empty((points.shape[0], 2))
        cdef double[:, ::1] view = scores
        if points.shape[1] != self.size:
            raise ValueError(f"points of {points.shape[1]} coordinates in a box of {self.size}")
        if points.shape[0]:
            self.evaluate_rows(&points[0, 0], points.shape[0], <Score *>&view[0, 0])
        return scores

    def measure(self, points, bint linear=True):
        """The scores, and a table of each point's unranked value followed by its outputs.

        Without `linear`, the outputs are those of the functions alone.
        """
        cdef const double[:, ::1] view = points
        cdef double[:, ::1] rescored
        rows = None
        # The width of the table is known only after a call that does not fail.
        if self.known_widths is None:
            scores, rows = self.rows_at(points)
            rng = np.random.default_rng(self.calls)
            while self.known_widths is None:
                self.scores(self.mapping.decode(rng.random((1, self.size))))
        width = self.scorer.floor.shape[0] if linear else sum(self.known_widths)
        self.table = table = np.empty((len(points), 1 + width))
        self.table_rows = 0
        try:
            if not rows:
                return self.scores(view), table
            rescored = scores
            self.rescore(&view[0, 0], rows, <Score *>&rescored[0, 0])
            return scores, table
        finally:
            self.table_rows = -1

    def rows_at(self, points):
        """The scores, and the bytes of each point's value and outputs."""
        self.collected = rows = []
        try:
            return self.scores(points), rows
        finally:
            self.collected = None

    def uncounted_rows(self, points):
        """The functions' own rows at the user's points, outside the run."""
        rows = []
        if self.backend is None:
            self.caller.append_rows(points, rows)
        else:
            for part in self.backend.evaluate(points, self.wait):
                if part.error is not None:
                    raise part.error
                width = 1 + sum(self.known_widths) if part.skipped else part.rows.shape[1]
                rows.append(np.resize(part.rows, (len(part.rows), width)))
        return np.vstack(rows)

    cdef int evaluate_at(self, const double *places, Py_ssize_t count, Score *scores) except -1:
        if not (self.mapping.is_warped and count):
            return self.evaluate_rows(places, count, scores)
        cdef const double[:, ::1] points = self.mapping.at(
            <double[:count, :self.size]><double *>places
        )
        return self.evaluate_rows(&points[0, 0], count, scores)

    cdef int evaluate_rows(self, const double *points, Py_ssize_t count, Score *scores) except -1:
        if self.memory is None:
            self.evaluate_all(points, count, scores)
        elif count:
            self.evaluate_new(points, count, scores)
        # Only after the whole batch, so that a run is the same on any number of workers.
        if self.eager:
            self.settle()
        if self.memory is not None and self.memory.is_complete:
            raise Stop(StopReason.COMPLETED)
        return 0

    cdef int evaluate_new(self, const double *points, Py_ssize_t count, Score *scores) except -1:
        """Evaluate each point that is not remembered once, and then score all from memory."""
        cdef Py_ssize_t table_rows = self.table_rows
        cdef const double[:, ::1] fresh
        batch, rows = np.asarray(<double[:count, :self.size]><double *>points), self.memory.rows
        names = list(map(name_of, self.mapping.rounded(batch)))
        new = {name: number for number, name in enumerate(names) if name not in rows}
        self.repeats += count - len(new)
        if new:
            fresh, collected = batch[list(new.values())], self.collected
            self.table_rows, self.collected = -1, None
            self.evaluate_all(&fresh[0, 0], len(new), scores)
            self.table_rows, self.collected = table_rows, collected
        self.rescore(points, [rows[name] for name in names], scores)
        return self.poll()

    cdef int evaluate_later(self, const double *points, Py_ssize_t count, Score *scores) except -1:
        """Other lanes use the evaluator meanwhile."""
        table, table_rows, collected = self.table, self.table_rows, self.collected
        self.table_rows, self.collected = -1, None
        rows = self.defer(np.array(<double[:count, :self.size]><double *>points))
        self.table, self.table_rows, self.collected = table, table_rows, collected
        return self.rescore(points, rows, scores)

    cdef int rescore(self, const double *points, list rows, Score *scores) except -1:
        """Score points that have been counted already."""
        cdef Py_ssize_t i
        cdef bytes row
        for i in range(len(rows)):
            row = rows[i]
            self.load(points + i * self.size)
            scores[i] = self.scorer.score(&self.point[0], <const double *><const char *>row)
            self.tabulate(<const double *><const char *>row)
        return 0

    cdef int evaluate_all(self, const double *points, Py_ssize_t count, Score *scores) except -1:
        cdef Py_ssize_t i = 0, part
        if self.defer is not None and count:
            return self.evaluate_later(points, count, scores)
        while self.replaying and i < count and self.replay(points + i * self.size, scores + i):
            i += 1
        while i < count and self.backend is None:
            self.evaluate_here(points + i * self.size, scores + i)
            i += 1
        while i < count:
            part = min(count - i, self.batch_size or count)
            self.evaluate_there(points + i * self.size, part, scores + i)
            i += part
        return 0

    cdef void load(self, const double *x) noexcept:
        memcpy(&self.point[0], x, self.size * sizeof(double))
        self.mapping.round(&self.point[0])

    cdef int evaluate_here(self, const double *x, Score *score) except -1:
        self.admit()
        self.load(x)
        try:
            self.caller.call(&self.point[0])
            if self.known_widths is None:
                self.widths = self.caller.widths
        except BaseException:
            self.failed_at = np.array(self.point[:self.variables])
            raise
        if self.journal is not None:
            self.journal.append(self.point[:self.variables], self.caller.row)
        self.absorb(&self.caller.row[0], score)
        return 0

    cdef int evaluate_there(self, const double *points, Py_ssize_t count, Score *scores) except -1:
        cdef const double[:, ::1] rows
        cdef Py_ssize_t i, k, allowed
        self.admit()
        allowed = min(count, self.max_calls - self.calls)
        batch = self.mapping.rounded(np.asarray(<double[:allowed, :self.size]><double *>points))
        failure = None
        for part in self.backend.evaluate(batch, self.wait):
            rows = part.rows
            if rows.shape[0] and self.known_widths is None:
                self.widths = part.widths
            if part.skipped is not None and not self.failed_count:
                self.listener.warn(f"{part.skipped}\n{SKIPPING}")
            if rows.shape[0] and part.widths is not None and part.widths != self.known_widths:
                for function, width, known in zip(
                    self.problem.functions, part.widths, self.known_widths
                ):
                    require_width(function.fun, width, known)
            for k in range(rows.shape[0]):
                i = part.first + k
                self.load(points + i * self.size)
                if self.journal is not None:
                    self.journal.append(self.point[:self.variables], rows[k])
                self.absorb(&rows[k, 0], scores + i)
            if part.error is not None and failure is None:
                failure = part.error
                if part.blames_next_point:
                    self.failed_at = batch[part.first + rows.shape[0]]
        if failure is not None:
            raise failure
        if allowed < count:
            self.admit()
        return 0

    cdef bint replay(self, const double *x, Score *score) except -1:
        """Take the point's row from the checkpoint, while that has one."""
        while self.replaying:
            self.load(x)
            stored = self.journal.take(self.point[:self.variables])
            if stored is not None:
                self.absorb_stored(stored, score)
                return True
            self.rescue(score)
        return False

    cdef int rescue(self, Score *spare) except -1:
        """Keep the journal's best point, which the method has not asked for."""
        rescued, self.replaying = self.journal.rescue(), False
        if rescued is not None:
            np.asarray(self.point)[:] = np.resize(rescued[0], self.point.shape[0])
            table_rows, collected = self.table_rows, self.collected
            self.table_rows, self.collected = -1, None
            self.absorb_stored(rescued[1], spare)
            self.table_rows, self.collected = table_rows, collected
        return 0

    cdef int absorb_stored(self, const double[::1] row, Score *score) except -1:
        self.replaying = self.journal.replaying
        if row.shape[0] != 1 + sum(self.known_widths or ()) and not isnan(row[0]):
            raise ValueError("the checkpoint's journal does not fit the functions")
        return self.absorb(&row[0], score)

    cdef bytes copy_of(self, const double *row):
        """The row that was scored last. A failed call has no outputs."""
        return (<const char *>row)[:sizeof(double) if self.scorer.failed else self.row_bytes]

    cdef int tabulate(self, const double *row) except -1:
        cdef Py_ssize_t k
        if self.collected is not None:
            self.collected.append(self.copy_of(row))
        if self.table_rows >= 0:
            self.table[self.table_rows, 0] = self.scorer.sign * row[0]
            for k in range(self.table.shape[1] - 1):
                self.table[self.table_rows, 1 + k] = self.scorer.outputs[k]
            self.table_rows += 1
        return 0

    cdef int absorb(self, const double *row, Score *score) except -1:
        score[0] = self.scorer.score(&self.point[0], row)
        self.tabulate(row)
        if self.memory is not None:
            self.memory.rows[name_of(self.point[:self.variables])] = self.copy_of(row)
        if self.scorer.failed:
            self.failed_count += 1
        elif isnan(row[0]) and not self.scorer.withheld or isnan(self.scorer.violation):
            self.nan_count += 1
        self.count(&self.point[0], score[0], row[0], self.scorer.violation)
        if self.improved_at_call != self.calls:
            return 0
        if self.journal is not None:
            self.journal.mark_best(self.point, self.variables)
        if self.keeps_residuals and not self.scorer.failed:
            self.best_residuals = np.array(self.scorer.outputs[:self.known_widths[0]])
        return 0
