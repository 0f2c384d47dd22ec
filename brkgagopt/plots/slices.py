"""Each variable against the value, from a run's recorded calls."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import SettingError, suggestion
from ..problem.arrays import Array
from ..result import Result
from ..run.sample import Axis, Sample
from .axes import fit_y_scale, literally, new_panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PANELS, MOST_TICKS = 24, 20
# The calls of a label are spread over this share of the gap to the next.
JITTER = 0.4
NO_CALLS = "this result has no record of its calls; make the run with evaluations=True"


def drawn_names(result: Result) -> list[str]:
    sample = result._sheet and result._sheet.calls
    return [*sample.axes][:MOST_PANELS] if sample else []


def _places(ax: "Axes", axis: Axis) -> Array:
    """Where the calls lie along the axis, which is set up for them."""
    if not axis.labels:
        if axis.is_log:
            ax.set_xscale("log")
        else:
            ax.locator_params(axis="x", nbins=4, integer=axis.is_whole)
        return axis.numbers
    shown = slice(None, None, 1 + (len(axis.labels) - 1) // MOST_TICKS)
    labels = [literally(label[:20]) for label in axis.labels[shown]]
    is_crowded = len(labels) * max(map(len, labels)) > 24
    style: Any = {"rotation": 45, "ha": "right"} if is_crowded else {}
    ax.set_xticks(np.arange(len(axis.labels))[shown], labels, **style)
    ax.set_xlim(-0.5, len(axis.labels) - 0.5)
    return axis.numbers + JITTER * (np.linspace(0.5, -0.5, len(axis.numbers)) * 97 % 1 - 0.5)


def _draw(ax: "Axes", sample: Sample, name: str) -> None:
    x, values = _places(ax, sample.axes[name]), sample.values
    has_value = np.isfinite(values)
    for label, chosen, style in (
        ("infeasible", has_value & ~sample.is_feasible, {"color": "C1", "mfc": "none"}),
        ("calls", has_value & sample.is_feasible, {"color": "C0", "alpha": 0.6, "mew": 0}),
    ):
        if chosen.any():
            ax.plot(x[chosen], values[chosen], "o", ms=4, label=label, **style)
    if not has_value.all():
        top, edge = np.full(np.count_nonzero(~has_value), 0.97), ax.get_xaxis_transform()
        ax.plot(x[~has_value], top, "x", color="grey", ms=5, transform=edge, label="failed")
    if sample.has_best:
        ax.plot(x[-1], values[-1], "*", color="C3", ms=13, mec="white", label="best")
    ax.set_xlabel(literally(name) + " (never applied)" * bool(np.isnan(x).all()))
    ax.margins(y=0.1)
    ax.grid(alpha=0.3)


def slices(
    result: Result, axes: "Sequence[Axes] | None" = None, *, variables: Sequence[str] | None = None
) -> "list[Axes]":
    """The value against each of a `result`'s first 24 variables, or the named `variables`.

    It makes no call, and shows up to 2,000 recorded ones. A long run without a table records only
    its first 1,500, and one without names needs ``evaluations=True``.
    A panel leaves out the calls in which its variable did not apply. Failed calls lie at its top.
    """
    sheet = result._sheet
    if sheet is None or (sample := sheet.calls) is None:
        raise SettingError("result", NO_CALLS)
    names = drawn_names(result) if variables is None else list(variables)
    for name in filter(lambda name: name not in sample.axes, names):
        raise SettingError("variables", f"{name!r} has no slice{suggestion(name, sample.axes)}")
    panels = new_panels(len(names)) if axes is None else list(np.ravel(np.array(axes, object)))
    if len(panels) < len(names):
        raise SettingError("axes", f"needs {len(names)} Axes, one for each variable")
    for ax, name in zip(panels, names, strict=False):
        if ax is not panels[0]:
            ax.sharey(panels[0])
        _draw(ax, sample, name)
        if (place := ax.get_subplotspec()) is None or place.is_first_col():
            ax.set_ylabel(literally(sheet.objectives[0]))
    if names:
        fit_y_scale(panels[0], sample.values[np.isfinite(sample.values)])
        count = len(sample.values) - sample.has_best
        title = f"{count:,} of {result.nfev:,} calls" if count < result.nfev else None
        handles, labels = panels[0].get_legend_handles_labels()
        panels[0].figure.legend(handles, labels, loc="outside upper center", ncols=4, title=title)
    return panels
