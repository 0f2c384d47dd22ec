"""Figure 7 of Silva, Resende, Pardalos and Facó, as a machine that can pause inside a line."""

from libc.math cimport INFINITY, ceil, floor
from libc.string cimport memcpy

from brkgagopt._core cimport Walk
from brkgagopt.evaluation.evaluator cimport Evaluator
from brkgagopt.evaluation.scoring cimport Score, better

import numpy as np

cdef Py_ssize_t MOST_BATCH_POINTS = 512
cdef Py_ssize_t MOST_BATCH_KEYS = 2**20
cdef double MOST_GRID_STEPS = 1e18

cdef enum:
    STARTING, SEARCHING_LINES, IMPROVING


cdef class CgraspSearch:
    cdef Evaluator evaluator
    cdef readonly Walk walk  # its point and score are the current solution
    cdef Py_ssize_t size
    cdef double first_step, last_step, share
    cdef long long max_points
    cdef const double[::1] least_spacing
    cdef double[:, ::1] batch, batch_scores
    cdef public object polish, start

    cdef public int phase
    cdef public double h, alpha
    cdef public bint constructed_better, needs_polish
    cdef public unsigned char[::1] unfixed
    # The line being searched, and how many of its grid points are done.
    cdef public Py_ssize_t axis
    cdef public long long done
    # The best position and score on each unfixed line.
    cdef public double[::1] line_best
    cdef public double[:, ::1] line_scores

    saved = (
        "walk", "current", "start", "phase", "h", "alpha", "constructed_better", "needs_polish",
        "unfixed", "axis", "done", "line_best", "line_scores",
    )

    def __init__(self, Evaluator evaluator, method, first_step, last_step, seed, start):
        self.evaluator, self.size, self.start = evaluator, evaluator.size, start
        self.first_step, self.last_step = first_step, last_step
        self.share, self.max_points = method.neighbourhood_share, method.max_points
        self.walk = Walk(evaluator, seed)
        self.least_spacing = 1.0 * (evaluator.mapping.integer & (evaluator.mapping.kinds == 0))
        rows = max(1, min(MOST_BATCH_POINTS, MOST_BATCH_KEYS // self.size))
        self.batch, self.batch_scores = np.empty((rows, self.size)), np.empty((rows, 2))
        self.unfixed = np.zeros(self.size, dtype=np.uint8)
        self.line_best, self.line_scores = np.zeros(self.size), np.zeros((self.size, 2))
        self.phase = STARTING

    @property
    def current(self):
        """The current point, followed by its score."""
        return np.append(self.walk.point, [self.walk.score.violation, self.walk.score.value])

    @current.setter
    def current(self, const double[::1] numbers):
        self.walk.point[:] = numbers[:self.size]
        self.walk.score = Score(numbers[self.size], numbers[self.size + 1])

    def step(self):
        if self.phase == STARTING:
            self.begin_start()
        elif self.phase == IMPROVING:
            self.improve()
        elif self.axis < self.size:
            self.search_line()
        else:
            self.fix_coordinates()

    def learn(self, points, scores):
        if not len(points):
            return
        if self.phase == STARTING:
            self.start, self.h = None, self.first_step
        elif not better(Score(scores[0, 0], scores[0, 1]), self.walk.score):
            return
        self.current = np.append(self.evaluator.mapping.coordinates(points[0]), scores[0])
        self.needs_polish = True
        self.begin_construction()

    cdef int begin_start(self) except -1:
        cdef Walk walk = self.walk
        cdef Py_ssize_t i
        if self.start is None:
            for i in range(self.size):
                walk.candidate[i] = walk.twister.real()
            self.evaluator.mapping.place(&walk.candidate[0], &walk.point[0])
        else:
            np.asarray(walk.point)[:] = self.evaluator.mapping.coordinates(self.start)
        self.evaluator.evaluate_at(&walk.point[0], 1, &walk.score)
        self.start, self.h, self.needs_polish = None, self.first_step, True
        self.begin_construction()
        return 0

    cdef void begin_construction(self) noexcept:
        self.alpha = self.walk.twister.real()
        self.unfixed[:] = True
        self.constructed_better = False
        self.phase, self.axis, self.done = SEARCHING_LINES, 0, 0

    cdef int search_line(self) except -1:
        """Evaluate the next batch of grid points on the current axis."""
        cdef Walk walk = self.walk
        cdef Py_ssize_t k, count, i = self.axis
        cdef double x = walk.point[i], spacing = max(self.h, self.least_spacing[i])
        cdef long long below = <long long>min(floor((x - walk.lower[i]) / spacing), MOST_GRID_STEPS)
        cdef long long above = <long long>min(floor((walk.upper[i] - x) / spacing), MOST_GRID_STEPS)
        cdef long long offset, total = below + above if self.unfixed[i] else 0
        cdef Score *scores = <Score *>&self.batch_scores[0, 0]
        cdef Score *best = <Score *>&self.line_scores[i, 0]
        if self.done == 0:
            self.line_best[i], best[0] = x, walk.score
        count = min(total - self.done, self.batch.shape[0])
        for k in range(count):
            offset = self.done + k - below
            offset += offset >= 0  # x itself is known
            memcpy(&self.batch[k, 0], &walk.point[0], self.size * sizeof(double))
            self.batch[k, i] = min(max(x + offset * spacing, walk.lower[i]), walk.upper[i])
        self.evaluator.evaluate_at(&self.batch[0, 0], count, scores)
        for k in range(count):
            if better(scores[k], best[0]):
                self.line_best[i], best[0] = self.batch[k, i], scores[k]
        self.done += count
        if self.done == total:
            self.axis, self.done = i + 1, 0
        return 0

    cdef void fix_coordinates(self) noexcept:
        """Fix one coordinate after another. The line searches hold until one of them moves."""
        cdef Py_ssize_t i = self.pick_coordinate()
        cdef Score score
        while i >= 0:
            self.unfixed[i] = False
            score = (<Score *>&self.line_scores[i, 0])[0]
            if better(score, self.walk.score):
                self.walk.point[i], self.walk.score = self.line_best[i], score
                self.constructed_better, self.axis = True, 0
                return
            i = self.pick_coordinate()
        self.phase = IMPROVING

    cdef Py_ssize_t pick_coordinate(self) noexcept:
        """A random member of the restricted candidate list, or -1 where all are fixed."""
        cdef Py_ssize_t i, column = 0, count = 0, chosen = -1
        cdef double low = INFINITY, high = -INFINITY, level
        for i in range(self.size):
            if self.unfixed[i] and self.line_scores[i, 0] == 0:
                column = 1
        # Where some line has a feasible point, those lines compete by value; else all by violation.
        for i in range(self.size):
            if self.competes(i, column) and self.line_scores[i, column] < INFINITY:
                low = min(low, self.line_scores[i, column])
                high = max(high, self.line_scores[i, column])
        level = low + self.alpha * (high - low) if low < high else low
        for i in range(self.size):
            if self.competes(i, column) and not self.line_scores[i, column] > level:
                count += 1
                if self.walk.twister.below(count) == 0:
                    chosen = i
        return chosen

    cdef bint competes(self, Py_ssize_t i, Py_ssize_t column) noexcept:
        return self.unfixed[i] and (column == 0 or self.line_scores[i, 0] == 0)

    cdef int improve(self) except -1:
        cdef Walk walk = self.walk
        cdef Py_ssize_t i
        cdef double grid_points = 1
        for i in range(self.size):
            grid_points *= max(1, ceil((walk.upper[i] - walk.lower[i]) / self.h))
        walk.begin(self.h, self.h, <long long>min(ceil(self.share * grid_points), self.max_points))
        walk.finish()
        if self.constructed_better or walk.moved:
            self.needs_polish = True
        else:
            self.h /= 2
            if self.polish is not None and self.needs_polish:
                score = walk.score.violation, walk.score.value
                self.current = np.append(*self.polish(np.array(walk.point), score))
                self.needs_polish = False
        if self.h >= self.last_step:
            self.begin_construction()
        else:
            self.phase = STARTING
        self.evaluator.end_generation()
        return 0
