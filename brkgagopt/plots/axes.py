"""What every picture shares."""

import importlib.util
import math
from typing import TYPE_CHECKING

import numpy as np

from ..problem.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

MOST_COLUMNS, PANEL_INCHES = 4, 2.9
INSTALL = "install brkgagopt with its `plot` extra, or run: pip install matplotlib"


def can_draw() -> bool:
    return importlib.util.find_spec("matplotlib") is not None


def given_or_new(ax: "Axes | None") -> "Axes":
    return new_panels(1)[0] if ax is None else ax


def new_panels(count: int) -> "list[Axes]":
    if not can_draw():
        raise ImportError(f"plots need Matplotlib; {INSTALL}")
    from matplotlib import pyplot

    rows, columns = grid_of(count)
    size = None if count < 2 else (PANEL_INCHES * columns, PANEL_INCHES * rows)
    figure = pyplot.figure(figsize=size, layout="constrained")
    return [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def grid_of(count: int) -> tuple[int, int]:
    rows = max(math.ceil(count / MOST_COLUMNS), 1)
    return rows, max(math.ceil(count / rows), 1)


def literally(text: str) -> str:
    """Matplotlib would read what stands between two dollar signs as a formula."""
    return str(text).replace("$", r"\$")


def spans_decades(values: Array) -> bool:
    """Over less than two decades, a log axis may get a single label."""
    positive = values[values > 0]
    return bool(positive.size and values.min() >= 0 and positive.max() > 100 * positive.min())


def label_plainly(axis: "Axis", counts: Array) -> None:
    """Over few decades a log axis labels its minor ticks as 3 × 10¹, and those overlap."""
    from matplotlib.ticker import LogLocator, NullFormatter

    axis.set_minor_formatter(NullFormatter())
    if counts.max() < 1000 * counts.min():
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if counts.max() < 1e4 else (1, 3)))
        axis.set_major_formatter(lambda count, _: f"{count:,.10g}")


def fit_y_scale(ax: "Axes", values: Array) -> None:
    if spans_decades(values) and values.min() > 0:
        ax.set_yscale("log")
    elif spans_decades(values):
        least = np.floor(np.log10(values[values > 0].min()))
        decades = np.log10(values.max()) - least
        ax.set_yscale("symlog", linthresh=10**least, linscale=max(1, decades / 8))
        ax.set_ylim(bottom=-(10**least) / 2)
