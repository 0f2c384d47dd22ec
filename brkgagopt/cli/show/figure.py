"""The file of --plot."""

import os
from typing import TYPE_CHECKING, Any

from ...files import replacing
from ..read.source import InputError, Word

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf")


def _format(path: str) -> str:
    return os.path.splitext(path)[1][1:].lower()


def check_plot(word: Word) -> None:
    if _format(word.text) not in _FORMATS:
        raise InputError("--plot needs a name that ends in .png, .svg or .pdf", word)
    from ...plots.axes import INSTALL, can_draw

    if not can_draw():
        raise InputError(f"--plot needs Matplotlib; {INSTALL}", word)


def new_figure(
    title: str, rows: int, columns: int, rows_below: int = 0
) -> "tuple[Figure, list[Axes]]":
    """Any rows below are left free, as the last of its `subfigs`."""
    from matplotlib.figure import Figure

    heights = 4.4 * rows, 2.9 * rows_below
    figure = Figure(figsize=(5.8 * columns, sum(heights)), layout="constrained")
    figure.suptitle(title, parse_math=False)
    top: Any = figure.subfigures(2, 1, False, height_ratios=heights)[0, 0] if rows_below else figure
    return figure, list(top.subplots(rows, columns, squeeze=False).flat)


def save_figure(figure: "Figure", path: str) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=_format(path), dpi=130)
