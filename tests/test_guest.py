"""A run inside the user's own process: callbacks, warnings, notebooks and shared objects."""

import sqlite3
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
import tqdm
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen
from support import Spy, essence, rastrigin, sphere

from brkgagopt import CheckpointError, Optimizer, SettingError, find_front, minimize

BOX = [(-2, 3)] * 5


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("offset", [0, 1e4])
def test_a_callback_can_stop_the_run_soon_after_a_gain(seed, offset):
    spy = Spy(lambda x: rosen(x) + offset)
    result = minimize(spy, BOX, seed=seed, callback=lambda best: best.fun < 1 + offset)
    first = 1 + int(np.argmax(np.array(spy.values) < 1 + offset))
    assert result.stop_reason == "callback"
    assert first <= result.nfev <= first + 2 * len(BOX)


@pytest.mark.parametrize("seed", range(4))
def test_a_callback_still_sees_each_generation_and_otherwise_only_gains(seed):
    seen = []
    result = minimize(rastrigin, BOX, seed=seed, max_evals=4000, callback=seen.append)
    assert essence(result) == essence(minimize(rastrigin, BOX, seed=seed, max_evals=4000))
    assert {best.nit for best in seen} == set(range(result.nit + 1))
    for earlier, later in pairwise(seen):
        assert later.nit == earlier.nit + 1 or later.fun < earlier.fun


@pytest.mark.parametrize("tolerance", [0, 1e-6, 1e-3])
def test_small_gains_do_not_use_up_a_callbacks_patience(tolerance):
    def stop_after_five(sees_generations_only):
        def callback(best):
            if sees_generations_only and best.nit == seen["nit"]:
                return False
            has_gained = best.fun < seen["fun"] - tolerance
            seen.update({"fun": best.fun, "idle": 0} if has_gained else {"idle": seen["idle"] + 1})
            seen["nit"] = best.nit
            return seen["idle"] == 5

        seen = {"fun": np.inf, "idle": 0, "nit": 0}
        return minimize(rastrigin, BOX, seed=1, callback=callback).nit

    # A generation whose gains the callback has all seen ends without a new one.
    assert 0 <= stop_after_five(True) - stop_after_five(False) <= (tolerance > 0)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "surrogate"},
        {"constraints": NonlinearConstraint(sphere, 1, 2)},
        {"constraints": LinearConstraint([1, 2, 3, 0, 0], 1, 2), "integrality": [1, 1, 0, 0, 0]},
        {"progress": True},
    ],
    ids=["surrogate", "constraint", "integers", "bar"],
)
def test_the_users_warning_is_shown_once(options):
    def coarse(x):
        warnings.warn("coarse mesh", stacklevel=1)
        return rastrigin(x)

    minimize(rastrigin, BOX, seed=1, max_evals=300 if "constraints" in options else 40, **options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        minimize(coarse, BOX, seed=1, max_evals=300 if "constraints" in options else 40, **options)
    assert [str(one.message) for one in caught] == ["coarse mesh"]


def test_a_cell_with_an_optimizer_can_be_run_again(folder, caplog):
    earlier = Optimizer(BOX, seed=1, batch_size=3, checkpoint="saved", evaluations="t.csv")
    earlier.tell(earlier.ask()[0], 1.0)
    points = earlier.ask()
    with pytest.raises(CheckpointError, match="close that Optimizer"):
        minimize(sphere, BOX, checkpoint="saved")
    with ThreadPoolExecutor(1) as other, pytest.raises(CheckpointError, match="close that"):
        other.submit(Optimizer, BOX, batch_size=3, checkpoint="saved").result()
    with Optimizer(BOX, seed=1, batch_size=3, checkpoint="saved", evaluations="t.csv") as again:
        assert (again.ask().tolist(), again.result.fun) == (points.tolist(), 1)
    assert "from an earlier Optimizer, and closed that" in caplog.text


@pytest.mark.parametrize("is_interrupted", [False, True])
def test_only_the_bar_of_a_run_that_is_cut_short_ends_below_its_total(monkeypatch, is_interrupted):
    def fun(x):
        if is_interrupted and sphere(x) < 1:
            raise KeyboardInterrupt
        return sphere(x)

    close, ends = tqdm.tqdm.close, []
    monkeypatch.setattr(tqdm.tqdm, "close", lambda bar: ends.append(bar.total) or close(bar))
    result = minimize(fun, [(-9, 5)] * 2, seed=1, target=0.1, max_evals=999, progress=True)
    assert ends[0] == (999 if is_interrupted else result.nfev)


@pytest.mark.parametrize("held", [threading.Lock, lambda: sqlite3.connect(":memory:")])
@pytest.mark.parametrize("options", [{}, {"workers": 1}, {"asynchronous": True}], ids=str)
def test_errors_of_a_function_that_cannot_travel_are_skipped_here(caplog, held, options):
    def fun(x, _):
        return sphere(x) / bool(x[0] > 0.1)

    settings = {"args": (held(),), "on_error": "skip", "seed": 1, "max_evals": 80} | options
    result = minimize(fun, [(-3, 4)] * 2, x0=[-1, 0], **settings)
    assert (result.failed_count > 0, result.fun < 0.01) == (True, True)
    assert caplog.text.count("a crash or a hang would end the run") == 1
    with pytest.raises(SettingError, match="cannot be sent"):
        minimize(fun, BOX, call_timeout=9, **settings)


def test_the_number_of_workers_has_a_limit():
    with pytest.raises(SettingError, match=r"workers: .* to 4096"):
        minimize(sphere, BOX, workers=10**6)


def test_a_front_of_whole_numbers_under_a_row_gets_its_programmes():
    gains = np.random.default_rng(1).uniform(1, 9, (2, 12))
    row = LinearConstraint(np.ones(12), ub=3)
    front = find_front(
        lambda x: -gains @ x,
        [(0, 1)] * 12,
        integrality=True,
        constraints=row,
        seed=1,
        max_evals=150,
    )
    assert front.fun.min(axis=0) == pytest.approx(-np.sort(gains)[:, -3:].sum(axis=1))
