"""Fronts, in Python and in the command."""

import csv
import itertools
import json
import math
import zipfile
from functools import partial

import moocore
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import FIXTURES, Spy

import brkgagopt
from brkgagopt import Choice, Integer, Optimizer, Permutation, Real, find_front
from brkgagopt.cli.command import run_command
from brkgagopt.methods.front import archive
from brkgagopt.methods.front.model import Model

BOX = [(-1, 2)] * 3


def two(x):
    return [float(np.sum(x**2)), float(np.sum((x - 1) ** 2))]


def distance_from_the_line(front):
    """The points of `two`'s front have equal coordinates."""
    return np.median(np.ptp(front.x, axis=1))


def part(size, metal, count):
    cost = size * {"iron": 1, "zinc": 1.5, "gold": 9}[metal] + count
    sag = 1 / (size * count * {"iron": 1, "zinc": 2, "gold": 1}[metal])
    return {"cost": cost, "sag": sag, "load": size * count, "note": metal.upper()}


PART = {"size": Real(1, 9), "metal": Choice(["iron", "zinc", "gold"]), "count": Integer(1, 4)}
NAMED = {"objective": ["cost", "sag"], "require": {"load": (2, None)}, "seed": 1}


def test_the_front_is_the_evaluated_points_that_no_other_dominates():
    front = find_front(two, BOX, seed=1, max_evals=300, evaluations=True)
    calls = np.column_stack([front.evaluations[name] for name in ("f1", "f2")])
    wanted = moocore.filter_dominated(calls)
    assert front.fun.tolist() == sorted(wanted.tolist()) == [two(x) for x in front.x]
    assert front.success and front.nfev == len(np.unique(calls, axis=0)) == 300
    assert front.fun.min(axis=0).max() < 1e-3 and distance_from_the_line(front) < 0.03
    assert np.allclose(front.x[front.knee], 0.5, atol=0.05)


def test_units_and_directions_do_not_change_the_path():
    plain = find_front(two, BOX, seed=2, max_evals=150)
    for maximize in ([False, True], "f2"):
        scaled = find_front(
            lambda x: np.multiply(two(x), [2.0**-40, -(2.0**40)]),
            BOX,
            maximize=maximize,
            seed=2,
            max_evals=150,
        )
        assert np.array_equal(plain.x, scaled.x) and scaled.maximize == (False, True)


@pytest.mark.parametrize("count", [3, 6])
def test_more_objectives(count):
    corners = np.eye(count)
    front = find_front(
        lambda x: ((x - corners) ** 2).sum(axis=1), [(-1, 2)] * count, seed=1, max_evals=500
    )
    assert np.median(np.abs(front.x.sum(axis=1) - 1)) < 0.1 and front.fun.min(axis=0).max() < 0.05


def test_the_pieces_of_a_front_with_gaps_are_found():
    def pieces(x):
        g = 1 + 3 * x[1:].sum()
        return x[0], g - math.sqrt(x[0] * g) - x[0] * math.sin(10 * math.pi * x[0])

    front = find_front(pieces, [(0, 1)] * 4, seed=1, max_evals=1500)
    assert np.histogram(front.x[:, 0], [0, 0.1, 0.3, 0.5, 0.7, 0.9])[0].min() > 5


@pytest.mark.parametrize(
    "rule",
    [LinearConstraint([1, 1, -1], 0, 0), NonlinearConstraint(lambda x: x[0] ** 2 + x[1], 1, 1)],
)
def test_an_equality_is_met(rule):
    front = find_front(two, BOX, constraints=rule, seed=1, max_evals=400)
    assert front.success and len(front.x) > 25 and front.violation.max() <= 1e-6


def test_without_a_feasible_point_the_least_violated_is_no_success():
    rule = NonlinearConstraint(lambda x: x @ x + 1, -np.inf, 0)
    front = find_front(two, BOX, constraints=rule, seed=1, max_evals=200, evaluations=True)
    assert not front.success and "but must be at most 0" in front.message
    assert front.violation.tolist() == [front.evaluations["violation"].min()]
    assert "Least violated point" in front.report()


def test_a_large_front_is_thinned_evenly_and_stays_undominated(monkeypatch):
    monkeypatch.setattr(archive, "MOST_POINTS", 60)
    front = find_front(two, BOX, seed=1, max_evals=1200, evaluations=True)
    calls = np.column_stack([front.evaluations[name] for name in ("f1", "f2")])
    best = moocore.filter_dominated(calls)
    assert 50 <= len(front.x) <= 60 and all(row in best.tolist() for row in front.fun.tolist())
    assert np.array_equal(front.fun.min(axis=0), best.min(axis=0))
    gaps = np.linalg.norm(np.diff(front.fun, axis=0), axis=1)
    assert gaps.max() < 2.5 * gaps.mean()


def test_a_small_discrete_problem_is_completed():
    def costs(order):
        return float(order @ np.arange(5)), float(np.abs(np.diff(order * order % 7)).sum())

    front = find_front(costs, Permutation(5), seed=1)
    every = np.array([costs(np.array(one)) for one in itertools.permutations(range(5))])
    assert (front.stop_reason, front.nfev) == ("completed", 120)
    assert front.fun.tolist() == sorted(moocore.filter_dominated(every).tolist())
    assert find_front(two, [(1, 1)] * 3).fun.tolist() == [[3, 0]]


def fails_on_one_side(x):
    if x[0] < 0.3:
        raise ValueError("no mesh")
    return two(x) if x[1] < 0.8 else [math.nan, 1.0]


def test_failing_and_undefined_calls_are_left_out(tmp_path):
    table = tmp_path / "calls.csv"
    front = find_front(
        fails_on_one_side,
        BOX,
        x0=[0, 0, 0],
        on_error="skip",
        seed=1,
        max_evals=200,
        evaluations=table,
    )
    assert front.failed_count and front.nan_count and len(front.x) > 20
    assert front.x[:, 0].min() >= 0.3 and front.x[:, 1].max() < 0.8
    assert table.read_text().startswith("call,x1,x2,x3,f1,f2,violation,")
    nothing = find_front(lambda x: [math.nan] * 2, BOX, max_evals=30)
    assert not nothing.success and nothing.fun.shape == (0, 2) and nothing.knee is None


@pytest.mark.parametrize("batch_size", [None, 1, 7])
def test_a_resume_gives_the_same_front(tmp_path, batch_size):
    same = {**NAMED, "batch_size": batch_size}
    whole = find_front(part, PART, max_evals=120, **same)
    for calls in 3, 50, 120:
        front = find_front(part, PART, max_evals=calls, checkpoint=tmp_path / "saved", **same)
    assert (front.x, front.outputs) == (whole.x, whole.outputs)
    assert front.outputs == [part(**x) for x in front.x]
    assert "gold" not in front.table["metal"] and min(front.table["load"]) >= 2 - 1e-6
    with pytest.raises(brkgagopt.CheckpointError, match="direction"):
        find_front(part, PART, max_evals=130, maximize="sag", checkpoint=tmp_path / "saved", **same)


def test_a_stored_checkpoint_resumes(tmp_path):
    with zipfile.ZipFile(FIXTURES / "checkpoints-v3.zip") as samples:
        saved = samples.extract("front", tmp_path)
    calls = []
    front = find_front(lambda x: calls.append(x) or two(x), BOX, max_evals=60, checkpoint=saved)
    # Two of the calls check the function.
    assert (front.seed, front.nfev, len(calls)) == (1, 60, 12) and len(front.x) > 10


def test_known_rows_join_the_front_and_are_not_paid_again(tmp_path):
    same = {
        "constraints": NonlinearConstraint(lambda x: x[:2], 0.2, 2),
        "evaluations": tmp_path / "t",
    }
    first = find_front(two, BOX, seed=1, max_evals=100, **same)
    second = find_front(two, BOX, seed=1, max_evals=30, known=tmp_path / "t", **same)
    rows = np.loadtxt(tmp_path / "t", delimiter=",", skiprows=1, usecols=range(1, 9))
    assert len(np.unique(rows, axis=0)) == 130 and len(second.x) > len(first.x)
    assert second.fun.tolist() == sorted(
        moocore.filter_dominated(rows[rows[:, 7] <= 1e-6, 3:5]).tolist()
    )
    third = find_front(two, BOX, max_evals=1, known=second.table, constraints=same["constraints"])
    assert len(third.x) >= len(second.x) - 2


@pytest.mark.parametrize("shape", [np.transpose, tuple])
def test_a_vectorised_function_takes_the_same_path(shape):
    def many(rows):
        return shape(np.array([two(x) for x in rows]).T)

    same = {"seed": 1, "max_evals": 60, "batch_size": 2}
    assert np.array_equal(
        find_front(many, BOX, vectorized=True, **same).x, find_front(two, BOX, **same).x
    )


def test_an_optimizer_asks_for_the_same_points():
    with Optimizer(PART, max_evals=60, **NAMED) as search:
        while points := search.ask():
            search.tell(points[:1], [part(**points[0])])
            assert search.result.nfev
    assert search.result.x == find_front(part, PART, max_evals=60, **NAMED).x
    with Optimizer(BOX, maximize=[False, False], seed=1, max_evals=40) as search:
        search.add([0.5] * 3, two(np.full(3, 0.5)))
        with pytest.raises(brkgagopt.SettingError, match="2 objectives, not 3"):
            search.tell(search.ask()[:1], [[1, 2, 3]])
        while len(points := search.ask()):
            search.tell(points, list(map(two, points)))
    assert [0.5] * 3 in search.result.x.tolist() and search.result.nfev == 40


@pytest.mark.parametrize(
    ("fun", "given", "words"),
    [
        (two, {"target": 0}, "target: a front has no one value"),
        (two, {"noisy": True}, "noisy"),
        (two, {"method": "brkga"}, "method"),
        (two, {"objective": ["cost"]}, "two or more different names"),
        (two, {"objective": ["cost", "sag"], "maximize": "sga"}, "did you mean sag"),
        (two, {"maximize": [True] * 3}, "2 objectives, but maximize has 3"),
        (two, {"maximize": "f3"}, "no f3"),
        (lambda x: 1.0, {}, "two or more objectives"),
        (lambda x: {"a": 1.0, "b": 2.0}, {}, "outputs a, b; name those"),
        (lambda x: [1.0] * (2 + int(x[0] > 0)), {"x0": [0] * 3}, "3 objectives, but 2 were"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(fun, given, words):
    with pytest.raises(brkgagopt.BrkgagoptError, match=words):
        find_front(fun, BOX, seed=1, max_evals=50, **given)


@pytest.mark.parametrize("count", [8, 60])
def test_the_models_slopes_are_those_of_its_values(count):
    features = np.random.default_rng(1).random((count, 4))
    model = Model(features, np.column_stack([np.sin(3 * features).sum(axis=1), features[:, 0]]))
    at = np.full((1, 4), 0.4)
    steps = [model.predict(at + sign * 1e-4 * np.eye(4))[0] for sign in (1, -1)]
    slopes = model.slopes(at, model.predict(at)[1], slice(2))[0]
    assert np.allclose(slopes.T, (steps[0] - steps[1]) / 2e-4, atol=1e-4)


@pytest.mark.parametrize("count", [2, 4])
def test_the_picture_has_every_point(count):
    from matplotlib.figure import Figure

    front = find_front(lambda x: (x - np.arange(count)) ** 2, [(0, 3)], seed=1, max_evals=20)
    lines = brkgagopt.plots.front(front, Figure().subplots()).lines
    assert len(front.x) == (len(lines[0].get_xdata()) if count == 2 else len(lines) - 1)


def test_the_command_prints_and_writes_the_front(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pair.py").write_text(
        "def f(x):\n    return x[0] ** 2, -((x[0] - 1) ** 2) - x[1]\n"
    )
    (tmp_path / "input").write_text("-md pair -ft f -ds 2 -dm 0 2 -sd 1 -fe 40 --maximize f2\n")
    assert run_command(["input", "--front", "front.csv", "--json", "front.json"]).status == 0
    out, err = capfd.readouterr()
    saved = json.loads((tmp_path / "front.json").read_text())
    rows = list(csv.DictReader((tmp_path / "front.csv").read_text().splitlines()))
    assert [[float(row["f1"]), float(row["f2"])] for row in rows] == saved["fun"]
    assert out.count("best value:") == len(rows) and out.endswith(f"front: {len(rows)}\n")
    assert "least f1" in err and "most f2" in err and "knee" in err
    sample = json.loads((FIXTURES / "front-v1.json").read_text())
    assert (saved["format"], saved["version"]) == (sample["format"], sample["version"])
    assert saved.keys() >= sample.keys()
    assert run_command(["--front", "input"]).status == 0
    assert run_command(["input", "--front", "--known", "front.csv"]).status == 0
    assert run_command(["input", "--front", "-ov", "0"]).status == 2
    assert "-ov does not go with a front" in capfd.readouterr().err


def area(front):
    first, second = front.fun[(front.fun < 1.1).all(axis=1)].T
    return np.diff(np.append(first, 1.1)) @ (1.1 - second)


@pytest.mark.slow
@pytest.mark.parametrize("mark", [(1e12, 1e12), (9999, 9999), (1e300, 0.0)])
def test_a_huge_value_for_a_crash_does_as_well_as_nan(mark):
    def both(crashed, x):
        height = 1 + 2 * np.sum((x[1:] - 0.6) ** 2)
        return crashed if x[0] < 0.15 or x[2] < 0.3 else (x[0], height - (x[0] * height) ** 0.5)

    areas = [
        [
            area(find_front(partial(both, one), [(0, 1)] * 4, seed=k, max_evals=200))
            for k in range(3)
        ]
        for one in (mark, (np.nan, np.nan))
    ]
    assert np.mean(areas[0]) > 0.98 * np.mean(areas[1])


@pytest.mark.slow
@pytest.mark.parametrize("least", [0, 5])
def test_the_ends_are_found_with_at_most_five_of_150(least):
    gains, rule = (
        np.random.default_rng(2).random((2, 150)),
        LinearConstraint(np.ones(150), least, 5),
    )
    front = find_front(
        spy := Spy(gains.dot), [(0, 1)] * 150, integrality=True, constraints=rule, maximize=True,
        seed=1, max_evals=400,
    )  # fmt: skip
    assert (front.fun.max(axis=0) > 0.95 * np.sort(gains)[:, -5:].sum(axis=1)).all()
    assert least <= np.sum(spy.points, axis=1).min() <= np.sum(spy.points, axis=1).max() <= 5


def test_too_many_objectives_are_refused_with_the_limit():
    assert find_front(lambda x: x[0] * np.arange(-127, 128), [(0, 1)], max_evals=20).success
    with pytest.raises(brkgagopt.ReturnValueError, match="at most 255"):
        find_front(lambda x: x[0] * np.arange(256), [(0, 1)])
    with pytest.raises(brkgagopt.SettingError, match="at most 255"):
        find_front(pytest.fail, [(0, 1)], objective=list(map(str, range(256))))


def test_an_infinitely_good_value_at_the_last_call_is_no_success():
    values = iter([(1, 2), (2, 1), (3, -np.inf)])
    front = find_front(lambda _: next(values), [(0, 1)] * 2, seed=1, max_evals=3)
    assert (front.success, front.stop_reason) == (False, "unbounded")
