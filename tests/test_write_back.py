"""Functions that change their argument, and runs with several starts."""

import csv
import ctypes
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import FIXTURES, Records, Spy, essence, sphere, without_seconds

import brkgagopt
from brkgagopt import Brkga, Integer, Permutation, ReturnValueError, SettingError, minimize

WEIGHTS = np.sin(np.arange(30.0) ** 2)
KEYS = [(0, 1)] * 30
PLAIN = Brkga(first_step=0)


def order_of(keys):
    """Children repeat keys, and the default sort breaks ties as the processor and NumPy like."""
    return np.argsort(keys, kind="stable")


def cost(keys):
    return float(WEIGHTS[order_of(keys)] @ np.arange(30))


def exchange(order):
    """One pass, so that a second call at the changed point gains more."""
    for k in range(len(order) - 1):
        if WEIGHTS[order[k]] < WEIGHTS[order[k + 1]]:
            order[k], order[k + 1] = order[k + 1], order[k]
    return order


def decode(keys):
    for item, key in zip(exchange(order_of(keys).tolist()), sorted(keys), strict=True):
        keys[item] = key
    return cost(keys)


@pytest.mark.parametrize("method", ["hybrid", PLAIN, Brkga()])
@pytest.mark.parametrize("options", [{}, {"workers": map}, {"argument": "list"}])
def test_the_answer_the_table_and_the_trace_have_the_changed_points(method, options):
    options |= {"method": method, "monitor": (trace := Records()), "evaluations": True}
    result = minimize(decode, KEYS, write_back=True, seed=1, max_evals=400, **options)
    assert result.fun == cost(result.x)
    points = np.column_stack([result.evaluations[f"x{k + 1}"] for k in range(30)])
    assert list(map(cost, points)) == result.evaluations["value"].tolist()
    assert [cost(one.solution) for one in trace.records] == [one.fun for one in trace.records]


@pytest.mark.parametrize(
    "options", [{}, {"method": PLAIN}, {"batch_size": 8}, {"asynchronous": True, "batch_size": 4}]
)
def test_the_search_goes_on_from_the_changed_points(options, caplog):
    options |= {"seed": 1, "max_evals": 900}
    kept = minimize(decode, KEYS, write_back=True, **options).fun - cost(-WEIGHTS)
    assert not caplog.text
    assert kept < 0.5 * (minimize(decode, KEYS, **options).fun - cost(-WEIGHTS))
    assert caplog.text.count("write_back") == 1


@pytest.mark.parametrize("method", ["hybrid", PLAIN, Brkga()])
def test_a_resumed_run_equals_an_unbroken_one(method, folder):
    options = {"method": method, "write_back": True, "seed": 1}
    for calls in (20, 130, 700):
        files = {"checkpoint": "saved", "evaluations": "a.csv"}
        resumed = minimize(decode, KEYS, max_evals=calls, **files, **options)
    unbroken = minimize(decode, KEYS, max_evals=700, evaluations="b.csv", **options)
    assert essence(resumed) == essence(unbroken)
    assert without_seconds("a.csv") == without_seconds("b.csv")
    with pytest.raises(brkgagopt.CheckpointError, match="write_back"):
        minimize(decode, KEYS, method=method, checkpoint="saved")
    with pytest.raises(brkgagopt.CheckpointError, match="another function"):
        minimize(lambda x: decode(x) - 1, KEYS, checkpoint="saved", **options)


def test_a_table_that_is_ahead_of_the_checkpoint_keeps_the_path(folder):
    options = {"method": PLAIN, "write_back": True, "seed": 1, "evaluations": "a.csv"}
    minimize(decode, KEYS, max_evals=110, checkpoint="saved", **options)
    shutil.copy("saved", "older")
    minimize(decode, KEYS, max_evals=150, checkpoint="saved", **options)
    resumed = minimize(decode, KEYS, max_evals=300, checkpoint="older", **options)
    unbroken = minimize(decode, KEYS, max_evals=300, **options | {"evaluations": "b.csv"})
    assert essence(resumed) == essence(unbroken)
    assert without_seconds("a.csv") == without_seconds("b.csv")


@pytest.mark.slow
def test_a_replay_has_the_changed_points_of_a_large_problem(folder):
    def mirror(x):
        x[:] = np.minimum(x, 1 - x)
        return x.sum()

    options = {"bounds": [(0, 1)] * 4000, "method": PLAIN, "write_back": True, "seed": 1}
    minimize(mirror, max_evals=450, checkpoint="saved", **options)
    resumed = minimize(mirror, max_evals=600, checkpoint="saved", **options)
    assert essence(resumed) == essence(minimize(mirror, max_evals=600, **options))


def test_a_stored_run_resumes(folder):
    shutil.copy(FIXTURES / "write-back-v6.checkpoint", "saved")
    options = {"method": Brkga(first_step=0, population=10), "write_back": True, "seed": 1}
    resumed = minimize(spy := Spy(decode), KEYS, checkpoint="saved", max_evals=60, **options)
    assert len(spy.points) == 2 + 60 - 25
    assert resumed.x.tolist() == minimize(decode, KEYS, max_evals=60, **options).x.tolist()


def test_a_table_of_changed_points_is_known_to_a_later_run(folder):
    options = {"write_back": True, "seed": 1, "max_evals": 30}
    first = minimize(decode, KEYS, evaluations="a.csv", **options)
    second = minimize(decode, KEYS, known="a.csv", **options)
    assert second.fun == cost(second.x) <= first.fun
    with pytest.raises(brkgagopt.TableError, match="another function"):
        minimize(lambda x: decode(x) + 99, KEYS, known="a.csv", **options)


def shares(x):
    x[:] = np.maximum(x / x.sum(axis=-1, keepdims=True), 1e-6)
    return ((x - [0.2, 0.3, 0.5]) ** 2).sum(axis=-1)


@ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_double))
def shares_in_c(size, pointer):
    return shares(np.ctypeslib.as_array(pointer, (size,)))


@pytest.mark.parametrize(
    ("fun", "options"),
    [
        (shares, {}),
        (shares, {"vectorized": True}),
        (shares, {"log": True, "method": "brkga"}),
        (shares, {"on_error": "skip"}),
        (shares_in_c, {}),
        (lambda x: {"miss": shares(x)}, {"objective": "miss"}),
    ],
)
def test_a_repair_reaches_the_constraints_however_it_is_called(fun, options, caplog):
    def rule(x):
        assert np.allclose(x.sum(axis=-1), 1, atol=1e-5)
        return x[..., 0] - 0.25

    options |= {"bounds": [(1e-6, 1)] * 3, "seed": 1, "max_evals": 300}
    result = minimize(fun, write_back=True, constraints={"type": "ineq", "fun": rule}, **options)
    assert result.x == pytest.approx([0.25, 0.275, 0.475], abs=0.03)
    minimize(fun, **options)
    assert caplog.text.count("write_back") == 1


def test_an_order_and_a_dict_are_written_back(caplog):
    def improved(order):
        return float(WEIGHTS[exchange(order)] @ np.arange(30))

    def even(point):
        point["count"] -= point["count"] % 2
        return improved(point["jobs"]) - point["count"]

    options = {"write_back": True, "seed": 1, "max_evals": 200}
    assert minimize(improved, Permutation(30), **options).x.tolist() == [*np.argsort(-WEIGHTS)]
    assert (
        minimize(even, {"jobs": Permutation(30), "count": Integer(0, 5)}, **options).x["count"] == 4
    )
    minimize(lambda point: point.pop("x"), {"x": (0, 1)}, max_evals=5)
    assert not caplog.text
    with ThreadPoolExecutor(2) as threads:
        minimize(improved, Permutation(30), workers=threads, batch_size=4, max_evals=20)
    assert caplog.text.count("write_back") == 1


@pytest.mark.parametrize("value", [2.0, np.nan, 0.5, "a"])
def test_a_point_that_is_not_allowed_is_named(value):
    def fun(x):
        x[1] = value
        return 0

    with pytest.raises(ReturnValueError, match=r"variable 2 cannot take|must leave 2 numbers"):
        minimize(fun, [(0, 1)] * 2, integrality=[0, 1], argument="list", write_back=True)


@pytest.mark.parametrize(
    "options", [{"noisy": True}, {"jac": True}, {"method": "cgrasp"}, {"slack": 0}]
)
def test_what_cannot_write_back_is_refused(options):
    with pytest.raises(SettingError, match="write_back"):
        minimize(sphere, KEYS, write_back=True, **options)


def test_the_command_writes_back_to_a_list(command):
    module = "def f(x):\n    x.sort()\n    return x[1] - x[0]\n"
    text = "-md model -ft f -ds 2 -dm 0 1 -sd 1 -fe 50 -hs 0 --evaluations t.csv"
    assert "--write-back" in command(text, module=module).err
    Path("t.csv").unlink()
    assert command(text + " --write-back --start 1 0 0.7 0.6 --json r", module=module).status == 0
    with open("t.csv", newline="") as file:
        points = [[float(row["x1"]), float(row["x2"])] for row in csv.DictReader(file)]
    assert points[:2] == [[0, 1], [0.6, 0.7]]
    assert points == list(map(sorted, points))
    assert json.loads(Path("r").read_text())["x"] in points
    assert "does not go with --roots" in command(text + " --write-back --roots", module=module).err


@pytest.mark.parametrize("method", brkgagopt.methods.METHODS)
def test_several_starts_are_called_first_and_once(method, folder):
    starts = [[0.9, 0.1], [0.31, 0.3], [0.311, 0.3], [0.9, 0.1]]
    options = {"x0": starts, "method": method, "seed": 1, "checkpoint": "saved"}
    minimize(spy := Spy(sphere), [(0, 1)] * 2, max_evals=2, **options)
    result = minimize(spy, [(0, 1)] * 2, max_evals=30, **options)
    points = np.array(spy.points).tolist()
    assert points[:2] + points[4:5] == starts[:3]
    assert starts[0] not in points[4:]
    assert result.fun <= sphere(starts[1])


def test_every_start_joins_a_population():
    starts = np.random.default_rng(0).random((60, 30))
    minimize(spy := Spy(cost), KEYS, x0=starts, method=PLAIN, seed=1, max_generations=1)
    assert len(spy.points) == 100 + 80
    assert np.isin(spy.points[100:170], starts).mean() > 0.4


def test_a_faulty_start_is_named():
    with pytest.raises(SettingError, match=r"variable 1 .* \(start 2\)"):
        minimize(sphere, [(0, 1)] * 2, x0=[[0, 0], [2, 0]])
    with pytest.raises(SettingError, match="count cannot be 9"):
        minimize(lambda count: count, {"count": Integer(0, 5)}, x0=[{"count": 1}, {"count": 9}])
