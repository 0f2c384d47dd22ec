"""The search on models of the means, for the surrogate method and for the hybrid's first calls."""

import math
from typing import ClassVar

import numpy as np

from ...evaluation.evaluator import Evaluator
from ...evaluation.journal import points_of
from ...problem.arrays import Array
from ...problem.definition import Problem
from ..blas import OneThread
from ..cube import Cube, checksums
from ..surrogate.coordinates import Coordinates
from .estimates import Samples, whole_rounds
from .outlook import Outlook
from .process import P, first_guess
from .seeds import FIRST_FOR_MEASURING, draw_seeds
from .sites import Sites

CANDIDATES = P("c", 120)


class ModelSearch:
    saved: ClassVar[tuple[str, ...]] = ("rng", "best", "spreads", "logs", "noise", "tuned_at", "due")

    def __init__(
        self, evaluator: Evaluator, problem: Problem, seed: int, start: "Array | None"
    ) -> None:
        self.cube, self.evaluator, self.start = Cube(evaluator, None, problem), evaluator, start
        self.rng, self.coordinates = np.random.default_rng([seed, 1]), Coordinates(problem, P("ratio", 5))
        # The place with the best mean by the models, and how far the good places lie from it.
        self.best: Array | None = None
        self.spreads = np.full(self.coordinates.width, P("mx", 0.25))
        # The models' parameters, and the deviation of one value at the best place.
        self.logs, self.noise = np.empty((0, 0)), 0.0
        self.tuned_at, self.due = 0, P("due", 14) + 2 * self.cube.size

    @property
    def region(self) -> Array:
        """Two opposite corners of the box that holds the good points."""
        return self.coordinates.points(self.best + np.outer([-1, 1], self.spreads))

    def learn(self, points: Array, scores: Array) -> None:
        """They are in the journal, and may be far from the best place so far."""
        self.best, self.tuned_at = None, 0

    @property
    def sample_count(self) -> int:
        return max(P("m", 4), int(P("share", 0.04) * self.due))

    def step(self) -> None:
        evaluator = self.evaluator
        with OneThread(), np.errstate(all="ignore"):
            sites = Sites(evaluator, self.coordinates)
            replicates = 1 + sites.calls // P("rep", 150)
            calls = evaluator.room or replicates * (1 + sites.calls // P("round", 25) // replicates)
            replicates = max(replicates, calls // 32)
            seeds, outlook = self._seeds(sites, replicates), None
            count = math.ceil(calls / replicates)
            if sites.works.sum() > min(P("i0", 2) + P("id", 2) * self.cube.size, 20):
                outlook = self._look(sites, seeds)
                points = self._telling(outlook, count)
            else:
                points = self._spread(sites, count)
        if outlook is not None and evaluator.tally.calls >= self.due:
            self._measure(outlook)
        else:
            total = count * replicates
            if evaluator.rounds is None and evaluator.batch_size:
                total = whole_rounds(evaluator, replicates)
            self._call(np.resize(points.repeat(replicates, axis=0), (total, points.shape[1])), seeds)
        evaluator.end_generation()

    def _call(self, points: Array, seeds: Array) -> None:
        """A point that has had one of these seeds gets a new one."""
        for column in self.evaluator.problem.seed_columns:
            points[:, column], seen = np.resize(seeds, len(points)), set()
            for point in points:
                if point.tobytes() in seen or not self.evaluator.journal.is_new(point):
                    point[column] = draw_seeds(self.rng, 1)[0]
                seen.add(point.tobytes())
        self.evaluator.scores(points)

    def _seeds(self, sites: Sites, count: int) -> Array:
        """The latest ones, as long as few calls have had them."""
        if not self.evaluator.problem.seed_columns:
            return -1.0 - np.arange(count)
        used = sites.seeds[sites.seeds < FIRST_FOR_MEASURING]
        latest = np.unique(used[-count:])
        uses = (used[:, None] == latest).sum(axis=0)
        kept = latest[uses < P("u0", 4) + P("ud", 0.75) * self.cube.size]
        return np.append(kept, draw_seeds(self.rng, count - len(kept)))

    def _under_way(self) -> Array:
        rounds = self.evaluator.rounds
        entries = [] if rounds is None else rounds.under_way_and_overdue[0]
        points = points_of(entries, self.evaluator.problem.variables)
        return np.unique(self.coordinates.places(points), axis=0)

    def _spread(self, sites: Sites, count: int) -> Array:
        """The start or the centre, and then points that keep apart."""
        coordinates, chosen = self.coordinates, []
        taken = np.vstack([sites.places, self._under_way()])
        for _ in range(count):
            places = 0.5 + P("box", 0.6) * (self.rng.random((5, coordinates.width)) - 0.5)
            if len(taken) == 1 and self.start is None:
                places[:, : coordinates.size] = 0.5
            points = coordinates.points(places)
            self.cube.mend(points, self.rng)
            if not len(taken) and self.start is not None:
                points = self.start[None]
            places = coordinates.places(points)
            gaps = np.linalg.norm(places[:, None] - taken, axis=2).min(axis=1, initial=np.inf)
            chosen.append(points[gaps.argmax()])
            taken = np.vstack([taken, places[gaps.argmax()]])
        return np.array(chosen)

    def _look(self, sites: Sites, seeds: Array) -> Outlook:
        evaluator, width = self.evaluator, sites.means.shape[1]
        limits = np.array([[-np.inf, *evaluator.floor], [np.inf, *evaluator.ceiling]])[:, :width]
        if self.best is None:
            excess = np.maximum(limits[0] - sites.means, sites.means - limits[1]).clip(0).sum(axis=1)
            self.best = sites.places[np.lexsort((sites.means[:, 0], excess, ~sites.works))[0]]
            self.logs = np.tile(first_guess(len(self.best)), (width, 1))
        outlook = Outlook(sites, self.best, self.spreads, seeds, self.logs, limits)
        if sites.calls >= P("tg", 1.15) * self.tuned_at:
            for process in outlook.processes:
                process.tune()
            self.logs = np.array([one.logs for one in outlook.processes])
            self.tuned_at = sites.calls
        outlook.expect_measurement(self.sample_count)
        places = sites.places[outlook.near]
        for reach in P("reaches", [1, 0.4, 0.15]):
            places = np.vstack([self.best, places, self._around_best(outlook, reach)])
            places = places[np.argsort(outlook.merits(places), kind="stable")[:8]]
            self.best = places[0]
            places = self._allowed(outlook, places.mean(axis=0)[None])
        self.spreads = self.spreads * (outlook.good_spreads(self.best) / self.spreads) ** P('rate', 0.3)
        self.noise = outlook.processes[0].noise
        if math.isnan(evaluator.tally.best_stderr):
            self._offer_best_call(outlook)
        return outlook

    def _allowed(self, outlook: Outlook, places: Array) -> Array:
        points = self.coordinates.points(places)
        places = self.coordinates.places(points[self.cube.mend(points, self.rng)])
        places = places[np.sort(np.unique(checksums(places), return_index=True)[1])]
        return np.asarray(places[outlook.may_work(places)])

    def _around_best(self, outlook: Outlook, reach: float) -> Array:
        """In each, another part of the variables has moved."""
        coordinates, rng = self.coordinates, self.rng
        shape = CANDIDATES, coordinates.width
        moves = rng.random(shape) < rng.uniform(P("mv", 0.1), 1.3, (CANDIDATES, 1))
        lengths = reach * 10 ** rng.uniform(-P("dec", 1), 0, (CANDIDATES, 1))
        least = np.append(coordinates.is_whole / coordinates.widths, np.ones(shape[1] - coordinates.size) / 2)
        steps = rng.normal(size=shape) * moves * np.maximum(lengths * outlook.spreads, 0.7 * least)
        return self._allowed(outlook, self.best + steps)

    def _telling(self, outlook: Outlook, count: int) -> Array:
        under_way = self._under_way()[-64:]
        places = np.vstack([under_way, self.best, self._around_best(outlook, P("far", 0.8))])
        return self.coordinates.points(places[outlook.most_telling(places, len(under_way), count, self.rng)])

    def _offer_best_call(self, outlook: Outlook) -> None:
        """Until the first measurement, the answer is the call that the models think best."""
        tally, sites = self.evaluator.tally, outlook.sites
        entry = sites.entries[outlook.near[outlook.merits(sites.places[outlook.near]).argmin()]]
        if entry.point != np.asarray(tally.best_point).tobytes() and math.isfinite(entry.value):
            tally.best = {"violation": math.inf, "value": math.inf}
            tally.offer(entry)

    def _measure(self, outlook: Outlook) -> None:
        """A point that is not shown to meet its limits does not replace one that was."""
        evaluator, tally = self.evaluator, self.evaluator.tally
        count = whole_rounds(evaluator, self.sample_count)
        self.due = count + tally.calls + max(int(P("g", 0.2) * tally.calls), 2 * evaluator.batch_size)
        point = self.coordinates.points(np.atleast_2d(self.best))[0]
        self.cube.mend(point[None], self.rng)
        samples = Samples(evaluator, self.rng, point, outlook.noises * outlook.sites.may_be_noisy)
        found = samples.grow_to(count)
        if found.score[0] > 0 and found.violation == 0:
            found = samples.grow_to(2 * count)
            self.due += count
        if found.score[0] == 0 or tally.best_score[0] > 0 or math.isnan(tally.best_stderr):
            samples.report()
