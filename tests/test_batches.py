"""`batch_size`: full rounds, the same run on any workers, and all that holds without it."""

import itertools
import json
import math
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import MODEL, Spy, essence, rastrigin, sphere

from brkgagopt import (
    CheckpointError,
    Hybrid,
    Optimizer,
    SettingError,
    find_roots,
    least_squares,
    minimize,
)

BOX = [(-5, 5)] * 4
TIMES = np.linspace(0, 4, 12)
RING = NonlinearConstraint(lambda x: (x**2).sum(axis=1), 9, 9)


def bowl(x):
    return ((x - 1) ** 2).sum(axis=1)


def valley(x):
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1)


def decay(x):
    return x[:, :1] * np.exp(-x[:, 1:] * TIMES) - 3 * np.exp(-0.7 * TIMES)


def decades(x):
    return (np.log10(x / [3e-9, 40]) ** 2).sum(axis=1)


# The solver, the function of rows, and the least value or the number of roots.
KINDS = {
    "box": (partial(minimize, bounds=BOX), valley, 0),
    "decades": (partial(minimize, bounds=[(1e-12, 1), (1, 1e9)]), decades, 0),
    "rounded": (partial(minimize, bounds=BOX), lambda x: bowl(x).round(5), 0),
    "NaN": (partial(minimize, bounds=BOX), lambda x: np.where(x[:, 0] > 0.5, bowl(x), np.nan), 0),
    "constrained": (partial(minimize, bounds=BOX, constraints=RING), bowl, 1),
    "slack": (partial(minimize, bounds=BOX, constraints=RING, slack=1), bowl, 1),
    "mixed": (partial(minimize, bounds=BOX, integrality=[1, 1, 0, 0]), valley, 0),
    "whole": (partial(minimize, bounds=[(-50, 40)] * 4, integrality=True), bowl, 0),
    "fit": (partial(least_squares, bounds=[(0, 9)] * 2), decay, 0),
    "roots": (partial(find_roots, bounds=[(-4, 4)] * 2), np.sin, 9),
}


def outcome(result):
    return (result.roots.tolist(), result.nit) if "roots" in result else essence(result)


@pytest.mark.slow
@pytest.mark.parametrize("size", [16, 64, pytest.param(256, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", KINDS)
def test_rounds_are_full_and_the_answer_is_right(kind, size):
    solver, fun, answer = KINDS[kind]
    spy = Spy(fun)
    result = solver(spy, vectorized=True, batch_size=size, seed=1, max_evals=4000 + 40 * size)
    sizes = list(map(len, spy.points))
    assert (max(sizes), sum(sizes)) == (size, result.nfev)
    assert np.mean(sizes) > 0.9 * size
    found = len(result.roots) if kind == "roots" else result.fun
    assert found == pytest.approx(answer, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_resumed_run_is_the_unbroken_one(kind, folder):
    solver, fun, _ = KINDS[kind]
    run, spy = partial(solver, vectorized=True, batch_size=12, seed=2), Spy(fun)
    for calls in (5, 700, 1301, 2500):
        resumed = run(spy, max_evals=calls, checkpoint="saved")
    assert outcome(resumed) == outcome(run(fun, max_evals=2500))
    # Each resume checks the function at two points, and each fit ends with its standard errors.
    assert sum(map(len, spy.points)) <= 2500 + 3 * (2 + 6 * (kind == "fit"))
    with pytest.raises(CheckpointError, match=r"another batch_size \(12, not 13\)"):
        run(fun, batch_size=13, checkpoint="saved")


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, 3, 40])
def test_a_seed_and_a_batch_size_are_the_same_run_on_any_workers_or_none(size):
    settings = {"bounds": BOX, "batch_size": size, "seed": 1, "max_evals": 1003}
    settings["constraints"] = LinearConstraint([1, 1, 0, 0], ub=1)
    alone = essence(minimize(rastrigin, **settings))
    with ThreadPoolExecutor(3) as threads:
        assert essence(minimize(rastrigin, workers=threads, **settings)) == alone
    rows = minimize(lambda x: list(map(rastrigin, x)), vectorized=True, **settings)
    with Optimizer(**settings) as optimizer:
        while len(points := optimizer.ask()):
            assert len(points) <= size
            optimizer.tell(points, list(map(rastrigin, points)))
    assert essence(rows) == essence(optimizer.result) == alone


def test_a_round_is_a_generation_and_the_start_comes_first():
    spy, seen = Spy(sphere), []
    result = minimize(
        spy, BOX, method=Hybrid(batch_size=50), x0=[1, 2, 3, 4], max_generations=7,
        callback=lambda best: seen.append(best.nfev),
    )  # fmt: skip
    assert seen == list(range(50, 351, 50))
    assert (spy.points[0].tolist(), result.fun) == ([1, 2, 3, 4], min(spy.values))


@pytest.mark.parametrize("solver", [minimize, find_roots])
def test_many_variables_do_not_fill_the_memory_with_waiting_gradients(solver):
    run = partial(solver, bowl, vectorized=True, batch_size=256, seed=1)
    run(BOX, max_evals=2000)  # the imports
    tracemalloc.start()
    run([(-5, 5)] * 500, max_generations=25)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


def test_a_noisy_function_gets_whole_rounds():
    noise = np.random.default_rng(1)
    spy = Spy(lambda x: bowl(x) + noise.normal(0, 0.1, len(x)))
    result = minimize(spy, BOX, noisy=True, vectorized=True, batch_size=50, seed=1, max_evals=5000)
    assert set(map(len, spy.points)) == {50}
    assert bowl(result.x[None]) < 0.02


def test_no_whole_point_is_paid_for_twice_and_a_small_grid_is_completed():
    spy = Spy(rastrigin)
    result = minimize(spy, [(-3, 3)] * 3, integrality=True, batch_size=32, seed=1)
    assert result.stop_reason == "completed"
    assert len({tuple(point) for point in spy.points}) == result.nfev == 7**3
    every = find_roots(lambda x: 0 * x, [(0, 1)], integrality=True, batch_size=8, max_evals=500)
    assert (every.nfev <= 3, len(every.roots), every.stop_reason) == (True, 2, "completed")


def test_roots_without_polish_and_a_count_that_lanes_cannot_pass():
    settings = {"bounds": [(-4, 4)] * 2, "batch_size": 200, "seed": 1, "count": 3}
    assert len(find_roots(np.sin, **settings).roots) == 3
    assert len(find_roots(np.sin, polish=False, radius=1, max_evals=10**5, **settings).roots) == 3


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_a_failure_in_mid_round_keeps_the_best_so_far(error):
    calls = itertools.count()

    def fun(x):
        if next(calls) == 333:
            raise error
        return rastrigin(x)

    spy, handling = Spy(fun), np.geterr()
    try:
        result = minimize(spy, BOX, constraints=LinearConstraint([1] * 4, ub=99), batch_size=32)
    except ZeroDivisionError as raised:
        result = raised.brkgagopt_result
    assert (result.nfev, result.fun, result.success) == (333, min(spy.values), False)
    assert np.geterr() == handling


def test_a_function_without_any_value_ends_at_its_limit():
    result = minimize(lambda x: math.nan, BOX, batch_size=20, max_evals=3000)
    assert (result.nfev, result.success) == (3000, False)


@pytest.mark.parametrize(
    "settings", [*({"batch_size": bad} for bad in (0, 2.5, True, "8", 10**6)), {"method": "brkga"}]
)
def test_a_bad_batch_size_is_refused(settings):
    with pytest.raises(SettingError, match=r"^batch_size: "):
        minimize(sphere, BOX, **{"batch_size": 8} | settings)


def test_the_command_takes_it_and_records_it(command):
    assert command(MODEL + "-it 3 --batch-size 20 --json r", module="f = sum").status == 0
    stored = json.loads(Path("r").read_text())
    assert (stored["nfev"], stored["settings"]["methods"]["hybrid"]["batch_size"]) == (60, 20)
    status, _, err = command(MODEL + "-it 3 --batch-size 20 -hs 1")
    assert (status, "not of brkga" in err) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize(("size", "notes"), [(None, 1), (32, 0)])
def test_a_note_suggests_it_where_many_workers_stand_idle(size, notes, caplog):
    with ThreadPoolExecutor(32) as threads:
        minimize(
            lambda x: time.sleep(0.02) or rastrigin(x), BOX, workers=threads, batch_size=size,
            seed=1, max_evals=700 if size else 300,
        )  # fmt: skip
    assert caplog.text.count("--batch-size") == notes
