"""The improvers of version 2. One of them, which climbs from random points, exists only here."""

from ...methods.cube import NO_SCORE
from ...methods.hybrid.improvers.restarts import Climbs, Restarts
from ...methods.hybrid.shares import SHARES, Table

# A climb ends with a turn that gains less than this share of its gap.
SHARE_OF_GAP = 0.01


class FreshClimbs(Climbs):
    is_alone, prepare = True, Restarts.prepare

    def restart(self) -> None:
        self.sampler.restart(self.state.rng.random(self.state.size), NO_SCORE)

    def advance(self) -> None:
        before = self.sampler.found[1]
        super().advance()
        after, best = self.sampler.found[1], self.state.best
        column = int(after[0] == 0)
        gain, gap = before[column] - after[column], after[column] - best[column]
        self.sampler.finished = (before[0] > 0) == (after[0] > 0) and not gain > SHARE_OF_GAP * gap


_ROWS = list(SHARES.items())
SHARES_2: Table = dict([*_ROWS[:7], (FreshClimbs, (0.07, 0.05, 0.05, 0.05)), *_ROWS[7:9]])
