"""Permutations, and the default method's search for them."""

import itertools

import numba
import numpy as np
import pytest
from support import Records, Spy

import brkgagopt
from brkgagopt import Optimizer, Permutation, SettingError, minimize

ANGLES = np.random.default_rng(0).permutation(30) * 2 * np.pi / 30
TOWNS = np.exp(1j * ANGLES)
SHORTEST = 60 * np.sin(np.pi / 30) + 1e-9


def tour(order):
    return np.abs(TOWNS[order] - TOWNS[np.roll(order, 1)]).sum()


def essence(result):
    return result.x.tolist(), result.fun, result.nfev, result.history


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("batch_size", [None, 16])
def test_towns_on_a_circle_are_visited_in_turn_and_no_order_twice(seed, batch_size):
    spy = Spy(tour)
    limits = {"target": SHORTEST, "max_evals": 10_000, "batch_size": batch_size}
    assert minimize(spy, Permutation(30), seed=seed, **limits).success
    assert (np.sort(spy.points) == np.arange(30)).all()
    assert len(np.unique(spy.points, axis=0)) == len(spy.points)


@pytest.mark.parametrize("batch_size", [None, 7])
@pytest.mark.parametrize("items", ["a", "aa", "abcd", "aabbc"])
def test_a_small_problem_is_completed(items, batch_size):
    seen = []
    result = minimize(
        lambda order: seen.append(tuple(order)) or order.tolist().index("a"),
        Permutation(list(items)),
        seed=1,
        batch_size=batch_size,
    )
    assert sorted(seen) == sorted(set(itertools.permutations(items)))
    assert (result.stop_reason, result.fun) == ("completed", 0)


def test_brkga_sorts_its_keys():
    monitor = Records()
    minimize(tour, Permutation(30), method="brkga", seed=1, max_evals=2000, monitor=monitor)
    assert len(monitor.records) > 3
    for record in monitor.records:
        assert record.solution.tolist() == np.argsort(record.chromosome).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("batch_size", [None, 8])
def test_workers_resumes_and_an_optimizer_take_the_same_path(folder, batch_size):
    same = {"seed": 1, "batch_size": batch_size}
    whole = minimize(tour, Permutation(30), max_evals=1500, **same)
    for calls, workers in ((77, 2), (900, None), (1500, None)):
        parts = minimize(
            tour, Permutation(30), max_evals=calls, workers=workers, checkpoint="saved", **same
        )
    with Optimizer(Permutation(30), max_evals=1500, **same) as search:
        while len(orders := search.ask()):
            search.tell(orders, list(map(tour, orders)))
    assert essence(parts) == essence(search.result) == essence(whole)


def test_a_start_and_known_results_are_used(folder):
    spy, best = Spy(tour), np.argsort(ANGLES)
    first = minimize(spy, Permutation(30), x0=best, seed=1, max_evals=50, evaluations="calls.csv")
    assert spy.points[0].tolist() == best.tolist()
    again = minimize(tour, Permutation(30), known="calls.csv", seed=2, max_evals=5)
    assert again.fun <= first.fun < SHORTEST


def test_two_orders_and_a_real_under_a_requirement():
    def simulate(first, second, gap):
        miss = np.abs(first - np.arange(6)).sum() + (list(second) != ["z", "y", "x"])
        return {"cost": miss + gap, "room": gap * (1 + first[-1])}

    space = {"first": Permutation(6), "second": Permutation(list("xyz")), "gap": (0, 1)}
    rules = {"objective": "cost", "require": {"room": (3, None)}}
    assert minimize(simulate, space, seed=1, target=0.50001, max_evals=5000, **rules).success


def test_a_numba_function_gets_an_array_of_integers():
    weights = np.arange(8.0)
    cost = numba.njit(lambda order: (weights[order] * weights).sum())
    assert minimize(cost, Permutation(8), seed=1, max_evals=1000).x.tolist() == [*range(8)][::-1]


@pytest.mark.parametrize("x0", [[0, 1], [0, 1, 1], [1, 2, 3], [0, 0.5, 2], 3])
def test_what_is_no_order_is_refused(x0):
    with pytest.raises(SettingError, match=r"x0: .*order"):
        minimize(sum, Permutation(3), x0=x0)


def test_roots_among_orders_are_refused():
    with pytest.raises(SettingError, match="orders"):
        brkgagopt.find_roots(lambda order: order, Permutation(3))
