"""A function that changes its argument in place, as a decoder does that repairs its keys."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...errors import ReturnValueError
from ...problem.arrays import Array
from ...problem.bounds import moved_inside
from ...problem.definition import Problem, function_name

# Without write_back, so many first calls are watched for a change.
WATCHED_CALLS = 50
CHANGE_IS_LOST = (
    "the function changes its argument, and the search does not see that change. If it repairs or "
    "improves the point, add --write-back (write_back=True). Otherwise it can work on a copy"
)


class Rewritten(NamedTuple):
    """What comes back in place of a call's outputs. Without write_back the point is None."""

    point: bytes | None
    outputs: Any


class Rewrites:
    """The run's side. It puts a changed point into the call's entry, or warns once."""

    def __init__(self, tally: Any) -> None:
        self._tally, self._has_warned = tally, False

    def take(self, entry: Any, rewritten: Rewritten) -> Any:
        """Returns the call's outputs."""
        if rewritten.point is not None:
            entry.point = rewritten.point + entry.point
        elif not self._has_warned:
            self._has_warned = True
            self._tally.attempt(partial(self._tally.listener.warn, CHANGE_IS_LOST))
        return rewritten.outputs


def watched_calls(problem: Problem) -> float:
    if problem.writes_back:
        return np.inf
    return WATCHED_CALLS * (problem.objective is not None and not problem.obstacle_to_write_back)


def checked_points(problem: Problem, left: Any, shape: tuple[int, ...]) -> Array:
    """What the function has left in its argument, which was a point or rows of that shape."""
    name = function_name(problem.simulation[0] if problem.simulation else problem.objective)
    try:
        points = np.array(left, dtype=float).reshape(shape)
    except (TypeError, ValueError):
        raise ReturnValueError(
            f"with write_back, {name} must leave {problem.variables} numbers in a point"
        ) from None
    is_inside = (problem.lower <= points) & (points <= problem.upper) & np.isfinite(points)
    if is_inside.all() and not problem.integer.any():
        return points
    rows = points.reshape(-1, problem.variables)
    nearest, is_inside = moved_inside(rows, problem.lower, problem.upper, problem.integer)
    for row in np.flatnonzero(~is_inside)[:1]:
        gaps = np.nan_to_num(np.abs(nearest[row] - rows[row]), nan=np.inf)
        variable = problem.listed(np.arange(len(gaps)) == gaps.argmax())
        raise ReturnValueError(
            f"{name} has written back a value that {variable} cannot take: "
            "it must be finite, within the bounds, and on any step"
        )
    return nearest.reshape(shape)
