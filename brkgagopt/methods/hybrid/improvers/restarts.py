"""The improvers that make run after run of a sampler, a slice in each turn."""

import math

import numpy as np

from ...cube import NO_SCORE, mirrored
from ..local_search import SHORT_STEP, LocalSearch
from ..samplers.cma import Cma
from ..samplers.evolution import DifferentialEvolution
from ..samplers.lattice import MOST_LATTICE_VARIABLES, Lattice
from ..samplers.moves import Moves
from ..samplers.sampler import MOST_KEYS, Sampler
from .base import Improver, Rank

WIDE_SIGMA, REGION_SIGMA, SHAPED_SIGMA = 0.2, 0.03, 1e-3
WIDE_GROWTH, WIDE_RUNS_PER_ROUND, ROUNDS_PER_TREND = 2.5, 6, 8
MOST_SHAPED_VARIABLES = 100
EVOLUTION_CALLS_PER_VARIABLE, EVOLUTION_GROWTH = 150, 1.2
# The least generations, as shares of a batch size. Between them they fill a round.
WIDE_SHARE, NARROW_SHARE, EVOLUTION_SHARE, CLIMB_SHARE = 0.4, 0.2, 0.5, 0.1
EVOLUTION_CALLS_PER_MEMBER = 100


class Restarts(Improver):
    saved = ("best_alone", "scaling", "runs", "is_alone", "sampler")
    sampler: Sampler | Lattice
    runs = _scaling = 0
    # Whether this run owes nothing to what the others have found.
    is_alone = has_brief_turns = True

    def __init__(self, local: LocalSearch) -> None:
        super().__init__(local)
        self.best_alone = list(NO_SCORE)

    @property
    def own_best(self) -> list[float]:
        return self.best_alone

    @property
    def scaling(self) -> int:
        return self._scaling

    @scaling.setter
    def scaling(self, scaling: int) -> None:
        self._scaling = scaling
        self.sampler.use(self.state.scalings[scaling])

    def generation(self, count: int, share: float) -> int:
        """That many points, or that share of a round if it is more, as far as memory allows."""
        state = self.state
        return max(min(max(count, int(share * state.batch_size)), MOST_KEYS // state.size), 8)

    def restart(self) -> None:
        raise NotImplementedError

    def prepare(self) -> None:
        if self.sampler.finished:
            self.scaling = self.state.draw_scaling()
            self.restart()
            self.runs += 1

    def advance(self) -> None:
        self.sampler.advance(self.state.turn_calls)

    def deserves_descent(self) -> bool:
        return self.state.constrained or self.sampler.found[1] <= self.state.best

    def turn(self) -> None:
        state, sampler = self.state, self.sampler
        self.prepare()
        self.advance()
        keys, score = sampler.found
        if sampler.finished and self.deserves_descent():
            _, score = self.local.descend(self.scaling, (keys, score), SHORT_STEP)
        elif sampler.finished:
            state.pools[self.scaling].adopt(keys, score)
        if self.is_alone:
            self.best_alone = min(self.best_alone, list(score))

    def brief_turn(self) -> None:
        self.prepare()
        self.sampler.advance(1)
        if self.sampler.finished and self.deserves_descent():
            self.local.pause(self.scaling, *self.sampler.found, None)
        if self.sampler.finished:
            self.state.pools[self.scaling].adopt(*self.sampler.found)
        if self.is_alone:
            self.best_alone = min(self.best_alone, list(self.sampler.found[1]))


class _CmaRestarts(Restarts):
    sampler: Cma

    def __init__(self, local: LocalSearch) -> None:
        super().__init__(local)
        self.sampler = Cma(self.state.scalings[0], self.state.new_seed())
        # About Hansen's default, in fours so that batches divide among the usual core counts.
        self.offspring = 4 * math.ceil((5 + 3 * math.log(self.state.size)) / 4)


class NarrowCma(_CmaRestarts):
    """Small populations and steps, in turn from the best point and from a random one.

    Where a descent has found the best point, its Hessian spares the run most of its learning.
    """

    def adjusted(self, factor: float, rank: Rank) -> float:
        return max(factor, 1)  # much of its work is on the others' results

    def restart(self) -> None:
        state = self.state
        curvature, self.local.curvature = self.local.curvature, None
        offspring = max(self.offspring, self.generation(0, NARROW_SHARE))
        if curvature is not None and state.size <= MOST_SHAPED_VARIABLES:
            self.scaling, self.is_alone = curvature[0], False
            self.sampler.restart(state.scalings[self.scaling].best_keys(), SHAPED_SIGMA, offspring)
            self.sampler.shape(curvature[1])
            return
        sigma = 10 ** state.rng.uniform(-2.5, -0.8) if self.runs else 0.05
        self.is_alone, anywhere = bool(self.runs % 2), state.rng.uniform(0.1, 0.9, state.size)
        keys = anywhere if self.is_alone else state.scalings[self.scaling].best_keys()
        self.sampler.restart(keys, sigma, offspring)


class WideCma(_CmaRestarts):
    """Rounds of runs from the middle of the elite, with a population that grows each time.

    The trend that they follow may deceive, so most later rounds search random regions instead.
    """

    def restart(self) -> None:
        state, size = self.state, self.state.size
        rounds, place = divmod(self.runs, min(max(size - 1, 1), WIDE_RUNS_PER_ROUND))
        offspring = self.generation(4 * round(self.offspring / 2 * WIDE_GROWTH**place), WIDE_SHARE)
        keys, sigma = state.pools[self.scaling].elite().mean(axis=0), WIDE_SIGMA
        if rounds % ROUNDS_PER_TREND:
            keys, sigma = state.rng.uniform(0.1, 0.9, size), REGION_SIGMA
        self.sampler.restart(keys, sigma, max(self.offspring, offspring))


class Evolutions(Restarts):
    """Ever longer runs of differential evolution. Every third begins with mutants of the elite."""

    sampler: DifferentialEvolution

    def __init__(self, local: LocalSearch) -> None:
        super().__init__(local)
        self.sampler = DifferentialEvolution(self.state.scalings[0], self.state.new_seed())

    def restart(self) -> None:
        size, rng = self.state.size, self.state.rng
        length = int(EVOLUTION_CALLS_PER_VARIABLE * size * EVOLUTION_GROWTH ** min(self.runs, 30))
        count = self.generation(int(0.3 * math.sqrt(length)), EVOLUTION_SHARE)
        if self.state.batch_size:
            length = max(length, EVOLUTION_CALLS_PER_MEMBER * count)
        members, self.is_alone = rng.random((count, size)), self.runs % 3 != 2
        if not self.is_alone:
            elite = self.state.pools[self.scaling].elite()
            parents = elite[(len(elite) * rng.random(count) ** 2).astype(int)]
            members = np.where(rng.random(members.shape) < 0.7, parents, members)
            members = mirrored(members + 0.01 * rng.normal(size=members.shape))
        self.sampler.restart(members, length)


class Roundings(Restarts):
    """Newton steps among whole numbers, from around the best point, or every third run anywhere."""

    sampler: Lattice

    def __init__(self, local: LocalSearch) -> None:
        super().__init__(local)
        self.sampler = Lattice(self.state.scalings[0], self.state.rng)
        self.has_integers = bool(self.state.scalings[0].integer.any())

    @property
    def has_work(self) -> bool:
        state = self.state
        return self.has_integers and state.size <= MOST_LATTICE_VARIABLES and not state.constrained

    def restart(self) -> None:
        state = self.state
        keys = state.rng.random((self.sampler.first_count, state.size))
        self.is_alone = self.runs % 3 == 0
        if not self.is_alone:
            centre = state.scalings[self.scaling].best_keys()
            keys = mirrored(centre + state.rng.uniform(0.4, 0.9) * (keys - 0.5))
        self.sampler.restart(keys)

    def deserves_descent(self) -> bool:
        return True  # the model leaves the real variables rough


class Climbs(Restarts):
    """Moves of a few variables from the best point, whoever has found it."""

    sampler: Moves
    is_alone = False

    def __init__(self, local: LocalSearch) -> None:
        super().__init__(local)
        state = self.state
        self.sampler = Moves(state.scalings[0], state.new_seed(), self.generation(8, CLIMB_SHARE))

    def prepare(self) -> None:
        state = self.state
        if state.best < self.sampler.found[1] or self.sampler.finished:
            self.scaling = state.scalings.likeliest(np.asarray(state.evaluator.tally.best_point))
            self.sampler.restart(state.scalings[self.scaling].best_keys(), state.best)
