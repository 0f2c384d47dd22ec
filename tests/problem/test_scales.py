import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint
from support import MODEL, QUICK_METHODS, Records, Spy

from brkgagopt import CheckpointError, SettingError, minimize
from brkgagopt.problem.building import make_problem
from brkgagopt.problem.mapping import Mapping
from brkgagopt.problem.scales import plausible_scales

INF = math.inf
sides = st.sampled_from([0, 1e-300, 1e-13, 0.5, 1, 400, 1e9, 1e20, 1e60, 1.7e308, INF])
signed = st.builds(lambda size, sign: size * sign, sides, st.sampled_from([1, -1]))


@given(
    st.lists(signed, min_size=2, max_size=2, unique=True),
    st.sampled_from([None, True]),
    st.booleans(),
)
def test_every_mapping_rises_through_the_box_and_comes_back(bounds, log, integer):
    lower, upper = sorted(bounds)
    integer = integer and upper - lower >= 2
    problem = make_problem(sum, [(lower, upper)], log=log, integrality=integer)
    keys = np.linspace(0, 1, 41)[:, None]
    for scales, _ in plausible_scales(problem):
        mapping = Mapping(problem, scales=scales)
        points = mapping.rounded(mapping.points(keys)).ravel()
        assert np.isfinite(points).all()
        assert lower <= points[0] < points[-1] <= upper
        assert np.all(points[1:] >= points[:-1])
        if not integer:
            assert mapping.encode(points[:, None]) == pytest.approx(keys, abs=1e-6)


def notch(x, centre):
    """Flat but for the decades around the centre."""
    return float(np.sum((x - centre) ** 2 / (x**2 + centre**2)))


@pytest.mark.parametrize(
    ("box", "centre"),
    [
        ((1e-13, 1e-3), 1e-10),
        ((-1, -1e-14), -1e-10),
        ((0, 0.1), 1e-10),
        ((1e-6, 1e3), 400),
        ((0, INF), 1e-8),
        ((0, 1e20), 3e17),
        ((-INF, 0), -2e9),
    ],
)
def test_the_default_method_finds_the_scale(box, centre):
    centres = centre * np.array([1, 0.6, 1.5])
    result = minimize(notch, [box] * 3, args=(centres,), seed=1, target=1e-12, max_evals=4000)
    assert result.x == pytest.approx(centres, rel=1e-5)


def test_many_minima_on_an_even_scale_are_not_traded_away():
    def fun(x):
        return np.sum(((x - 400) / 100) ** 2 + 1 - np.cos((x - 400) / 10))

    assert minimize(fun, [(1e-6, 1e3)] * 5, seed=1, target=1e-9, max_evals=6000).success


@pytest.mark.parametrize("log", [None, False])
@pytest.mark.parametrize("start", [None, [1, -1, 1]])
@pytest.mark.parametrize(
    "box", [[(-1e15, 1e15)] * 3, [(None, None)] * 3, [(0, INF), (-1e20, 0), (-INF, 7e4)]]
)
def test_no_limit_still_gives_full_precision(box, start, log):
    centre = np.array([1.5, -2.25, 1234.5])
    result = minimize(
        lambda x: np.sum((x - centre) ** 2), box, x0=start, log=log, seed=1, max_evals=3000
    )
    assert result.x == pytest.approx(centre, rel=1e-11)


def test_open_ranges_under_constraints_and_of_integers():
    def fun(x):
        return (x[0] - 70.2) ** 2 + x[1] ** 2 + x[2] ** 2

    settings = {"integrality": [1, 0, 0], "constraints": LinearConstraint([0, 1, 1], 8, 8)}
    result = minimize(fun, [(-INF, INF)] * 3, seed=1, max_evals=5000, **settings)
    assert result.x == pytest.approx([70, 4, 4], abs=1e-4)


def test_running_off_to_infinity_is_no_success():
    result = minimize(lambda x: -x[0], [(0, INF)], seed=1, max_evals=500)
    assert (result.success, "may be unbounded" in result.message) == (False, True)


@pytest.mark.parametrize("method", QUICK_METHODS)
def test_log_spreads_any_methods_calls_over_the_decades(folder, method):
    spy, monitor = Spy(lambda x: math.log(x[0] / 1e-10) ** 2 + (x[1] - 0.3) ** 2), Records()
    settings = {"method": method, "log": [True, False], "x0": [1e-4, 1], "seed": 1}
    box = [(1e-13, 1e-3), (0, 1)]
    result = minimize(spy, box, max_evals=6000, monitor=monitor, checkpoint="saved", **settings)
    assert result.x == pytest.approx([1e-10, 0.3], rel=0.02)
    assert spy.points[0] == pytest.approx([1e-4, 1], rel=1e-14)
    assert np.all((np.min(box, axis=1) <= spy.points) & (spy.points <= np.max(box, axis=1)))
    assert monitor.records[-1].solution == pytest.approx(result.x, rel=1e-12)
    assert monitor.records[-1].chromosome == pytest.approx([0.3, 0.3], abs=0.01)
    with pytest.raises(CheckpointError, match="another scale"):
        minimize(spy, box, checkpoint="saved", **settings | {"log": False})


@pytest.mark.parametrize("method", ["brkga", "cgrasp", "genocop"])
def test_the_papers_methods_refuse_an_infinite_bound(method):
    with pytest.raises(SettingError, match="hybrid"):
        minimize(sum, [(0, INF)], method=method)


def test_the_command_takes_infinite_bounds_and_log(command):
    text = MODEL.replace("-1 1", "-inf Inf 2 1e-9 1e9") + "-fe 900 --log 2 --json r --plot p.svg"
    module = "def f(x): return (x[0] + 3) ** 2 + (x[1] * 1e5 - 1) ** 2"
    status, out, _ = command(text, module=module)
    result = json.loads(Path("r").read_text())
    assert (status, result["x"]) == (0, pytest.approx([-3, 1e-5], rel=1e-6))
    assert command(result["settings"]["input"], "--no-time").out == out
