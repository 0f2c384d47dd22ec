"""The pictures of an experiment, after Figures 5 and 6 of Silva, Resende, Pardalos and Facó."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ..errors import SettingError
from ..experiment import Experiment
from ..settings import StopReason
from .axes import fit_y_scale, given_or_new, literally, spans_decades

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Experiments: TypeAlias = Experiment | Mapping[str, Experiment]
_LABELS = {"time": "seconds", "nfev": "calls", "fun": "best value"}


def _label(experiments: Experiments, measure: str) -> str:
    """A run without a goal ends at a limit, which is no time to success."""
    every = [experiments] if isinstance(experiments, Experiment) else experiments.values()
    reasons = {run.stop_reason for one in every for run in one.runs if run.success}
    has_goal = reasons <= {StopReason.TARGET, StopReason.COMPLETED}
    return _LABELS[measure] + " to success" * (has_goal and measure != "fun")


def _by_name(experiments: Experiments, measure: str) -> dict[str, tuple[list[float], int]]:
    """Each experiment's sorted measures of the successful runs, and its number of runs."""
    if measure not in _LABELS:
        raise SettingError("measure", f"must be one of {', '.join(_LABELS)}, not {measure!r}")
    named = {"runs": experiments} if isinstance(experiments, Experiment) else experiments
    return {
        literally(name): (sorted(run[measure] for run in one.runs if run.success), len(one.runs))
        for name, one in named.items()
    }


def time_to_target(
    experiments: Experiments, ax: "Axes | None" = None, *, measure: str = "time"
) -> "Axes":
    """The share of runs that have succeeded against "time" or "nfev", a curve for each name.

    The i-th fastest of N runs stands at (i - 1/2) / N. Failures keep a curve from the top.
    """
    named, ax = _by_name(experiments, measure), given_or_new(ax)
    for name, (values, runs) in named.items():
        label = f"{name}: {len(values)} of {runs}"
        ax.plot(values, (np.arange(len(values)) + 0.5) / max(runs, 1), ".-", lw=1, label=label)
    ax.set(xlabel=_label(experiments, measure), ylabel="share of runs")
    if spans_decades(pooled := np.concatenate([values for values, _ in named.values()])):
        ax.set_xscale("log" if pooled.min() > 0 else "linear")
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    ax.grid(alpha=0.3)
    # Above the curves, which may be anywhere.
    ax.set(ylim=(0, 1.05 + 0.09 * len(named)), yticks=np.linspace(0, 1, 6))
    ax.legend(fontsize="small", loc="upper left")
    return ax


def box_plot(
    experiments: Experiments, ax: "Axes | None" = None, *, measure: str = "time"
) -> "Axes":
    """A box for each name, of "time", "nfev" or "fun" over the successful runs."""
    named, ax = _by_name(experiments, measure), given_or_new(ax)
    labels = [f"{name}\n{runs - len(values)} failed" for name, (values, runs) in named.items()]
    columns = [values for values, _ in named.values()]
    ax.boxplot(columns, tick_labels=labels)
    ax.set(ylabel=_label(experiments, measure))
    fit_y_scale(ax, np.concatenate(columns))
    ax.grid(alpha=0.3, axis="y")
    return ax
