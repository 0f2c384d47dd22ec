"""The hybrid of release 0.1: four improvers in one linear cube."""

import math
from typing import ClassVar

import numpy as np

from ..._core import Population
from ...evaluation.evaluator import Evaluator
from ...methods.base import Search
from ...methods.cube import NO_SCORE, Cube, is_progress
from ...methods.hybrid import Hybrid
from ...methods.hybrid.population import Pool
from ...methods.hybrid.samplers.cma import Cma
from ...methods.hybrid.scan import scan
from ...methods.local.descent import descend
from ...problem.arrays import Array

SHARES = (0.12, 0.04, 0.25, 1.0)
CONSTRAINED_SHARES = (10.0, 0.1, 0.3, 1.0)
MUTANT, CHILD, CROSS = range(3)
STARTS = (MUTANT, CHILD, CROSS)
CONSTRAINED_STARTS = (MUTANT, CROSS, CHILD, *[CROSS] * 5)


class Hybrid1(Hybrid):
    chooses_scales: ClassVar[bool] = False

    def grid_size(self, problem: object, merit: object) -> float:
        return 0

    def start(self, evaluator: Evaluator, seed: int, start: "Array | None") -> Search:
        cube = Cube(evaluator)
        return _Search(cube, self.make_population(cube.size, seed), seed, start)


class _Search:
    saved: ClassVar[tuple[str, ...]] = (
        *("pool", "rng", "narrow", "wide", "debts", "founded"),
        *("descents", "idle_descents", "narrow_runs", "wide_runs"),
    )

    def __init__(
        self, cube: Cube, population: Population, seed: int, start: "Array | None"
    ) -> None:
        self.cube, self.start = cube, start
        self.constrained = cube.evaluator.constrained
        self.pool = Pool(cube, population)
        self.rng = np.random.default_rng(seed)
        self.narrow, self.wide = (Cma(cube, int(self.rng.integers(2**32))) for _ in range(2))
        self.offspring = 4 * math.ceil((5 + 3 * math.log(cube.size)) / 4)
        self.debts = [0.0] * 4
        self.founded = False
        self.descents = self.idle_descents = self.narrow_runs = self.wide_runs = 0

    def step(self) -> None:
        if not self.founded:
            self.pool.found(self.start)
            self.founded = True
            return
        evaluator = self.cube.evaluator
        turn = self.debts.index(min(self.debts))
        calls, before = evaluator.tally.calls, self.cube.best
        (self._descend, self._scan, self._search_narrowly, self._search_widely)[turn]()
        price = 0.2 if is_progress(before, self.cube.best, 1e-9) else 1
        share = (CONSTRAINED_SHARES if self.constrained else SHARES)[turn]
        self.debts[turn] += price * (evaluator.tally.calls - calls + 20) / share
        evaluator.end_generation()

    def learn(self, points: Array, scores: Array) -> None:
        raise NotImplementedError("it only reads journals")

    def _descend(self) -> None:
        pool, stride = self.pool, 1.0
        starts = CONSTRAINED_STARTS if self.constrained else STARTS
        kind, leader = starts[(self.descents - 1) % len(starts)], pool.leading_score()
        if self.idle_descents == 100:
            pool.renew()
            self.descents = 0
        if self.descents == 0:
            start, leader = pool.take_leader(), NO_SCORE
            stride = 1.0 if self.constrained else 1000.0
        elif kind == CROSS:
            start, stride = pool.cross_elite(self.rng), 0.05
        else:
            start = pool.take_newcomer(mutant=kind == MUTANT)
        keys, score = descend(self.cube, *start, stride)
        pool.adopt(keys, score)
        idle = self.descents and not is_progress(leader, score, 1e-7)
        self.idle_descents = self.idle_descents + 1 if idle else 0
        self.descents += 1

    def _scan(self) -> None:
        before = self.cube.best
        keys, score = scan(self.cube, self.cube.best_keys(), before, self.rng)
        if score < before:
            self.pool.adopt(*descend(self.cube, keys, score, 1.0))

    def _search_narrowly(self) -> None:
        if self.narrow.finished:
            sigma = 10 ** self.rng.uniform(-2.5, -0.8) if self.narrow_runs else 0.05
            anywhere = self.rng.uniform(0.1, 0.9, self.cube.size)
            keys = anywhere if self.narrow_runs % 2 else self.cube.best_keys()
            self.narrow.restart(keys, sigma, self.offspring)
            self.narrow_runs += 1
        self._advance(self.narrow)

    def _search_widely(self) -> None:
        if self.wide.finished:
            size = self.cube.size
            rounds, doublings = divmod(self.wide_runs, min(max(size - 1, 1), 8))
            offspring = min(self.offspring << (1 + doublings), 2**21 // size)
            keys, sigma = self.pool.elite().mean(axis=0), 0.2
            if rounds % 8:
                keys, sigma = self.rng.uniform(0.1, 0.9, size), 0.03
            self.wide.restart(keys, sigma, max(self.offspring, offspring))
            self.wide_runs += 1
        self._advance(self.wide)

    def _advance(self, cma: Cma) -> None:
        cma.advance(20 * min(max(self.cube.size, 5), 50))
        if cma.finished:
            found = np.array(cma.best_keys), (cma.best["violation"], cma.best["value"])
            if self.constrained:
                found = descend(self.cube, *found, 0.05)
            self.pool.adopt(*found)
