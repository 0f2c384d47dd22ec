"""Scores each point that a method asks for: by a call, on workers, or from a journal."""

from libc.limits cimport LLONG_MAX
from libc.math cimport isnan
from libc.string cimport memcpy

from brkgagopt.evaluation.scoring cimport Merit

import numpy as np

from ..settings import StopReason
from .calling.returns import require_width
from .stopping import Stop
from .store import Store, name_of

SKIPPING = "This call failed and is skipped. Later ones are only counted."


cdef class Evaluator(Tally):
    saved = (*Tally.saved, "best_residuals", "store")

    def __init__(self, problem, limits, Caller caller):
        self.problem, self.caller, self.scorer = problem, caller, Scorer(problem)
        super().__init__(limits, self.scorer.sign, problem.tolerance)
        self.variables, self.takes_estimates = problem.variables, problem.noisy
        self.next_save, self.store = LLONG_MAX, Store()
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

    def drive(self, search):
        """Step the search until Stop. Between steps its state may be saved."""
        self.journal = self.store.journal
        self.replaying = self.journal is not None and self.journal.replaying
        self.check_generations()
        with self.caller.watching():
            while True:
                if self.calls >= self.next_save:
                    self.listener.save_state()
                self.store.make_room(1 + self.scorer.floor.shape[0])
                search.step()
                self.poll()

    cpdef int end_generation(self) except -1:
        """Among lanes, only a round is a generation."""
        return Tally.end_generation(self) if self.defer is None else 0

    def scores(self, points):
        """The (violation, value) row of each point."""
        return self.answer(points, False)[0]

    def rows_at(self, points):
        """The scores, and the bytes of each point's value and outputs."""
        return self.answer(points, True)

    def measure(self, const double[:, ::1] points, bint linear=True):
        """The scores, and a table of each point's unranked value followed by its outputs.

        Without `linear`, the outputs are those of the functions alone.
        """
        cdef Py_ssize_t i, width
        scores, rows = self.answer(points, True)
        # The width of the table is known only after a call that does not fail.
        rng = np.random.default_rng(self.calls) if self.known_widths is None else None
        while self.known_widths is None:
            self.scores(self.mapping.decode(rng.random((1, self.size))))
        width = self.scorer.floor.shape[0] if linear else sum(self.known_widths)
        table = np.empty((points.shape[0], 1 + width))
        cdef double[:, ::1] view = table
        for i in range(points.shape[0]):
            self.rescore(&points[i, 0], rows[i])
            view[i, 0] = self.scorer.sign * (<const double *><const char *>rows[i])[0]
            memcpy(&view[i, 0] + 1, &self.scorer.outputs[0], width * sizeof(double))
        return scores, table

    cdef tuple answer(self, const double[:, ::1] points, bint with_rows):
        scores = np.empty((points.shape[0], 2))
        cdef double[:, ::1] view = scores
        if points.shape[1] != self.size:
            raise ValueError(f"points of {points.shape[1]} coordinates in a box of {self.size}")
        if not len(scores):
            return scores, []
        return scores, self.evaluate(&points[0, 0], len(scores), <Score *>&view[0, 0], with_rows)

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
        cdef const double[:, ::1] points
        if self.mapping.is_warped and count:
            points = self.mapping.at(<double[:count, :self.size]><double *>places)
            places = &points[0, 0]
        self.evaluate(places, count, scores, False)
        return 0

    cdef list evaluate(self, const double *points, Py_ssize_t count, Score *scores, bint with_rows):
        if self.store.grid_size and count:
            rows = self.look_up(points, count, scores)
        else:
            rows = self.obtain(points, count, scores, with_rows)
        # Only after the whole batch, so that a run is the same on any number of workers.
        if self.eager:
            self.settle()
        if self.store.grid_size and self.store.is_complete:
            raise Stop(StopReason.COMPLETED)
        return rows

    cdef list look_up(self, const double *points, Py_ssize_t count, Score *scores):
        """Obtain each point that the store lacks once, and then score all from the store."""
        cdef const double[:, ::1] fresh
        batch, held = np.asarray(<double[:count, :self.size]><double *>points), self.store.rows
        names = list(map(name_of, self.mapping.rounded(batch)))
        new = {name: number for number, name in enumerate(names) if name not in held}
        self.repeats += count - len(new)
        if new:
            fresh = batch[list(new.values())]
            self.obtain(&fresh[0, 0], len(new), scores, False)
        rows = self.rescored(points, [held[name] for name in names], scores)
        self.poll()
        return rows

    cdef list obtain(self, const double *points, Py_ssize_t count, Score *scores, bint with_rows):
        cdef Py_ssize_t i = 0, part
        if self.defer is not None and count:
            batch = np.array(<double[:count, :self.size]><double *>points)
            return self.rescored(points, self.defer(batch), scores)
        cdef list rows = [] if with_rows else None
        while self.replaying and i < count:
            i += self.replay(points + i * self.size, scores + i, rows)
        while i < count and self.backend is None:
            self.evaluate_here(points + i * self.size, scores + i, rows)
            i += 1
        while i < count:
            part = min(count - i, self.batch_size or count)
            self.evaluate_there(points + i * self.size, part, scores + i, rows)
            i += part
        return rows

    cdef list rescored(self, const double *points, list rows, Score *scores):
        cdef Py_ssize_t i
        for i in range(len(rows)):
            scores[i] = self.rescore(points + i * self.size, rows[i])
        return rows

    cdef Score rescore(self, const double *x, bytes row) noexcept:
        """Score a point that has been counted already."""
        self.load(x)
        return self.scorer.score(&self.point[0], <const double *><const char *>row)

    cdef void load(self, const double *x) noexcept:
        memcpy(&self.point[0], x, self.size * sizeof(double))
        self.mapping.round(&self.point[0])

    cdef int evaluate_here(self, const double *x, Score *score, list rows) except -1:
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
        self.absorb(&self.caller.row[0], score, rows)
        return 0

    cdef int evaluate_there(
        self, const double *points, Py_ssize_t count, Score *scores, list kept
    ) except -1:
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
                self.absorb(&rows[k, 0], scores + i, kept)
            if part.error is not None and failure is None:
                failure = part.error
                if part.blames_next_point:
                    self.failed_at = batch[part.first + rows.shape[0]]
        if failure is not None:
            raise failure
        if allowed < count:
            self.admit()
        return 0

    cdef bint replay(self, const double *x, Score *score, list rows) except -1:
        """Take the point's row from the checkpoint, while that has one."""
        while self.replaying:
            self.load(x)
            stored = self.journal.take(self.point[:self.variables])
            if stored is not None:
                self.absorb_stored(stored, score, rows)
                return True
            self.rescue(score)
        return False

    cdef int rescue(self, Score *spare) except -1:
        """Keep the journal's best point, which the method has not asked for."""
        rescued, self.replaying = self.journal.rescue(), False
        if rescued is not None:
            np.asarray(self.point)[:] = np.resize(rescued[0], self.point.shape[0])
            self.absorb_stored(rescued[1], spare, None)
        return 0

    cdef int absorb_stored(self, const double[::1] row, Score *score, list rows) except -1:
        self.replaying = self.journal.replaying
        if row.shape[0] != 1 + sum(self.known_widths or ()) and not isnan(row[0]):
            raise ValueError("the checkpoint's journal does not fit the functions")
        return self.absorb(&row[0], score, rows)

    cdef bytes copy_of(self, const double *row):
        """The row that was scored last. A failed call has no outputs."""
        return (<const char *>row)[:sizeof(double) if self.scorer.failed else self.row_bytes]

    cdef int absorb(self, const double *row, Score *score, list rows) except -1:
        score[0] = self.scorer.score(&self.point[0], row)
        if rows is not None:
            rows.append(self.copy_of(row))
        if self.store.grid_size:
            self.store.rows[name_of(self.point[:self.variables])] = self.copy_of(row)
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
