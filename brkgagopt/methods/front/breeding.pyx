"""Children of the front's points, for every kind of variable."""

from libc.math cimport copysign, fabs, pow, sqrt

import numpy as np

# Where these shares of the children end: a step along the difference of two mates, a step along
# the line to one, and uniform crossover. The rest are mutants.
cdef double DIFFERENCE = 0.35, LINE = 0.55, CROSSOVER = 0.7
# A difference counts up to this many times, so that a child can cross a gap in the front.
cdef double WIDEST = 2
# This share of the mutants changes every variable, and the others one or two.
cdef double EVERY_VARIABLE = 0.25
# Mutations come in all sizes from their reach down to this share of it.
cdef double LEAST_MUTATION = 0.01
# Half of the others leap this far in what varies most along the front, to find a new piece of it.
cdef double LEAP = 0.4
# Beside other variables, an order moves in this share of the children.
ORDER_SHARE = 0.5
# Mixing the keys of two orders seldom keeps what is good in them.
MIXED_ORDER_SHARE = 0.1


cdef class Breeder:
    cdef readonly object cube, rng
    cdef readonly bint has_orders
    cdef list orders
    cdef const Py_ssize_t[::1] others
    cdef const unsigned char[::1] unordered
    cdef bint has_integers

    def __init__(self, cube, rng):
        self.cube, self.rng, self.has_integers = cube, rng, cube.integer.any()
        space, places = cube.problem.space, np.arange(cube.mapping.size)
        parts = [part for part, _ in space.orders] if space else []
        orders = [np.flatnonzero(np.isin(cube.free, places[part])) for part in parts]
        self.orders = [columns for columns in orders if len(columns) > 1]
        self.has_orders = bool(self.orders)
        self.others = np.setdiff1d(np.arange(cube.size), np.concatenate([[-1], *self.orders]))
        self.unordered = cube.unordered.astype(np.uint8)

    def children(self, parents, mates, Py_ssize_t count, double reach=1):
        """`reach` is the size of the largest mutations, in keys."""
        rng, cube = self.rng, self.cube
        draws = rng.random((count, 8))
        own = parents[(draws[:, 5] * len(parents)).astype(np.intp)]
        pairs, children = mates[(draws[:, 6:] * len(mates)).astype(np.intp)], own.copy()
        whole_step = np.zeros(cube.size)
        if self.has_integers:
            whole_step[cube.integer] = 1 / cube.mapping.slopes(own[0])[cube.integer]
        self.vary(
            children,
            pairs,
            draws,
            rng.random((count, 2, cube.size)),
            reach * rng.standard_normal(own.shape),
            whole_step,
        )
        is_alone = len(self.orders) == 1 and not self.others.shape[0]
        for columns in self.orders:
            is_mixed, moves = rng.random((2, count, 1)) < [[[MIXED_ORDER_SHARE]], [[ORDER_SHARE]]]
            keys = np.where(is_mixed, children[:, columns], own[:, columns])
            children[:, columns] = np.where(moves | is_alone, moved(keys, rng), keys)
        return self.settled(children)

    cdef void vary(
        self,
        double[:, ::1] children,
        const double[:, :, ::1] mates,
        const double[:, ::1] draws,
        const double[:, :, ::1] chances,
        const double[:, ::1] normals,
        const double[::1] whole_step,
    ) noexcept:
        cdef Py_ssize_t i, j, k, chosen, free = self.others.shape[0]
        cdef double kind, share, factor, weight, change, size, most = 0
        cdef bint is_crossed, has_changed, leaps
        for i in range(children.shape[0]):
            kind, share, factor, has_changed = draws[i, 0], draws[i, 1], draws[i, 2], False
            weight = WIDEST * factor / (4 - 3 * factor)
            for k in range(children.shape[1] if kind < CROSSOVER else 0):
                is_crossed = chances[i, 0, k] < (0.5 + share if kind < DIFFERENCE else share / 2)
                if kind >= LINE or self.unordered[k]:
                    change = is_crossed * (mates[i, 0, k] - children[i, k])
                elif kind < DIFFERENCE:
                    change = is_crossed * weight * (mates[i, 0, k] - mates[i, 1, k])
                else:
                    change = (1.5 * factor - 0.5) * (mates[i, 0, k] - children[i, k])
                children[i, k] += change
                has_changed |= fabs(change) > whole_step[k] / 2
            if has_changed:
                continue
            leaps = factor < 0.5 and share >= EVERY_VARIABLE
            size = pow(LEAST_MUTATION, draws[i, 3] * draws[i, 3]) / 2
            if leaps:
                size = LEAP
            elif share < EVERY_VARIABLE:
                size /= sqrt(free)
            chosen = <Py_ssize_t>(draws[i, 4] * free)
            for j in range(free if leaps else 0):
                k = self.others[j]
                change = chances[i, 1, k] * fabs(mates[i, 0, k] - mates[i, 1, k])
                if j == 0 or change > most:
                    chosen, most = j, change
            for j in range(free):
                k = self.others[j]
                if j != chosen and chances[i, 0, k] > 0.5 / free:
                    if share >= EVERY_VARIABLE or whole_step[k]:
                        continue
                change = size * normals[i, k]
                children[i, k] += copysign(max(fabs(change), whole_step[k]), change)
                if self.unordered[k]:
                    children[i, k] = draws[i, 3]

    def settled(self, keys):
        """In the cube, on its grid, and if possible on the linear constraints.

        Fronts often lie on a bound, so no key is reflected.
        """
        keys = np.minimum(np.maximum(keys, 0), 1)
        if len(self.cube.problem.linear):
            return self.cube.keys(self.cube.on_rows(keys, self.rng)[0])
        return self.cube.on_grid(keys) if self.has_integers else keys


def moved(keys, rng):
    """Each order with an item or a block moved, a stretch reversed, or two items swapped."""
    count, size = keys.shape
    places = keys.argsort(axis=1, kind="stable").argsort(axis=1, kind="stable")
    first = rng.integers(size, size=(count, 1))
    second = (first + rng.integers(1, size, size=(count, 1))) % size
    first, last = np.minimum(first, second), np.maximum(first, second)
    kind, length = rng.integers(5, size=(count, 1)), last - first + 1
    shift = np.select([kind == 0, kind == 1], [1, -1], rng.integers(1, length))
    rotated = np.where(kind < 3, first + (places - first + shift) % length, places)
    is_mirrored = (kind == 3) | ((kind == 4) & ((places == first) | (places == last)))
    changed = np.where(is_mirrored, first + last - places, rotated)
    return (np.where((first <= places) & (places <= last), changed, places) + 0.5) / size
