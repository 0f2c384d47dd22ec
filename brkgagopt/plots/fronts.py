"""The trade-offs between several objectives."""

from typing import TYPE_CHECKING

import numpy as np

from ..result import Front
from .axes import given_or_new, literally, spans_decades

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def front(found: Front, ax: "Axes | None" = None) -> "Axes":
    """The front that was `found`: a scatter for two objectives, and parallel axes for more."""
    ax = given_or_new(ax)
    labels = [
        literally(f"{name} ({'more' if flag else 'less'} is better)")
        for name, flag in zip(found.objectives, found.maximize, strict=True)
    ]
    if found.knee is None or not np.isfinite(found.fun).all():
        ax.text(0.5, 0.5, "no finite front", ha="center", transform=ax.transAxes)
    elif len(labels) == 2:
        _scatter(found, ax, labels)
    else:
        _parallel_axes(found, ax, labels)
    return ax


def _knee_label(found: Front) -> str:
    return "least violated point" if "without a feasible" in found.message else "knee"


def _scatter(found: Front, ax: "Axes", labels: list[str]) -> None:
    first, second = found.fun.T
    ax.plot(first, second, "o", ms=2 if len(first) > 200 else 4)
    ax.plot(*found.fun[found.knee], "o", ms=11, mfc="none", mew=2, c="C3", label=_knee_label(found))
    for values, set_scale in ((first, ax.set_xscale), (second, ax.set_yscale)):
        if spans_decades(values) and values.min() > 0 and np.median(values) < values.max() / 20:
            set_scale("log")
    ax.set(xlabel=labels[0], ylabel=labels[1])
    ax.legend()


def _parallel_axes(found: Front, ax: "Axes", labels: list[str]) -> None:
    from matplotlib import colormaps

    least, most = found.fun.min(axis=0), found.fun.max(axis=0)
    shares = (found.fun - least) / np.where(most > least, most - least, 1)
    for row in shares:
        ax.plot(row, lw=0.8, c=colormaps["viridis"](row[0]), alpha=min(1, 0.15 + 30 / len(shares)))
    ax.plot(shares[found.knee], "o-", lw=2.5, c="C3", label=_knee_label(found))
    for place, (low, high) in enumerate(zip(least, most, strict=True)):
        ax.vlines(place, 0, 1, color="black", lw=1)
        ax.text(place, -0.02, f"{low:.4g}", ha="center", va="top")
        ax.text(place, 1.02, f"{high:.4g}", ha="center", va="bottom")
    names = [label.replace(" (", "\n(").replace(" is better", " is\nbetter") for label in labels]
    ax.set_xticks(range(len(labels)), names)
    ax.set(yticks=[], ylim=(-0.1, 1.22), xlim=(-0.3, len(labels) - 0.7))
    ax.legend(loc="upper center")
