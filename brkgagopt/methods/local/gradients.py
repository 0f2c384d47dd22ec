"""Checks the user's derivatives against differences along a line, and says where one is wrong."""

import numpy as np

from ...evaluation.journal import Need
from ...problem.arrays import Array, Indices
from ..cube import Cube

# The step in the cube, and its multiples. Their differences must agree before they can accuse.
STEP, MULTIPLES = 1e-6, np.array([-1, 1, 3.3])
# A descent may end on a kink or a bound, so the check is made this many steps away.
CLEARANCE = 20
# A derivative is wrong if it misses by this share, and by that many times the differences' spread.
SHARE, SPREADS = 1e-3, 10
# One place may hide a fault, as where a derivative is zero or tiny beside the others.
CHECKS = 3


def check_derivatives(cube: Cube, keys: Array) -> None:
    """Four calls where they are right. A wrong one is named, and none is used again."""
    evaluator = cube.evaluator
    if not len(cube.real):
        return
    rng, direction = np.random.default_rng(evaluator.tally.slope_checks), np.zeros(cube.size)
    evaluator.tally.slope_checks += 1
    signs = np.where(keys[cube.real] > 0.5, -1, 1)
    direction[cube.real] = (
        signs * rng.uniform(0.5, 1, len(signs)) * np.maximum(STEP, cube.least_step)
    )
    line = _Line(cube, (keys + CLEARANCE * direction).clip(0, 1), direction)
    axes = cube.real
    fault = line.fault(axes)
    while fault is not None and len(axes) > 1:
        for half in np.array_split(axes, 2):
            if (narrower := line.fault(half)) is not None:
                axes, fault = half, narrower
                break
        else:
            break
    if fault is not None and evaluator.tally.uses_slopes:
        evaluator.tally.slope_checks = -1
        evaluator.tally.listener.warn(line.describe(axes, *fault))


class _Line:
    def __init__(self, cube: Cube, keys: Array, direction: Array) -> None:
        self.cube, self.keys, self.direction, self.point = cube, keys, direction, cube.point(keys)
        (entry,) = cube.evaluator.ask(self.point[None], Need.SLOPES)[1]
        self.row, self.slopes = np.frombuffer(entry.row or b""), entry.slopes

    def fault(self, axes: Indices) -> tuple[int, float, float] | None:
        """A row whose change along these axes is not the promised one, and both changes."""
        if self.slopes is None:
            return None
        cube, step = self.cube, np.zeros(self.cube.size)
        step[axes] = self.direction[axes]
        points = cube.points((self.keys + MULTIPLES[:, None] * step).clip(0, 1))
        rows = [
            np.frombuffer(one.row or b"") for one in cube.evaluator.ask(points, Need.NUMBERS)[1]
        ]
        if any(len(row) != len(self.row) for row in rows):
            return None
        moves = (points - self.point)[:, cube.free[axes]] / MULTIPLES[:, None]
        with np.errstate(all="ignore"):
            slopes = self.slopes[:, cube.free[axes]]
            seen, promised = (rows - self.row) / MULTIPLES[:, None], moves @ slopes.T
            misses = seen - promised
            allowed = SPREADS * np.ptp(misses, axis=0) + SHARE * np.abs(slopes) @ np.abs(moves[1])
            # A rounded function may not feel the step at all.
            is_wrong = np.abs(misses[1]) > allowed + 1e-13 * np.abs(self.row)
            is_wrong &= seen.all(axis=0)
        is_wrong[0] &= cube.problem.objective is not None
        row = int(is_wrong.argmax())
        return (
            (row, promised[1, row] / moves[1, 0], seen[:2, row].mean() / moves[1, 0])
            if is_wrong[row]
            else None
        )

    def describe(self, axes: Indices, row: int, promised: float, seen: float) -> str:
        evaluator, problem = self.cube.evaluator, self.cube.problem
        what = (
            f"residual {row}"
            if row <= evaluator.scorer.residuals
            else f"constraint {row - evaluator.scorer.residuals}"
        )
        variables = problem.listed(np.isin(np.arange(problem.variables), self.cube.free[axes]))
        x = self.cube.mapping.rounded(self.point)
        place = f" at {problem.spelt(x)}" if len(x) <= 20 else ""
        what = what if row else "the objective"
        return (
            f"the gradient (jac) is wrong{place}: the derivative of {what} by {variables} is "
            f"given as {promised:.6g}, but differences give {seen:.6g}. The run goes on with "
            "differences"
        )
