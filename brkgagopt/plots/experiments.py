"""The pictures of an experiment, after Figures 5 and 6 of Silva, Resende, Pardalos and Facó."""

import math
from collections.abc import Mapping
from operator import itemgetter
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ..errors import SettingError
from ..experiment import Experiment, usable_value
from ..experiment.tables import MEASURES, has_goal
from .axes import fit_y_scale, given_or_new, literally, spans_decades

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Experiments: TypeAlias = Experiment | Mapping[str, Experiment]


def _named(experiments: Experiments) -> Mapping[str, Experiment]:
    return {"runs": experiments} if isinstance(experiments, Experiment) else experiments


def _label(experiments: Experiments, measure: str) -> str:
    return MEASURES[measure] + " to success" * (has_goal(_named(experiments)) and measure != "fun")


def _by_name(
    experiments: Experiments, measure: str, all_runs: bool = False
) -> dict[str, tuple[list[float], Experiment]]:
    """Each experiment's sorted measures, of its successful runs or of all that have one."""
    if measure not in MEASURES:
        raise SettingError("measure", f"must be one of {', '.join(MEASURES)}, not {measure!r}")
    read = usable_value if measure == "fun" else itemgetter(measure)
    found = {}
    for name, one in _named(experiments).items():
        values = [read(run) for run in one.runs if run.success or all_runs]
        found[literally(name)] = sorted(filter(math.isfinite, values)), one
    return found


def time_to_target(
    experiments: Experiments, ax: "Axes | None" = None, *, measure: str = "time"
) -> "Axes":
    """The share of runs that have succeeded, for each of the `experiments`, which are a dict.

    It stands against the `measure`: "time", "cpu_time" or "nfev".
    The i-th fastest of N runs stands at (i - 1/2) / N. Failures keep a curve from the top.
    """
    named, ax = _by_name(experiments, measure), given_or_new(ax)
    for name, (values, one) in named.items():
        runs = len(one.runs)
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
    experiments: Experiments,
    ax: "Axes | None" = None,
    *,
    measure: str = "time",
    all_runs: bool = False,
) -> "Axes":
    """A box for the successful runs of each of the `experiments`, which are a dict by name.

    `measure` is "time", "cpu_time", "nfev" or "fun". With `all_runs` the failed runs count too,
    except for a "fun" that is not feasible or finite.
    """
    named, ax = _by_name(experiments, measure, all_runs), given_or_new(ax)
    labels = []
    for name, (values, one) in named.items():
        left_out = f", {len(one.runs) - len(values)} left out" * (len(values) < len(one.runs))
        labels.append(f"{name}\n{len(one.runs) - one.successes} failed{left_out * all_runs}")
    columns = [values for values, _ in named.values()]
    ax.boxplot(columns, tick_labels=labels)
    ax.set(ylabel=f"{MEASURES[measure]}, all runs" if all_runs else _label(experiments, measure))
    fit_y_scale(ax, np.concatenate(columns))
    ax.grid(alpha=0.3, axis="y")
    return ax
