"""Cycles of Genocop, and around them Genocop II: Figure 5 of Michalewicz's paper."""

import math
from typing import Any, ClassVar

import numpy as np

from ...evaluation.evaluator import Evaluator
from ...evaluation.stopping import Stop
from ...problem.arrays import Array, Mask
from ...problem.constraints import LinearRows
from ...settings import StopReason
from ..blas import OneThread
from ..cube import Cube
from .operators import Breeder
from .polytope import eliminate, first_point, violations

# Genocop II stops after this many coolings in a row that bring no gain.
MOST_IDLE_ROUNDS = 2
# A cycle is repeated, with its population, while its second half gains more than this share.
CONVERGED = 1e-7


class GenocopSearch:
    """A round is one cycle, or under nonlinear constraints the cycles of one whole cooling."""

    saved: ClassVar[tuple[str, ...]] = (
        *("breeder", "origin", "start", "age", "temperature", "active"),
        *("best_before", "idle_rounds", "beginning", "halfway", "converged"),
    )

    def __init__(self, evaluator: Evaluator, method: Any, seed: int, start: "Array | None") -> None:
        self.evaluator, self.method, self.start = evaluator, method, start
        self.cube, problem = Cube(evaluator), evaluator.problem
        self.nonlinear = evaluator.constrained and bool(problem.functions)
        # Slack variables come with no linear rows of their own, and are not integers.
        extra = evaluator.size - problem.variables
        linear = problem.linear
        self.linear = LinearRows(
            (np.pad(linear.dense(), ((0, 0), (0, extra))),), linear.floor, linear.ceiling
        )
        integer = np.pad(problem.integer, (0, extra))
        # No linear row has a logarithmic variable, so the rows hold for the coordinates too.
        first = np.pad(problem.lower, (0, extra)) if start is None else start
        self.first = evaluator.mapping.coordinates(first)
        # Finding a first point can take long, so it waits until the limits are watched.
        self.needs_first = start is None and len(linear) > 0
        with OneThread():
            self.polytope = polytope = eliminate(
                self.linear, evaluator.mapping.lower, evaluator.mapping.upper, integer
            )
            self.free = polytope.free
            self.origin: Array = self.first[self.free]
            if not self.needs_first:
                polytope.include(self.origin)
        parents = method.parents or max(1, round(0.4 * method.population))
        self.breeder = Breeder(
            polytope, evaluator.mapping.lower, evaluator.mapping.upper, method.population, parents,
            method.nonuniformity, seed,
        )  # fmt: skip
        if start is None and not len(linear):
            self.origin = self.breeder.wander(self.origin)
        self.cycle = method.cycle_generations or min(50 * evaluator.size, 1000)
        self.age, self.beginning = 0, True
        self.halfway, self.converged = math.inf, True
        self.temperature = method.temperature
        self.active: Mask = np.zeros(0, dtype=bool)
        self.best_before, self.idle_rounds = [math.inf, math.inf], 0

    def _find_first(self) -> None:
        problem = self.evaluator.problem
        self.first[: problem.variables] = first_point(problem, self.evaluator.tally.wait)
        self.first = self.evaluator.mapping.coordinates(self.first)
        self.needs_first = False
        with OneThread():
            self.polytope.include(self.first[self.free])
        if self.start is None and self.beginning and self.best_before == [math.inf, math.inf]:
            self.origin = self.first[self.free]

    def step(self) -> None:
        if self.needs_first:
            self._find_first()
        if self.age == 0 and self.converged:
            self._begin_cycle()
        if self.age == self.cycle // 2:
            self.halfway = self.breeder.best_fitness()
        self.breeder.generation(self.age / self.cycle, self._fitness)
        self.age = (self.age + 1) % self.cycle
        if self.age == 0:
            self.origin = self.breeder.best_genes()
            fitness = self.breeder.best_fitness()
            self.converged = not fitness < self.halfway - CONVERGED * abs(fitness)
            if self.converged and not self.nonlinear:
                self._end_round()
        self.evaluator.end_generation()

    def learn(self, points: Array, scores: Array) -> None:
        """A cycle begins at the best one in the polytope, unless the population is as good."""
        is_fresh, tolerance = self.beginning and self.age == 0, self.evaluator.problem.tolerance
        for point, score in zip(points, scores, strict=True):
            genes = self.evaluator.mapping.coordinates(point)[self.free]
            fits = violations(self.linear, point).max(initial=0) <= tolerance
            is_better = score[0] == 0 and score[1] < self.breeder.best_fitness()
            if fits and self.breeder.holds(genes) and (is_fresh or is_better):
                self.start, self.origin = point, genes
                self.age, self.beginning, self.converged = 0, True, True
                return

    def _begin_cycle(self) -> None:
        missed = violations(self.linear, self.first).max(initial=0)
        if missed > max(self.evaluator.problem.tolerance, 1e-9):
            # No point may be evaluated, so the nearest miss is all there is to report.
            np.asarray(self.evaluator.tally.best_point)[:] = self.evaluator.mapping.at(self.first)
            self.evaluator.tally.best_violation = missed
            raise Stop(StopReason.COMPLETED)
        point = self.evaluator.mapping.at(self.breeder.points(self.origin[None]))
        point = point if self.start is None else self.start[None]
        self.start = None
        scores, table = self.evaluator.measure(point)
        if not len(self.free):
            raise Stop(StopReason.COMPLETED)
        if self.nonlinear:
            excess = self._excess(table)[0]
            if not self.beginning:
                self.temperature *= self.method.cooling
                feasible = excess.max(initial=0) <= self.evaluator.problem.tolerance
                if feasible or self.temperature < self.method.final_temperature:
                    self._end_round()
                    return self._begin_cycle()
            self.active = ~(excess <= -self.method.active_margin)
        self.beginning = False
        self.breeder.fill(self.origin, self._penalised(scores, table)[0])

    def _end_round(self) -> None:
        """Go on from a round that gained. After one that did not, start somewhere else."""
        (violation, value), before = self.cube.best, self.best_before
        gained = violation < 0.99 * before[0] or value < before[1] - 1e-6 * abs(value)
        self.idle_rounds = 0 if gained else self.idle_rounds + 1
        if self.nonlinear and self.idle_rounds == MOST_IDLE_ROUNDS:
            raise Stop(StopReason.COMPLETED)
        if not gained:
            self.origin = self.breeder.wander(self.origin)
        self.best_before, self.beginning = [violation, value], True
        self.temperature = self.method.temperature

    def _excess(self, table: Array) -> Array:
        """How far each nonlinear output lies beyond its limits; negative where it is inside."""
        count = table.shape[1] - 1 - len(self.linear)
        outputs = table[:, 1 : 1 + count]
        with np.errstate(invalid="ignore"):
            below, above = (
                self.evaluator.floor[:count] - outputs,
                outputs - self.evaluator.ceiling[:count],
            )
        return np.fmax(below, above)

    def _penalised(self, scores: Array, table: Array) -> Array:
        if not self.nonlinear:
            return scores[:, 1].copy()
        with np.errstate(over="ignore", invalid="ignore"):
            squares = np.square(self._excess(table)[:, self.active].clip(min=0)).sum(axis=1)
            values = scores[:, 1] + squares / (2 * self.temperature)
        return np.where(np.isnan(values), np.inf, values)

    def _fitness(self, points: Array) -> Array:
        evaluator, points = self.evaluator, self.evaluator.mapping.at(points)
        if self.nonlinear:
            return self._penalised(*evaluator.measure(points))
        return evaluator.scores(points)[:, 1].copy()
