import json
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, curve_fit
from support import EXAMPLES, FIXTURES, QUICK_METHODS, Spy, essence, example

from brkgagopt import ReturnValueError, least_squares

T = np.linspace(0, 1, 20)
Y = 2 + 3 * T + 0.1 * np.sin(40 * T)
BOX = [(-9, 9)] * 2


def line(x):
    return x[0] + x[1] * T - Y


@pytest.mark.slow
def test_the_example_agrees_with_scipy_started_at_the_answer(command):
    status, _, err = command(None, "--json", "r", "--plot", "p.svg", name=EXAMPLES / "decay/input")
    fit, decay = json.loads(Path("r").read_text()), example("decay/decay.py")
    x, covariance = curve_fit(
        decay["model"], decay["seconds"], decay["counts"],
        p0=[4.2e4, 3.1e-6, 310, 2.4e-2, 12], sigma=np.sqrt(decay["counts"]),
    )  # fmt: skip
    assert (status, err.count("+/-"), fit["nfev"] <= 2000) == (0, 5, True)
    assert [*fit["x"].values()] == pytest.approx(x, rel=1e-5)
    assert [*fit["stderr"].values()] == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-3)
    stored = json.loads((FIXTURES / "fit-v1.json").read_text())
    assert (stored.keys() <= fit.keys(), fit["format"], fit["version"]) == (
        True,
        "brkgagopt-fit",
        1,
    )


@pytest.mark.parametrize("method", QUICK_METHODS)
@pytest.mark.parametrize("limit", [1, 7, 30, 1000])
def test_the_errors_stay_within_the_limit_and_the_best_call_is_returned(method, limit):
    spy = Spy(line)
    fit = least_squares(spy, BOX, method=method, seed=1, max_evals=limit)
    assert limit - 16 <= fit.nfev == len(spy.points) <= limit
    assert fit.residuals.tolist() == line(fit.x).tolist()
    assert fit.fun == pytest.approx(np.square(spy.values).sum(axis=1).min(), rel=1e-14)
    assert np.isfinite(fit.stderr).all() == (limit >= 24) == (not fit.stderr_reason)


def test_a_time_limit_leaves_room_for_the_errors():
    fit = least_squares(lambda x: time.sleep(0.001) or line(x), BOX, seed=1, time_limit=0.6)
    assert fit.stop_reason == "time_limit"
    assert np.isfinite(fit.stderr).all() or "limits" in fit.stderr_reason


def test_an_estimate_of_zero_gets_its_error():
    slope, intercept = np.polyfit(T, Y, 1)
    shifted = least_squares(lambda x: line(x) + intercept + slope * T, BOX, seed=1, max_evals=500)
    expected = np.sqrt(np.polyfit(T, Y, 1, cov=True)[1].diagonal())[::-1]
    assert shifted.stderr == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("fun", "box", "settings", "missing", "reason"),
    [
        (line, [(-9, 9), (0, 1)], {}, [0, 1], "variable 2: at a bound"),
        (line, [(-9, 9), (-1, 0)], {}, [0, 1], "variable 2: at a bound"),
        (line, [(2, 2), (0, 9)], {}, [1, 0], "variable 1: fixed"),
        (line, BOX, {"integrality": [1, 0]}, [1, 0], "whole numbers"),
        (line, BOX, {"constraints": LinearConstraint([0, 1], ub=1)}, [0, 1], "active constraint"),
        (line, BOX, {"constraints": LinearConstraint([1, 1], ub=9)}, [0, 0], ""),
        (lambda x: line([x[0], x[1] * x[2]]), [(1, 9)] * 3, {}, [0, 1, 1], "2, 3: not determined"),
        (lambda x: x - 1, BOX, {}, [1, 1], "no degree of freedom"),
        (lambda x: line(x) * np.nan, BOX, {}, [1, 1], "finite"),
    ],
)
def test_an_error_that_means_nothing_is_nan_with_its_reason(fun, box, settings, missing, reason):
    fit = least_squares(fun, box, seed=1, max_evals=1500, **settings)
    assert np.isnan(fit.stderr).tolist() == missing
    assert reason in fit.stderr_reason


def test_a_constrained_fit_meets_its_constraint():
    fit = least_squares(
        line, BOX, constraints=LinearConstraint([1, 1], 4, 4), seed=1, max_evals=400
    )
    slope = (T - 1) @ (Y - 4) / ((T - 1) @ (T - 1))
    assert fit.success
    assert fit.x == pytest.approx([4 - slope, slope], abs=1e-5)


def test_workers_vectors_and_checkpoints_give_the_same_fit(folder):
    def run(fun=line, max_evals=900, **settings):
        fit = least_squares(fun, BOX, seed=1, max_evals=max_evals, **settings)
        return essence(fit), fit.stderr.tolist(), fit.residuals.tolist()

    for limit in (50, 333, 600):
        run(max_evals=limit, checkpoint="saved")
    assert run() == run(checkpoint="saved") == run(workers=1)
    assert run() == run(lambda x: x[:, :1] + x[:, 1:] * T - Y, vectorized=True)


def test_a_changing_number_of_residuals_is_named():
    with pytest.raises(ReturnValueError, match="same number at every point") as caught:
        least_squares(lambda x: line(x)[x[0] < T], [(0, 0.5)] * 2, seed=1)
    assert "cut short" in caught.value.brkgagopt_result.stderr_reason


@pytest.mark.parametrize("turns", [1e6, 5e10, 7e12])
def test_a_far_copy_whose_rounding_happens_to_help_is_no_better_fit(turns):
    t = np.arange(50) * 0.1
    y = 2 * np.sin(3.7 * t + 0.4) + 0.05 * np.random.default_rng(0).normal(size=50)
    box = [(0, 5), (3, 5), (None, None)]
    fit = partial(least_squares, lambda x: x[0] * np.sin(x[1] * t + x[2]) - y, box, seed=1)
    near = fit(x0=[2, 3.6, 0.3], max_evals=100)
    points = near.x + np.outer(turns * np.geomspace(1, 30, 300) // 1, [0, 0, 2 * np.pi])
    sums = [np.sum((a * np.sin(b * t + c) - y) ** 2) for a, b, c in points]
    assert min(sums) < near.fun * (1 - 1e-9)
    starts = dict(
        zip(["x1", "x2", "x3"], np.array([near.x, points[np.argmin(sums)]]).T, strict=True)
    )
    assert fit(known=starts, max_evals=2).x == pytest.approx(near.x)


def test_a_huge_variable_is_still_found_from_a_small_start():
    t = np.linspace(0, 1, 50)
    y = 3 * t + 0.05 * np.random.default_rng(0).normal(size=50)
    fit = least_squares(lambda x: 1e-20 * x[0] * t - y, [(0, None)], x0=[1], seed=1, max_evals=2000)
    assert fit.x[0] == pytest.approx(1e20 * (t @ y) / (t @ t))
