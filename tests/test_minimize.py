"""The arguments and the result of `minimize`."""

import pickle

import numpy as np
import pytest
from scipy import optimize
from support import essence, sphere

import brkgagopt
from brkgagopt import SettingError, minimize

BOX = [(-1, 1)] * 2


@pytest.mark.parametrize("bounds", [BOX, optimize.Bounds([-1, -1], 1), np.array(BOX)])
def test_a_differential_evolution_call_needs_only_the_new_name(bounds):
    def fun(x, centre, floor):
        return np.sum((x - centre) ** 2) + floor

    theirs = optimize.differential_evolution(fun, bounds, args=(0.5, 2), seed=4)
    ours = minimize(fun, bounds, args=(0.5, 2), seed=4)
    assert ours.x == pytest.approx(theirs.x, abs=1e-4)
    assert ours["fun"] == pytest.approx(theirs["fun"])
    for name in ("x", "fun", "nfev", "nit", "success", "message"):
        assert isinstance(theirs[name], type(ours[name]))
    assert (ours.success, ours.nfev) == (True, 20_000)


def test_a_drawn_seed_repeats_the_run():
    for seed in (None, np.random.default_rng(1), np.random.RandomState(1)):
        first = minimize(sphere, BOX, seed=seed, max_evals=300)
        assert essence(minimize(sphere, BOX, seed=first.seed, max_evals=300)) == essence(first)


def test_results_and_errors_can_be_pickled():
    result = minimize(sphere, BOX, max_evals=50)
    assert essence(pickle.loads(pickle.dumps(result))) == essence(result)
    assert str(pickle.loads(pickle.dumps(SettingError("seed", "bad")))) == "seed: bad"


@pytest.mark.slow
def test_history_stays_short_where_every_call_improves():
    countdown = iter(range(0, -200_000, -1))
    result = minimize(lambda x: next(countdown), BOX, max_evals=200_000)
    assert len(result.history) < 1000
    assert result.history[-1] == (200_000, -199_999, 0)


def test_stop_iteration_in_a_callback_stops():
    assert minimize(sphere, BOX, callback=lambda best: next(iter(()))).stop_reason == "callback"


@pytest.mark.parametrize(
    "bounds",
    [
        [],
        (0, 1),
        [(0, 1, 2)],
        [(1, 0)],
        [(0, np.nan)],
        [(np.inf, np.inf)],
        [("a", "b")],
        [(0, 1), (0,)],
    ],
)
def test_bad_bounds_are_refused(bounds):
    with pytest.raises(ValueError, match=r"^bounds: "):
        minimize(sphere, bounds)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("method", "simplex"),
        ("seed", -1),
        ("seed", 2**32),
        ("seed", 0.5),
        ("max_evals", 0),
        ("max_evals", 10**30),
        ("max_generations", "9"),
        ("time_limit", -1),
        ("target", np.nan),
        ("tolerance", -1),
        ("x0", [0]),
        ("x0", [0, 2]),
        ("x0", [0, np.nan]),
        ("integrality", [1, 0, 1]),
        ("callback", 3),
        ("argument", "tuple"),
        ("constraints", [sphere]),
    ],
)
def test_bad_settings_are_refused_by_name(name, value):
    with pytest.raises(SettingError, match=f"^{name}: "):
        minimize(pytest.fail, BOX, **{name: value})


def test_every_public_name_loads():
    assert all(getattr(brkgagopt, name).__name__ == name for name in brkgagopt.__all__)


def test_a_start_may_miss_a_bound_or_a_whole_number_by_rounding():
    box, start = [(0, 0.3), (0, 1), (0, 9)], [0.1 + 0.2, 0.3 - 0.1 - 0.2, 0.3 / 0.1]
    assert minimize(sum, box, x0=start, integrality=[0, 0, 1], max_evals=1).x.tolist() == [
        0.3,
        0,
        3,
    ]
    assert minimize(sum, box[:1], x0=np.float32([0.3]), max_evals=1).x[0] == 0.3
    for box, start in [((0, 0.3), 0.3000001), ((0, 1e20), -1e-3), ((1e-13, 1e3), 0)]:
        with pytest.raises(SettingError, match="between"):
            minimize(sum, [box], x0=[start])


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "brkga"}, {"batch_size": 4}, {"asynchronous": True}, {"target": 0}],
    ids=str,
)
@pytest.mark.parametrize("sign", [1, -1])
def test_an_infinitely_good_value_at_the_last_call_is_no_success(options, sign):
    for calls in (1, 2, 7):
        values = iter([*[1.0] * (calls - 1), -np.inf])
        result = minimize(
            lambda _, values=values: sign * next(values), [(0, 1)] * 3, maximize=sign < 0, seed=1,
            max_evals=calls, **options,
        )  # fmt: skip
        assert (result.success, result.stop_reason) == (False, "unbounded")
