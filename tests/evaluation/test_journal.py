import math
import random
import tracemalloc
from functools import partial

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint
from support import Spy, essence

from brkgagopt import Permutation, find_roots, least_squares, minimize
from brkgagopt.evaluation import journal

BOX = [(0, 1), (20, 80), (-3, 4)]
SOLVERS = {
    "corner": partial(minimize, bounds=BOX),
    "mixed": partial(minimize, bounds=BOX, integrality=[0, 1, 1]),
    "constrained": partial(minimize, bounds=BOX, constraints=NonlinearConstraint(sum, 0, 70)),
    "fit": partial(least_squares, bounds=BOX),
    "roots": partial(find_roots, bounds=BOX),
}
WAYS = [{}, {"batch_size": 7}, {"method": "cgrasp"}, {"method": "genocop"}]


def repeats(spy):
    return len(spy.points) - len({x.tobytes() for x in spy.points})


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("kind", SOLVERS)
def test_no_point_is_paid_for_twice_but_for_one_check(kind, way):
    spy = Spy(np.sin if kind in ("fit", "roots") else lambda x: -x[0] - x[1] / 50 + x[2] ** 2)
    result = SOLVERS[kind](spy, seed=1, max_evals=800, **way)
    assert (len(spy.points), repeats(spy) <= 1) == (result.nfev, True)


def test_brkga_and_noise_keep_their_repeats():
    for settings in ({"method": "brkga"}, {"noisy": True}):
        minimize(spy := Spy(sum), [(0, 3)] * 2, integrality=True, max_evals=300, **settings)
        assert repeats(spy) > 250


@pytest.mark.parametrize("way", WAYS[:2], ids=str)
def test_the_one_repeat_shows_noise(way):
    noise = random.Random(1)
    for seed in range(10):
        result = minimize(lambda x: x[0] + noise.random(), BOX, seed=seed, max_evals=500, **way)
        assert "--noisy" in result.message


def test_memory_levels_off(monkeypatch):
    monkeypatch.setattr(journal, "MOST_CALLS", 2000)
    peaks = []
    for calls in (100, 10_000, 50_000):
        tracemalloc.start()
        minimize(np.sum, [(0, 1)] * 20, method="cgrasp", seed=1, max_evals=calls)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_an_order_with_a_start_resumes_as_the_unbroken_run(folder):
    towns = np.random.default_rng(0).random(12) + 1j * np.random.default_rng(1).random(12)
    run = partial(
        minimize, lambda order: np.abs(np.diff(towns[order])).sum(), Permutation(12), x0=range(12)
    )
    for calls in (800, 2500, 4000):
        resumed = run(seed=1, max_evals=calls, checkpoint="saved")
    assert essence(resumed) == essence(run(seed=1, max_evals=4000))


def test_a_change_of_the_scale_does_not_end_the_opening_of_a_batch():
    def likelihood(x):
        gaps = x - np.linspace(-2, -1, 5)
        return -math.exp(-np.sum(gaps**2 + 1 - np.cos(2 * np.pi * gaps)))

    run = partial(minimize, likelihood, [(-5, 5)] * 5, target=-1 + 1e-6, max_evals=5000)
    assert np.median([run(seed=seed, batch_size=8).nfev for seed in range(10)]) < 400


@pytest.mark.parametrize("way", [{}, {"method": "cgrasp"}, {"method": "genocop"}], ids=str)
@pytest.mark.parametrize("kind", ["corner", "mixed", "constrained"])
@pytest.mark.slow
def test_a_run_that_keeps_no_points_makes_the_calls_of_one_that_does(monkeypatch, kind, way):
    if kind == "mixed" and way.get("method") == "genocop":
        kind = "corner"
    monkeypatch.setattr(journal, "MOST_CALLS", 1000)
    spies = [Spy(lambda x: x[0] * x[1] + round(x[2]) ** 2) for _ in range(2)]
    results = [
        SOLVERS[kind](spy, seed=1, max_evals=4000, evaluations=keeps or None, **way)
        for keeps, spy in zip((False, True), spies, strict=True)
    ]
    assert np.array_equal(spies[0].points, spies[1].points)
    assert essence(results[0]) == essence(results[1])


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x, kept: x.setflags(write=False),
        lambda x, kept: x.resize((3, 1), refcheck=False),
        lambda x, kept: x.resize(1, refcheck=False),
        lambda x, kept: kept.append((x[1:], x[1:].copy())),
        lambda x, kept: kept.append((memoryview(x), x.copy())),
    ],
)
def test_an_array_serves_again_only_if_the_function_has_left_it_alone(spoil):
    kept = []

    def fun(x):
        assert x.shape == (3,) and x.flags.writeable
        value = x @ x
        spoil(x, kept)
        return value

    run = partial(minimize, bounds=BOX, seed=1, max_evals=100)
    assert essence(run(fun)) == essence(run(lambda x: x @ x))
    assert all(np.array_equal(view, copy) for view, copy in kept)
