"""The restarts of Silva, Resende and Pardalos: each search is repelled by the roots found."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...evaluation.evaluator import Evaluator
from ...evaluation.scoring import Repulsion
from ...evaluation.stopping import Stop
from ...problem.arrays import Array
from ...settings import SEEDS, Checked, StopReason
from ..base import Method, Search, start_search
from ..cube import Cube
from ..scalings import Scalings
from .judging import Neighbourhood, same_root
from .polishing import polish, polish_unweighted
from .rounding import UNDERFLOW, are_true_zeros, narrow_reach

SAMPLES = 15
SEARCH_CALLS_PER_VARIABLE = 30
# `brkga` keeps the paper's unweighted sum, unless the residuals' slopes are this far apart.
DISPARATE = 1e4
SMALL_RESIDUAL = 1e-8
# A start within this distance in the cube would only find the root again.
AT_A_ROOT = 0.02
SEARCH, ANYWHERE, NEARBY = range(3)
ATTEMPTS = (SEARCH, ANYWHERE, ANYWHERE, NEARBY, ANYWHERE)


@dataclass(frozen=True, kw_only=True)
class RootRules(Checked):
    count: int | None = None
    gap: float
    tolerance: float | None = None
    radius: float | None = None
    repulsion: float
    polish: bool


class RootSearch:
    saved: ClassVar[tuple[str, ...]] = (
        *("scales", "closest", "roots", "residuals", "rng", "attempts", "setup", "inner"),
        *("began_at", "halved_at", "to_halve", "starts"),
    )
    findings = ("scales", "closest", "roots", "residuals")

    def __init__(
        self,
        evaluator: Evaluator,
        method: Method,
        seed: int,
        rules: RootRules,
        announce: Callable[[Array, Array, Array], None],
    ) -> None:
        self.evaluator, self.method, self.seed = evaluator, method, seed
        self.rules, self.announce = rules, announce
        self.scalings = Scalings(evaluator, evaluator.problem, method.chooses_scales)
        self.cube = self.scalings[0]
        self.rng = np.random.default_rng(seed)
        # The paper's procedure runs each search to its end, and has no other kind of attempt.
        self.as_in_paper = method.follows_libbrkga or not rules.polish
        # A stated tolerance says that the residuals share one scale.
        self.weighs = not self.as_in_paper and rules.tolerance is None
        self.repels_in_keys = rules.radius is None and (
            self.cube.mapping.is_warped or not self.as_in_paper
        )
        self.scales: Array | None = None
        # As Repulsion describes it.
        self.closest = np.append(np.inf, np.full(2 + evaluator.size, np.nan))
        self.roots, self.residuals = np.empty((0, evaluator.size)), np.empty((0, 0))
        self.inner: Search | None = None
        # Promising keys in the first scaling, the next one last.
        self.starts: Array = np.empty((0, 0))
        self._setup: list[float] | None = None
        self.attempts = self.began_at = self.halved_at = 0
        self.to_halve = math.inf
        self.setup = None

    @property
    def setup(self) -> list[float] | None:
        """The seed and the radius of the search under way. Setting them starts it."""
        return self._setup

    @setup.setter
    def setup(self, setup: list[float] | None) -> None:
        self._setup, self.inner, evaluator = setup, None, self.evaluator
        mapping = self.cube.mapping if self.repels_in_keys else None
        walls, radius = (self.roots, setup[1]) if setup else (self.roots[:0], 0)
        walls = walls if mapping is None else mapping.encode(walls)
        merit = Repulsion(walls, radius, self.rules.repulsion, self.scales, mapping, self.closest)
        evaluator.reframe(merit, np.empty(0))
        if setup:
            start = None if self.attempts else evaluator.problem.start
            self.inner = start_search(self.method, evaluator, int(setup[0]), start)

    def learn(self, points: Array, scores: Array) -> None:
        """They are polished first, unless they lie at a known root."""
        keys, known = self.cube.keys(points), self.cube.keys(self.roots)
        new = [
            one
            for one in keys
            if not np.any(np.abs(known - one).max(axis=1, initial=0) < AT_A_ROOT)
        ]
        self.starts = np.array([*self.starts, *new[::-1]])
        self.attempts, self.setup = max(self.attempts, 1), None

    def step(self) -> None:
        self._stop_if_done()
        kind = SEARCH if self.as_in_paper else ATTEMPTS[self.attempts % len(ATTEMPTS)]
        if not self.cube.size:
            self._refine(self.cube, np.empty(0))
            raise Stop(StopReason.COMPLETED)
        if self.weighs and self.scales is None:
            self._find_scales()
        else:
            self._attempt(ANYWHERE if len(self.starts) else kind)

    def _attempt(self, kind: int) -> None:
        if kind == SEARCH:
            if not self._search():
                return
            best = np.array(self.evaluator.tally.best_point)
            cube = self.scalings[self.scalings.likeliest(best)]
            keys = cube.keys(best)
            self.setup = None
        elif kind == NEARBY and len(self.roots):
            cube, keys = self._near_a_root()
        else:
            cube, keys = self._anywhere()
        self.attempts += 1
        self._refine(cube, keys)
        self._stop_at_count()
        if kind != SEARCH:
            self.evaluator.end_generation()

    def _stop_at_count(self) -> None:
        if len(self.roots) >= (self.rules.count or math.inf):
            raise Stop(StopReason.COMPLETED)

    def _stop_if_done(self) -> None:
        """Once every point of a grid has been called, all its roots are in the journal."""
        journal = self.evaluator.journal
        self._stop_at_count()
        if journal.looks_up_points and 0 < self.cube.problem.settings_count <= journal.distinct:
            for point in [one.point for one in journal.entries if one.point]:
                self._consider(np.frombuffer(point).copy())
                self._stop_at_count()
            raise Stop(StopReason.COMPLETED)

    def _anywhere(self) -> tuple[Cube, Array]:
        if len(self.starts):
            keys, self.starts = self.starts[-1], self.starts[:-1]
            return self.cube, keys
        cube = self.scalings[self._next_scaling()]
        return cube, self.rng.random(cube.size)

    @property
    def _asked(self) -> int:
        """Points that the journal has answered count too, or a search could ask for ever."""
        return self.evaluator.tally.calls + self.evaluator.tally.repeats

    def _search_calls(self) -> int:
        """Most searches are short, and every doubling of the length is half as frequent."""
        number = self.attempts // len(ATTEMPTS) + 1
        return SEARCH_CALLS_PER_VARIABLE * self.cube.size * (number & -number)

    def _find_scales(self) -> None:
        """Each residual's typical size in the box, by which the searches divide it."""
        points = self.cube.points(self.rng.random((SAMPLES, self.cube.size)))
        if self.evaluator.problem.start is not None:
            points[0] = self.evaluator.problem.start
        sizes = np.abs(self.evaluator.measure(points)[1][:, 1:])
        usable = [column[(column > 0) & (column < np.inf)] for column in sizes.T]
        self.scales = np.array([np.median(column) if len(column) else 1.0 for column in usable])
        self.closest[0] = np.inf
        self.setup = None

    def _next_scaling(self) -> int:
        """Roots may lie at every scale, so each scaling gets a turn now and then."""
        round_number, place = divmod(self.attempts, len(ATTEMPTS))
        if place == len(ATTEMPTS) - 1:
            return -(1 + round_number) % len(self.scalings)
        return self.scalings.draw(self.closest[3:], self.rng)

    def _near_a_root(self) -> tuple[Cube, Array]:
        """Where a root with a tiny basin may hide: beside a known one, or between two of them."""
        rng = self.rng
        number = rng.integers(len(self.roots))
        cube = self.scalings[self.scalings.likeliest(self.roots[number])]
        known = cube.keys(self.roots)
        root = known[number]
        if len(known) > 1 and rng.random() < 0.5:
            neighbours = known[np.abs(known - root).max(axis=1).argsort(kind="stable")[1:3]]
            offset = rng.random() * (neighbours[rng.integers(len(neighbours))] - root)
        else:
            offset = 10 ** rng.uniform(-6, -1) * rng.normal(size=len(root))
        return cube, (root + offset).clip(0, 1)

    def _search(self) -> bool:
        """Advance the repelled search. True once its best point is worth a look."""
        cube = self.cube
        if self.inner is None:
            widths = (cube.mapping.upper - cube.mapping.lower)[cube.free]
            diagonal = math.sqrt(cube.size) if self.repels_in_keys else math.hypot(*widths)
            radius = self.rules.radius or diagonal * 10 ** self.rng.uniform(-2.5, -0.7)
            self.setup = [int(self.rng.integers(SEEDS)) if self.attempts else self.seed, radius]
            self.began_at = self.halved_at = self._asked
            self.to_halve = math.inf
        assert self.inner is not None
        self.inner.step()
        if self.setup is None:  # another task has learned of better starts
            return False
        value = cube.best[1]
        if value <= self.rules.gap:
            return True
        if not self.as_in_paper:
            return self._asked - self.began_at >= self._search_calls()
        if value < self.to_halve / 2:
            self.to_halve, self.halved_at = value, self._asked
        patience = max(1000 * cube.size, 2 * (self.halved_at - self.began_at))
        return self._asked - self.halved_at > patience

    def _refine(self, cube: Cube, keys: Array) -> None:
        rules = self.rules
        if rules.polish and not self.as_in_paper:
            point = polish(cube, keys, self.weighs)
            if not self._consider(point) and self.evaluator.method.doubts_rounding:
                self._consider_zero_near(cube, point)
            return
        keys = polish_unweighted(cube, keys) if rules.polish else keys
        point = cube.mapping.rounded(cube.point(keys))
        if self._consider(point) or not rules.polish or rules.tolerance is not None:
            return
        residuals = self._residuals(point)
        is_small = np.abs(residuals).max() <= SMALL_RESIDUAL
        again = polish(cube, keys, True, 0 if is_small else DISPARATE)
        # Where this only confirms the point, that keeps its digits.
        widths = self.evaluator.problem.upper - self.evaluator.problem.lower
        sizes = np.where(np.abs(again) <= 1e-13 * widths, widths, np.abs(again))
        confirms = is_small and np.all(np.abs(again - point) <= 1e-6 * sizes)
        self._consider(again, (point, residuals) if confirms else None)

    def _consider_zero_near(self, cube: Cube, point: Array) -> None:
        """A descent ends some way from a flat root, and near zero that is far for its size."""
        problem, reach = cube.problem, narrow_reach(cube, point)
        is_near = (np.abs(point) < reach) & (problem.lower <= 0) & (problem.upper >= 0)
        if point[is_near].any():
            zero = np.where(is_near, 0, point)
            if (self._residuals(zero) == 0)[self._residuals(point) != 0].any():
                is_exact = not self._residuals(zero).any()
                self._consider(zero if is_exact else polish(cube, cube.keys(zero), self.weighs))

    def _residuals(self, point: Array) -> Array:
        residuals: Array = self.evaluator.measure(point[None])[1][0, 1:]
        return residuals

    def _consider(self, point: Array, stand_in: tuple[Array, Array] | None = None) -> bool:
        """Keep the point, or its stand-in, if it is a new root. True if it is any root."""
        if np.any(np.all(np.abs(self.roots - point) <= 1e-13 * np.abs(point), axis=1)):
            return True
        residuals = self._residuals(point)
        is_root, weights = self._meets_stated_rule(residuals), np.ones(len(residuals))
        if is_root is None and np.isfinite(residuals).all():
            around = Neighbourhood(self.evaluator, point, residuals)
            is_root, change = around.holds_a_root(), around.change
            if is_root and self.evaluator.method.doubts_rounding:
                is_root = are_true_zeros(self.scalings.cubes, point, change < UNDERFLOW)
            if change.any() and (self.weighs or change.max() > DISPARATE * change.min()):
                weights = 1 / np.where(change > 1e-300, change, change.max().clip(min=1e-300))
        point, residuals = stand_in or (point, residuals)
        known = self.roots
        while is_root and self._is_new(point, residuals, weights):
            # Another task may have kept the same root during those calls.
            if known is self.roots:
                self._keep(point, residuals)
                break
            known = self.roots
        return bool(is_root)

    def _keep(self, point: Array, residuals: Array) -> None:
        self.roots = np.vstack([self.roots, point])
        self.residuals = np.vstack([self.residuals.reshape(-1, len(residuals)), residuals])
        self.announce(point, self.evaluator.mapping.encode(point), residuals)

    def _meets_stated_rule(self, residuals: Array) -> bool | None:
        """None where the user has stated no rule for a root."""
        rules = self.rules
        if rules.tolerance is not None:
            return bool(np.abs(residuals).max() <= rules.tolerance)
        return None if rules.polish else math.hypot(*residuals) <= math.sqrt(rules.gap)

    def _is_new(self, point: Array, residuals: Array, weights: Array) -> bool:
        if not len(self.roots):
            return True
        if self.rules.radius is not None:
            return bool(np.linalg.norm(self.roots - point, axis=1).min() > self.rules.radius)
        cube = self.scalings[self.scalings.likeliest(point)]
        keys, known = cube.keys(point), cube.keys(self.roots)
        nearest = np.abs(known - keys).max(axis=1).argmin()
        height = float((np.abs([residuals, self.residuals[nearest]]) * weights).max())
        return not same_root(cube, keys, known[nearest], height, weights, self.rng)
