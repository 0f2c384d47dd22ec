"""Rounded, noisy and partly undefined functions, and those of whole numbers alone."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen
from support import MODEL, QUICK_METHODS, Spy, essence

from brkgagopt import SettingError, minimize
from brkgagopt.evaluation import journal

BOX = [(-2, 3)] * 3
ROUNDINGS = {
    "six digits": lambda value: float(f"{value:.5e}"),
    "four decimals": lambda value: round(value, 4),
    "single precision": lambda value: float(np.float32(value)) * 1.1,
    "a solver's tolerance": lambda value: value + 1e-6 * math.sin(1e13 * value),
}


@pytest.mark.parametrize("rounded", ROUNDINGS.values(), ids=ROUNDINGS)
def test_descents_fit_their_steps_to_the_rounding(rounded):
    ball = NonlinearConstraint(lambda x: rounded(x @ x), -np.inf, rounded(3))
    settings = {"seed": 1, "max_evals": 400}
    assert minimize(
        lambda x: rounded(10 + x.sum()), BOX, constraints=ball, target=rounded(7.002), **settings
    ).success
    settings["max_evals"] = 1200
    assert minimize(lambda x: rounded(5 + rosen(x)), BOX, target=rounded(5.01), **settings).success


def noisy_bowl(seed):
    rng = np.random.default_rng(seed)
    return lambda x: np.sum((x - 1) ** 2) + rng.normal()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.slow
def test_a_noisy_answer_has_an_honest_value(folder, sign):
    fun = noisy_bowl(1)
    for limit in (5, 900, 4000):
        result = minimize(
            lambda x: sign * fun(x), BOX, maximize=sign < 0, noisy=True, seed=1, max_evals=limit,
            checkpoint="saved",
        )  # fmt: skip
    true = np.sum((result.x - 1) ** 2)
    assert (result.nfev, true < 0.05) == (4000, True)
    assert abs(sign * result.fun - true) < 4 * result.fun_stderr < 0.7


@pytest.mark.slow
def test_a_lucky_sample_reaches_no_target():
    settings = {"seed": 1, "max_evals": 5000, "noisy": True}
    assert not minimize(noisy_bowl(2), BOX, target=-0.2, **settings).success
    assert minimize(noisy_bowl(2), BOX, target=1, **settings).stop_reason == "target"


@pytest.mark.slow
def test_noise_under_a_constraint():
    rule = LinearConstraint([1, 1, 1], ub=1.5)
    result = minimize(noisy_bowl(3), BOX, constraints=rule, noisy=True, seed=1, max_evals=6000)
    assert result.success
    assert result.x == pytest.approx([0.5] * 3, abs=0.3)


def test_noise_is_noticed_and_other_methods_refuse_it(command):
    assert "--noisy" in minimize(noisy_bowl(1), BOX, seed=1, max_evals=200).message
    assert "--noisy" not in minimize(lambda x: round(x @ x, 3), BOX, seed=1, max_evals=900).message
    module = "import random\ndef f(x): return x[0] + random.random()"
    assert "+/-" in command(MODEL + "-fe 300 --noisy", module=module).err
    assert command(None, "--method", "brkga").status == 2


@pytest.mark.parametrize("method", QUICK_METHODS)
@pytest.mark.slow
def test_the_objective_is_never_called_where_a_kept_inequality_fails(method):
    spy = Spy(lambda x: -x[0] - x[1] - math.sqrt(1 - x @ x) - math.sqrt(0.5 - x[0]) * 0)
    rules = [
        NonlinearConstraint(
            lambda x: [x @ x, x[1]], -np.inf, [1, 0.6], keep_feasible=[True, False]
        ),
        LinearConstraint([1, 0], ub=0.5, keep_feasible=True),
    ]
    result = minimize(spy, [(-1, 2)] * 2, constraints=rules, method=method, seed=1, max_evals=3000)
    assert (result.success, result.nan_count, len(spy.points) < result.nfev) == (True, 0, True)
    assert result.x == pytest.approx([0.5, 0.6], abs=1e-5 if method == "hybrid" else 0.05)


def test_kept_constraints_in_batches_in_the_command_and_where_none_can_hold(command):
    def run(fun, outputs, **how):
        rule = NonlinearConstraint(outputs, 0.5, np.inf, keep_feasible=True)
        return minimize(fun, BOX, constraints=rule, seed=1, max_evals=300, **how)

    batched = run(lambda x: np.sqrt(x[:, 0] - 0.5), lambda x: x[:, 0], vectorized=True)
    assert essence(batched) == essence(run(lambda x: math.sqrt(x[0] - 0.5), lambda x: x[0]))
    assert "without a feasible point" in run(pytest.fail, lambda x: 0.5 - 1e-9).message
    module = "import math\ndef f(x): return math.sqrt(x[0] - 0.5)\ndef g(x): return 0.5 - x[0]"
    assert command(MODEL + "-fe 300 --ineq g --keep-feasible", module=module).status == 0
    with pytest.raises(SettingError, match="equality"):
        minimize(sum, BOX, constraints=NonlinearConstraint(sum, 1, 1, keep_feasible=True))


@pytest.mark.parametrize("workers", [None, 1])
def test_no_point_of_a_grid_is_paid_for_twice_even_across_a_resume(folder, workers):
    spy = Spy(lambda x: math.sin(x[0] * x[1] + x[2]))
    settings = {"integrality": True, "seed": 1, "workers": workers}
    box = [(-9, 9), (1, 8), (0, 5)]
    whole = minimize(spy, box, **settings)
    assert len(np.unique(spy.points, axis=0)) == len(spy.points) == whole.nfev == 19 * 8 * 6
    assert (whole.stop_reason, whole.fun) == ("completed", min(spy.values))
    for limit in (100, 700, 5000):
        resumed = minimize(spy, box, checkpoint="saved", max_evals=limit, **settings)
    assert essence(resumed) == essence(whole)


def test_a_full_memory_forgets_its_older_half(monkeypatch):
    monkeypatch.setattr(journal, "MOST_NUMBERS", 100)
    result = minimize(lambda x: x @ x, [(-5, 6)] * 3, integrality=True, seed=1, max_evals=3000)
    assert (result.nfev, result.fun) == (3000, 0)
