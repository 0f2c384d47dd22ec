import gc
import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import NonlinearConstraint
from support import QUICK_METHODS, essence, not_on_windows, rastrigin, sphere

from brkgagopt import (
    BrkgagoptError,
    Hybrid,
    Optimizer,
    SettingError,
    find_front,
    minimize,
    scipy_method,
)

BOX = [(-2, 3)] * 3


@pytest.mark.parametrize("method", QUICK_METHODS)
def test_told_in_any_order_and_in_parts_it_is_the_run_of_minimize(method):
    def outputs(x):
        return [x @ x, x[0]]

    settings = {"method": method, "seed": 1, "max_evals": 700}
    rng = np.random.default_rng(0)
    with Optimizer(BOX, constraints=NonlinearConstraint(None, 0.5, 4), **settings) as search:
        while len(points := search.ask()):
            some = rng.permutation(points)[: rng.integers(1, len(points) + 1)]
            search.tell(some, list(map(rastrigin, some)), list(map(outputs, some)))
    rule = NonlinearConstraint(outputs, 0.5, 4)
    assert essence(search.result) == essence(minimize(rastrigin, BOX, constraints=rule, **settings))


def test_the_process_may_end_between_any_two_answers(folder):
    told = 0
    while True:
        with Optimizer(BOX, seed=1, max_evals=30, checkpoint="saved") as search:
            if not len(points := search.ask()):
                break
            search.tell([float(f"{value:.15g}") for value in points[-1]], rastrigin(points[-1]))
            told += 1
    assert told == 30
    assert essence(search.result) == essence(minimize(rastrigin, BOX, seed=1, max_evals=30))


def test_a_wrong_answer_is_refused_and_changes_nothing():
    with Optimizer(BOX, seed=1) as search:
        points = search.ask()
        for wrong, values, cause in [
            ([points[0], [0, 0, 9]], [1, 2], "not asked for"),
            ([points[0], points[0]], [1, 2], "told already"),
            (points, [1], "one for each point"),
        ]:
            with pytest.raises(SettingError, match=cause):
                search.tell(wrong, values)
        assert search.ask().tolist() == points.tolist()
        search.tell(points, [4, 3])
        assert (search.result.fun, search.result.success) == (3, False)
    assert not len(search.ask())


def test_it_starts_no_thread_and_an_abandoned_one_lets_go_of_its_file(folder):
    before, search = set(threading.enumerate()), Optimizer(BOX, batch_size=4, checkpoint="saved")
    search.tell(search.ask()[0], 1)
    assert set(threading.enumerate()) <= before
    del search
    gc.collect()
    with Optimizer(BOX, batch_size=4, checkpoint="saved") as search:
        assert (search.result.nfev, len(search.ask())) == (1, 3)


@pytest.mark.parametrize("settings", [{}, {"batch_size": 5}, {"method": "genocop"}], ids=str)
def test_any_thread_may_ask_and_close(folder, settings):
    def one_round():
        search.tell(points := search.ask(), list(map(rastrigin, points)))
        return len(points)

    settings = settings | {"seed": 1, "max_evals": 900}
    search, rng = Optimizer(BOX, checkpoint="saved", **settings), np.random.default_rng(1)
    with ThreadPoolExecutor(1) as other:
        while (other.submit(one_round).result() if rng.random() < 0.1 else one_round()) and (
            search.result.nfev < 700
        ):
            pass
        other.submit(search.close).result()
    with Optimizer(BOX, checkpoint="saved", **settings) as search:
        while one_round():
            pass
    assert essence(search.result) == essence(minimize(rastrigin, BOX, **settings))


def test_a_tell_appends_about_its_own_size(folder):
    with Optimizer(BOX, seed=1, checkpoint="saved") as search:
        before = Path("saved").read_bytes()
        for _ in range(20):
            search.tell(point := search.ask()[0], rastrigin(point))
        after = Path("saved").read_bytes()
    assert after.startswith(before)
    assert len(after) - len(before) < 20 * 1500


def test_a_front_with_known_rows_is_that_of_find_front():
    def both(x):
        return sphere(x), rastrigin(x)

    known = find_front(both, BOX, seed=2, max_evals=40, evaluations=True).evaluations
    settings = {"seed": 1, "max_evals": 80, "known": known, "maximize": [False, False]}
    with Optimizer(BOX, **settings) as search:
        while len(points := search.ask()):
            search.tell(points, list(map(both, points)))
    assert search.result.fun.tolist() == find_front(both, BOX, **settings).fun.tolist()


def test_as_a_method_of_scipy():
    seen, line = [], {"type": "eq", "fun": lambda x: x[0] - x[1] - 1}
    result = scipy.optimize.minimize(
        lambda x, centre: (x - centre) @ (x - centre), [9, 9], args=(2,), method=scipy_method,
        constraints=line, callback=seen.append, options={"seed": 1, "maxfev": 600},
    )  # fmt: skip
    assert isinstance(result, scipy.optimize.OptimizeResult)
    assert (result.status, result.nfev, result.maxcv <= 1e-6, len(seen[0])) == (0, 600, True, 2)
    assert result.x == pytest.approx([2.5, 1.5], abs=1e-4)


def test_scipys_names_work_and_its_other_arguments_say_what_to_write():
    result = minimize(sphere, BOX, rng=3, maxiter=2)
    assert (result.seed, result.nit, result.maxcv, result["maxcv"]) == (3, 2, 0, 0)
    assert minimize(sphere, BOX, seed=np.random, max_evals=1).success
    for name, advice in [("popsize", "Hybrid"), ("tol", "target="), ("disp", "callback")]:
        with pytest.raises(SettingError, match=advice):
            minimize(sphere, BOX, **{name: 1})
    with pytest.raises(TypeError, match="did you mean max_evals"):
        minimize(sphere, BOX, maxevals=1)


ROUNDINGS = {
    "six digits": lambda x: [float(f"{value:.6g}") for value in x],
    "six decimals": lambda x: x.round(6),
    "cut off": lambda x: np.trunc(x * 1e7) / 1e7,
    "single precision": np.float32,
}


@pytest.mark.parametrize("rounded", ROUNDINGS.values(), ids=ROUNDINGS)
@pytest.mark.parametrize("batch_size", [None, 12])
def test_rounded_points_in_their_order_are_the_points(rounded, batch_size):
    settings = {"seed": 1, "max_evals": 300, "batch_size": batch_size}
    with Optimizer(BOX, **settings) as search:
        while len(points := search.ask()):
            search.tell(list(map(rounded, points)), list(map(rastrigin, points)))
    assert search.result.fun == pytest.approx(minimize(rastrigin, BOX, **settings).fun, abs=1e-6)


def test_a_large_batch_is_told_rounded_and_shuffled():
    with Optimizer(BOX, seed=1, max_evals=5000, batch_size=5000) as search:
        points = np.random.default_rng(1).permutation(search.ask())
        search.tell(points.round(6), points.sum(axis=1))
    assert (search.result.nfev, search.result.fun) == (5000, search.result.x.sum())


def test_a_told_value_counts_at_once_and_a_masked_one_is_none():
    with Optimizer(BOX, seed=1, batch_size=4, evaluations=True) as search:
        search.tell(search.ask()[1:], np.ma.masked_equal([5.0, -999, 2], -999))
        assert (search.result.fun, search.result.nfev, len(search.ask())) == (2, 3, 1)
    assert (search.result.fun, search.result.nan_count) == (2, 1)
    assert search.result.evaluations["status"].tolist() == ["ok", "undefined", "ok"]


@not_on_windows("has no fork")
def test_a_forked_child_is_refused():
    with Optimizer(BOX, seed=1) as search:

        def in_child():
            with pytest.raises(BrkgagoptError, match="forked"), search:
                search.tell(search.ask()[0], 1)

        (child := multiprocessing.get_context("fork").Process(target=in_child)).start()
        child.join(30)
        assert child.exitcode == 0
        assert search.result.nfev == 0


def test_threads_may_tell():
    settings = {"seed": 1, "max_evals": 2000, "batch_size": 8}
    with Optimizer(BOX, **settings) as search, ThreadPoolExecutor(8) as threads:
        while len(points := search.ask()):
            list(threads.map(lambda x: search.tell(x, rastrigin(x)), points))
    assert essence(search.result) == essence(minimize(rastrigin, BOX, **settings))


def well(points):
    return 1 - np.exp(-((points - [83, 12, 91]) ** 2).sum(axis=1) / 20)


@pytest.mark.parametrize("batch_size", [None, 6])
@pytest.mark.parametrize("rounds_before", [0, 5])
def test_added_results_guide_the_search_and_leave_open_points_open(
    folder, batch_size, rounds_before
):
    settings = {"seed": 1, "max_evals": 300, "batch_size": batch_size, "checkpoint": "saved"}
    earlier, box = np.random.default_rng(1).normal([83, 12, 91], size=(9, 3)), [(0, 100)] * 3
    with Optimizer(box, **settings) as search:
        for _ in range(rounds_before):
            search.tell(points := search.ask(), well(points))
        under_way = search.ask() if rounds_before else earlier[:0]
        search.add(earlier, well(earlier))
    with Optimizer(box, **settings) as search:
        assert search.result.fun == well(earlier).min()
        search.add(earlier, well(earlier))
        search.tell(under_way, well(under_way))
        while len(points := search.ask()):
            search.tell(points, well(points))
    assert (search.result.nfev, search.result.fun < 1e-8) == (300, True)


def test_a_poor_result_in_every_round_does_not_hold_the_search_up():
    rng = np.random.default_rng(1)
    with Optimizer(BOX, seed=1, max_evals=150) as search:
        while len(points := search.ask()):
            search.add(extra := rng.uniform(2, 3, 3), scipy.optimize.rosen(extra))
            search.tell(points, list(map(scipy.optimize.rosen, points)))
    assert search.result.fun < 0.5


@pytest.mark.parametrize("settings", [{}, {"batch_size": 3}, {"asynchronous": True}], ids=str)
def test_a_new_thread_for_each_request_replays_the_search_once_at_most(monkeypatch, settings):
    def in_a_new_thread(request, *arguments):
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(request, *arguments).result()

    def told(send):
        with send(lambda: Optimizer(BOX, seed=1, max_evals=60, **settings)) as search:
            while len(points := send(search.ask)):
                send(search.tell, points[0], rastrigin(points[0]))
        return essence(search.result)

    alone, start, searches = told(lambda request, *given: request(*given)), Hybrid.start, []
    monkeypatch.setattr(Hybrid, "start", lambda *given: searches.append(1) or start(*given))
    before = threading.active_count()
    assert told(in_a_new_thread) == alone
    assert len(searches) <= 2
    assert threading.active_count() <= before
