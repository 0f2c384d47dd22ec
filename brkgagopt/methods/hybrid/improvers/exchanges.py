"""The improver for switches: integers that gate real variables through linear rows."""

import numpy as np

from ....problem.arrays import Array, Indices
from ...cube import Cube, as_score
from ..local_search import FIRST_STEP, LocalSearch
from .base import Improver, Rank

MOST_SWITCHES, MOST_REMEMBERED = 300, 5000
# So many exchanges of a good point get a call each. The best few get their descents at once, and
# the others when no good point is left to try.
SCREENED, PROMISING, MOST_WAITING = 60, 4, 300


def find_gates(cube: Cube) -> dict[int, Indices]:
    """For each switch, the real variables of the rows in which it is the only integer."""
    linear, gates = cube.problem.linear, dict[int, Indices]()
    if not len(linear) or not len(cube.real) or not 0 < cube.integer.sum() <= MOST_SWITCHES:
        return gates
    matrix = linear.matrix[:, cube.free[cube.free < cube.mapping.variables]].tocsr()
    matrix.eliminate_zeros()
    for axes in np.split(matrix.indices, matrix.indptr[1:-1]):
        switches, gated = axes[cube.integer[axes]].tolist(), axes[~cube.integer[axes]]
        if len(switches) == 1 and len(gated):
            gates[switches[0]] = np.union1d(gates.get(switches[0], gated), gated)
    return gates


class Exchanges(Improver):
    """Two switches trade places together with what they gate, so the point stays a good one."""

    saved = ("waiting", "tried", "expanded")

    def __init__(self, local: LocalSearch) -> None:
        super().__init__(local)
        cube = self.cube = self.state.scalings[0]
        self.gates = {} if cube.evaluator.merit else find_gates(cube)
        # A row is the group of an exchange among its point's, its score, and its keys.
        self.waiting = np.empty((0, 0))
        # Checksums of the settings that have had a descent, and of those whose exchanges are known.
        self.tried: list[float] = []
        self.expanded: list[float] = []

    @property
    def has_work(self) -> bool:
        return len(self.gates) > 1 and (len(self.waiting) > 0 or len(self._homes()) > 0)

    def _homes(self) -> Array:
        """The good points whose exchanges are not known, the best first."""
        if not self.state.evaluator.tally.has_value():
            return np.empty((0, 0))
        homes = np.vstack([self.cube.best_keys(), self.state.pools[0].elite()])
        return np.asarray(homes[~np.isin(self.cube.integer_checksums(homes), self.expanded)])

    def adjusted(self, factor: float, rank: Rank) -> float:
        return 1

    def turn(self) -> None:
        if (not len(self.waiting) or self.waiting[0, 0] > 0) and len(homes := self._homes()):
            self._screen(homes[0])
            return
        checksums = self.cube.integer_checksums(self.waiting[:, 3:].copy())
        row, self.waiting = self.waiting[0], self.waiting[checksums != checksums[0]]
        self.tried = [*self.tried[-MOST_REMEMBERED:], float(checksums[0])]
        start = self.local.integers.start_at(self.cube, row[3:].copy(), as_score(row[1:]))
        self.local.descend(0, start, FIRST_STEP)

    def _screen(self, home: Array) -> None:
        checksum = float(self.cube.integer_checksums(home[None])[0])
        self.expanded = [*self.expanded[-MOST_REMEMBERED:], checksum]
        self.tried = [*self.tried[-MOST_REMEMBERED:], checksum]
        keys = self._new_exchanges(self.cube, home)
        scores = self.cube.scores(keys)
        groups = np.lexsort(scores.T[::-1]).argsort() // PROMISING
        rows = np.column_stack([groups, scores, keys])
        rows = np.vstack([self.waiting.reshape(-1, rows.shape[1]), rows])
        self.waiting = rows[np.lexsort(rows.T[2::-1])[:MOST_WAITING]]

    def _new_exchanges(self, cube: Cube, home: Array) -> Array:
        whole, gates = cube.mapping.rounded(cube.point(home))[cube.free], self.gates
        pairs = [
            (one, other)
            for one in gates
            for other in gates
            if whole[one] > whole[other] and len(gates[one]) == len(gates[other])
        ]
        chosen = self.state.rng.permutation(len(pairs))[: 10 * SCREENED]
        keys = np.tile(home, (len(chosen), 1))
        for row, (one, other) in zip(keys, map(pairs.__getitem__, chosen), strict=True):
            these, those = [one, *gates[one]], [other, *gates[other]]
            row[these], row[those] = home[those], home[these]
        return np.asarray(keys[~np.isin(cube.integer_checksums(keys), self.tried)][:SCREENED])
