"""What a table says about a problem: evaluations inside the box, and starts."""

import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import TableError
from ..evaluation.calling.missing import FAILED, WITHHELD, has_bits
from ..problem.arrays import Array, Mask
from ..problem.bounds import moved_inside
from ..problem.definition import Problem
from .layout import Columns
from .numbers import BLANK_BITS
from .reading import Table, read_columns, read_file

# A table's values have this many digits at least, and its points that many.
VALUE_DIGITS, POINT_DIGITS = 3, 6
MOST_SAMPLES = 200


def read_table(source: Any, problem: Problem) -> Table:
    if isinstance(source, str | os.PathLike):
        return read_file(os.fspath(source), problem)
    if not hasattr(source, "keys"):
        kind = type(source).__name__
        raise TableError("known", f"must be a file, a dict of columns or a DataFrame, not {kind}")
    return read_columns(source, problem)


def rows_of(table: Table, problem: Problem) -> tuple[Array, Array, Mask]:
    """The points, their rows without residuals, and which of them are only starts."""
    points, rows = np.hsplit(table.numbers.copy(), [problem.variables])
    blank = has_bits(rows, BLANK_BITS)
    statuses = np.array([one.strip().lower() for one in table.statuses] or ["ok"], dtype=object)
    is_start, has_value = blank[:, 0].copy(), ~np.isnan(rows[:, 0])
    rows[blank] = np.nan
    for status, mark in (("undefined", np.nan), ("failed", FAILED), ("withheld", WITHHELD)):
        marked = (statuses == status) & ~has_value
        rows[marked, 0], is_start[marked] = mark, False
    faults = np.hstack(
        [~np.isfinite(points), blank[:, 1:] & (has_value & (statuses != "undefined"))[:, None]]
    )
    for row, column in np.argwhere(faults)[:1]:
        sizes = problem.space.sizes if problem.space else 1
        name = [*np.repeat(Columns(problem).variables, sizes), *table.row_names][column]
        raise table.error(f"{name} needs a finite number", table.lines[row])
    return points, rows, is_start


def _digits(numbers: list[float], fewest: int) -> int:
    """The significant digits with which all of these were written."""
    if all(abs(one) < 1e38 and float(np.float32(one)) == one for one in numbers):
        numbers = [float(f"{one:.7g}") for one in numbers]
    return next(d for d in range(fewest, 18) if all(float(f"{v:.{d}g}") == v for v in numbers))


class Rounding:
    """How far a table's numbers may be from the function's, by the digits that they show."""

    def __init__(self, points: Array, rows: Array) -> None:
        step = 1 + len(rows) // MOST_SAMPLES
        sizes = np.abs(np.nan_to_num(rows[::step], posinf=0, neginf=0))
        self.shares = np.array(
            [10.0 ** (1 - _digits(one, VALUE_DIGITS)) for one in sizes.T.tolist()]
        )
        # A column may as well have a fixed number of decimals.
        decimals = [
            next((d for d in range(17) if (one.round(d) == one).all()), 300)
            for one in sizes.T.clip(max=1e200)
        ]
        least = np.minimum(10.0 ** -np.array(decimals), self.shares * sizes.max(axis=0))
        moved = 10.0 ** (2 - _digits(points[::step].ravel()[:MOST_SAMPLES].tolist(), POINT_DIGITS))
        self.least = least + max(moved, 1e-12) * np.quantile(sizes, 0.9, axis=0)

    def __call__(self, rows: Array) -> Array:
        allowed: Array = self.least + self.shares * np.abs(np.nan_to_num(rows))
        return allowed


@dataclass
class Known:
    table: Table
    points: Array
    rows: Array
    lines: Any
    starts: Array
    outside: int

    def digest(self) -> str:
        digest = hashlib.sha256()
        for part in (self.points, self.rows, self.starts):
            digest.update(np.ascontiguousarray(part).tobytes())
        return digest.hexdigest()[:24]

    def notes(self) -> Iterator[str]:
        """On what is left out."""
        table, name = self.table, self.table.name
        if outside := self.outside - len(table.unknown):
            yield f"{outside:,} of the rows of {name} lie outside the box, and are left out"
        if table.unknown:
            row, cause = next(iter(table.unknown.items()))
            yield (
                f"{len(table.unknown):,} of the rows of {name} have a choice that is not offered, "
                f"and are left out. The first is in {table.error(cause, table.lines[row]).cause}"
            )
        if not len(table.numbers):
            yield f"{name} has no rows"
        if table.torn:
            yield f"the last line of {name} is cut short, and is left out"


def usable_rows(table: Table, problem: Problem) -> Known:
    points, rows, is_start = rows_of(table, problem)
    points, inside = moved_inside(points, problem.lower, problem.upper, problem.integer)
    # Other constraints may well allow a call that was withheld.
    kept = np.flatnonzero(
        inside & ~is_start & ~(np.array(table.statuses or [""], dtype=object) == "withheld")
    )
    if len(kept) and not problem.noisy:
        kept = _without_repeats(table, points, rows, kept)
    lines = np.asarray(table.lines)[kept]
    outside = int(np.count_nonzero(~inside))
    return Known(table, points[kept], rows[kept], lines, points[inside & is_start], outside)


def _without_repeats(table: Table, points: Array, rows: Array, kept: Any) -> Any:
    """Each point's first row with a value. The others must agree with that."""
    kept = kept[np.argsort(np.isnan(rows[kept, 0]), kind="stable")]
    firsts: dict[bytes, int] = {}
    twins = np.array([firsts.setdefault(points[k].tobytes(), k) for k in kept.tolist()])
    if len(firsts) < len(kept):
        with np.errstate(invalid="ignore"):
            gaps = np.abs(rows[kept] - rows[twins])
        for k in np.flatnonzero((gaps > Rounding(points, rows)(rows[twins])).any(axis=1))[:1]:
            unit = "line" if table.layout else "row"
            raise table.error(
                f"this point has another {table.value_name} than in {unit} "
                f"{table.lines[twins[k]]}; remove one, or use --noisy (noisy=True)",
                table.lines[kept[k]],
            )
    return np.sort(kept[kept == twins])
