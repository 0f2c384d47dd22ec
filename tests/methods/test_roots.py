import json
import math
from pathlib import Path

import numpy as np
import pytest
from support import EXAMPLES, MODEL, QUICK_METHODS, Records, Spy, example

from brkgagopt import Brkga, ReturnValueError, find_roots

robot = example("robot/robot.py")["residuals"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(270001, 270006))
def test_the_robot_has_16_roots(seed):
    found = find_roots(robot, [(-1, 1)] * 8, count=16, seed=seed)
    assert (found.success, found.stop_reason) == (True, "completed")
    assert len(np.unique(found.roots.round(3), axis=0)) == 16
    assert found.residuals.tolist() == [robot(root) for root in found.roots]
    assert np.abs(found.residuals).max() < 1e-8
    published = [0.1644, -0.9864, 0.7185, -0.6956, -0.9980, 0.0638, -0.5278, -0.8494]
    assert np.abs(found.roots - published).max(axis=1).min() < 1e-4


@pytest.mark.parametrize(
    ("fun", "box", "roots"),
    [
        (lambda x: math.sin(x[0]), (-1, 40), np.arange(13) * math.pi),
        (lambda x: (x[0] - 1) * (x[0] - 1.0001), (-10, 10), [1, 1.0001]),
        (lambda x: (x[0] - 1) * (x[0] - 1.001) * (x[0] - 1.002), (0, 3), [1, 1.001, 1.002]),
        (lambda x: x[0] ** 2 - 2 * x[0] + 1, (-3, 4), [1]),
        (lambda x: ((x[0] - 3) * x[0] + 3) * x[0] - 1, (0, 3), [1]),
        (lambda x: x[0] * (x[0] - 1), (0, 1), [0, 1]),
        (lambda x: [x[0] ** 2 - 1, x[0] ** 3 - 1, x[0] - 1], (-2, 2), [1]),
        (lambda x: math.sqrt(x[0]) - 0.5 if x[0] >= 0 else math.nan, (-1, 1), [0.25]),
        (lambda x: x[0] - 2, (2, 2), [2]),
        (lambda x: x[0] ** 2 + 1e-9, (-1, 1), []),
        (lambda x: math.exp(-x[0]), (0, 100), []),
        (lambda x: math.copysign(1, x[0]), (-1, 1), []),
        (lambda x: math.nan, (-1, 1), []),
    ],
    ids=[
        *("many", "close pair", "close triple", "double", "triple", "on the bounds"),
        *("three equations", "NaN region", "fixed", "near miss", "tail", "jump", "all NaN"),
    ],
)
@pytest.mark.slow
def test_each_root_is_found_once_and_nothing_else(fun, box, roots):
    found = find_roots(fun, [box], seed=1, max_evals=6000)
    assert np.sort(found.roots.ravel()) == pytest.approx(roots, abs=2e-5)
    assert found.success == bool(len(roots))


@pytest.mark.parametrize("seed", range(4))
def test_rounding_errors_do_not_split_a_multiple_root(seed):
    found = find_roots(lambda x: x**3 - 3 * x**2 + 3 * x - 1, [(-2, 3)], seed=seed, max_evals=2000)
    assert found.roots.ravel() == pytest.approx([1], abs=2e-5)


def test_fewer_equations_than_variables():
    found = find_roots(lambda x: x @ x - 1, [(-2, 2)] * 2, count=5, seed=1)
    assert np.linalg.norm(found.roots, axis=1) == pytest.approx([1] * 5)


def test_integer_variables():
    found = find_roots(
        lambda x: x[0] * x[1] - 12, [(1, 12)] * 2, integrality=True, seed=1, max_evals=5000
    )
    assert sorted(found.roots[:, 0]) == [1, 2, 3, 4, 6, 12]


@pytest.mark.slow
@pytest.mark.parametrize("method", QUICK_METHODS)
def test_every_method_keeps_the_limit_and_the_box_and_repeats(method):
    spy, monitor = Spy(lambda x, side: x**2 - side), Records()
    settings = {"args": (1,), "method": method, "seed": 2, "max_evals": 30_001}
    found = find_roots(spy, [(-2, 2)] * 2, count=5, monitor=monitor, **settings)
    assert found.nfev == len(spy.points) == 30_001
    assert (len(found.roots), found.success) == (4, False)
    assert np.abs(spy.points).max() <= 2
    assert np.array_equal([record.solution for record in monitor.records], found.roots)
    assert np.array_equal(find_roots(spy, [(-2, 2)] * 2, count=4, **settings).roots, found.roots)


def test_the_papers_procedure_stops_at_its_gap_and_keeps_its_radius():
    found = find_roots(
        np.sin,
        [(-1, 20)],
        method=Brkga(population=10),
        polish=False,
        radius=4,
        seed=1,
        max_evals=20_000,
    )
    assert 1e-8 < np.abs(found.residuals).max() <= 0.01
    assert len(found.roots) >= 3
    assert np.diff(np.sort(found.roots.ravel())).min() > 4


def test_a_stated_tolerance_admits_an_inexact_fit():
    found = find_roots(lambda x: [x[0] - 1, x[0] - 1.001], [(0, 2)], tolerance=1e-3, max_evals=999)
    assert found.roots.ravel() == pytest.approx([1.0005])


def test_no_residuals_is_an_error():
    with pytest.raises(ReturnValueError, match="at least one residual"):
        find_roots(lambda x: [], [(0, 1)])


def test_the_command_prints_each_root(command):
    status, out, _ = command(None, "--json", "r", "--plot", "p.svg", name=EXAMPLES / "robot/input")
    assert (status, out.count("solution:"), out.splitlines()[-1]) == (0, 16, "roots: 16")
    assert np.shape(json.loads(Path("r").read_text())["residuals"]) == (16, 8)
    Path("trace").write_text(out)
    assert command(None, "--compare", "trace", name=EXAMPLES / "robot/input").status == 0


def test_too_few_roots_is_status_1(command):
    status, _, err = command(MODEL + "--roots 2 -fe 2000 --plot p.svg", module="def f(x): return x")
    assert (status, "1 of 2 roots" in err) == (1, True)


@pytest.mark.parametrize("method", ["hybrid", "brkga"])
@pytest.mark.parametrize("units", [(1e-20, 1e-20), (1e20, 1e20), (1e-15, 1e12)])
def test_the_units_of_a_residual_do_not_matter(method, units):
    def system(x, shift):
        return [units[0] * (x[0] ** 2 - shift), units[1] * (x[1] - x[0] / 3)]

    found = find_roots(
        system, [(-3, 3)] * 2, args=(2,), method=method, count=1, seed=1, max_evals=10**5
    )
    assert np.abs(found.roots[0]) == pytest.approx([2**0.5, 2**0.5 / 3], rel=1e-9)
    missed = find_roots(system, [(-3, 3)] * 2, args=(-1,), method=method, seed=1, max_evals=3000)
    assert (len(missed.roots), missed.success) == (0, False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fun", "box", "roots"),
    [
        (lambda x: (x[0] - 1e-12) * (x[0] - 3e-12) * (x[0] - 0.05), (0, 0.1), [1e-12, 3e-12, 0.05]),
        (lambda x: x[0] ** 2 - 2, (-math.inf, math.inf), [-(2**0.5), 2**0.5]),
        (lambda x: (x[0] - 1) * (x[0] - 2), (-1e20, 1e20), [1, 2]),
        (lambda x: x[0] ** 2 - 2e40, (1, 1e30), [2**0.5 * 1e20]),
        (lambda x: 1e-30 * math.tan(x[0]), (1, 4), [math.pi]),
        (lambda x: 1e-30 * (1e-5 if x[0] < 0.3 else 1), (0, 1), []),
        (lambda x: [x[0] - 1, x[0] - 1.0000001], (0, 2), []),
    ],
)
def test_roots_at_any_scale(fun, box, roots):
    found = find_roots(fun, [box], seed=1, max_evals=4000)
    assert np.sort(found.roots.ravel()) == pytest.approx(roots, rel=1e-9, abs=0)


def test_a_chemical_balance_has_its_one_root():
    def balance(c):
        return [c[0] * c[1] - 1e-14, c[0] * c[2] - 2e-5 * (0.01 - c[2]), c[0] - c[1] - c[2]]

    found = find_roots(balance, [(0, 1)] * 3, seed=1, max_evals=5000)
    assert found.roots[:, 0] * found.roots[:, 1] == pytest.approx([1e-14], rel=1e-9, abs=0)


def test_without_a_root_the_closest_point_is_given(command):
    module = "def f(x): return [x[0] - 0.5, (x[1] - 0.25) ** 2 + 0.125]"
    status, _, err = command(MODEL + "--roots -fe 900 --json r --quiet", module=module)
    assert json.loads(Path("r").read_text())["closest"] == pytest.approx([0.5, 0.25], abs=1e-3)
    assert (status, "residual 2 is 0.125" in err, "the closest point: 0." in err) == (1, True, True)


def bells(x):
    return np.exp(-((x - 3) ** 2) / 2) - np.exp(-((x - 5) ** 2) / 2) / 2


@pytest.mark.parametrize(
    ("fun", "box"),
    [
        (lambda x: np.exp(-x), [(0, 1000)]),
        (lambda x: 1e13 * np.exp(-2e4 / x), [(1, 1000)]),
        (lambda x: np.exp(-x).astype(np.float32), [(0, None)]),
        (lambda x: np.tanh(x) - 1, [(0, 100)]),
        (lambda x: [math.exp(-x[0]), x[1] - 1], [(0, 1e4), (-5, 5)]),
    ],
)
def test_what_underflows_or_is_rounded_to_zero_has_no_root(fun, box):
    found = find_roots(fun, box, seed=1, max_evals=600)
    assert (len(found.roots), "tolerance=0" in found.message) == (0, True)
    assert find_roots(fun, box, count=1, tolerance=0, seed=1).success


@pytest.mark.parametrize("settings", [{}, {"batch_size": 8}, {"method": "brkga"}])
def test_the_crossing_of_two_bells_is_their_only_root(settings):
    found = find_roots(bells, [(0, 60)], count=1, seed=1, max_evals=20_000, **settings)
    assert found.roots.ravel() == pytest.approx([4 + math.log(2) / 2] * len(found.roots))
    assert found.success or "method" in settings


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: [max(0, x[0] - 1), max(0, x @ x - 3), max(0, x[1] - 100)],
        lambda x: [x[0] - 1, 0],
        lambda x: [math.floor(x[0]) - 1, x[1]],
    ],
)
def test_a_region_of_zeros_that_is_meant_has_roots(fun):
    assert find_roots(fun, [(-3, 3)] * 2, count=2, seed=1, max_evals=2000).success


@pytest.mark.parametrize("box", [(-0.5, 0.8), (0, 1)])
@pytest.mark.parametrize(
    "fun",
    [
        lambda x: x * np.sin(x) - (1 - np.cos(x)),
        lambda x: x - np.sin(x),
        lambda x: np.exp(x) - 1 - x,
        lambda x: np.sin(x) - x + x**3 / 6,
        lambda x: x**9,
    ],
)
def test_a_flat_root_at_zero_is_one_root(fun, box):
    found = find_roots(fun, [box], seed=2, max_evals=1000)
    assert found.roots.ravel() == pytest.approx([0], abs=1e-3)


def test_two_true_roots_stay_apart_however_low_their_hill():
    found = find_roots(lambda x: x * (x - 1e-8), [(-1, 2)], count=2, seed=1, max_evals=3000)
    assert np.sort(found.roots.ravel()) == pytest.approx([0, 1e-8], abs=1e-12)
