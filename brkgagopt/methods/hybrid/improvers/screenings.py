"""The improver for narrow basins, such as a period's, which few descents from afar end in."""

import numpy as np

from ...cube import NO_SCORE, as_score
from ..local_search import LocalSearch
from .base import Improver

SAMPLES = 200
# It waits for so many descents without progress, which show that more of them are of little use.
IDLE_DESCENTS = 5
# The start's own basin is wide, so samples that are this near to it say nothing new.
OWN_BASIN = 0.02
FIRST_STEP = 0.002


class Screenings(Improver):
    """Samples a line through a good minimum densely, and descends from its best other dip."""

    saved = ("dips",)
    is_repeatable = True

    def __init__(self, local: LocalSearch) -> None:
        super().__init__(local)
        # By the axis, how many dips it has shown. New and rugged ones get most of the turns.
        self.dips: dict[str, int] = {}

    @property
    def has_work(self) -> bool:
        state = self.state
        is_due = state.idle_descents >= IDLE_DESCENTS
        return is_due and len(state.scalings[0].real) > 0 and state.evaluator.merit is None

    def turn(self) -> None:
        state, rng, scaling = self.state, self.state.rng, self.state.draw_scaling()
        cube, home = (
            state.scalings[scaling],
            state.pools[scaling].elite_member(int(8 * rng.random() ** 2))[0],
        )
        weights = np.array([self.dips.get(str(axis), SAMPLES) for axis in cube.real])
        axis = rng.choice(cube.real, p=weights / weights.sum())
        keys = np.tile(home, (SAMPLES, 1))
        keys[:, axis] = (np.arange(SAMPLES) + rng.random(SAMPLES)) / SAMPLES
        scores = cube.scores(keys)
        ranks = np.unique(scores, axis=0, return_inverse=True)[1].ravel()
        beside = np.pad(ranks, 1, constant_values=SAMPLES)
        dips = np.flatnonzero((ranks < beside[:-2]) & (ranks <= beside[2:]))
        self.dips[str(axis)] = max(len(dips), 1)
        dips = dips[np.abs(keys[dips, axis] - home[axis]) > OWN_BASIN]
        if (
            len(dips)
            and (score := as_score(scores[best := dips[ranks[dips].argmin()]])) != NO_SCORE
        ):
            self.local.descend(scaling, (keys[best], score), FIRST_STEP)
