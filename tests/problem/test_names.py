"""Variables and outputs by name."""

import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import EXAMPLES, example, without_seconds

import brkgagopt
from brkgagopt import Choice, Integer, Optimizer, Real, SettingError, minimize

METHODS = ["hybrid", "brkga", "cgrasp", "genocop"]
SPACE = {
    "shape": Choice(["tube", "=bar", None]),
    "size": Choice([12, 4, 8.5]),
    "count": Integer(-2, 3),
    "dose": Real(0, 1, step=0.1),
    "rate": (0, 2),
}
RULES = {"objective": "cost", "require": {"load": (1, None)}, "seed": 1}


def simulate(shape, size, count, dose, rate):
    cost = (shape != "=bar") + size + count**2 + (dose - 0.3) ** 2 + rate
    return {"cost": cost, "load": rate * size, "note": f"{shape}; {count}"}


def table(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("method", METHODS)
def test_each_point_is_one_call_with_the_users_own_values(method):
    seen = []

    def watched(point):
        seen.append(point)
        return simulate(**point)

    result = minimize(watched, SPACE, method=method, max_evals=300, **RULES)
    assert len(seen) == result.nfev
    assert result.outputs == simulate(**result.x)
    assert {type(one["count"]) for one in seen} == {int}
    assert {one["size"] for one in seen} <= {12, 4, 8.5}
    assert all(one["dose"] == round(one["dose"], 1) for one in seen)


def test_the_best_design_is_found_and_reported():
    result = minimize(simulate, SPACE, max_evals=1500, **RULES)
    best = {"shape": "=bar", "size": 4, "count": 0, "dose": 0.3}
    assert result.x == best | {"rate": pytest.approx(0.25, abs=1e-5)}
    lines = {line.split()[0]: line for line in result.report().splitlines()}
    assert "at its lower bound" in lines["size"]
    assert "bound" not in lines["shape"]
    assert lines["load"].endswith("at least 1  binds")


@given(st.integers(-999, 999), st.integers(1, 99), st.integers(0, 4))
def test_a_stepped_value_is_what_one_would_type(lower, step, decimals):
    low, size = float(f"{lower}e-{decimals}"), float(f"{step}e-{decimals}")
    typed = {float(f"{lower + k * step}e-{decimals}") for k in range(6)}
    seen = []
    minimize(lambda v: seen.append(v) or v, {"v": Real(low, max(typed), step=size)}, seed=1)
    assert sorted(seen) == sorted(typed)


@pytest.mark.parametrize("method", METHODS)
def test_no_setting_is_paid_for_twice(method):
    seen, space = [], {"f": Choice([math.sin, math.cos, abs]), "n": Integer(1, 5)}
    result = minimize(
        lambda f, n: seen.append((f, n)) or f(n), space, method=method, seed=1, max_evals=200
    )
    assert len(seen) == len(set(seen))
    assert result.x == {"f": math.cos, "n": 3}


def test_workers_and_resumes_give_the_same_table(folder):
    same = {"batch_size": 4, **RULES}
    whole = minimize(simulate, SPACE, max_evals=200, evaluations="whole.csv", **same)
    for calls, workers in ((70, 2), (200, None)):
        files = {"checkpoint": "saved", "evaluations": "parts.csv"}
        parts = minimize(simulate, SPACE, max_evals=calls, workers=workers, **files, **same)
    assert (parts.x, parts.outputs) == (whole.x, whole.outputs)
    assert without_seconds("parts.csv") == without_seconds("whole.csv")
    assert {row["shape"] for row in table("whole.csv")} == {"tube", "'=bar", "None"}
    assert minimize(simulate, SPACE, max_evals=1, known="whole.csv", **RULES).fun <= whole.fun
    other = SPACE | {"shape": Choice(["tube", "rod", None])}
    with pytest.raises(brkgagopt.CheckpointError, match="another set of variables"):
        minimize(simulate, other, checkpoint="saved", **same)


def test_an_optimizer_is_told_dicts():
    with Optimizer(SPACE, max_evals=100, **RULES) as search:
        while points := search.ask():
            search.tell(points, [simulate(**one) for one in points])
    direct = minimize(simulate, SPACE, max_evals=100, **RULES)
    assert (search.result.x, search.result.outputs) == (direct.x, direct.outputs)


def test_a_vectorised_function_gets_a_column_for_each_name():
    def columns(kind, n):
        return {"cost": (kind != "b") + (n - 2.0) ** 2, "twice": 2 * n}

    space = {"kind": Choice(["a", "b"]), "n": Integer(0, 9)}
    result = minimize(columns, space, objective="cost", vectorized=True, seed=1)
    assert (result.x, result.outputs) == ({"kind": "b", "n": 2}, {"cost": 0, "twice": 4})


def test_constraints_and_their_columns_are_in_the_users_units():
    space = {"a": Real(0.25, 5, step=0.5), "b": (0, 5)}
    rules = [LinearConstraint([1, 1], 3, 9), NonlinearConstraint(lambda b: b, 0, 1)]
    result = minimize(
        lambda a, b: 2 * a + b, space, constraints=rules, seed=1, max_evals=500, evaluations=True
    )
    assert result.x == {"a": 2.25, "b": pytest.approx(0.75, abs=1e-5)}
    calls = result.evaluations
    assert calls["linear1"] == pytest.approx(calls["a"] + calls["b"])


def test_roots_and_fits_have_names():
    found = brkgagopt.find_roots(lambda u: [u * u - 4], {"u": (-3, 3)}, count=2, seed=1)
    assert sorted(root["u"] for root in found.roots) == pytest.approx([-2, 2])
    t, y = np.arange(1.0, 6), np.array([2.9, 5.1, 7.0, 9.1, 10.9])
    space = {"slope": (0, 9), "offset": (-9, 9)}
    fit = brkgagopt.least_squares(lambda offset, slope: slope * t + offset - y, space, seed=1)
    expected, covariance = np.polyfit(t, y, 1, cov=True)
    assert list(fit.x.values()) == pytest.approx(expected)
    assert list(fit.stderr.values()) == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-4)
    assert "slope, offset  -0.905" in fit.report()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Real(2, 1), "no number lies"),
        (lambda: Real(0, 1, step=0), "step must be"),
        (lambda: Choice([]), "one or more items"),
        (lambda: minimize(abs, {"a": ["x", "y", "z"]}), "write Choice"),
        (lambda: minimize(lambda a, bb: 0, {"a": (0, 1), "b": (0, 1)}), "variables a, b by name"),
        (lambda: minimize(lambda a: 0, {"a": Integer(0, 3)}, x0={"a": 7}), "a cannot be 7"),
        (lambda: minimize(simulate, SPACE, require={"load": (0, 1)}), "needs --objective"),
    ],
)
def test_what_cannot_be_meant_is_refused(make, words):
    with pytest.raises(SettingError, match=words):
        make()


@pytest.mark.parametrize(
    ("fun", "objective", "words"),
    [
        (simulate, "cots", "no output 'cots' among cost, load, note"),
        (simulate, None, "outputs cost, load, note.*--objective"),
        (lambda point: (1.0, 2.0), None, "return a dict"),
    ],
)
def test_an_unusable_output_is_named(fun, objective, words):
    with pytest.raises(brkgagopt.ReturnValueError, match=words):
        minimize(fun, SPACE, objective=objective)


def test_an_infeasible_run_names_its_worst_constraint():
    def clearance(x):
        return [x[0], x[0] + 5]

    rule = NonlinearConstraint(clearance, -np.inf, 1)
    result = minimize(lambda x: x[0], [(0, 1)], constraints=rule, seed=1, max_evals=100)
    assert "constraint 2 (clearance[1]) is 5, but must be at most 1" in result.message


def test_the_command_reports_and_saves_names(command):
    files = ["--json", "out.json", "--report", "out.txt", "--max-evals", 200]
    done = command(None, *files, name=EXAMPLES / "girder" / "input")
    saved = json.loads(Path("out.json").read_text())
    assert done.status == 0
    assert Path("out.txt").read_text() in done.err
    assert saved["outputs"] == example("girder/girder.py")["simulate"](**saved["x"])


def test_indexing_with_an_integers_float_gets_a_hint(command):
    text = "-md model -ft f -ds 1 -dm 0 1 --integer 1 -sd 1 -fe 9"
    done = command(text, module="def f(x):\n    return [3, 4][x[0]]\n")
    assert done.status == 3
    assert "int(x[" in done.err


@pytest.mark.parametrize(
    "data",
    [
        b"1.5,2\n3,4\n",
        b'\xef\xbb\xbf"t","counts"\r\n1.5,2\r\n3,4\r\n,\r\n',
        b"Zeit in \xb5s;Anzahl\r\n1,5;2\r\n3;4\r\n",
        "t\tcounts\r\n1.5\t2\r\n3\t4\r\n".encode("utf-16"),
    ],
)
def test_the_fits_example_reads_files_as_excel_saves_them(folder, data):
    Path("data.csv").write_bytes(data)
    columns = example("decay/decay.py")["read_columns"](Path("data.csv"))
    assert columns.tolist() == [[1.5, 3], [2, 4]]
