"""A resume whose search asks for other points than the journal has, as on another processor."""

import os
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from stored_runs import VERSION_3
from support import MODEL, QUICK_METHODS, Records, Spy, essence, rastrigin

from brkgagopt import Hybrid, Optimizer, find_roots, least_squares, minimize
from brkgagopt.checkpoint.frames import read_file, whole_file
from brkgagopt.evaluation import journal
from brkgagopt.methods.front.search import FrontSearch
from brkgagopt.methods.hybrid.search import HybridSearch
from brkgagopt.methods.local import model
from brkgagopt.methods.noisy.search import NoisySearch
from brkgagopt.methods.orders.search import OrderSearch
from brkgagopt.methods.roots.search import RootSearch

BOX = [(-5, 5)] * 3
RULES = [NonlinearConstraint(lambda x: x @ x, 2, 9), LinearConstraint([1, 1, 0], ub=1)]
WAYS = {name: {"method": name} for name in QUICK_METHODS} | {"batches": {"batch_size": 16}}


def round_differently(share=0.1):
    """Makes one of the calls since the cache another point's."""
    content, _ = read_file("saved")
    entry = content["later"][int(share * len(content["later"]))]
    entry.name ^= 1
    Path("saved").write_bytes(b"".join(whole_file(content)))


def repeated(first, second):
    return len({x.tobytes() for x in first.points} & {x.tobytes() for x in second.points})


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    "settings",
    [{"maximize": True}, {"constraints": RULES}, {"constraints": RULES, "slack": 1}],
    ids=["box", "constrained", "slack"],
)
@pytest.mark.slow
def test_every_call_counts_and_none_is_paid_for_again(folder, caplog, way, settings):
    run = partial(minimize, bounds=BOX, seed=1, checkpoint="saved", **settings, **WAYS[way])
    first = run(before := Spy(rastrigin), max_evals=450)
    round_differently()
    Path("copy").write_bytes(Path("saved").read_bytes())
    assert essence(run(rastrigin, max_evals=450, checkpoint="copy")) == essence(first)
    assert "450 calls count" in caplog.text

    second = run(after := Spy(rastrigin), max_evals=900)
    assert (len(after.points), repeated(before, after)) == (2 + second.nfev - 450, 2)
    assert second.history[: len(first.history) - 1] == first.history[:-1]
    # From here on the new path is the run's.
    assert essence(run(rastrigin, max_evals=900, checkpoint="copy")) == essence(second)


def add_to_the_state(monkeypatch):
    for search in (HybridSearch, FrontSearch, OrderSearch, RootSearch, NoisySearch):
        monkeypatch.setattr(search, "saved", (*search.saved, "novelty"))
        monkeypatch.setattr(search, "novelty", 0, raising=False)


def raise_the_version(monkeypatch):
    monkeypatch.setattr(Hybrid, "state_version", Hybrid.state_version + 1)


@pytest.mark.slow
@pytest.mark.parametrize("change", [add_to_the_state, raise_the_version])
@pytest.mark.parametrize(
    "name", ["batches", "slack", "grid", "named", "order", "front", "roots", "noisy", "told"]
)
def test_a_changed_search_starts_again_from_the_journal(folder, caplog, monkeypatch, change, name):
    run, points = VERSION_3[name], []

    def go(calls):
        def logged(x):
            points.append(repr(x.tolist() if hasattr(x, "tolist") else x))
            return run.args[0](**x) if isinstance(x, dict) else run.args[0](x)

        settings = run.keywords | {"max_evals": calls, "checkpoint": "saved"}
        return run.func(logged, *run.args[1:], **settings)

    first = go(700)
    earlier, points = set(points), []
    change(monkeypatch)
    same = go(700)
    for field in ("x", "fun", "roots", "nfev", "nit", "history"):
        assert repr(same.get(field)) == repr(first.get(field))
    assert "starts again. Its 700 calls count" in caplog.text
    points.clear()
    assert go(1400).nfev == 1400
    assert name == "noisy" or sum(map(earlier.__contains__, points)) <= 2 + 1


def test_the_search_does_not_walk_beside_its_old_path(folder):
    run = partial(minimize, bounds=BOX, seed=1, batch_size=32, checkpoint="saved")
    run(before := Spy(rastrigin), max_evals=1500)
    round_differently(0.01)
    run(after := Spy(rastrigin), max_evals=3000)
    gaps = np.abs(np.array(before.points)[:, None] - np.array(after.points)).max(axis=2).min(axis=0)
    far_from_minima = np.array(after.values) > 20
    assert np.mean(gaps[far_from_minima] < 1e-6) < 0.02


def test_the_search_goes_on_from_the_best_call(folder, monkeypatch):
    run = partial(minimize, lambda x: (x - 1) @ (x - 1) ** 3, BOX, seed=1, checkpoint="saved")
    first = run(max_evals=25)
    monkeypatch.setattr(model, "FIRST_RADIUS", 0.29)
    assert run(max_evals=120).fun < first.fun / 100


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
def test_roots_and_their_records_stay(folder, way):
    run = partial(find_roots, np.sin, [(-4, 4)] * 2, seed=1, checkpoint="saved", **WAYS[way])
    calls = {"brkga": 12_000, "cgrasp": 3000, "genocop": 3000}.get(way, 450)
    first = run(max_evals=calls, monitor=(monitor := Records()))
    round_differently()
    second = run(max_evals=3 * calls, monitor=monitor)
    assert second.roots[: len(first.roots)].tolist() == first.roots.tolist() != []
    assert [record.solution.tolist() for record in monitor.records] == second.roots.tolist()
    assert len(np.unique(second.roots.round(3) + 0.0, axis=0)) == len(second.roots)


def test_a_count_of_roots_that_was_met_takes_no_more_calls(folder):
    run = partial(find_roots, np.sin, [(-4, 4)] * 2, seed=1, count=3, checkpoint="saved")
    first = run()
    round_differently()
    assert ((second := run()).nfev, second.success, len(second.roots)) == (first.nfev, True, 3)


def test_the_trace_and_the_table_stay_whole(command):
    text = MODEL + "--batch-size 8 --checkpoint saved -of out --evaluations calls.csv"
    command(text, "-fe", 400, module="def f(x): return abs(x[0] - 0.3) ** 0.5 + abs(x[1] + 0.1)")
    records, rows = Path("out").read_text().splitlines()[:-3], Path("calls.csv").read_text()
    round_differently()
    status, _, err = command(text, "-fe", 600)
    assert (status, "takes another path" in err) == (0, True)
    lines = Path("out").read_text().splitlines()
    assert lines[: len(records)] == records
    values = [float(line.split()[-1]) for line in lines if line.startswith("best value")]
    assert values == sorted(values, reverse=True)
    assert Path("calls.csv").read_text().startswith(rows)
    assert Path("calls.csv").read_text().count("\n") == 601


def test_an_optimizer_keeps_what_it_was_told_and_what_is_under_way(folder):
    settings = {"batch_size": 8, "seed": 1, "checkpoint": "saved"}
    with Optimizer(BOX, **settings) as search:
        for _ in range(123):
            search.tell(point := search.ask()[-1], rastrigin(point))
        under_way, first = search.ask(), search.result
    round_differently()
    with Optimizer(BOX, **settings) as search:
        assert (search.result.nfev, search.result.fun) == (123, first.fun)
        search.tell(under_way, list(map(rastrigin, under_way)))
        assert search.result.nfev == 128


@pytest.mark.slow
def test_a_noisy_run_keeps_its_estimate(folder):
    rng = np.random.default_rng(1)
    run = partial(minimize, lambda x: x @ x + rng.normal(), BOX, noisy=True, seed=1)
    first = run(max_evals=400, checkpoint="saved")
    round_differently()
    assert essence(run(max_evals=400, checkpoint="saved")) == essence(first)
    assert np.abs(run(max_evals=4000, checkpoint="saved").x).max() < 0.4


def test_points_that_have_become_names_still_lead_along_the_path(folder, monkeypatch):
    monkeypatch.setattr(journal, "KEPT_BYTES", 500)
    for calls in (300, 700):
        resumed = minimize(rastrigin, BOX, seed=1, max_evals=calls, checkpoint="saved")
    assert essence(resumed) == essence(minimize(rastrigin, BOX, seed=1, max_evals=700))


@pytest.mark.parametrize("calls", [25, 90, 200])
def test_a_fit_with_too_many_residuals_to_keep_stays_small(folder, monkeypatch, calls):
    monkeypatch.setattr(journal, "KEPT_BYTES", 135_000)
    t = np.linspace(0, 4, 5000)
    y = 5 * np.exp(-0.5 * t) + 1 + 0.01 * np.sin(1e3 * t)
    spy = Spy(lambda x: x[0] * np.exp(-x[1] * t) + x[2] - y)
    for limit in (calls, 400):
        fit = least_squares(spy, [(0, 10)] * 3, seed=1, max_evals=limit, checkpoint="saved")
        assert os.path.getsize("saved") < 1_100_000
    assert len(spy.points) <= 400 + 2 + 9
    assert fit.residuals.tolist() == spy.fun(fit.x).tolist()
    assert fit.x == pytest.approx([5, 0.5, 1], abs=1e-3)


def test_a_finished_fit_does_not_pay_for_its_errors_again(folder):
    spy = Spy(lambda x: [x[0] - 1, x[0] + x[1], x[1] - 2, 1])
    run = partial(least_squares, spy, BOX[:2], seed=1, max_evals=200, checkpoint="saved")
    first, second = run(), run()
    assert (len(spy.points), second.nfev) == (first.nfev + 2, first.nfev)
    assert second.stderr.tolist() == first.stderr.tolist()
