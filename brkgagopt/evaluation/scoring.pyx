"""From what the functions returned to the score by which a point ranks."""

from libc.math cimport INFINITY, NAN, exp, fabs, fmax, isnan, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from brkgagopt.problem.mapping cimport Mapping

import numpy as np

from .calling import missing
from .calling.returns import require_width

cdef uint64_t FAILED_BITS = missing.FAILED_BITS, WITHHELD_BITS = missing.WITHHELD_BITS
cdef double MASKED = missing.MASKED
# The default tolerance would be more than a thousandth of a limit of this size.
SMALL_LIMIT = 1e-3


cdef class Scorer:
    def __init__(self, problem):
        self.problem = problem
        self.sign = -1 if problem.maximize else 1
        self.tolerance, self.gaps, self.row_size = problem.tolerance, -1, 1
        self.floor, self.ceiling, self.outputs = np.empty(0), np.empty(0), np.zeros(1)
        self.units = self.largest = self.sizes = np.empty(0)
        self.point, self.row_starts = np.zeros(problem.variables), np.zeros(1, dtype=np.intp)
        if len(problem.linear):
            matrix = problem.linear.matrix
            self.entries, self.columns = matrix.data, matrix.indices.astype(np.intp)
            self.row_starts = matrix.indptr.astype(np.intp)

    def expect(self, widths):
        """Set the limits, now that it is known how many outputs each function has."""
        floors, ceilings = [], []
        for function, width in zip(self.problem.functions, widths):
            if function.floor.size != 1:
                require_width(function.fun, width, function.floor.size)
            floors.append(np.broadcast_to(function.floor, width))
            ceilings.append(np.broadcast_to(function.ceiling, width))
        self.floor = np.concatenate([*floors, self.problem.linear.floor])
        self.ceiling = np.concatenate([*ceilings, self.problem.linear.ceiling])
        self.sizes = self.problem.sizes_of_limits(np.array([self.floor, self.ceiling]))
        self.units = self._units(self.sizes)
        self.largest = np.zeros(len(self.floor))
        self.outputs = np.zeros(len(self.floor) + 1)  # never empty, so it always has an address
        self.widths, self.row_size = tuple(widths), 1 + sum(widths)
        self.residuals = widths[0] if self.problem.objective is None else 0

    @property
    def tolerances(self):
        """By how much each output may pass its limits."""
        return self.tolerance * np.asarray(self.units)

    @property
    def linear_tolerances(self):
        """Those of the linear rows, which are known before any call."""
        limits = np.array([self.problem.linear.floor, self.problem.linear.ceiling])
        return self.tolerance * self._units(self.problem.sizes_of_limits(limits))

    def _units(self, sizes):
        return np.where((sizes > 0) & (sizes < SMALL_LIMIT) & self.scales_tolerance, sizes, 1)

    cdef int load(self, Entry entry) except -1:
        """Measure a finished entry. It may come from a file, so its sizes are not trusted."""
        cdef bytes point = entry.point or b"", row = entry.row or b""
        cdef Py_ssize_t size = 8 * self.point.shape[0], lacking = self.residuals * entry.is_short
        if len(row) != 8 * (self.row_size - lacking):
            if not (row and isnan(entry.value)):
                raise ValueError("a stored row does not fit the functions")
            row = row[:8] * self.row_size  # a call without a value may have no outputs
        if len(point) < size:
            self.point[:] = 0
        memcpy(&self.point[0], <const char *>point, min(size, len(point)))
        self.measure(<const double *><const char *>row, lacking)
        return 0

    cdef Score score_entry(self, Entry entry) except *:
        self.load(entry)
        return self.score((<const double *><const char *>entry.row)[0], self.merit)

    def rank(self, list entries):
        """Their scores without any merit, which depends on the search under way."""
        scores = np.empty((len(entries), 2))
        cdef double[:, ::1] view = scores
        for k, entry in enumerate(entries):
            self.load(entry)
            (<Score *>&view[k, 0])[0] = self.score(entry.value, None)
        return scores

    def tabulate(self, list entries, bint linear):
        """Each one's unranked value and its outputs, which may include the linear rows'."""
        cdef Entry entry
        cdef Py_ssize_t k, width = self.floor.shape[0] if linear else self.row_size - 1
        table = np.empty((len(entries), 1 + width))
        cdef double[:, ::1] view = table
        for k, entry in enumerate(entries):
            self.load(entry)
            view[k, 0] = (<const double *><const char *>entry.row)[0]
            view[k, 0] = level_of(self.sign * view[k, 0], self.decades)
            if width:
                memcpy(&view[k, 1], &self.outputs[0], width * sizeof(double))
        return table

    def describe(self, Entry entry):
        """Its variables, the outputs of the constraints, and its violation."""
        cdef Py_ssize_t i, variables = self.problem.variables
        self.load(entry)
        point = [self.point[i] for i in range(variables)]
        outputs = [self.outputs[i] for i in range(self.residuals, self.floor.shape[0])]
        return point, outputs, self.violation

    cdef void measure(self, const double *row, Py_ssize_t lacking) noexcept:
        cdef uint64_t bits
        memcpy(&bits, row, sizeof(double))
        self.failed, self.withheld = bits == FAILED_BITS, bits == WITHHELD_BITS
        if self.failed:
            self.violation = self.excess = NAN
            self.outputs[:] = NAN
        elif self.floor.shape[0]:
            self.measure_violation(row, lacking)
        else:
            self.violation = self.excess = 0

    cdef Score score(self, double value, Merit merit) noexcept:
        """Of the point that was measured last."""
        cdef Score score
        if self.failed:
            return Score(INFINITY, INFINITY)
        if merit is not None:
            score.violation = 0
            score.value = merit.of(&self.point[0], value, &self.outputs[0], self.floor.shape[0])
        elif self.withheld:
            score = Score(self.excess + 1e-300, 1e300)
        else:
            score.violation = 0 if self.excess <= self.tolerance else self.excess
            score.value = level_of(self.sign * value, self.decades)
        if score.value < INFINITY and score.violation < INFINITY:
            return score
        return Score(INFINITY, INFINITY)

    cdef void measure_violation(self, const double *row, Py_ssize_t lacking) noexcept:
        """Fill `outputs`, and find the largest distance of one from its limits."""
        cdef Py_ssize_t i, k, called = self.floor.shape[0] - (self.row_starts.shape[0] - 1)
        cdef double output, gap, violation = 0, excess = 0
        self.masked = 0
        for k in range(lacking, self.floor.shape[0]):
            if k < called:
                output = row[1 + k - lacking]
            else:
                output = 0
                for i in range(self.row_starts[k - called], self.row_starts[k - called + 1]):
                    output += self.entries[i] * self.point[self.columns[i]]
            self.outputs[k] = output
            self.masked += output == MASKED
            if isnan(output):
                violation = excess = NAN
                continue
            self.largest[k] = max(self.largest[k], fabs(output))
            gap = fmax(self.floor[k] - output, output - self.ceiling[k])
            if gap > 0:
                violation = gap if gap > violation else violation
                excess = gap / self.units[k] if gap / self.units[k] > excess else excess
        if self.masked > self.gaps >= 0:
            violation = excess = NAN
        self.violation, self.excess = violation, excess


cdef class Merit:
    cdef double of(
        self, double *point, double value, const double *outputs, Py_ssize_t count
    ) noexcept:
        return value


cdef class SlackSquares(Merit):
    """Equation 6 of Silva, Resende, Pardalos and Facó. The slacks follow the user's variables.

    Given the slacks' upper bounds, it sets each slack to its best value, so they need no search.
    """

    cdef Py_ssize_t variables
    cdef readonly double optimum
    cdef const double[::1] floor, ceiling
    cdef readonly const double[::1] most

    def __init__(self, variables, optimum, floor, ceiling, most):
        self.variables, self.optimum, self.floor, self.ceiling = variables, optimum, floor, ceiling
        self.most = most

    cdef double of(
        self, double *point, double value, const double *outputs, Py_ssize_t count
    ) noexcept:
        cdef double *slacks = point + self.variables
        cdef double residual, total = (value - self.optimum) * (value - self.optimum)
        cdef Py_ssize_t k, j = 0
        for k in range(count):
            if self.ceiling[k] < INFINITY:
                residual = outputs[k] - self.ceiling[k]
            elif self.floor[k] > -INFINITY:
                residual = self.floor[k] - outputs[k]
            else:
                continue
            if self.floor[k] < self.ceiling[k]:
                if self.most is not None:
                    slacks[j] = min(-residual, self.most[j]) if residual < 0 else 0
                residual += slacks[j]
                j += 1
            total += residual * residual
        return total


cdef class Repulsion(Merit):
    """Equation 2 of Silva, Resende and Pardalos's paper on roots: a wall around each known root.

    The residuals may have `scales`. With a mapping, roots and radius are in its keys. `closest`
    receives the least sum seen, the number and value of its largest residual, and its point.
    """

    cdef const double[:, ::1] roots
    cdef const double[::1] scales
    cdef double[::1] closest, keys
    cdef Mapping mapping
    cdef double radius, weight

    def __init__(self, roots, radius, weight, scales, Mapping mapping, closest):
        self.roots, self.radius, self.weight = roots, radius, weight
        self.scales, self.mapping, self.closest = scales, mapping, closest
        self.keys = np.zeros(roots.shape[1])

    cdef double of(
        self, double *point, double value, const double *outputs, Py_ssize_t count
    ) noexcept:
        cdef Py_ssize_t i, k, worst = 0
        cdef double squared, share, largest = 0, total = 0
        for k in range(count):
            share = fabs(outputs[k] if self.scales is None else outputs[k] / self.scales[k])
            total += share * share
            if share > largest:
                largest, worst = share, k
        if total < self.closest[0]:
            self.closest[0], self.closest[1], self.closest[2] = total, worst, outputs[worst]
            memcpy(&self.closest[3], point, self.roots.shape[1] * sizeof(double))
        if self.mapping is not None and self.roots.shape[0]:
            self.mapping.encode_one(point, &self.keys[0])
            point = &self.keys[0]
        for k in range(self.roots.shape[0]):
            squared = 0
            for i in range(self.roots.shape[1]):
                squared += (point[i] - self.roots[k, i]) * (point[i] - self.roots[k, i])
            if squared <= self.radius * self.radius:
                total += self.weight * exp(-sqrt(squared))
        return total
