"""Kinds of problem that the default method must cope with. How fast is for the benchmarks."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, milp
from support import MODEL, rastrigin

from brkgagopt import minimize

ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0]


@pytest.mark.parametrize(
    ("fun", "target"),
    [
        (lambda x: np.logspace(0, 6, 8) @ (ROTATION @ (x - 1)) ** 2, 1e-8),
        (lambda x: np.abs(ROTATION @ (x - 1)).max(), 1e-8),
        (rastrigin, 1e-8),
        (lambda x: np.floor(10 * np.abs(ROTATION @ (x - 1))).sum(), 0),
        (lambda x: math.nan if x.sum() < 8 else np.sum((x - 1.1) ** 2), 1e-8),
        (lambda x: 1e300 if x[0] < 0 else 1e200 * np.sum((x - 1) ** 2), 1e192),
        (lambda x: 1e-200 * np.sum((x - 1) ** 2), 1e-208),
    ],
    ids=["ill-conditioned", "kinks", "many minima", "steps", "NaN", "huge", "tiny"],
)
def test_it_reaches_the_optimum(fun, target):
    assert minimize(fun, [(-5, 5)] * 8, seed=1, target=target, max_evals=40_000).success


def test_noise():
    noise = np.random.default_rng(1)
    result = minimize(lambda x: np.sum((x - 1) ** 2) + noise.normal(0, 0.01), [(-5, 5)] * 5, seed=1)
    assert np.sum((result.x - 1) ** 2) < 0.03


def test_coupled_integer_and_real_variables():
    def fun(x):
        return np.logspace(0, 2, 8) @ (ROTATION @ (x - np.arange(8))) ** 2

    integer = [True, False] * 4
    result = minimize(
        fun, [(-50, 60)] * 8, integrality=integer, seed=1, target=1e-8, max_evals=10**5
    )
    assert result.x[::2].tolist() == [0, 2, 4, 6]


@pytest.mark.parametrize("reals", [0, 2])
def test_a_valley_that_no_step_along_two_axes_can_follow(reals):
    centre = np.array([3, -7, 11, 0, 5, -2, 8, 1])
    result = minimize(
        lambda x: np.logspace(0, 6, 8) @ (ROTATION @ (x - centre)) ** 2, [(-15, 16)] * 8,
        integrality=np.arange(8) >= reals, seed=1, target=1e-8, max_evals=3000,
    )  # fmt: skip
    assert result.x == pytest.approx(centre, abs=1e-3)


@pytest.mark.slow
def test_a_thousand_variables():
    weights, centre = np.logspace(0, 1, 1000), np.linspace(-1, 1, 1000)
    assert (
        minimize(
            lambda x: weights @ (x - centre) ** 2, [(-5, 4)] * 1000, max_evals=90_000, seed=1
        ).fun
        < 1e-6
    )


def test_hundreds_of_variables_under_an_equality():
    plane = NonlinearConstraint(np.sum, 300, 300)
    result = minimize(lambda x: x @ x, [(-5, 4)] * 300, constraints=plane, seed=1, max_evals=60_000)
    assert result.success
    assert result.fun == pytest.approx(300, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "method"),
    [("-p 30", "hybrid"), ("-hs 1", "brkga"), ("-he 1e-3", "brkga"), ("-mp 1", "brkga")],
)
def test_it_is_the_default_unless_the_papers_search_is_set(command, options, method):
    command(MODEL + "-fe 1 --json r " + options, module="f = sum")
    assert list(json.loads(Path("r").read_text())["settings"]["methods"]) == [method]


def test_a_parameter_of_another_method_is_an_error(command):
    status, _, err = command(MODEL + "-fe 1 -hs 1 --method hybrid", module="f = sum")
    assert status == 2
    assert "not of hybrid" in err


@pytest.mark.parametrize("linear", [True, False])
def test_whole_packs_with_an_exact_total(linear):
    sizes = np.array([7, 12, 19, 26, 41, 58, 83])
    costs = sizes + np.array([2, 2.5, 3, 4.5, 5, 7, 9.5])
    rule = LinearConstraint(sizes, 611, 611)
    least = milp(costs, constraints=rule, integrality=1, bounds=(0, 9)).fun
    rule = rule if linear else NonlinearConstraint(sizes.dot, 611, 611)
    settings = {"integrality": True, "constraints": rule, "seed": 1, "max_evals": 2000}
    assert minimize(costs.dot, [(0, 9)] * 7, target=least + 1e-9, **settings).success


def test_at_most_two_switches_of_eight():
    wanted = np.linspace(-1, 1.5, 8)
    result = minimize(
        lambda x: np.sum((x[:8] * x[8:] - wanted) ** 2), [(-2, 2)] * 8 + [(0, 1)] * 8,
        integrality=np.arange(16) >= 8, constraints=LinearConstraint(np.arange(16) >= 8, ub=2),
        target=np.sum(wanted[:6] ** 2) + 1e-8, seed=1, max_evals=5000,
    )  # fmt: skip
    assert result.x[8:].tolist() == [0] * 6 + [1, 1]


def test_a_total_that_a_penalty_holds():
    weights = np.linspace(1, 3, 40)
    result = minimize(
        lambda x: weights @ x**2 + 1e4 * abs(x.sum() - 40), [(0, 5)] * 40, seed=1, max_evals=30_000
    )
    assert result.fun == pytest.approx(40**2 / np.sum(1 / weights), rel=1e-2)
