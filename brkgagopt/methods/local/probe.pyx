"""Evaluates keys around a point for the local improvers, and keeps the best that it has seen."""

from libc.math cimport fabs, isfinite
from libc.string cimport memcmp, memcpy

from brkgagopt.evaluation.evaluator cimport Evaluator
from brkgagopt.evaluation.journal cimport NUMBERS, SCORE, SLOPES
from brkgagopt.evaluation.scoring cimport Score, better
from brkgagopt.problem.mapping cimport Mapping

import numpy as np

from ..blas import OneThread

# A batch of 10,000 points of 10,000 variables would take 800 MB.
cdef Py_ssize_t MOST_BATCH_KEYS = 2**20
cdef double SHORTEST_BACKTRACK = 1e-11
cdef long TRUSTED_STREAK = 3
# A solver that kept asking about one point would make no calls, so no limit would stop it.
cdef long MOST_REPEATS = 2000


class Settled(Exception):
    """A descent can get no further. Raised to leave SciPy's loop."""


cdef class Probe:
    """A row is (violation, value), then f and the outputs if constrained or asked for."""

    cdef Evaluator evaluator
    cdef Mapping mapping
    cdef readonly bint constrained
    cdef bint with_outputs, with_slopes
    cdef object aim
    cdef list entries  # of the last rows, where those need more than scores
    cdef public bint with_linear  # whether the outputs include those of the linear rows
    cdef double[::1] best_keys
    cdef Score best

    def __init__(self, cube, keys, score, outputs=False):
        self.evaluator, self.mapping, self.aim = cube.evaluator, cube.mapping, cube.aim
        self.constrained = self.evaluator.constrained
        self.with_outputs = outputs or self.constrained or self.aim is not None
        self.with_linear = True
        self.best_keys = np.array(keys)
        self.best = Score(score[0], score[1])

    @property
    def keys(self):
        return np.array(self.best_keys)

    @property
    def score(self):
        return self.best.violation, self.best.value

    cpdef rows(self, const double[:, ::1] keys):
        cdef Py_ssize_t k, count = keys.shape[0]
        points = np.empty((count, self.evaluator.size))
        cdef double[:, ::1] view = points
        for k in range(count):
            self.mapping.decode_free(&keys[k, 0], &view[k, 0])
        need = SLOPES if self.with_slopes else NUMBERS if self.with_outputs else SCORE
        rows, self.entries = self.evaluator.ask(points, need)
        if self.with_outputs:
            table = self.evaluator.tabulate(self.entries, self.with_linear)
            rows = np.concatenate([rows, table], axis=1)
        if self.aim is not None:
            total = rows[:, 2:2 + len(self.aim)] @ self.aim
            is_defined = np.isfinite(total) & (rows[:, 0] < np.inf)
            rows[:, 1] = rows[:, 2] = np.where(is_defined, total, np.inf)
        view = rows
        for k in range(count):
            if better(Score(view[k, 0], view[k, 1]), self.best):
                self.best = Score(view[k, 0], view[k, 1])
                memcpy(&self.best_keys[0], &keys[k, 0], keys.shape[1] * sizeof(double))
        return rows

    cpdef vary(self, const double[::1] base, const Py_ssize_t[::1] axes, const double[::1] moved):
        """The rows of `base` with key `axes[k]` replaced by `moved[k]`, for each k."""
        cdef Py_ssize_t k, size = base.shape[0], first = 0
        cdef double[:, ::1] keys
        parts = []
        while first < axes.shape[0]:
            keys = np.empty((min(axes.shape[0] - first, max(1, MOST_BATCH_KEYS // size)), size))
            for k in range(keys.shape[0]):
                memcpy(&keys[k, 0], &base[0], size * sizeof(double))
                keys[k, axes[first + k]] = moved[first + k]
            parts.append(self.rows(keys))
            first += keys.shape[0]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


cdef class Differences(Probe):
    """f, the outputs and their slopes, as functions of the real variables' keys.

    The slopes are finite differences, unless the user supplies derivatives.
    Call them inside `with one_thread`.
    """

    cdef readonly object moving, one_thread
    cdef const Py_ssize_t[::1] axes
    cdef const double[::1] forward_step, central_step
    cdef double[::1] at, asked, moved
    cdef Py_ssize_t[::1] moved_axes
    cdef object row, known_slopes
    cdef double shortest
    cdef public bint central
    cdef public bint speculates  # whether it may ask for a gradient that proves needless
    cdef readonly bint is_exact  # whether the slopes are the user's own
    cdef long trials, first_trials_taken, repeats

    def __init__(self, cube, keys, score, outputs=False):
        super().__init__(cube, keys, score, outputs)
        self.axes = self.moving = cube.real
        self.one_thread = OneThread()
        tally = self.evaluator.tally
        self.is_exact = tally.uses_slopes and (outputs or self.evaluator.merit is None)
        self.central, self.speculates = self.is_exact, True
        self.forward_step, self.central_step = cube.forward_step, cube.central_step
        self.shortest = max(SHORTEST_BACKTRACK, cube.x_resolution / 30)
        self.at = np.array(keys)
        self.asked = np.zeros(len(self.moving))
        self.moved = np.empty(1 + 2 * len(self.moving))
        self.moved_axes = np.concatenate([self.moving, self.moving, self.moving[:1]])

    cpdef rows(self, const double[:, ::1] keys):
        self.one_thread.lift()
        rows = Probe.rows(self, keys)
        self.one_thread.impose()
        return rows

    def values(self, const double[::1] x):
        """f, then any outputs. Where f stands alone, NaN counts as +inf."""
        cdef Py_ssize_t i, size = x.shape[0]
        if self.row is not None and memcmp(&x[0], &self.asked[0], size * sizeof(double)) == 0:
            self.repeats += 1
            if self.repeats > MOST_REPEATS:
                raise Settled
            return self.row
        self.repeats = 0
        # A line search that has shrunk to nothing is lost in rounding.
        if self.trials >= 2 and self.distance(x) < self.shortest:
            raise Settled
        for i in range(size):
            if not isfinite(x[i]):
                raise Settled
            self.asked[i] = x[i]
            self.at[self.axes[i]] = min(max(x[i], 0), 1)
        self.trials += 1
        self.known_slopes = None
        # Where line searches keep taking their first trial, the gradient there joins its batch.
        # So it does for the leading descent, where a round has room for it.
        cdef bint leads = not better(self.evaluator.tally.best, self.best)
        if self.is_exact:
            self.call_with_slopes()
        elif self.speculates and self.trials == 1 and (
            self.first_trials_taken >= TRUSTED_STREAK or leads and self.evaluator.batch_size > size
        ):
            self.differentiate(True)
        else:
            self.row = self.useful(self.vary(self.at, self.axes[:1], self.at[self.axes[0]:]))[0]
        return self.row

    def slopes(self, x):
        """The gradients of the values, one row each."""
        self.values(x)
        return self.slopes_here()

    def forget_trials(self):
        """The next point is no step of a line search."""
        self.trials = self.first_trials_taken = 0

    def slopes_here(self):
        if self.known_slopes is None:
            self.differentiate(False)
        if self.trials:
            self.first_trials_taken = self.first_trials_taken + 1 if self.trials == 1 else 0
            self.trials = 0
        return self.known_slopes

    def sharpen(self):
        """Use central differences from now on: twice the calls, and far smaller errors."""
        self.central, self.trials = True, 0
        if not self.is_exact:
            self.known_slopes = None

    cpdef double distance(self, const double[::1] x):
        """How far x is from the point last asked for, on its farthest axis."""
        cdef Py_ssize_t i
        cdef double farthest = 0
        for i in range(x.shape[0]):
            farthest = max(farthest, fabs(x[i] - self.asked[i]))
        return farthest

    cdef useful(self, rows):
        return rows[:, 2:] if self.with_outputs else rows[:, 1:]

    cdef int call_with_slopes(self) except -1:
        evaluator, mapping, at = self.evaluator, self.mapping, np.asarray(self.at)
        self.with_slopes = True
        self.row, problem = self.useful(self.rows(np.array([at])))[0], evaluator.problem
        self.with_slopes, value, table = False, self.entries[0].value, self.entries[0].slopes
        if table is None:
            if not np.isfinite(self.row).all():
                self.known_slopes = np.zeros((len(self.row), len(self.moving)))
            return 0
        if self.with_outputs and self.with_linear and len(problem.linear):
            table = np.vstack([table, problem.linear.dense()])
        with np.errstate(all="ignore"):
            slopes = table[:len(self.row), mapping.free[self.moving]]
            slopes[0] *= -1 if problem.maximize else 1
            if evaluator.tally.decades:
                value = -value if problem.maximize else value
                slopes[0] /= abs(value) + (evaluator.tally.decades * value <= 0)
            slopes *= mapping.slopes(at)[self.moving]
        self.known_slopes = np.ascontiguousarray(np.where(np.isfinite(slopes), slopes, 0))
        return 0

    cdef int differentiate(self, bint with_centre) except -1:
        cdef Py_ssize_t i, j, size = self.axes.shape[0], count = size * (1 + self.central)
        cdef double key, step, slope
        cdef const double[:, :] table
        cdef const double[:] centre
        cdef double[:, ::1] slopes
        for i in range(size):
            key = self.at[self.axes[i]]
            step = self.central_step[i] if self.central else self.forward_step[i]
            if key + step > 1:
                step = -step
            self.moved[i] = key + step
            self.moved[size + i] = min(max(key - step, 0), 1)
        if with_centre:
            self.moved[count] = self.at[self.axes[0]]
        rows = self.useful(
            self.vary(self.at, self.moved_axes[:count + with_centre], self.moved)
        )
        if with_centre:
            self.row = rows[count]
        table, centre = rows, self.row
        slopes = self.known_slopes = np.empty((table.shape[1], size))
        for j in range(table.shape[1]):
            for i in range(size):
                if self.central:
                    step = self.moved[i] - self.moved[size + i]
                    slope = (table[i, j] - table[size + i, j]) / step
                else:
                    slope = (table[i, j] - centre[j]) / (self.moved[i] - self.at[self.axes[i]])
                slopes[j, i] = slope if isfinite(slope) else 0
        return 0
