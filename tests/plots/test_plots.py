import io
from pathlib import Path

import numpy as np
import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import MODEL, Spy, sphere

from brkgagopt import SettingError, find_roots, minimize, plots, repeat

BOX = [(-2, 2)] * 2


@pytest.fixture
def ax():
    return Figure().subplots()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_convergence_shows_the_history_and_the_target(ax):
    result = minimize(sphere, BOX, seed=1, target=1e-6)
    assert plots.convergence(result, ax, target=1e-6) is ax
    assert ax.lines[0].get_ydata()[:-1].tolist() == [entry.fun for entry in result.history]
    assert (legend(ax), ax.get_yscale()) == (["target 1e-06"], "log")


def test_without_axes_a_figure_is_made(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    assert plots.convergence(minimize(sphere, BOX, max_evals=9)).get_xlabel() == "calls"


def test_a_map_shows_both_kinds_of_constraint_and_round_ticks(ax):
    rules = [NonlinearConstraint(lambda x: x @ x, 1, 1), LinearConstraint([1, 1], ub=0.5)]
    result = minimize(sphere, BOX, constraints=rules, seed=1, max_evals=300)
    assert plots.contour_map(spy := Spy(sphere), BOX, result, ax, constraints=rules) is ax
    assert sorted(legend(ax)) == ["best", "equality", "inequality", "infeasible"]
    assert len(spy.points) == 2500
    ticks = ax.figure.axes[1].get_yticks()
    assert len(ticks) > 5
    assert ticks.tolist() == np.round(ticks, 1).tolist()
    with pytest.raises(SettingError, match="two variables"):
        plots.contour_map(sphere, BOX * 2)


def test_roots_and_experiments(ax):
    found = find_roots(lambda x: x**2 - 1, BOX, count=4, seed=1)
    assert len(plots.root_coordinates(found, ax).lines) == 4
    experiment = repeat(minimize, sphere, BOX, runs=4, seed=1, target=1e-3)
    curve = plots.time_to_target(experiment, ax, measure="nfev").lines[-1]
    assert curve.get_xdata().tolist() == sorted(run.nfev for run in experiment.runs)
    assert plots.box_plot({"ours": experiment}, ax, measure="fun").get_ylabel() == "best value"


@pytest.mark.parametrize(("seconds", "calls"), [(0, 40 + 2500), (0.002, 40)])
def test_only_a_cheap_function_is_called_for_contours(command, seconds, calls):
    module = f"""import time
def f(x):
    {seconds} and time.sleep({seconds})
    return print("call") or x[0] ** 2 + x[1]
"""
    status, _, err = command(MODEL + "-fe 40 --plot run.svg", module=module)
    assert (status, err.count("call\n")) == (0, calls)
    assert ("<!-- calls -->" in Path("run.svg").read_text().partition("legend_")[2]) == (
        calls == 40
    )


def test_dollar_signs_in_the_users_texts_stay_text():
    name = "cost in $ (% of $)"
    space, axes = {name: (-1, 1), "b": (-1, 1)}, Figure().subplots(1, 5)

    def fun(point):
        return sum(point.values())

    runs = repeat(minimize, fun, space, runs=2, max_evals=9)
    roots = find_roots(lambda point: list(point.values()), space, count=1)
    plots.contour_map(fun, space, runs.runs[0], axes[0], contours=False)
    plots.root_coordinates(roots, axes[1])
    plots.convergence(runs.runs[0], axes[2], label=name)
    plots.time_to_target({name: runs}, axes[3])
    plots.box_plot({name: runs}, axes[4])
    with rc_context({"svg.fonttype": "none"}):
        axes[0].figure.savefig(picture := io.StringIO(), format="svg")
    assert picture.getvalue().count(f">{name}") == 5
