"""Proposes points for a front: screened by a model where that pays, and else bred as they come."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from ...evaluation.evaluator import Evaluator
from ...evaluation.journal import Entry, Need
from ...evaluation.stopping import Stop
from ...problem.arrays import Array
from ...settings import StopReason
from ..blas import OneThread
from ..scalings import Scalings
from . import programmes
from .archive import VIOLATION, Archive, extent
from .breeding import Breeder
from .ends import Ends
from .screening import Screen
from .selection import Gains

# One model proposes this share of the calls so far, within limits: few while each call teaches
# much, and more where our own time would show.
PROPOSAL_SHARE, FEWEST, MOST = 0.04, 3, 32
# This share of the models is centred on an end of the front.
END_SHARE = 0.15
# The descents to the ends take this share of the calls while they last.
DESCENT_SHARE = 0.6
# Neither the model nor plain breeding gets less than this share of the calls. With a smaller one,
# pieces of a front stay unfound.
LEAST_SHARE = 0.25
# What a step leaves of the earlier rewards.
MEMORY = 0.95
# A point that misses an equality is corrected as long as that shrinks its violation so much.
CORRECTION = 0.7
# So many draws of known points, and twenty for each that is known, show that no other is left.
MOST_IDLE_DRAWS, MOST_IDLE_REPAIRS = 20_000, 500
# A programme takes some 10 ms. After each that adds nothing to the front, the steps until the next
# grow by this factor.
PAUSE_GROWTH = 1.3


class FrontSearch:
    saved: ClassVar[tuple[str, ...]] = (
        "archive",
        "rng",
        "rewards",
        "spent",
        "near_misses",
        "pause",
        "waited",
        "ends",
    )

    def __init__(self, evaluator: Evaluator, seed: int) -> None:
        self.evaluator, self.rng = evaluator, np.random.default_rng(seed)
        self.archive = Archive(evaluator)
        self.best_points = self.archive.best_points
        self.scalings = Scalings(evaluator, evaluator.problem)
        self.breeders = [Breeder(cube, self.rng) for cube in self.scalings.cubes]
        self.ends = Ends(self.archive, self.scalings[0])
        # Of the screened points and of the plain ones, both fading.
        self.rewards, self.spent = np.array([1e-9, 0]), np.ones(2)
        self.near_misses = np.empty((0, 0))
        # The steps from one programme to the next, and since the last.
        self.pause, self.waited = 1.0, 0
        self._chosen: dict[int, Array] = {}

    @property
    def thinned_out(self) -> Array:
        """A migrated journal lacks these trade-offs, which still dominate others."""
        return self.archive.thinned_out

    @thinned_out.setter
    def thinned_out(self, values: Array) -> None:
        self.archive.thinned_out = values

    def learn(self, points: Array, scores: Array) -> None:
        """The archive reads them all from the journal."""

    def step(self) -> None:
        evaluator, archive = self.evaluator, self.archive
        self._absorb()
        self._chosen = {}
        self.front, self.population = archive.front, np.vstack([archive.front, archive.runners_up])
        if len(self.population):
            archive.find_marks()
            self.front = self.front[archive.is_usable(self.front)]
            self.population = self.population[archive.is_usable(self.population)]
        lacking = self._design_size() - archive.offered - len(evaluator.journal.started)
        if lacking > 0 or not len(self.population):
            self._explore(lacking)
        else:
            self._advance()
        evaluator.end_generation()

    def _absorb(self) -> None:
        self.archive.absorb()
        if self.archive.is_unbounded:
            raise Stop(StopReason.UNBOUNDED)

    def _design_size(self) -> int:
        """Enough points for a linear model."""
        size = self.scalings[0].size
        return int(min(1.5 * size + 4, size + 10, 100))

    def _explore(self, lacking: int) -> None:
        """A Latin hypercube in each plausible scaling."""
        evaluator, rng, start = self.evaluator, self.rng, self.evaluator.problem.start
        count = max(lacking, FEWEST if evaluator.rounds is None else 1)
        count += -count % (evaluator.room or 1)
        if start is not None:
            self._choose(start[None], count)
        priors = self.scalings.priors
        for cube, own in zip(
            self.scalings.cubes, rng.multinomial(count, priors / priors.sum()), strict=True
        ):
            strata = rng.random((own, cube.size)).argsort(axis=0)
            keys = (strata + rng.random(strata.shape)) / max(own, 1)
            self._choose(cube.on_rows(keys, rng)[0], count)
        self._fill_at_random(count)
        self._evaluate()

    def _advance(self) -> None:
        evaluator, archive = self.evaluator, self.archive
        usual = min(max(FEWEST, int(PROPOSAL_SHARE * archive.offered)), MOST)
        with np.errstate(all="ignore"):
            front, normalise = self._set_scale(), self._normalise
            for_ends = self.ends.wanted(self.front if len(front) else self.population, self._span)
        # A descent's line search takes a step for each call, so the steps are short meanwhile.
        count = evaluator.room or min(usual, 2 * len(for_ends) or usual)
        with OneThread(), np.errstate(all="ignore"):
            corrected = self._correct(count)
            programmed = self._programme(count)
            rates = self.rewards / self.spent
            share = np.clip(rates[0] ** 2 / (rates @ rates or 1), LEAST_SHARE, 1 - LEAST_SHARE)
            first = len(self._chosen)
            room = self.rng.binomial(count - first, DESCENT_SHARE) if len(for_ends) else 0
            descended = self._choose(for_ends, first + room)
            wanted = len(self._chosen) + self.rng.binomial(count - len(self._chosen), share)
            self._screen(front, wanted, usual)
            screened = len(self._chosen)
            self._breed(count)
        if not len(new := archive.rows_of(self._evaluate())):
            return
        self._absorb()
        with np.errstate(all="ignore"):
            gains = Gains(normalise(archive.values(new)), front).lengths()
        is_promising = archive.is_usable(new) & (gains > 0)
        rewards = np.where(is_promising & archive.is_feasible(new), gains, 0)
        if programmed is not None:
            has_gained = programmed and rewards[len(corrected)] > 0
            self.pause = max(1, self.pause / 2) if has_gained else self.pause * PAUSE_GROWTH
        rewards[first : first + descended] = is_promising[first : first + descended] = 0
        self.rewards = MEMORY * self.rewards + [rewards[:screened].sum(), rewards[screened:].sum()]
        self.spent = MEMORY * self.spent + [screened - descended, len(new) - screened] + 1e-3
        if (evaluator.floor == evaluator.ceiling).any():
            before = np.append(corrected, np.full(len(new), np.inf))[: len(new)]
            is_nearer = (new[:, VIOLATION] < CORRECTION * before) & (np.arange(len(new)) < screened)
            misses = new[is_promising & ~archive.is_feasible(new) & is_nearer]
            self.near_misses = np.vstack([self.near_misses.reshape(-1, new.shape[1]), misses])

    def _set_scale(self) -> Array:
        """From the front's range, or the population's where that is none. Returns the front."""
        archive = self.archive
        values, everyone = archive.values(self.front), archive.values(self.population)
        least, span = extent(values if len(values) else everyone)
        wider = np.ptp(everyone, axis=0)
        self._span = span = np.where(span > 0, span, np.where(wider > 0, wider, 1))
        self._normalise: Callable[[Array], Array] = lambda v: ((v - least) / span).clip(-1e9, 1e9)
        return self._normalise(values)

    def _centre(self) -> Array:
        """The point of the front that lies in a random direction, or one of its ends."""
        archive, rng = self.archive, self.rng
        if len(self.front) < 3:
            return np.asarray(
                self.population[int(min(10, len(self.population)) * rng.random() ** 3)]
            )
        values = self._normalise(archive.values(self.front))
        if rng.random() < END_SHARE:
            scores = values[:, rng.integers(values.shape[1])] + 1e-6 * values.sum(axis=1)
        else:
            scores = (values - rng.dirichlet(np.ones(values.shape[1]))).max(axis=1)
        return np.asarray(self.front[scores.argmin()])

    def _breeder_at(self, row: Array) -> Breeder:
        return self.breeders[self.scalings.draw(self.archive.points(row[None])[0].copy(), self.rng)]

    def _correct(self, count: int) -> list[float]:
        """Move the near misses onto the equalities. Returns the violations that they had."""
        violations, misses, self.near_misses = [], self.near_misses[:count], self.near_misses[:0]
        for row in misses:
            screen = Screen(self.archive, self._breeder_at(row), row, self._normalise)
            if screen.is_usable:
                keys = screen.projected(screen.keys[:1].copy())[0]
                violations += [row[VIOLATION]] * self._choose(screen.cube.points(keys), count)
        return violations

    def _programme(self, count: int) -> int | None:
        """How many points a programme has added, where one is due."""
        archive, self.waited = self.archive, self.waited + 1
        if self.waited < self.pause or not programmes.suits(self.evaluator):
            return None
        rows, self.waited = archive.recent[archive.is_usable(archive.recent)], 0
        values = self._normalise(archive.values(rows))
        if not len(rows):
            return None
        point = programmes.best_on_linear_model(
            self.evaluator, archive.points(rows), values, self.rng
        )
        return 0 if point is None else self._choose(point[None], count)

    def _screen(self, front: Array, count: int, most: int) -> None:
        for _ in range(-((len(self._chosen) - count) // most)):
            centre = self._centre()
            screen = Screen(self.archive, self._breeder_at(centre), centre, self._normalise)
            if screen.is_usable:
                wanted = min(most, count - len(self._chosen))
                keys, values = screen.best(self.population, front, wanted)
                self._choose(screen.cube.points(keys), count)
                front = np.vstack([front, values])
            self.evaluator.tally.poll()

    def _breed(self, count: int) -> None:
        for _ in range(3):
            if (lacking := count - len(self._chosen)) > 0:
                rows = self.population
                breeder, centre = self._breeder_at(rows[0]), self._centre()
                mates = np.vstack([centre, rows[self.rng.integers(len(rows), size=lacking + 20)]])
                keys = breeder.cube.keys(self.archive.points(mates))
                children = breeder.children(keys[: 1 + lacking], keys, 4 * lacking)
                self._choose(breeder.cube.points(children), count)
        self._fill_at_random(count)

    def _fill_at_random(self, count: int) -> None:
        cube, idle = self.scalings[0], 0
        journal = self.evaluator.journal
        while len(self._chosen) < min(count, journal.unseen_count):
            keys = self.rng.random((count + 20, cube.size))
            # Once the points that meet the linear constraints are used up, the others follow.
            points = (
                cube.points(keys) if idle > MOST_IDLE_REPAIRS else cube.on_rows(keys, self.rng)[0]
            )
            if not self._choose(points, count):
                idle += count + 20
                self.evaluator.tally.wait()
            if idle > MOST_IDLE_DRAWS + 20 * journal.distinct:
                break
        if not (self._chosen or journal.started):
            is_done = journal.distinct >= journal.grid_size
            raise Stop(StopReason.COMPLETED if is_done else StopReason.STALLED)

    def _choose(self, points: Array, count: int) -> int:
        """Add those to the batch that are new, up to that size. Returns how many were added."""
        before, journal = len(self._chosen), self.evaluator.journal
        for point in self.evaluator.mapping.rounded(points):
            if len(self._chosen) >= count:
                break
            if journal.is_new(point):
                self._chosen[journal.name(point)] = point
        return len(self._chosen) - before

    def _evaluate(self) -> list[Entry]:
        points = np.reshape([*self._chosen.values()], (-1, self.evaluator.size))
        return self.evaluator.ask(points, Need.NUMBERS)[1]
