"""How one run's best point improved with the calls."""

from typing import TYPE_CHECKING

import numpy as np

from ..problem.arrays import Array
from ..result import Result
from ..settings import DEFAULT_TOLERANCE
from .axes import fit_y_scale, given_or_new, label_plainly, literally

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _columns(ax: "Axes", result: Result, label: str) -> Array:
    """The calls, values and violations of the history, after labelling the axes."""
    rows = np.array([*result.history, (result.nfev, result.fun, result.violation)])
    rows = rows[np.isfinite(rows[:, 1])]
    rows[:, 0] = rows[:, 0].clip(min=1)  # a known point precedes the first call
    ax.set(xlabel="calls", ylabel=label, xscale="log" if len(rows) else "linear")
    ax.grid(alpha=0.3)
    if len(rows):
        label_plainly(ax.xaxis, rows[:, 0])
    else:
        ax.text(0.5, 0.5, "no finite value", ha="center", transform=ax.transAxes)
    columns: Array = rows.T
    return columns


def convergence(
    result: Result,
    ax: "Axes | None" = None,
    *,
    target: float | None = None,
    tolerance: float | None = None,
    label: str | None = None,
) -> "Axes":
    """The best value of a `result` against calls, with any `label` and a line at `target`.

    Points that violate the constraints by more than `tolerance` are crosses.
    """
    ax, label = given_or_new(ax), label and literally(label)
    calls, values, violations = _columns(ax, result, "best value")
    if tolerance is None:
        tolerance = max(DEFAULT_TOLERANCE, result.violation * result.success)
    feasible = violations <= tolerance
    if not feasible.all():
        ax.plot(calls[~feasible], values[~feasible], "x", color="grey", label="infeasible")
    ax.step(calls[feasible], values[feasible], where="post", marker=".", ms=4, label=label)
    if target is not None:
        ax.axhline(target, color="crimson", ls="--", lw=1, label=f"target {target:.8g}")
    # Of every line, since several runs may share the axes.
    fit_y_scale(ax, np.concatenate([np.ravel(line.get_ydata()) for line in ax.lines]))
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax


def violation(
    result: Result, ax: "Axes | None" = None, *, tolerance: float = DEFAULT_TOLERANCE
) -> "Axes":
    """The largest violation of a `result`'s best point against calls, and the `tolerance`."""
    ax = given_or_new(ax)
    calls, _, violations = _columns(ax, result, "violation of the constraints")
    ax.step(calls, violations, where="post", marker=".", ms=4)
    ax.axhline(tolerance, color="crimson", ls="--", lw=1, label=f"tolerance {tolerance:g}")
    fit_y_scale(ax, np.append(violations, tolerance))
    ax.legend()
    return ax
