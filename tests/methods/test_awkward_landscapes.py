"""The default method on values over decades, narrow basins and switches."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

from brkgagopt import least_squares, minimize
from brkgagopt.methods.hybrid.value_scale import levels_of, values_of

BOX = [(-5, 5)] * 6
SHAPES = [lambda v: -math.exp(-v), lambda v: math.exp(min(v, 700))]


def misfit(x):
    return float(np.cumsum(x - 1.3) ** 2 @ np.logspace(0, 0.5, 6)) / 3


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "more",
    [{}, {"batch_size": 8}, {"constraints": NonlinearConstraint(lambda x: x @ x, 0, 60)}],
)
def test_an_exponential_of_the_values_costs_few_more_calls(shape, more):
    for seed in range(3):
        result = minimize(
            lambda x: shape(misfit(x)), BOX, seed=seed, target=shape(1e-6), max_evals=900, **more
        )
        assert result.success and result.fun == shape(misfit(result.x))


def test_results_keep_the_users_values_to_the_last_digit(tmp_path):
    def likelihood(x):
        return math.exp(-400 - misfit(x))

    same = {"maximize": True, "seed": 1}
    whole = minimize(likelihood, BOX, max_evals=900, evaluations=True, **same)
    assert whole.fun == whole.evaluations["value"].max() == whole.history[-1].fun
    for calls in (5, 30, 400, 900):
        parts = minimize(likelihood, BOX, max_evals=calls, checkpoint=tmp_path / "saved", **same)
    assert (parts.history, parts.x.tolist()) == (whole.history, whole.x.tolist())
    assert minimize(likelihood, BOX, max_evals=900, target=whole.fun, **same).success


@given(st.lists(st.floats(-1e300, 1e300), min_size=2), st.sampled_from([-1, 1]))
def test_levels_keep_the_order_of_all_values(values, decades):
    values = np.sort(values)
    levels = levels_of(values, decades)
    assert (np.diff(levels) >= 0).all()
    assert np.allclose(values_of(levels, decades), values, rtol=1e-9, atol=1e-12)


@pytest.mark.slow
def test_a_narrow_period_is_found():
    times = np.sort(np.random.default_rng(5).uniform(0, 300, 60))
    seen = 2 * np.sin(2 * np.pi * times / 2.71 + 1)

    def residuals(x):
        return x[0] * np.sin(2 * np.pi * times / x[1] + x[2]) - seen

    box = [(0, 10), (0.5, 100), (-np.pi, np.pi)]
    fits = [
        least_squares(residuals, box, seed=seed, target=1, max_evals=20_000) for seed in range(4)
    ]
    assert sum(fit.success for fit in fits) >= 3


@pytest.mark.slow
def test_switches_move_with_what_they_gate():
    rng = np.random.default_rng(3)
    matrix, wanted = rng.normal(size=(20, 10)), rng.normal(size=20)
    least = min(
        np.linalg.lstsq(matrix[:, chosen], wanted, rcond=None)[1][0]
        for chosen in itertools.combinations(range(10), 3)
    )
    gates = np.block([[np.eye(10), -2 * np.eye(10)], [-np.eye(10), -2 * np.eye(10)]])
    rules = [LinearConstraint(gates, ub=0), LinearConstraint([0] * 10 + [1] * 10, ub=3)]
    for seed in range(3):
        assert minimize(
            lambda x: np.sum((matrix @ x[:10] - wanted) ** 2),
            [(-2, 2)] * 10 + [(0, 1)] * 10,
            integrality=[0] * 10 + [1] * 10,
            constraints=rules,
            seed=seed,
            target=1.0001 * least,
            max_evals=10_000,
        ).success
