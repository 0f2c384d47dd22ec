"""One quasi-Newton descent in the cube: damped BFGS on finite differences, with bounds alone.

SciPy's loop would cost ten times as much per call, and could not be paused.
"""

from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.string cimport memcpy
from libcpp.vector cimport vector

from brkgagopt.evaluation.scoring cimport Score, better
from brkgagopt.methods.hybrid.samplers.rows cimport Row, subtract_rows
from brkgagopt.methods.hybrid.samplers.sampler cimport Sampler

import numpy as np

cdef enum:
    MOST_BACKTRACKS = 10
    MOST_PASSES = 30
    TRUSTED_STREAK = 3
    WINDOW = 5
    RESCALED_ITERATIONS = 30
    LEAST_REFINED_VARIABLES = 4
    MOST_LENGTHS = 8
    MOST_GRADIENTS = 5

# A descent is given up where WINDOW iterations gain less than this share of its gap to the best.
cdef double SHARE_OF_GAP = 0.03
# The lengths that a wide line search tries, as multiples of the usual one. The likeliest are first.
cdef double[MOST_LENGTHS] LENGTHS = [1, 0.35, 2.5, 0.1, 0.02, 0.6, 6, 1.6]


cdef class QuasiNewton(Sampler):
    cdef const Py_ssize_t[::1] axes  # the real variables' keys
    cdef Py_ssize_t m
    cdef double[::1] forward_step, central_step, least_step
    cdef double[::1] x, trial, gradient, fresh, direction, last_step, work, trail
    cdef double[::1] pull  # the model's gradient at the end of `direction`
    cdef double[:, ::1] hessian, factor
    cdef vector[double] pulls  # the sum of `pull` before a step and after it
    # The arguments of `subtract_rows`.
    cdef vector[Row] rows
    cdef vector[double] weights
    cdef Py_ssize_t[::1] loose
    cdef double value, trial_value, first_step, share, slope, f_resolution, at_restart, shrinking
    cdef double[::1] known  # the best point when this descent began
    cdef double known_value, farthest, longest_share
    cdef double fallback_share, fallback_value  # of an acceptable trial, while a better is sought
    cdef Py_ssize_t iterations, backtracks, streak, loose_count
    # A generation has the line search's trial, the differences around that, or both.
    cdef bint with_trial, with_differences, central, has_curvature, has_step, rescales
    cdef readonly Py_ssize_t breadth  # how many gradients an iteration may take

    def __init__(self, cube):
        super().__init__(cube, 0)
        self.axes, self.m = cube.real, len(cube.real)
        self.reserve(2 * self.m + 1)
        self.gradient, self.fresh, self.direction, self.last_step, self.work = np.zeros((5, self.m))
        self.forward_step, self.central_step = cube.forward_step, cube.central_step
        self.hessian, self.factor = np.zeros((2, self.m, self.m))
        self.loose, self.trail = np.zeros(self.m, dtype=np.intp), np.zeros(WINDOW)
        self.least_step = cube.least_step
        self.pull = np.zeros(self.m)
        self.pulls.resize(self.m)
        self.rows.resize(self.m)
        self.weights.resize(self.m)
        self.f_resolution, self.breadth = cube.f_resolution, 1

    def restart(self, keys, score, double first_step, curvature=None):
        """`first_step` is the length of the first step tried, unless the curvature is known."""
        self.x, self.trial, self.best_keys = np.array([keys] * 3)
        self.best = Score(score[0], score[1])
        self.value = self.trial_value = self.at_restart = score[1]
        self.first_step, self.iterations, self.streak, self.shrinking = first_step, 0, 0, 1
        self.with_trial = self.central = self.has_curvature = self.has_step = self.finished = False
        self.with_differences = True
        self.known = self.mapping.encode(self.evaluator.tally.best_point)[self.mapping.free]
        self.known_value, self.farthest = self.evaluator.tally.best.value, 0
        self.rescales = curvature is None and first_step <= 1 and self.value > self.known_value
        if curvature is not None:
            np.asarray(self.hessian)[:], self.has_curvature = curvature, True

    @property
    def curvature(self):
        return np.array(self.hessian) if self.has_curvature else None

    cdef int propose(self) except -1:
        self.count = 0
        self.add_points()
        return 0

    cdef void add_points(self) noexcept:
        cdef Py_ssize_t k, first = self.count, row = first + self.with_trial
        cdef double key, step
        self.count = row + self.with_differences * self.m * (1 + self.central)
        for k in range(first, self.count):
            memcpy(&self.keys[k, 0], &self.trial[0], self.n * sizeof(double))
        for k in range(self.m if self.with_differences else 0):
            key = self.trial[self.axes[k]]
            step = self.forward_step[k]
            if self.central:
                step = max(self.shrinking * self.central_step[k], self.least_step[k])
            step = -step if key + step > 1 else step
            self.keys[row + k, self.axes[k]] = key + step
            if self.central:
                self.keys[row + self.m + k, self.axes[k]] = min(max(key - step, 0), 1)

    cdef void keep_best(self) noexcept:
        cdef const Score *scores = <Score *>&self.scores[0, 0]
        cdef Py_ssize_t k
        for k in range(self.count):
            if better(scores[k], self.best):
                self.best, self.best_keys[:] = scores[k], self.keys[k]

    cdef int learn(self) except -1:
        self.keep_best()
        if self.with_trial:
            self.trial_value = self.scores[0, 1]
            if self.fallback_share and not self.trial_value < self.fallback_value:
                self.share, self.trial_value = self.fallback_share, self.fallback_value
                self.place_trial(False)
            elif not (self.fallback_share or self.is_acceptable()):
                self.backtrack()
                return 0
            elif not self.with_differences and self.refine():
                return 0
            self.streak = 0 if self.backtracks or self.fallback_share else self.streak + 1
            if not self.with_differences:
                self.with_trial, self.with_differences = False, True
                return 0
        self.differentiate()
        self.iterate()
        return 0

    cdef bint is_acceptable(self) noexcept:
        return self.trial_value < self.value + 0.1 * self.share * self.slope

    cdef bint refine(self) noexcept:
        """One call on the line is cheap beside a gradient, so try a vertex that is far off."""
        cdef double promised = self.share * self.slope
        cdef double bend = self.trial_value - self.value - promised
        cdef double factor = min(-promised / (2 * bend), 4) if bend > 0 else 4
        factor = min(factor, self.longest_share / self.share)
        if self.m < LEAST_REFINED_VARIABLES or self.backtracks or 0.7 < factor < 1.4:
            return False
        self.fallback_share, self.fallback_value = self.share, self.trial_value
        self.share *= factor
        self.place_trial(False)
        return True

    cdef void backtrack(self) noexcept:
        """To the vertex of a parabola along the line, but by no more than a factor of ten."""
        cdef double promised = self.share * self.slope, longest = 0
        cdef Py_ssize_t k
        self.backtracks, self.streak = self.backtracks + 1, 0
        self.share *= min(max(0.1, promised / 2 / (promised + self.value - self.trial_value)), 0.6)
        for k in range(self.m):
            longest = max(longest, self.share * fabs(self.direction[k]) / self.forward_step[k])
        if self.backtracks > MOST_BACKTRACKS or longest < (1e-6 if self.central else 0.01):
            self.settle()
        else:
            self.place_trial(False)

    cdef void settle(self) noexcept:
        """Forward differences blur the last digits, which matter only for the best point."""
        self.finished = better(self.evaluator.tally.best, self.best)
        # Central ones shrink for as long as that helps, because f may bend sharply at its minimum.
        if self.central:
            self.finished |= not self.best.value < self.at_restart - 1e-14 * fabs(self.at_restart)
            self.shrinking /= 30
            self.finished |= self.shrinking < 1e-5 or self.f_resolution > 0
        self.at_restart = self.best.value
        self.central, self.has_step, self.iterations = True, False, 0
        self.trial[:], self.trial_value = self.best_keys, self.best.value
        self.with_trial, self.with_differences = False, True

    cdef void place_trial(self, bint with_differences) noexcept:
        cdef Py_ssize_t k, i
        for k in range(self.m):
            i = self.axes[k]
            self.trial[i] = min(max(self.x[i] + self.share * self.direction[k], 0), 1)
        self.with_trial, self.with_differences = True, with_differences

    cdef void differentiate(self) noexcept:
        cdef Py_ssize_t k, i, row
        cdef double slope, base, base_key
        for k in range(self.m):
            i, row = self.axes[k], self.with_trial + k
            base = self.scores[row + self.m, 1] if self.central else self.trial_value
            base_key = self.keys[row + self.m, i] if self.central else self.trial[i]
            slope = (self.scores[row, 1] - base) / (self.keys[row, i] - base_key)
            self.fresh[k] = slope if isfinite(slope) else 0

    cdef void iterate(self) noexcept:
        """Move to the trial, whose gradient is `fresh`, and begin the next line search."""
        cdef Py_ssize_t k
        cdef double length = 0
        for k in range(self.m):
            self.last_step[k] = self.trial[self.axes[k]] - self.x[self.axes[k]]
            length = max(length, fabs(self.last_step[k]) / self.forward_step[k])
        if self.has_step:
            self.update_hessian()
        self.x[:], self.gradient[:], self.value = self.trial, self.fresh, self.trial_value
        if self.has_stalled() or not self.find_direction():
            self.settle()
            return
        if self.has_step and length < 1e3 and not better(self.evaluator.tally.best, self.best):
            self.central = True
        self.has_step, self.share, self.backtracks, self.fallback_share = True, 1, 0, 0
        self.longest_share = INFINITY
        for k in range(self.m):
            self.longest_share = min(
                self.longest_share, 2 * self.first_step / fabs(self.direction[k])
            )
        self.share = min(1, self.longest_share)
        # Where line searches keep taking their first trial, the gradient there joins its batch.
        self.place_trial(self.streak >= TRUSTED_STREAK)

    cdef bint is_near_the_best(self) noexcept:
        """A descent that has come most of the way to the known best point would only find that."""
        cdef Py_ssize_t i
        cdef double farthest = 0
        for i in range(self.n):
            farthest = max(farthest, fabs(self.x[i] - self.known[i]))
        self.farthest = max(self.farthest, farthest)
        return self.value > self.known_value and farthest < min(0.05 * self.farthest, 0.01)

    cdef bint has_stalled(self) noexcept:
        self.trail[self.iterations % WINDOW] = self.value
        self.iterations += 1
        if self.is_near_the_best():
            return True
        if self.iterations < WINDOW:
            return False
        cdef double gain = self.trail[self.iterations % WINDOW] - self.value
        cdef double gap = self.value - self.evaluator.tally.best.value
        return not gain > max(SHARE_OF_GAP * gap, 1e-14 * fabs(self.value), self.f_resolution)

    cdef void update_hessian(self) noexcept:
        """BFGS, with Powell's damping to keep the matrix positive definite."""
        cdef Py_ssize_t i, j
        cdef double scale, curved = 0, observed = 0, share = 1
        cdef double *change = &self.direction[0]
        for i in range(self.m):
            change[i], self.work[i] = self.fresh[i] - self.gradient[i], 0
            for j in range(self.m):
                self.work[i] += self.hessian[i, j] * self.last_step[j]
            curved += self.work[i] * self.last_step[i]
            observed += change[i] * self.last_step[i]
        if not (0 < curved < INFINITY and isfinite(observed)):
            return
        # BFGS is slow to correct too high a curvature, such as that of a wall at the start.
        if 0 < observed < curved / 1.5 and self.rescales and self.iterations <= RESCALED_ITERATIONS:
            self.hessian[:, :], curved, scale = 0, 0, 0
            for i in range(self.m):
                scale += self.last_step[i] * self.last_step[i]
            for i in range(self.m):
                self.hessian[i, i] = observed / scale
                self.work[i] = self.hessian[i, i] * self.last_step[i]
            curved = observed
        if observed < 0.2 * curved:
            share, observed = 0.8 * curved / (curved - observed), 0.2 * curved
        for i in range(self.m):
            change[i] = (share * change[i] + (1 - share) * self.work[i]) / sqrt(observed)
            self.work[i] /= sqrt(curved)
        for i in range(self.m):
            for j in range(self.m):
                self.hessian[i, j] += change[i] * change[j] - self.work[i] * self.work[j]

    cdef bint find_direction(self) noexcept:
        """False where no direction leads down, even after forgetting the curvature."""
        cdef Py_ssize_t i
        cdef double largest = 0, norm = 0
        if self.has_curvature and self.solve_in_box():
            return True
        for i in range(self.m):
            largest = max(largest, fabs(self.gradient[i]))
        if not largest > 0:
            return False
        for i in range(self.m):
            norm += (self.gradient[i] / largest) ** 2
        self.hessian[:, :] = 0
        for i in range(self.m):
            self.hessian[i, i] = largest * sqrt(norm) / self.first_step
        self.has_curvature = True
        return self.solve_in_box()

    cdef bint solve_in_box(self) noexcept:
        """The model's least point in the cube, by Bertsekas's projected Newton method."""
        cdef Py_ssize_t i, count
        cdef bint is_cut = True
        cdef double key, total
        self.direction[:] = 0
        self.pull[:] = self.gradient
        self.loose_count = -1
        for _ in range(MOST_PASSES):
            count = 0
            for i in range(self.m):
                key = self.x[self.axes[i]] + self.direction[i]
                if not (key <= 1e-15 and self.pull[i] > 0 or key >= 1 - 1e-15 and self.pull[i] < 0):
                    self.loose[count] = i
                    count += 1
            if not is_cut and count <= self.loose_count:
                break
            self.loose_count = count
            if not self.solve_loose(count):
                return False
            is_cut = self.project(count)
        total = 0
        for i in range(self.m):
            total += self.gradient[i] * self.direction[i]
        self.slope = total
        return -INFINITY < total < 0

    cdef bint project(self, Py_ssize_t count) noexcept:
        """Add as much of the step in `work` as lowers the model. True if the cube cut it short."""
        cdef Py_ssize_t i, k
        cdef double key, change, share = 1
        cdef double *step = &self.factor[0, 0]
        cdef double *pulls = self.pulls.data()
        cdef bint is_cut = False
        for _ in range(40):
            for k in range(count):
                i = self.loose[k]
                key = self.x[self.axes[i]] + self.direction[i]
                step[k] = min(max(share * self.work[k], -key), 1 - key)
                is_cut |= step[k] != share * self.work[k]
            if not is_cut:
                break
            for i in range(self.m):
                pulls[i] = 2 * self.pull[i]
            self.add_bend(pulls, step, count)
            change = 0
            for k in range(count):
                change += pulls[self.loose[k]] * step[k]
            if change <= 0:
                break
            share /= 3
        for k in range(count):
            self.direction[self.loose[k]] += step[k]
        self.add_bend(&self.pull[0], step, count)
        return is_cut

    cdef void add_bend(self, double *target, const double *step, Py_ssize_t count) noexcept:
        """Add the Hessian times this step of the loose variables."""
        cdef Py_ssize_t k, used = 0
        for k in range(count):
            self.rows[used], self.weights[used] = &self.hessian[self.loose[k], 0], -step[k]
            used += step[k] != 0
        subtract_rows(target, self.m, self.rows.data(), self.weights.data(), used)

    cdef bint solve_loose(self, Py_ssize_t count) noexcept:
        """Put the loose variables' Newton step in `work`, by Cholesky's upper triangle."""
        cdef Py_ssize_t i, j, k, used
        cdef double *row
        cdef double root
        for i in range(count):
            self.work[i] = -self.pull[self.loose[i]]
        for i in range(count):
            row, used = &self.factor[i, 0], 0
            for j in range(i, count):
                row[j] = self.hessian[self.loose[i], self.loose[j]]
            for k in range(i):
                self.rows[used], self.weights[used] = &self.factor[k, i], self.factor[k, i]
                used += self.factor[k, i] != 0
            subtract_rows(row + i, count - i, self.rows.data(), self.weights.data(), used)
            row[i] = root = sqrt(row[i])
            if not 0 < root < INFINITY:
                return False
            self.work[i] /= root
            for j in range(i + 1, count):
                row[j] /= root
            for j in range(i + 1, count):
                self.work[j] -= row[j] * self.work[i]
        for i in range(count - 1, -1, -1):
            self.work[i] /= self.factor[i, i]
            for k in range(i):
                self.work[k] -= self.factor[k, i] * self.work[i]
        return True


cdef class WideNewton(QuasiNewton):
    """While it leads, a line search tries several lengths at once, some with their gradients.

    That costs up to `room` points, and most iterations then take one round.
    """

    cdef Py_ssize_t room, lengths, gradients
    cdef Py_ssize_t[MOST_LENGTHS + 1] firsts  # the row of each length's trial

    def __init__(self, cube, Py_ssize_t room):
        super().__init__(cube)
        self.room = min(room, MOST_LENGTHS + MOST_GRADIENTS * 2 * self.m)
        self.reserve(max(self.room, 2 * self.m + 1))
        self.breadth = min(max(room // (self.m + 1), 1), MOST_GRADIENTS)

    cdef int propose(self) except -1:
        cdef Py_ssize_t k, differences = self.m * (1 + self.central)
        cdef double usual = self.share
        self.lengths = self.count = 0
        if not self.with_trial or self.fallback_share or not self.leads():
            return QuasiNewton.propose(self)
        self.gradients = min(self.room // (differences + 1), MOST_GRADIENTS)
        self.lengths = min(self.room - self.gradients * differences, MOST_LENGTHS)
        for k in range(self.lengths):
            self.firsts[k], self.share = self.count, usual * LENGTHS[k]
            self.place_trial(k < self.gradients)
            self.add_points()
        self.firsts[self.lengths], self.share = self.count, usual
        return 0

    cdef bint leads(self) noexcept:
        return self.first_step > 1 or not better(self.evaluator.tally.best, self.best)

    cdef int learn(self) except -1:
        """Go on as if the chosen length had been the only one."""
        cdef Py_ssize_t k, first
        if self.lengths:
            self.keep_best()
            k = self.choose()
            first, self.count = self.firsts[k], self.firsts[k + 1] - self.firsts[k]
            self.keys[:self.count, :] = self.keys[first:first + self.count, :]
            self.scores[:self.count, :] = self.scores[first:first + self.count, :]
            self.share *= LENGTHS[k]
            self.place_trial(k < self.gradients)
        return QuasiNewton.learn(self)

    cdef Py_ssize_t choose(self) noexcept:
        """The acceptable length that gains most for its rounds, or else the shortest."""
        cdef Py_ssize_t k, chosen = 0
        cdef double gain, most = 0
        for k in range(self.lengths):
            gain = self.value - self.scores[self.firsts[k], 1]
            if not gain > -0.1 * self.share * LENGTHS[k] * self.slope:
                gain = 0
            elif k >= self.gradients:
                gain /= 2
            if gain > most or (most == 0 and LENGTHS[k] < LENGTHS[chosen]):
                chosen, most = k, gain
        return chosen

    cdef bint refine(self) noexcept:
        return not self.lengths and QuasiNewton.refine(self)
