"""A start is used as a local method would use it."""

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der
from support import Spy

from brkgagopt import minimize

INF = np.inf


def valley(bounds, **options):
    return minimize(rosen, bounds, x0=[-2, 1], seed=1, target=1e-6, max_evals=250, **options)


@pytest.mark.parametrize("second", [(-INF, INF), (-1.5, INF), (-INF, 9), (-1e9, 1e9)])
@pytest.mark.parametrize("options", [{}, {"jac": rosen_der}])
def test_a_bound_that_is_never_active_does_not_spoil_the_start(second, options):
    assert valley([(-INF, INF), second], **options).success


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_first_calls_stay_near_the_start_in_any_unit(unit):
    spy = Spy(lambda x: rosen(x / unit))
    minimize(spy, [(-INF, INF)] * 2, x0=[-2 * unit, unit], seed=1, max_evals=40)
    assert np.abs(spy.points).max() <= 202 * unit and min(spy.values) < 10


def test_an_answer_far_from_the_start_is_followed():
    far = np.array([3e5, -2e4, 7])
    result = minimize(
        lambda x: np.sum((x / far - 1) ** 2), [(-INF, INF)] * 3, x0=[1, 1, 1], seed=1, target=1e-8
    )
    assert result.success and result.x == pytest.approx(far, rel=1e-3)


def test_hock_and_schittkowskis_problem_7_from_its_published_start():
    on_curve = NonlinearConstraint(lambda x: (1 + x[0] ** 2) ** 2 + x[1] ** 2, 4, 4)
    result = minimize(
        lambda x: np.log1p(x[0] ** 2) - x[1], [(-INF, INF)] * 2, x0=[2, 2], constraints=on_curve,
        seed=1, max_evals=80,
    )  # fmt: skip
    assert result.success and result.fun == pytest.approx(-(3**0.5), abs=1e-4)


@pytest.mark.parametrize("start", [[1e300, -1e300], [5e-324, 0], [0, 0]])
def test_an_extreme_start_leaves_every_call_within_the_bounds(start):
    spy = Spy(lambda x: float(np.arcsinh(np.abs(x - 1)).sum()))
    minimize(spy, [(0, INF), (-INF, 2)], x0=start, seed=1, max_evals=300)
    points = np.array(spy.points)
    assert np.isfinite(points).all() and (points[:, 0] >= 0).all() and (points[:, 1] <= 2).all()


@pytest.mark.parametrize("box", [(-INF, INF), (0, INF), (-30, 1e4)])
def test_it_takes_about_the_calls_of_slsqp(box):
    start, slsqp = np.full(4, 0.3), Spy(rosen)
    scipy.optimize.minimize(slsqp, start, bounds=[box] * 4, method="SLSQP", tol=1e-12)
    calls = 1 + np.flatnonzero(np.array(slsqp.values) < 1e-4)[0]
    assert minimize(rosen, [box] * 4, x0=start, seed=1, target=1e-4).nfev < 1.3 * calls


def test_a_start_is_moved_onto_the_linear_rows_before_any_gradient():
    spy = Spy(lambda x: x @ x)
    total = LinearConstraint([1, 2, 3], 6, 6)
    minimize(spy, [(-INF, INF)] * 3, x0=[9, 9, 9], constraints=total, seed=1, max_evals=2)
    assert spy.points[0].tolist() == [9, 9, 9] and spy.points[1] @ [1, 2, 3] == pytest.approx(6)


def test_a_loose_box_does_not_spoil_a_start_under_constraints():
    on_curve = NonlinearConstraint(lambda x: (1 + x[0] ** 2) ** 2 + x[1] ** 2, 4, 4)
    for seed in range(5):
        result = minimize(
            lambda x: np.log1p(x[0] ** 2) - x[1], [(-40, 50)] * 2, x0=[2, 2], constraints=on_curve,
            seed=seed, target=1e-4 - 3**0.5, max_evals=70,
        )  # fmt: skip
        assert result.success
