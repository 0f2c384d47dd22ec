"""The one door to the user's code: asks the store, calls for what is missing, and scores it."""

from cpython.time cimport perf_counter
from libc.limits cimport LLONG_MAX
from libc.math cimport isnan
from libc.string cimport memcpy, memset

from brkgagopt.evaluation.scoring cimport Merit, better, level_of
from brkgagopt.evaluation.store cimport Journal

import numpy as np

from ..settings import StopReason
from .calling.missing import MASKED, SLOPES
from .calling.returns import require_width
from .gaps import HOPELESS_CALLS, SUSPICIOUS_CALLS, Gaps, changed_mask
from .stopping import Detour, Stop
from .store import name_of, without_residuals

SKIPPING = "This call failed and is skipped. Later ones are only counted."
# More residuals than this go in the journal only where the method has asked for them.
cdef Py_ssize_t FEW_RESIDUALS = 1000
# A larger Jacobian stays out of the journal, and a resume then takes another path.
cdef Py_ssize_t MOST_KEPT_SLOPES = 20_000
# No limit on calls ends a search that asks for known points alone, but this many of them do.
cdef long long MOST_IDLE_POINTS = 100_000
# A noisy search compares the measurements of this many points at most.
cdef Py_ssize_t SAMPLED_POINTS = 2


cdef inline const double *numbers_of(bytes row) noexcept:
    return <const double *><const char *>row


cdef class Evaluator(Tally):
    saved = (*Tally.saved, "best_constraints", "best_outputs")
    saved += ("decades", "slope_calls", "slope_checks")

    def __init__(self, problem, limits, Caller caller):
        self.problem, self.caller, self.scorer = problem, caller, Scorer(problem)
        super().__init__(limits, self.scorer.sign, problem.tolerance)
        self.variables, self.takes_estimates = problem.variables, problem.noisy
        self.store, self.logs, self.pause_at = Store(), [], LLONG_MAX
        self.mapping, self.gaps = Mapping(problem), Gaps()
        if problem.is_fit and np.isinf(problem.upper - problem.lower).any():
            self.unbounded = np.flatnonzero(np.isinf(problem.upper - problem.lower))
        self.outside_outputs, self.sampled_outputs = {}, {}
        self.wanted_slopes, self.has_slopes = {}, problem.jac is not None
        self.linear_offset = problem.linear.offset if np.any(problem.linear.offset) else None
        self.reframe(None, np.empty(0))
        if not problem.functions:
            self.widths = ()

    def reframe(self, Merit merit, extra_upper):
        """Rank by `merit` from now on, with further coordinates from 0 to `extra_upper`."""
        self.scorer.merit, self.has_merit = merit, merit is not None
        self.keeps_residuals = self.problem.objective is None and merit is None
        if len(extra_upper):
            self.mapping = Mapping(self.problem, extra_upper)
        self.size = self.mapping.size
        self.point = np.empty(self.size)
        self.forget_best(self.size)

    @property
    def best_residuals(self):
        return self.residuals_at_best

    @best_residuals.setter
    def best_residuals(self, residuals):
        self.residuals_at_best = residuals
        if residuals is not None and self.scorer.gaps < 0 and np.isfinite(residuals).all():
            self.scorer.gaps = np.count_nonzero(residuals == MASKED)

    @property
    def decades(self):
        """The sign of the values that are scored by their logarithms, or 0."""
        return self.scorer.decades

    @decades.setter
    def decades(self, int decades):
        self.scorer.decades, self.has_levels = decades, decades != 0

    def rescale(self, int decades):
        self.decades = decades
        if self.has_value():
            self.best.value = level_of(self.sign * self.best_value, decades)

    @property
    def uses_slopes(self):
        return self.has_slopes and self.slope_checks >= 0

    def with_slopes(self, point, evaluate):
        """What `evaluate` returns, and the value and the derivatives from its call at `point`.

        Those have a row for f and for each of the functions' outputs, or are None.
        """
        name = self.mapping.rounded(point).tobytes()
        self.wanted_slopes[name] = None
        try:
            return evaluate(), *(self.wanted_slopes.get(name) or (float("nan"), None))
        finally:
            self.wanted_slopes.pop(name, None)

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
            self.residuals = widths[0] if self.problem.objective is None else 0
            self.row_bytes = (1 + sum(widths)) * sizeof(double)

    def drive(self, search):
        """Step the search, once at least, until Stop or the call `pause_at`."""
        self.check_generations()
        step = search.step
        with self.caller.watching():
            while True:
                if self.store.grid_size:
                    self.store.make_room(1 + self.scorer.floor.shape[0])
                step()
                self.poll()
                if self.calls >= self.pause_at:
                    return

    cpdef int end_generation(self) except -1:
        """Among lanes, only a round is a generation."""
        return Tally.end_generation(self) if self.defer is None else 0

    def scores(self, points):
        """The (violation, value) row of each point."""
        return self.answer(points, SCORES)[0]

    def rows_at(self, points):
        """The scores, and the bytes of each point's value and outputs."""
        return self.answer(points, RESIDUALS)

    def measure(self, const double[:, ::1] points, bint linear=True):
        """The scores, and a table of each point's unranked value followed by its outputs.

        Without `linear`, the outputs are those of the functions alone.
        """
        cdef Py_ssize_t i, width
        cdef list rows
        scores, rows = self.answer(points, RESIDUALS)
        # The width of the table is known only after a call that does not fail.
        rng = np.random.default_rng(self.calls) if self.known_widths is None else None
        while self.known_widths is None:
            self.scores(self.mapping.decode(rng.random((1, self.size))))
        width = self.scorer.floor.shape[0] if linear else sum(self.known_widths)
        table = np.empty((points.shape[0], 1 + width))
        cdef double[:, ::1] view = table
        for i in range(points.shape[0]):
            row = rows[i]
            view[i, 0] = level_of(self.sign * numbers_of(row)[0], self.scorer.decades)
            if width:
                self.rescore(&points[i, 0], row)
                memcpy(&view[i, 1], &self.scorer.outputs[0], width * sizeof(double))
        return scores, table

    cdef tuple answer(self, const double[:, ::1] points, Need need):
        scores = np.empty((points.shape[0], 2))
        cdef double[:, ::1] view = scores
        if points.shape[1] != self.size:
            raise ValueError(f"points of {points.shape[1]} coordinates in a box of {self.size}")
        if not len(scores):
            return scores, []
        return scores, self.evaluate(&points[0, 0], len(scores), <Score *>&view[0, 0], need)

    cdef int evaluate_at(self, const double *places, Py_ssize_t count, Score *scores) except -1:
        cdef const double[:, ::1] points
        if self.mapping.is_warped and count:
            points = self.mapping.at(<double[:count, :self.size]><double *>places)
            places = &points[0, 0]
        self.evaluate(places, count, scores, SCORES)
        return 0

    cdef list evaluate(self, const double *points, Py_ssize_t count, Score *scores, Need need):
        if (self.store.grid_size or self.store.rows) and count:
            rows = self.look_up(points, count, scores, need)
        else:
            rows = self.obtain(points, count, scores, need)
        # Only after the whole batch, so that a run is the same on any number of workers.
        if self.eager:
            self.settle()
        if 0 < self.store.grid_size <= len(self.store.rows):
            raise Stop(StopReason.COMPLETED)
        return rows

    cdef list look_up(self, const double *points, Py_ssize_t count, Score *scores, Need need):
        """Answer from the store, and obtain each of the other points once."""
        cdef const double[:, ::1] fresh
        cdef Py_ssize_t i
        cdef bint whole = need == RESIDUALS or self.has_merit
        batch, found = np.asarray(<double[:count, :self.size]><double *>points), {}
        names, new = list(map(name_of, self.mapping.rounded(batch))), {}
        for i in range(count):
            row = self.store.rows.get(names[i])
            if self.wanted_slopes:
                self.load(points + i * self.size)
                row = None if self.loaded() in self.wanted_slopes else row
            if row is None or whole and self.lacking(row):
                new[names[i]] = i
            else:
                found[names[i]] = row
        self.repeats += count - len(new)
        self.idle = 0 if new else self.idle + count
        if new:
            fresh, need = batch[list(new.values())], RESIDUALS if self.store.grid_size else need
            found.update(zip(new, self.obtain(&fresh[0, 0], len(new), scores, need or ROWS)))
        elif not self.store.grid_size or self.problem.space is not None:
            if self.calls >= self.max_calls and not self.replaying:
                raise Stop(StopReason.MAX_EVALS)
            if self.idle > MOST_IDLE_POINTS + 2 * len(self.store.rows):
                raise Stop(StopReason.STALLED)
        cdef list rows = [found[name] for name in names]
        for i in range(count):
            scores[i] = self.rescore(points + i * self.size, rows[i])
            # A new merit has not seen the stored points.
            if self.has_merit:
                self.offer(&self.point[0], scores[i], numbers_of(rows[i])[0], self.scorer.violation)
        self.poll()
        return rows

    cdef list obtain(self, const double *points, Py_ssize_t count, Score *scores, Need need):
        """Each point is one counted call, which the journal may hold already."""
        cdef Py_ssize_t i = 0
        cdef Journal journal = self.store.journal
        cdef list rows = [] if need else None
        if self.defer is not None and count:
            rows = self.defer(np.array(<double[:count, :self.size]><double *>points))
            for i in range(count):
                scores[i] = self.rescore(points + i * self.size, rows[i])
            return rows
        if journal.last > self.calls:
            self.check_path(points, count, need)
        while i < count:
            entry = journal.answered(self.calls + 1)
            if entry is not None and self.calls < self.max_calls:
                self.load(points + i * self.size)
                row = self.take(entry, scores + i)
            elif self.backend is None:
                row = self.call_one(points + i * self.size, scores + i, need)
            else:
                part = self.call_batch(points + i * self.size, count - i, scores + i, need)
                i += len(part)
                if need:
                    rows += part
                continue
            i += 1
            if need:
                rows.append(row)
        return rows

    cdef int check_path(self, const double *points, Py_ssize_t count, Need need) except -1:
        """Raise Detour unless the journal's next entries are what the method asks for."""
        cdef Journal journal = self.store.journal
        cdef Evaluation entry
        cdef Py_ssize_t i
        for i in range(min(count, journal.last - self.calls)):
            entry = journal.entries.get(self.calls + 1 + i)
            if entry is None:
                continue
            self.load(points + i * self.size)
            lacks = (need == RESIDUALS or self.has_merit) and self.lacking(entry.row)
            if lacks or not entry.is_at(self.loaded()):
                if journal.is_binding:
                    raise Detour(Detour.SHORT_ROW if lacks else Detour.OTHER_POINT)
                journal.keep(0, self.calls + i)
        return 0

    cdef bytes call_one(self, const double *x, Score *score, Need need):
        self.admit()
        self.load(x)
        cdef double began = perf_counter() if self.logs else 0
        try:
            self.caller.call(&self.point[0])
            if self.wanted_slopes and self.loaded() in self.wanted_slopes:
                self.caller.differentiate(&self.point[0])
            self.outputs = self.caller.outputs
            if self.known_widths is None:
                self.widths = self.caller.widths
        except BaseException:
            self.failed_at = np.array(self.point[:self.variables])
            raise
        return self.take_new(&self.caller.row[0], began and perf_counter() - began, score, need)

    cdef list call_batch(self, const double *points, Py_ssize_t count, Score *scores, Need need):
        """As many of the points as may go at once. An early answer waits in the journal."""
        cdef Journal journal = self.store.journal
        cdef const double[:, ::1] answers
        cdef long long first = self.calls + 1
        cdef Py_ssize_t i, k, offset, length
        cdef list seconds, rows = [], places = None
        cdef bint has_warned = False
        self.admit()
        count = min(count, self.batch_size or count, self.max_calls - self.calls)
        batch = self.mapping.rounded(np.asarray(<double[:count, :self.size]><double *>points))
        if journal.last >= first or self.backend.outlives_the_run:
            places = [i for i in range(count) if journal.answered(first + i) is None]
            for i in places:
                journal.put(first + i, Evaluation(batch[i].tobytes()))
        sent = batch if places is None else batch[places]
        if self.wanted_slopes:
            sent = np.column_stack([sent, [one.tobytes() in self.wanted_slopes for one in sent]])
        for part in self.backend.evaluate(sent, self.wait):
            self.learn_widths(part)
            if part.skipped is not None and not (self.failed_count or has_warned):
                has_warned = True
                self.listener.warn(f"{part.skipped}\n{SKIPPING}")
            answers, seconds, offset = part.rows, part.seconds, part.first
            for k in range(answers.shape[0]):
                i = offset + k if places is None else places[offset + k]
                self.outputs = part.outputs[k] if part.outputs else None
                if i == len(rows):
                    self.load(points + i * self.size)
                    rows.append(self.take_new(&answers[k, 0], seconds[k], scores + i, need))
                else:
                    length = 8 if self.scorer.is_failure(&answers[k, 0]) else self.row_bytes
                    early = (<const char *>&answers[k, 0])[:length]
                    entry = Evaluation(batch[i].tobytes(), early, seconds[k], False, self.outputs)
                    journal.put(first + i, entry)
                while len(rows) < count and journal.answered(self.calls + 1) is not None:
                    self.load(points + len(rows) * self.size)
                    rows.append(self.take(journal.answered(self.calls + 1), scores + len(rows)))
            if part.error is not None:
                if part.blames_next_point:
                    i = offset + answers.shape[0]
                    self.failed_at = batch[i if places is None else places[i]]
                raise part.error
        if journal.entries and not journal.is_kept:
            journal.keep(self.calls)
        return rows

    cdef bytes take_new(self, const double *row, double seconds, Score *score, Need need):
        """Count the loaded point's call, and keep its row wherever that is wanted."""
        cdef Journal journal = self.store.journal
        cdef Evaluation entry = None
        cdef bytes kept = None
        score[0] = self.count_row(row, 0)
        if need or journal.is_kept:
            kept = (<const char *>row)[:8 if self.scorer.failed else self.row_bytes]
        if self.store.grid_size:
            self.store.rows[name_of(self.loaded())] = kept
        if journal.is_kept:
            entry = Evaluation(self.loaded(), kept, seconds, False, self.outputs)
            if self.residuals > FEW_RESIDUALS and need != RESIDUALS and not self.has_merit:
                entry.row = without_residuals(kept, 8 * self.residuals)
            if self.has_slopes and self.outputs and self.outputs[SLOPES].size > MOST_KEPT_SLOPES:
                entry.outputs = None
            journal.put(self.calls, entry)
            journal.shorten(self.calls, 8 * self.residuals)
        if self.logs and (entry is None or not entry.is_logged):
            self.log(row[0], seconds)
        if entry is not None:
            entry.is_logged = True
        return kept

    cdef bytes take(self, Evaluation entry, Score *score):
        """The same for a call that the journal holds."""
        self.outputs = entry.outputs
        score[0] = self.count_row(numbers_of(entry.row), self.lacking(entry.row))
        if self.store.grid_size:
            self.store.rows[name_of(self.loaded())] = entry.row
        if self.logs and not entry.is_logged:
            self.log(numbers_of(entry.row)[0], entry.seconds)
        entry.is_logged = True
        return entry.row

    cdef Score count_row(self, const double *row, Py_ssize_t lacking) except *:
        cdef Score score = self.scorer.score(&self.point[0], row, lacking)
        if self.scorer.failed:
            self.failed_count += 1
        elif isnan(row[0]) and not self.scorer.withheld or isnan(self.scorer.violation):
            self.nan_count += 1
            if self.keeps_residuals and self.best.value == float("inf") and not lacking:
                self.watch_gaps(row)
        elif self.scorer.masked < self.scorer.gaps and not lacking:
            raise changed_mask()
        if self.takes_estimates and self.outputs is not None:
            self.note_sample()
        if self.has_slopes and self.outputs is not None:
            self.note_slopes(row[0])
        if self.archive is not None:
            self.offer_to_archive(row[0], self.outputs)
        if self.count(&self.point[0], score, row[0], self.scorer.violation):
            # A checkpoint has the residuals of the best among the calls that it replays.
            self.note_best(row, lacking, self.keeps_residuals and self.calls > self.replay_until)
        return score

    cdef int offer_to_archive(self, double value, dict outputs) except -1:
        """The point that was scored last."""
        cdef Py_ssize_t i
        row = [self.scorer.violation, *[self.point[i] for i in range(self.variables)], value]
        row += [self.scorer.outputs[i] for i in range(self.scorer.floor.shape[0])]
        self.archive.offer(row, outputs)
        return 0

    cdef int note_slopes(self, double value) except -1:
        self.slope_calls += 1
        if self.loaded() in self.wanted_slopes:
            self.wanted_slopes[self.loaded()] = value, self.outputs[SLOPES]
        return 0

    cdef int note_sample(self) except -1:
        sampled, point = self.sampled_outputs, self.loaded()
        sampled[point] = samples = sampled.pop(point, [])
        samples.append(self.outputs)
        if len(sampled) > SAMPLED_POINTS:
            del sampled[next(iter(sampled))]
        return 0

    cdef int watch_gaps(self, const double *row) except -1:
        self.gaps.add(np.array(<double[:self.residuals]><double *>(row + 1)))
        if self.gaps.calls == SUSPICIOUS_CALLS and not self.replaying:
            self.listener.warn(self.gaps.describe())
        self.is_hopeless = self.gaps.calls >= HOPELESS_CALLS
        return 0

    cdef int note_best(self, const double *row, Py_ssize_t lacking, bint with_residuals) except -1:
        cdef Py_ssize_t i, end = self.scorer.floor.shape[0]
        self.best_outputs = None if self.has_slopes else self.outputs
        if end > self.residuals:
            self.best_constraints = [self.scorer.outputs[i] for i in range(self.residuals, end)]
        if not with_residuals:
            return 0
        if lacking or self.scorer.failed:
            self.best_residuals = None
        else:
            self.best_residuals = np.array(<double[:self.residuals]><double *>(row + 1))
        return 0

    cdef int log(self, double value, double seconds) except -1:
        """Tell the logs of the point that was scored last."""
        cdef Py_ssize_t i
        cdef Scorer scorer = self.scorer
        point = [self.point[i] for i in range(self.variables)]
        outputs = [scorer.outputs[i] for i in range(self.residuals, scorer.floor.shape[0])]
        if self.linear_offset is not None:
            linear = len(self.linear_offset)
            outputs[-linear:] = (self.linear_offset + outputs[-linear:]).tolist()
        status = "undefined" if isnan(value) or isnan(scorer.violation) else "ok"
        status = "failed" if scorer.failed else "withheld" if scorer.withheld else status
        named = None if self.has_slopes else self.outputs
        for log in self.logs:
            log.add(point, value, outputs, scorer.violation, status, named, seconds)
        return 0

    cdef int learn_widths(self, part) except -1:
        if part.widths != self.known_widths and part.widths is not None and len(part.rows):
            if self.known_widths is None:
                self.widths = part.widths
            for function, width, known in zip(
                self.problem.functions, part.widths, self.known_widths
            ):
                require_width(function.fun, width, known)
        return 0

    cdef void load(self, const double *x) noexcept:
        memcpy(&self.point[0], x, self.size * sizeof(double))
        self.mapping.round(&self.point[0])

    cdef int load_stored(self, bytes point) except -1:
        if len(point) != 8 * self.variables:
            raise ValueError("a stored point does not fit the variables")
        memset(&self.point[0], 0, self.size * sizeof(double))
        memcpy(&self.point[0], <const char *>point, len(point))
        return 0

    cdef bytes loaded(self):
        return (<const char *>&self.point[0])[:8 * self.variables]

    cdef Py_ssize_t lacking(self, bytes row) except -1:
        """How many outputs the row lacks: none, or the residuals."""
        if row is None or len(row) == self.row_bytes or self.scorer.is_failure(numbers_of(row)):
            return 0
        if len(row) != self.row_bytes - 8 * self.residuals:
            raise ValueError("a stored row does not fit the functions")
        return self.residuals

    cdef Score rescore(self, const double *x, bytes row) except *:
        """Score a point without counting it."""
        self.load(x)
        return self.scorer.score(&self.point[0], numbers_of(row), self.lacking(row))

    def count_early_answers(self, bint for_good=True):
        """Count the journal's calls that the method has not reached.

        Unless `for_good`, they go to the tally alone, which can be restored.
        """
        cdef Evaluation entry
        cdef Score score
        journal, counted = self.store.journal, self.calls
        for call in sorted([call for call in journal.entries if call > counted]):
            entry = journal.entries[call]
            if entry.row is not None and entry.has_point and self.calls < self.max_calls:
                self.load_stored(entry.point)
                if for_good:
                    self.take(entry, &score)
                else:
                    self.outputs = entry.outputs
                    self.count_row(numbers_of(entry.row), self.lacking(entry.row))

    def rank(self, list points, list rows, bint competes=False):
        """The scores of stored evaluations. If it `competes`, their best may become the run's."""
        cdef Py_ssize_t i, best = -1
        scores = np.empty((len(rows), 2))
        cdef double[:, ::1] view = scores
        cdef Score *each = <Score *>&view[0, 0] if rows else NULL
        cdef Merit merit = self.scorer.merit
        self.scorer.merit = None  # which depends on the search under way
        try:
            for i in range(len(rows)):
                self.load_stored(points[i])
                each[i] = self.scorer.score(
                    &self.point[0], numbers_of(rows[i]), self.lacking(rows[i])
                )
                if competes and self.archive is not None:
                    outputs = self.outside_outputs.get(points[i])
                    self.offer_to_archive(numbers_of(rows[i])[0], outputs)
                best = i if best < 0 or better(each[i], each[best]) else best
        finally:
            self.scorer.merit = merit
        if competes and rows and merit is None and each[best].value < float("inf"):
            self.load_stored(points[best])
            row = rows[best]
            self.scorer.score(&self.point[0], numbers_of(row), self.lacking(row))
            if self.offer(&self.point[0], each[best], numbers_of(row)[0], self.scorer.violation):
                self.outputs = self.outside_outputs.get(points[best])
                self.note_best(numbers_of(row), self.lacking(row), self.keeps_residuals)
        return scores

    def uncounted_row(self, point):
        """The functions' own row at one of the user's points, outside the run."""
        rows, outputs = [], []
        if self.backend is None:
            self.caller.append_rows(point[None], rows, [], outputs)
            self.widths = self.caller.widths
        for part in () if self.backend is None else self.backend.evaluate(point[None], self.wait):
            if part.error is not None:
                raise part.error
            self.learn_widths(part)
            rows += list(part.rows)
            outputs += part.outputs
        if outputs:
            self.outside_outputs[point.tobytes()] = outputs[0]
        return rows[0]
