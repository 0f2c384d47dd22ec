"""Simulations that draw random numbers: `Seed`, the models of means, and limits on means."""

import csv
import json
import math
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, check_grad
from support import Records, python, without_seconds

import brkgagopt
from brkgagopt import Choice, Integer, Optimizer, Permutation, Seed, SettingError, minimize
from brkgagopt.methods.noisy import search
from brkgagopt.methods.noisy.process import Layout, Process, first_guess

SPACE = {"a": (-3, 4), "seed": Seed(), "b": Integer(0, 40)}


def true(a, b):
    return (a - 1) ** 2 + ((b - 12) / 10) ** 2


def shifted(a, b, seed):
    """Most of its noise is the same for equal seeds."""
    offset, slope = np.random.default_rng(seed).normal(size=2)
    return true(a, b) + 5 * offset + 0.1 * slope * a


def logging(fun, calls):
    return lambda point: calls.append(tuple(point.values())) or fun(**point)


def outcome(result):
    return result.x, result.fun, result.fun_stderr, result.nfev, result.history


@pytest.mark.parametrize("method", ["hybrid", "surrogate"])
def test_equal_seeds_cancel_noise_and_new_ones_measure_the_answer(method):
    calls, monitor = [], Records()
    run = partial(minimize, logging(shifted, calls), SPACE, method=method, monitor=monitor)
    result = run(seed=1, max_evals=80, x0={"a": 3, "b": 30})
    assert (calls[0][::2], list(result.x), true(**result.x) < 0.1) == ((3, 30), ["a", "b"], True)
    assert len(set(calls)) == 80 and all(type(one[1]) is int for one in calls)
    uses = Counter(seed for _, seed, _ in calls)
    last = [one for one in calls if one[::2] == (*result.x.values(),) and uses[one[1]] == 1][-4:]
    assert result.fun == pytest.approx(np.mean([shifted(a, b, seed) for a, seed, b in last]))
    assert len(uses) < 40 and "seed " not in result.report().rpartition("\n")[0]
    assert len(monitor.records[-1].solution) == len(monitor.records[-1].chromosome) == 2


@pytest.mark.parametrize("batch_size", [None, 7])
@pytest.mark.slow
def test_a_run_repeats_on_workers_through_checkpoints_and_when_told(
    folder, monkeypatch, batch_size
):
    monkeypatch.setattr(search, "MODEL_CALLS", 40)
    settings = {"bounds": SPACE, "seed": 2, "batch_size": batch_size}
    plain, calls = minimize(shifted, max_evals=900, evaluations="plain.csv", **settings), []
    with ThreadPoolExecutor(2) as threads:
        for limit in 9, 33, 600, 900:
            files = {"checkpoint": "saved", "evaluations": "calls.csv", "workers": threads}
            resumed = minimize(logging(shifted, calls), max_evals=limit, **files, **settings)
    with Optimizer(max_evals=900, **settings) as told:
        while points := told.ask():
            told.tell(points, [shifted(**point) for point in points])
    assert outcome(plain) == outcome(resumed) == outcome(told.result)
    assert without_seconds("calls.csv") == without_seconds("plain.csv")
    assert len(set(calls)) == 900 >= len(calls) - 3 * 2
    assert true(**plain.x) < 0.3


def test_a_table_with_seeds_is_known_and_not_called_again(folder):
    minimize(shifted, SPACE, seed=1, max_evals=40, evaluations="old.csv")
    with open("old.csv") as file:
        old = {(float(row["a"]), int(row["seed"]), int(row["b"])) for row in csv.DictReader(file)}
    result = minimize(logging(shifted, calls := []), SPACE, known="old.csv", seed=1, max_evals=25)
    assert (len(old & set(calls)) <= 2, true(**result.x) < 0.2) == (True, True)


def test_the_command_puts_seeds_in_a_template(command):
    module = """import brkgagopt
space = {"seed": brkgagopt.Seed(), "x": (-3, 4), "y": (0, 1)}
def f(seed, x, y): return (x - 1) ** 2 + y + seed % 7
"""
    text = "-md model -ft f --variables space -sd 1 -fe 30 --start 2 0.5 --json r --plot p.svg"
    status, out, err = command(text, module=module)
    assert (status, len(out.splitlines()[-1].split()), "+/-" in err) == (0, 3, True), err
    assert list(json.loads(Path("r").read_text())["x"]) == ["x", "y"]
    program = python("print({{seed}} % 2 + {{x}})")
    assert minimize(program, {"x": (0, 1), "seed": Seed()}, max_evals=3).fun < 2


@pytest.mark.parametrize(
    ("run", "cause"),
    [
        (partial(minimize, bounds={"a": Seed(), "b": Seed(), "x": (0, 1)}), "one Seed"),
        (partial(minimize, bounds={"a": Seed(), "x": (1, 1)}), "a variable to search"),
        (partial(minimize, bounds=SPACE, method="brkga"), "cannot average"),
        (partial(minimize, bounds=SPACE, x0={"a": 0, "b": 1, "seed": 0.5}), "whole number from 1"),
        (partial(brkgagopt.least_squares, bounds=SPACE), "Seed is for minimize"),
        (partial(brkgagopt.find_roots, bounds=SPACE), "Seed is for minimize"),
        (partial(brkgagopt.find_front, bounds=SPACE), "takes no Seed"),
    ],
)
def test_what_a_seed_cannot_do_is_refused(run, cause):
    with pytest.raises(SettingError, match=cause):
        run(lambda point: pytest.fail("called"))


@pytest.mark.parametrize("asynchronous", [False, True])
def test_labels_failures_and_linear_rows_under_noise(asynchronous):
    def cost(kind, a, b, seed):
        noise = np.random.default_rng([seed, int(1e6 * a)]).normal(0, 0.02)
        return math.nan if a < 0.2 else "cab".index(kind) / 3 + (a - 0.6) ** 2 + b + noise

    space = {"kind": Choice(["a", "b", "c"]), "a": (0, 1), "b": (0, 1), "seed": Seed()}
    row = LinearConstraint([0, 1, 1, 0], 1, 1)
    with Optimizer(
        space, constraints=row, asynchronous=asynchronous, batch_size=3, seed=1, max_evals=90
    ) as run:
        while points := run.ask():
            run.tell(points[:1], [cost(**points[0])])
    assert (run.result.success, run.result.x["kind"]) == (True, "c")
    assert run.result.x["a"] == pytest.approx(1 - run.result.x["b"]) and run.result.x["a"] > 0.85


def test_a_small_grid_an_order_and_an_open_bound_take_seeds():
    def noise(seed):
        return np.random.default_rng(seed).normal()

    run = partial(minimize, seed=1, max_evals=60)
    assert run(lambda k, s: noise(s) + k / 5, {"k": Integer(0, 2), "s": Seed()}).x == {"k": 0}
    run = partial(minimize, seed=1, max_evals=1500)
    order = run(lambda p, s: noise(s) + p @ np.arange(4), {"p": Permutation(4), "s": Seed()}).x["p"]
    assert order.tolist() == [3, 2, 1, 0]
    found = run(lambda x, s: noise(s) + (x - 3) ** 2, {"x": (None, None), "s": Seed()})
    assert found.x["x"] == pytest.approx(3, abs=0.5)


@pytest.mark.slow
def test_success_needs_evidence_that_a_limit_holds_for_the_mean():
    def run(least, calls, parts=40):
        def simulate(x):
            return {"cost": x, "rate": rng.binomial(parts, 0.96 * (1 - math.exp(-x))) / parts}

        rng, rule = np.random.default_rng(calls), {"rate": (least, None)}
        settings = {"objective": "cost", "require": rule, "noisy": True, "seed": 1}
        return minimize(simulate, {"x": (0, 9)}, max_evals=calls, **settings)

    result = run(0.8, 200)
    assert result.success and 0.8 < 0.96 * (1 - math.exp(-result.x["x"])) < 0.88
    assert "+/-" in next(line for line in result.report().splitlines() if "at least" in line)
    assert "before any mean was measured" in run(0.1, 8).message
    assert not any(run(0.96, calls, parts=1).success for calls in (40, 41, 42))
    runs = map(partial(run, 0.95), range(30, 50))
    unsure = next(one for one in runs if not (one.success or one.violation))
    assert "NOT SURE" in unsure.report()
    assert "without evidence that rate" in unsure.message


def test_a_table_with_replicates_leads_to_good_experiments():
    rng, table = np.random.default_rng(1), {"a": [-2, 0, 3] * 2, "b": [5, 30, 20] * 2}
    table["value"] = [true(*x) + rng.normal(0, 0.05) for x in zip(*table.values(), strict=True)]
    for _ in range(20):
        with Optimizer({"a": (-3, 4), "b": (0, 40)}, known=table, noisy=True, seed=1) as day:
            (point,) = day.ask()
        for name, value in (point | {"value": true(**point) + rng.normal(0, 0.05)}).items():
            table[name].append(value)
    assert true(**day.result.x) < 0.15


@pytest.mark.parametrize("settings", [{}, {"batch_size": 4}, {"method": "surrogate"}], ids=str)
@pytest.mark.parametrize("first", [(-3, 4), Integer(-30, 40)])
def test_undeclared_noise_is_pointed_out_at_the_price_of_one_call(first, settings):
    space, rng = (
        {"a": first, "b": Integer(0, 40), "c": Choice(["x", "y"])},
        np.random.default_rng(1),
    )
    for noise in 0, 1:
        fun = logging(lambda a, b, c, size=noise: true(a, b) + size * rng.normal(), calls := [])
        result = minimize(fun, space, seed=1, max_evals=60, **settings)
        assert ("--noisy" in result.message) == noise
        # A model of a real variable may come to follow the rounding.
        assert noise <= 60 - len(set(calls)) <= (noise if isinstance(first, Integer) else 1)


def test_the_models_gradient_is_that_of_their_loss():
    rng = np.random.default_rng(0)
    counts, shares = rng.integers(1, 4, 12), rng.dirichlet(np.ones(4), 13)
    layout = Layout(rng.normal(size=(12, 3)), counts, shares @ shares.T)
    model = Process(layout, rng.normal(size=12), rng.random(12) * (counts - 1), first_guess(3))
    loss, gradient = (lambda logs, k=k: model._loss(logs)[k] for k in (0, 1))
    assert check_grad(loss, gradient, first_guess(3) + rng.normal(size=9), epsilon=1e-6) < 1e-3
