import json
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from matplotlib.figure import Figure
from scipy.optimize import LinearConstraint, brentq
from support import MODEL, Spy

from brkgagopt import Integer, SettingError, least_squares, plots, profile

# NIST's BoxBOD.
T, Y = np.array([1, 2, 3, 5, 7, 10]), np.array([109, 149, 149, 191, 213, 224.0])
BOX = [(1, 1000), (0.01, 10)]
MODULE = """
import os
def f(x):
    if os.path.exists("fail") and x[0] < 0.05:
        raise RuntimeError("no licence")
    return [x[0] - 0.1, x[0] - 0.2, x[0] - 0.3, x[1], x[1] - 0.2]
"""
OPTIONS = MODEL + "--least-squares --start 0.2 0.1 -it 1 --profile "


def saturation(x, y=Y):
    return x[0] * (1 - np.exp(-x[1] * T)) - y


def fitted(fun=saturation, box=BOX, **settings):
    return least_squares(fun, box, **{"seed": 1, "max_evals": 400} | settings)


def least_sum(rate):
    shape = 1 - np.exp(-rate * T)
    return Y @ Y - (Y @ shape) ** 2 / (shape @ shape)


@pytest.mark.parametrize("level", [0.68, 0.95])
@pytest.mark.parametrize("is_known", [False, True])
@pytest.mark.parametrize("box", [BOX, [(None, None), (0, None)]])
def test_the_ends_are_where_the_test_rejects(level, is_known, box):
    spy = Spy(lambda x: saturation(x) / 17)
    fit = fitted(spy, box, absolute_sigma=is_known, x0=[200, 0.5])
    found = profile(spy, box, fit, level)
    rise = scipy.stats.f.ppf(level, 1, 4) * fit.fun / 4
    rise = scipy.stats.chi2.ppf(level, 1) if is_known else rise
    gap = lambda rate: least_sum(rate) / 17**2 - fit.fun - rise  # noqa: E731
    ends = [brentq(gap, bound, fit.x[1]) for bound in BOX[1]]
    assert found.intervals[1] == pytest.approx(ends, rel=1e-3)
    assert (found.success, found.better, found.open_ends.any()) == (True, None, False)
    assert len(spy.points) == fit.nfev + found.nfev


def test_a_linear_model_has_students_interval_and_whole_variables_have_none():
    def line(a, b, shift):
        return a + b * T + shift - Y

    box = {"a": (None, None), "b": (-99, 99), "shift": Integer(3, 3)}
    fit = fitted(line, box)
    found = profile(line, box, fit)
    for name in "ab":
        reach = scipy.stats.t.ppf(0.975, 4) * fit.stderr[name] * np.array([-1, 1])
        assert found.intervals[name] == pytest.approx(fit.x[name] + reach, rel=1e-4)
    assert found.success
    assert np.isnan(found.intervals["shift"]).all()


@pytest.mark.parametrize("bound", [50, np.inf])
def test_an_end_that_the_data_do_not_set_is_open(bound):
    y, box = np.array([190, 205, 196, 203, 194, 204.0]), [(1, 1000), (0.01, bound)]
    found = profile(saturation, box, fitted(box=box, args=(y,), x0=[200, 3]), args=(y,))
    assert (found.intervals[1, 1], found.open_ends.tolist()) == (bound, [[0, 0], [0, 1]])
    assert "open above" in found.report()
    axes = plots.profiles(found, Figure().subplots(1, 2))
    assert [ax.get_title() for ax in axes] == ["", "open above"]


def test_a_valley_is_open_up_to_the_bounds():
    def ratio(F, V):
        return F / V * T - 0.1 * T - 0.01 * np.sin(9 * T)

    box = {"F": (0.05, 1.5), "V": (0.1, 1000)}
    found = profile(ratio, box, fitted(ratio, box))
    assert (found.intervals["F"], found.open_ends["F"]) == ((0.05, 1.5), (True, True))
    assert found.intervals["V"] == pytest.approx((0.5, 15), rel=0.04)
    assert "another variable's bound narrows that of V" in found.message


def test_an_undefined_region_and_a_constraint_leave_an_open_end():
    def partly(x):
        return saturation(x) if x[1] < 0.7 else np.nan

    rule = {"constraints": LinearConstraint([0, 1], ub=0.7)}
    for found in (
        profile(partly, BOX, fitted(partly)),
        profile(saturation, BOX, fitted(**rule), **rule),
    ):
        assert found.intervals[1, 1] == pytest.approx(0.7, abs=0.002)
        assert found.open_ends[1].tolist() == [False, True]


def test_a_better_fit_is_named_and_gets_the_intervals():
    poor = fitted(box=[(1, 1000), (0.9, 10)])
    found, right = profile(saturation, BOX, poor), fitted()
    assert (found.success, "found a better fit" in found.message) == (False, True)
    assert found.better == pytest.approx(right.x, rel=1e-5)
    assert found.intervals == pytest.approx(profile(saturation, BOX, right).intervals, rel=1e-3)


def test_exact_data_have_no_better_fit():
    exact = partial(saturation, y=saturation([200, 0.5], 0))
    found = profile(exact, BOX, fitted(exact))
    assert found.success
    assert found.intervals == pytest.approx(np.array([[200, 200], [0.5, 0.5]]))


@pytest.mark.parametrize("limit", [1, 2, 40, 150])
def test_the_limit_is_a_limit_and_ends_that_it_leaves_are_nan(limit):
    found = profile(spy := Spy(saturation), BOX, fitted(), max_evals=limit)
    assert (found.nfev, len(spy.points), found.success) == (limit, limit, False)
    assert np.isnan(found.intervals[1, 1])
    assert "limit on calls without an interval" in found.report()


def test_the_time_limit_holds():
    found = profile(lambda x: time.sleep(0.01) or saturation(x), BOX, fitted(), time_limit=0.1)
    assert (found.stop_reason, found.nfev <= 11) == ("time_limit", True)


def test_a_break_loses_no_call(folder):
    def fragile(x):
        if len(spy.points) == 120:
            raise next(errors)
        return saturation(x)

    fit, whole = fitted(), profile(saturation, BOX, fitted())
    spy, errors = Spy(fragile), iter([KeyboardInterrupt, OSError])
    assert profile(spy, BOX, fit, checkpoint="saved").stop_reason == "interrupted"
    spy.points.clear()
    with pytest.raises(OSError, match=r"^$") as caught:
        profile(spy, BOX, fit)
    assert np.isfinite(caught.value.brkgagopt_result.intervals[0, 0])
    resumed = profile(spy := Spy(saturation), BOX, fit, checkpoint="saved")
    assert (resumed.nfev, resumed.intervals.tolist()) == (whole.nfev, whole.intervals.tolist())
    assert len(spy.points) < whole.nfev - 80


def test_workers_give_the_same_profile():
    fit = fitted()
    found = profile(saturation, BOX, fit, workers=map)
    assert found.intervals.tolist() == profile(saturation, BOX, fit).intervals.tolist()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"level": 95}, "level"),
        ({"loss": "huber"}, "the fit has 'linear'"),
        ({"batch_size": 4}, "does not go with profile"),
        ({"args": (2 * Y,)}, "where this function gives"),
        ({"bounds": [(1, 9), (0, 9)]}, "outside the bounds"),
        ({"bounds": [(1, 999)]}, "2 variables"),
        ({"fit": [200, 0.5]}, "result of least_squares"),
    ],
)
def test_what_does_not_fit_is_refused(settings, cause):
    with pytest.raises(SettingError, match=cause):
        profile(saturation, **{"bounds": BOX, "fit": fitted()} | settings)


def test_the_command_adds_the_profile_to_its_files(command):
    files = "--json r --report t --plot p.svg --no-map --checkpoint c"
    for _ in range(2):
        status, _, err = command(OPTIONS + "0.9 " + files, module=MODULE)
        assert (status, "90% intervals by profile" in err) == (0, True)
    found, reach = json.loads(Path("r").read_text())["profile"], 2.3534 * (0.04 / 9) ** 0.5
    assert found["intervals"][0] == pytest.approx([0.2 - reach, 0.2 + reach], rel=1e-3)
    assert "intervals by profile" in Path("t").read_text()
    assert Path("c.profile").is_dir()


def test_the_command_keeps_the_fit_when_its_profile_fails(command):
    assert command(OPTIONS + "--profile-evals 9 --json r", module=MODULE).status == 1
    Path("fail").touch()
    status, _, err = command(OPTIONS + "--json r")
    fit = json.loads(Path("r").read_text())
    assert (status, "no licence" in err, fit["success"]) == (3, True, False)
    assert fit["x"] == pytest.approx([0.2, 0.1])
