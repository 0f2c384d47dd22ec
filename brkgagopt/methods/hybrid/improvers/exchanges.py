"""The improver for switches: integers that gate real variables through linear rows."""

import numpy as np

from ....problem.arrays import Array, Indices
from ...cube import Cube, as_score, is_progress
from ..local_search import FIRST_STEP, LocalSearch
from .base import Improver, Rank

MOST_SWITCHES, MOST_REMEMBERED = 300, 5000
# So many exchanges get a call each, and then a descent, the best first, until one of them gains.
SCREENED = 60


def find_gates(cube: Cube) -> dict[int, Indices]:
    """For each switch, the real variables of the rows in which it is the only integer."""
    linear, gates = cube.evaluator.problem.linear, dict[int, Indices]()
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

    saved = ("waiting", "tried", "source")

    def __init__(self, local: LocalSearch) -> None:
        super().__init__(local)
        cube, self.waiting = self.state.scalings[0], np.empty((0, 0))
        self.gates = {} if cube.evaluator.as_released or cube.evaluator.merit else find_gates(cube)
        # Checksums of the settings that have had a descent, and the elite's mark when it last
        # had no new exchange.
        self.tried: list[float] = []
        self.source: list[float] = []

    @property
    def has_work(self) -> bool:
        return len(self.gates) > 1 and (len(self.waiting) > 0 or self.source != self._mark())

    def _mark(self) -> list[float]:
        return list(self.state.pools[0].elite_scores().clip(max=1e300).sum(axis=0).tolist())

    def adjusted(self, factor: float, rank: Rank) -> float:
        return 1

    def turn(self) -> None:
        cube = self.state.scalings[0]
        if not len(self.waiting):
            self._screen(cube)
            return
        row, self.waiting = self.waiting[0], self.waiting[1:]
        before, checksum = self.state.best, cube.integer_checksums(row[None, 2:].copy())[0]
        self.tried = [*self.tried[-MOST_REMEMBERED:], float(checksum)]
        start = self.local.integers.start_at(cube, row[2:].copy(), as_score(row))
        if is_progress(before, self.local.descend(0, start, FIRST_STEP)[1], 1e-5):
            self.waiting = self.waiting[:0]

    def _screen(self, cube: Cube) -> None:
        """The new exchanges of the best point that has any."""
        for home in (cube.best_keys(), *self.state.pools[0].elite()):
            if len(keys := self._new_exchanges(cube, home)):
                scores = cube.scores(keys)
                self.waiting = np.hstack([scores, keys])[np.lexsort(scores.T[::-1])]
                return
        self.source = self._mark()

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
