"""Derivatives that the user supplies."""

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der

import brkgagopt
from brkgagopt import Integer, SettingError, find_roots, least_squares, minimize

BOX = [(-2, 3)] * 20
TIMES = np.linspace(0, 4, 30)


def both(x):
    return rosen(x), rosen_der(x)


def decay(x):
    return x[0] * np.exp(-x[1] * TIMES) - 3 * np.exp(-0.7 * TIMES)


def decay_slopes(x):
    return np.column_stack([np.exp(-x[1] * TIMES), -x[0] * TIMES * np.exp(-x[1] * TIMES)])


@pytest.mark.parametrize(
    ("fun", "given"),
    [
        (both, {"jac": True}),
        (rosen, {"jac": rosen_der}),
        (rosen, {"jac": rosen_der, "workers": 2}),
        (rosen, {"jac": rosen_der, "on_error": "skip"}),
        (lambda x: (rosen(x.T), np.array([*map(rosen_der, x)])), {"jac": True, "vectorized": True}),
        (both, {"jac": True, "batch_size": 2}),
    ],
)
@pytest.mark.slow
def test_a_gradient_spares_the_differences(fun, given, caplog):
    result = minimize(fun, BOX, seed=1, target=1e-9, max_evals=600, **given)
    assert result.success and 0 < result.njev < result.nfev and not caplog.text
    assert result.outputs is None


def test_a_separate_gradient_is_called_only_where_it_is_used():
    calls = []
    result = minimize(
        rosen, BOX[:3], jac=lambda x: calls.append(x) or rosen_der(x), seed=1, max_evals=5000
    )
    assert len(calls) == result.njev < 4800


def test_maximising_by_decades_with_names(caplog):
    def peak(rate, count):
        value = np.exp(-30 * np.log(rate / 0.003) ** 2 / 10 - (count - 2) ** 2)
        return value, {"rate": -6 * np.log(rate / 0.003) / rate * value}

    space = {"rate": (1e-6, 1), "count": Integer(0, 4)}
    result = minimize(
        peak, space, jac=True, maximize=True, seed=1, target=1 - 1e-12, max_evals=2000
    )
    assert result.success and result.x["count"] == 2 and not caplog.text


@pytest.mark.parametrize("own", [True, False])
def test_constraints_with_and_without_a_jacobian(own, caplog):
    calls = []
    jac = (lambda x: calls.append(x) or 2 * x) if own else "2-point"
    rules = [
        NonlinearConstraint(lambda x: x @ x, 0, 19, jac=jac),
        LinearConstraint(np.eye(20)[0], 0, 0),
    ]
    result = minimize(
        lambda x: (x.sum(), np.ones(20)),
        BOX,
        jac=True,
        constraints=rules,
        seed=1,
        target=-18.9999,
        max_evals=60,
    )
    assert result.success and bool(calls) == own and not caplog.text


def test_fits_and_roots_take_jacobians(caplog):
    plain = least_squares(decay, [(0, 9)] * 2, seed=1, target=1e-20)
    fit = least_squares(decay, [(0, 9)] * 2, jac=decay_slopes, seed=1, target=1e-20)
    assert fit.njev and np.allclose(fit.x, plain.x) and np.isfinite(fit.stderr).all()
    found = find_roots(
        lambda x: (x * x - 1, np.diag(2 * x)), [(-2, 2)] * 2, jac=True, count=4, seed=1
    )
    assert found.success and found.njev and not caplog.text


@pytest.mark.parametrize("axis", [0, 7, 19])
def test_a_wrong_derivative_is_named_and_left_aside(axis, caplog):
    def wrong(x):
        return 2 * (x - 1) + 0.5 * np.eye(20)[axis]

    result = minimize(lambda x: (x - 1) @ (x - 1), BOX, jac=wrong, seed=1, max_evals=1000)
    assert f"the objective by variable {axis + 1} is given as" in caplog.text
    assert result.fun < 1e-12


def test_a_wrong_jacobian_names_its_residual(caplog):
    def wrong(x):
        return decay_slopes(x) * np.where(np.arange(30) == 4, [[1], [-1]], 1).T

    fit = least_squares(decay, [(0, 9)] * 2, jac=wrong, seed=1, max_evals=400)
    assert "residual 5 by variable 2" in caplog.text and fit.fun < 1e-15


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: (np.abs(x - 1).sum(), np.sign(x - 1)),
        lambda x: (float(np.float32(rosen(x) + 7)), rosen_der(x)),
        lambda x: (round(rosen(x), 3), rosen_der(x)),
        lambda x: (1e12 + rosen(x), rosen_der(x)),
    ],
)
@pytest.mark.slow
def test_kinks_and_rounding_accuse_no_right_gradient(fun, caplog):
    for seed in range(5):
        assert minimize(fun, BOX[:4], jac=True, seed=seed, max_evals=400).njev
    assert not caplog.text


def test_a_resume_repeats_no_gradient(tmp_path):
    calls = []
    same = {"jac": lambda x: calls.append(x) or rosen_der(x), "seed": 1}
    whole = minimize(rosen, BOX, max_evals=300, **same)
    for limit in (70, 300):
        parts = minimize(rosen, BOX, max_evals=limit, checkpoint=tmp_path / "saved", **same)
    assert (parts.fun, parts.njev, len(calls)) == (whole.fun, whole.njev, 2 * whole.njev)


def test_constraints_from_a_generator_still_hold():
    rules = (LinearConstraint([1, 0], 2, 3) for _ in range(1))
    assert brkgagopt.scipy_method(rosen, [0, 0], constraints=rules, seed=1, maxfev=200).x[0] > 1.99


def test_scipy_hands_its_gradient_on():
    def solve(**options):
        options |= {"seed": 1, "max_evals": 400}
        return scipy.optimize.minimize(
            both, np.zeros(20), jac=True, bounds=BOX, method=brkgagopt.scipy_method, options=options
        )

    assert solve().fun < 1e-9 and solve(method="brkga").njev == 0


@pytest.mark.parametrize(
    "given", [{"method": "brkga"}, {"noisy": True}, {"slack": 0}, {"objective": "cost"}, {"jac": 3}]
)
def test_what_takes_no_gradient_refuses_it(given):
    with pytest.raises(SettingError, match=r"^jac: "):
        minimize(rosen, BOX, **{"jac": rosen_der} | given)


def test_a_gradient_of_the_wrong_shape_is_an_error():
    with pytest.raises(brkgagopt.ReturnValueError, match="must return 20 derivatives"):
        minimize(rosen, BOX, jac=lambda x: x[1:])
    with pytest.raises(brkgagopt.ReturnValueError, match="must return a pair"):
        minimize(rosen, BOX, jac=True)


@pytest.mark.parametrize("options", ["-ft f --gradient slopes", "-ft pair --gradient --plot a.png"])
def test_the_command(command, options):
    module = (
        "def f(x): return (x[0] - 1) ** 2 + 5 * x[1] ** 2\n"
        "def slopes(x): return [2 * (x[0] - 1), 10 * x[1]]\n"
        "def pair(x): return f(x), slopes(x)\n"
    )
    done = command(f"-md model {options} -ds 2 -dm -4 5 -ov 0 -sd 1 --max-evals 20", module=module)
    assert done.status == 0 and "wrong" not in done.err
