"""Steps of whole numbers that keep the constraints, found by mixed-integer linear programming.

A random step almost never keeps an equality among integers. The model is exact for linear rows,
and for any function that is linear.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from ...evaluation.evaluator import Evaluator
from ...problem.arrays import Array
from ..cube import NO_SCORE, Cube, Found, Score, as_score, is_progress
from ..milp import solve_milp
from .probe import Probe

MOST_VARIABLES = 300
# Bounds the work of one programme, and unlike a time limit gives the same answer everywhere.
EXACT = {"node_limit": 500, "mip_rel_gap": 0}
ROUGH = {"node_limit": 20, "mip_rel_gap": 0.5}
# Shares of the range that a step may take, tried in turn. An integer may always move by one.
RADII = (1.0, 0.15, 0.0)
LEAST_REAL_RADIUS = 0.03
LONGEST_STEP = 1e6
# What a violation costs in a programme, beside an objective whose largest slope is 1.
PRICE_OF_VIOLATION = 1e4
MOST_STEPS = 20
# What a programme costs the improver that asks for it.
CALLS_PER_PROGRAMME = 300
# One takes some 10 ms. After the first few, so many calls per programme keep our own time short.
FREE_PROGRAMMES, LEAST_SPACING = 25, 800


def can_step(cube: Cube) -> bool:
    may_step = len(cube.real) < cube.size <= MOST_VARIABLES and cube.evaluator.constrained
    return may_step and bool((cube.integer & ~cube.unordered).any())


class _Programme:
    """Steps from one point. Each is its rise less its fall, in whole numbers or in keys."""

    def __init__(self, cube: Cube, keys: Array, options: dict[str, Any]) -> None:
        self.options = options
        self.cube, problem = cube, cube.problem
        self.point = cube.point(keys)
        self.point[: problem.variables] = cube.mapping.rounded(self.point)
        self.ranges = cube.mapping.slopes(keys)
        self.units = np.where(cube.integer, 1, self.ranges)
        x = self.point[cube.free]
        rooms = np.array([problem.upper[cube.free] - x, x - problem.lower[cube.free]])
        # A choice without an order has no slope.
        self.rooms = np.minimum(rooms / self.units, LONGEST_STEP) * ~cube.unordered

    def solve(
        self, costs: Array, slopes: Any, low: Array, high: Array, rooms: Array
    ) -> "Array | None":
        """The keys after the cheapest step, whose outputs should change by `low` to `high`."""
        cube, rows = self.cube, len(low)
        sizes = np.asarray(abs(slopes).max(axis=1).todense()).ravel().clip(min=1e-300)
        slopes, elastic = sparse.diags_array(1 / sizes) @ slopes, sparse.eye_array(rows)
        with np.errstate(over="ignore"):
            limits = np.where(sizes > 1e-300, [low / sizes, high / sizes], [[-np.inf], [np.inf]])
        costs = costs.ravel() / max(np.abs(costs).max(), 1e-300)
        matrix = sparse.hstack([slopes, -slopes, elastic, -elastic])
        found = solve_milp(
            cube.evaluator.tally.wait,
            self.options,
            c=np.append(costs, np.full(2 * rows, PRICE_OF_VIOLATION)),
            constraints=[LinearConstraint(matrix, *limits)],
            integrality=np.concatenate([cube.integer, cube.integer, np.zeros(2 * rows)]),
            bounds=Bounds(0, np.append(rooms, np.full(2 * rows, np.inf))),
        )
        if found is None:
            return None
        step = found[: cube.size] - found[cube.size : 2 * cube.size]
        return self.keys_after(np.where(cube.integer, np.rint(step), step))

    def keys_after(self, steps: Array) -> Array:
        cube, problem = self.cube, self.cube.problem
        points = np.broadcast_to(self.point, (*steps.shape[:-1], len(self.point))).copy()
        moved = points[..., cube.free] + steps * self.units
        points[..., cube.free] = moved.clip(problem.lower[cube.free], problem.upper[cube.free])
        return cube.keys(points)


def repair(cube: Cube, keys: Array, held: Any) -> "Array | None":
    """The nearest keys that meet the linear rows, or None if these do. It takes no calls.

    The keys `held` stay as they are.
    """
    problem, programme = cube.problem, _Programme(cube, keys, ROUGH)
    # Without real variables there is no descent to prepare, and a model's step does better.
    if not len(linear := problem.linear) or not len(cube.real):
        return None
    outputs = linear.matrix @ programme.point[: problem.variables]
    low, high = linear.floor - outputs, linear.ceiling - outputs
    if (np.maximum(low, -high) <= cube.evaluator.scorer.tolerances[-len(linear) :]).all():
        return None
    slopes = linear.matrix[:, cube.free].multiply(programme.units).tocsr()
    # Real variables are the first to give way, because a descent moves them anyway.
    costs = np.tile(np.where(cube.integer, 1, 0.1), (2, 1))
    programme.rooms[:, list(held)] = 0
    return programme.solve(costs, slopes, low, high, programme.rooms)


class LinearModel:
    """f and the outputs as linear functions, from a step each way along every axis."""

    def __init__(self, cube: Cube, keys: Array, score: Score) -> None:
        self.cube, self.programme = cube, _Programme(cube, keys, EXACT)
        lengths = np.ones(cube.size)
        lengths[cube.real] = cube.central_step
        lengths = np.minimum(self.programme.rooms, lengths)
        lengths[1, cube.real] *= lengths[0, cube.real] == 0
        steps = np.vstack([np.diag(lengths[0]), np.diag(-lengths[1])])
        taken = lengths.ravel() > 0
        self.probe = Probe(cube, keys, score)
        rows = self.probe.rows(self.programme.keys_after(np.vstack([0 * lengths[0], steps[taken]])))
        self.outputs = rows[0, 3:]
        changes = np.zeros((len(steps), rows.shape[1] - 2))
        with np.errstate(all="ignore"):
            changes[taken] = rows[1:, 2:] - rows[0, 2:]
            usable = np.isfinite(changes).all(axis=1).reshape(2, -1)
            changes = np.where(usable[..., None], changes.reshape(2, cube.size, -1), 0)
            slopes = np.nan_to_num(
                (changes[0] - changes[1]) / (lengths * usable).sum(axis=0)[:, None]
            )
        self.programme.rooms *= usable
        self.slopes = sparse.csr_array(slopes[:, 1:].T)
        # Where f curves upwards along an integer, each way has its own cost.
        convex = cube.integer & lengths.all(axis=0) & (changes[..., 0].sum(axis=0) > 0)
        self.costs = np.where(convex, changes[..., 0], [slopes[:, 0], -slopes[:, 0]])

    def step(self, radius: float) -> Found | None:
        """The model's best point within that share of the ranges, if it has other integers."""
        cube, programme = self.cube, self.programme
        if not np.isfinite(self.outputs).all():
            return None
        reach = np.where(
            cube.integer,
            np.ceil(radius * programme.ranges).clip(min=1),
            max(radius, LEAST_REAL_RADIUS),
        )
        low, high = cube.evaluator.floor - self.outputs, cube.evaluator.ceiling - self.outputs
        keys = programme.solve(
            self.costs, self.slopes, low, high, np.minimum(programme.rooms, reach)
        )
        here = cube.keys(programme.point)
        if keys is None or np.array_equal(keys[cube.integer], here[cube.integer]):
            return None
        return keys, as_score(cube.scores(keys[None])[0])


class IntegerSteps:
    saved: ClassVar[tuple[str, ...]] = ("stepped", "programmes", "work")

    def __init__(self) -> None:
        # Steps are worth their programmes from a point that beats all their results.
        self.stepped = list(NO_SCORE)
        # What the programmes have cost, counted in calls.
        self.work = self.programmes = 0

    def has_time(self, evaluator: Evaluator) -> bool:
        """Once a point is feasible, the programmes must not outweigh the calls."""
        is_free = evaluator.tally.best["violation"] > 0
        return is_free or self.programmes <= FREE_PROGRAMMES + evaluator.tally.calls / LEAST_SPACING

    def _charge(self) -> None:
        self.work += CALLS_PER_PROGRAMME
        self.programmes += 1

    def start_at(self, cube: Cube, keys: Array, score: Score | None, held: Any = ()) -> Found:
        """These keys and their score, unless their integers keep a descent from the linear rows."""
        if can_step(cube) and (nearest := repair(cube, keys, held)) is not None:
            keys, score = nearest, None
            self._charge()
        return keys, score or as_score(cube.scores(keys[None])[0])

    def improve(
        self, cube: Cube, keys: Array, score: Score, may_mend: bool, descend: Callable[..., Found]
    ) -> Found:
        """Steps of the integers, each followed by a descent of the real variables."""
        is_worthwhile = (may_mend and score[0] > 0) or list(score) < self.stepped
        if not (score != NO_SCORE and is_worthwhile):
            return keys, score
        for _ in range(MOST_STEPS):
            model = LinearModel(cube, keys, score)
            found = model.probe.keys, model.probe.score
            for radius in RADII:
                self._charge()
                if (stepped := model.step(radius)) is None:
                    break
                stepped = descend(cube, *stepped)
                found = min(found, stepped, key=lambda pair: pair[1])
                if stepped[1] < score:
                    break
            if not is_progress(score, found[1], 1e-6):
                break
            keys, score = found
        self.stepped = min(self.stepped, [score[0], score[1] - 1e-6 * abs(score[1])])
        return keys, score
