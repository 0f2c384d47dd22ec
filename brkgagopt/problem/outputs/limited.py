"""Limited outputs that are arrays, of which each number is a constraint.

Whatever makes a call returns a *plain* row, with the worst number of each such output. The run
spreads that to its own widths, by the outputs that come with it.
"""

from typing import Any

import numpy as np

from ..arrays import Array
from ..constraints import VectorFunction
from ..definition import Problem

# An output with more numbers, and one pair of limits for all, is cut into so many stretches. The
# worst number of each counts. Under noise each needs a model, so there a longer one stays whole.
MOST_WIDTH, MOST_NOISY_WIDTH = 2000, 10


def _numbers(function: VectorFunction, outputs: Any) -> Array:
    """Kept outputs have None for a masked number. A text leaves only the plain row's reading."""
    try:
        return np.asarray((outputs or {}).get(function.name), dtype=float).ravel()
    except (TypeError, ValueError):
        return np.full(1, np.nan)


def _fitted(numbers: Array, width: int, function: VectorFunction) -> Array:
    """A solver may return another count at each point. The worst number is always kept."""
    firsts = np.arange(width) * len(numbers) // width
    if len(numbers) < width:
        return numbers[firsts]
    least, most = np.minimum.reduceat(numbers, firsts), np.maximum.reduceat(numbers, firsts)
    with np.errstate(invalid="ignore"):
        return np.where(function.floor - least > most - function.ceiling, least, most)


class LimitedArrays:
    def __init__(self, problem: Problem, takes_worst: bool) -> None:
        self.problem = problem
        self.limited = {k: one for k, one in enumerate(problem.functions) if one.is_limited_output}
        # By their places among the functions, those whose widths are set before any call.
        self.set_widths = {k: one.floor.size for k, one in self.limited.items() if takes_worst}

    def widths_for(self, plain: tuple[int, ...], outputs: Any) -> tuple[int, ...]:
        """From a run's first call."""
        widths = list(plain)
        for k, one in self.limited.items():
            size = len(_numbers(one, outputs))
            if size > MOST_NOISY_WIDTH:
                size = 1 if self.problem.noisy else min(size, MOST_WIDTH)
            widths[k] = self.set_widths.get(k, one.floor.size if one.floor.size > 1 else size)
        return tuple(widths)

    def spread(self, row: Array, outputs: Any, widths: tuple[int, ...]) -> Array:
        if len(row) == 1:
            return row
        pieces, at = [row[:1]], 1
        for one, width in zip(self.problem.functions, widths, strict=True):
            count = 1 if one.is_limited_output else width
            piece, at = row[at : at + count], at + count
            if count < width:
                numbers = _numbers(one, outputs)
                numbers = np.where(np.isnan(numbers), piece, numbers)
                piece = numbers if len(numbers) == width else _fitted(numbers, width, one)
            pieces.append(piece)
        return np.concatenate(pieces)


def worst_excesses(
    problem: Problem, widths: tuple[int, ...], table: Array, floor: Array, ceiling: Array
) -> tuple[Array, Array, Array]:
    """A table's last columns and their limits, with one for each array that may not exceed 0."""
    table, floor, ceiling = table.copy(), floor.copy(), ceiling.copy()
    kept, end = np.ones(len(floor), dtype=bool), len(floor) - len(problem.linear)
    for one, width in zip(problem.functions[::-1], widths[::-1], strict=True):
        own, end = slice(end - width, end), end - width
        if one.is_limited_output and width > 1:
            excess = np.maximum(floor[own] - table[:, own], table[:, own] - ceiling[own])
            table[:, end], floor[end], ceiling[end] = excess.max(axis=1), -np.inf, 0
            kept[end + 1 : own.stop] = False
    return table[:, kept], floor[kept], ceiling[kept]
