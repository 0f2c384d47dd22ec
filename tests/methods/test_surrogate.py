"""The surrogate search, by itself and as the default method's opening."""

import math
from functools import partial

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.spatial.distance import pdist
from support import MODEL, Spy

from brkgagopt import (
    Choice,
    Integer,
    Optimizer,
    Permutation,
    Real,
    SettingError,
    find_roots,
    least_squares,
    minimize,
)
from brkgagopt.methods.surrogate.coordinates import Coordinates
from brkgagopt.methods.surrogate.model import Basis, Fit
from brkgagopt.methods.surrogate.sqp import Sqp
from brkgagopt.problem.building import make_problem

BOTH = pytest.mark.parametrize("method", ["hybrid", "surrogate"])
BOX = [(-1, 1)] * 2
STEELS = {"mild": (1.0, 1.0), "hard": (2.2, 1.3), "gold": (0.5, 9.0)}
BEAM = {"steel": Choice(STEELS), "width": Choice([1, 1.5, 2, 3, 5, 8]), "height": (1, 50)}
LIMITS = {"objective": "cost", "require": {"stress": (None, 1), "slender": (None, 8)}}


def sphere(x):
    return float(np.dot(x, x))


def essence(result):
    return result.x, result.fun, result.nfev, result.history


def beam(steel, width, height):
    strength, price = STEELS[steel]
    stress = 900 / (strength * width * height**2)
    return {"cost": price * width * height, "stress": stress, "slender": height / width}


solve_beam = partial(minimize, beam, BEAM, **LIMITS, seed=1)


@BOTH
@pytest.mark.parametrize(("batch_size", "calls"), [(None, 30), (8, 56)])
def test_a_mixed_design_takes_few_calls(method, batch_size, calls):
    least = 1.3 * 2 * math.sqrt(900 / (2.2 * 2))
    for seed in (1, 2, 3):
        result = solve_beam(method=method, batch_size=batch_size, max_evals=calls, seed=seed)
        assert (result.success, result.nfev) == (True, calls)
        assert result.fun == pytest.approx(least, rel=0.01)


@BOTH
def test_workers_a_resume_and_an_optimizer_make_the_same_run(folder, method):
    solve = partial(solve_beam, method=method, batch_size=4, max_evals=32)
    whole = solve()
    assert essence(solve(workers=2)) == essence(whole)
    for calls in (3, 13, 32):
        resumed = solve(max_evals=calls, checkpoint="saved")
    assert essence(resumed) == essence(whole)
    with Optimizer(BEAM, **LIMITS, method=method, batch_size=4, max_evals=32, seed=1) as search:
        while points := search.ask():
            assert len(points) == 4
            search.tell(points, [beam(**point) for point in points])
    assert search.result.x == whole.x


@BOTH
def test_two_seeds_share_few_calls(method):
    runs = [solve_beam(method=method, max_evals=20, seed=k, evaluations=True) for k in (1, 2)]
    assert len(set(runs[0].evaluations["stress"]) & set(runs[1].evaluations["stress"])) <= 4


def test_no_point_is_a_hair_from_another_and_the_start_comes_first():
    spy = Spy(sphere)
    minimize(spy, BOX, method="surrogate", x0=[0.5, 0.25], batch_size=6, max_evals=60, seed=1)
    assert list(spy.points[0]) == [0.5, 0.25]
    assert pdist(spy.points).min() > 1e-4
    assert pdist(spy.points[-6:]).min() > 0.01


@BOTH
@pytest.mark.parametrize("share", [Real(0, 1), Real(0, 1, step=0.05)])
def test_shares_add_up_from_the_first_call(method, share):
    rows = LinearConstraint([[1, 1, 1, 1], [1, 1, 0, 0]], [1, -np.inf], [1, 0.5])
    result = minimize(
        lambda a, b, c, d: (a - 0.6) ** 2 + (b - 0.2) ** 2 + (c - 0.2) ** 2 + d**2,
        dict.fromkeys("abcd", share), constraints=rows, method=method,
        max_evals=30, seed=1, evaluations=True,
    )  # fmt: skip
    a, b, c, d = (np.array(result.evaluations[name]) for name in "abcd")
    assert a + b + c + d == pytest.approx(np.ones(30), abs=1e-6)
    assert (a + b).max() <= 0.5 + 1e-6
    assert result.fun == pytest.approx(0.09, abs=0.01)


def test_keep_feasible_holds_a_linear_equality_even_against_the_start():
    spy, row = Spy(sphere), LinearConstraint([1, 2], 1, 1, keep_feasible=True)
    result = minimize(spy, BOX, constraints=row, x0=[0, 0], max_evals=90, seed=1)
    assert np.array(spy.points) @ [1, 2] == pytest.approx(np.ones(89), abs=1e-6)
    assert result.x == pytest.approx([0.2, 0.4], abs=1e-2)
    with pytest.raises(SettingError, match="only within finite bounds"):
        minimize(sphere, [(None, None)] * 2, constraints=row)


def test_the_command_keeps_equalities_where_the_method_can(command):
    module = (
        "from scipy.optimize import LinearConstraint\n"
        "rows = LinearConstraint([[1, 1], [1, 0]], [1, 0.2], [1, 1])\n"
        "def f(x): return x[0] + 0 / (abs(x[0] + x[1] - 1) < 1e-5)\n"
        "def g(x): return x[0]\n"
    )
    options = MODEL + "-fe 30 --linear rows --keep-feasible"
    assert command(options, module=module).status == 0
    other = command(options.replace("-ft f", "-ft g") + " --method brkga")
    assert "calls may leave the linear equalities" in other.err


@BOTH
def test_the_edge_of_the_failures_is_followed(method):
    def cost(x):
        return sphere(x - [1, 0.5]) if sphere(x) < 0.5 else math.nan

    result = minimize(cost, BOX, method=method, seed=1, max_evals=200 if method == "hybrid" else 60)
    assert result.fun < 1.02 * (math.hypot(1, 0.5) - 0.5**0.5) ** 2


def test_few_calls_fail_once_the_search_has_converged_at_the_edge():
    def cost(x):
        return sphere(x - [0.9, 0.7, 0.95]) if sphere(x - 0.4) < 0.25 else math.nan

    spies = [Spy(cost) for _ in range(3)]
    for seed, spy in enumerate(spies):
        minimize(spy, [(0, 1)] * 3, method="surrogate", seed=seed, max_evals=140)
    assert np.isnan([spy.values[80:] for spy in spies]).mean() < 0.4


def test_the_opening_gives_way_to_the_models_at_the_edge_of_the_failures():
    spy = Spy(lambda x: sphere(x - 0.8) if x @ np.arange(1, 6) < 9 else math.nan)
    for seed in range(5):
        minimize(spy, [(0, 1)] * 5, seed=seed, max_evals=60)
    assert np.isnan(spy.values).mean() < 0.5


def test_a_table_is_all_the_state_that_an_optimizer_needs():
    points = np.random.default_rng(1).uniform(-1, 1, (4, 2)).tolist()
    for _ in range(12):
        table = dict(zip("ab", np.transpose(points), strict=True))
        table["value"] = [sphere(np.subtract(one, 0.3)) for one in points]
        with Optimizer({"a": (-1, 1), "b": (-1, 1)}, known=table, seed=1) as search:
            points.append(list(search.ask()[0].values()))
    assert min(table["value"]) < 1e-4


@pytest.mark.parametrize("seed", range(5))
def test_every_label_is_tried_although_the_others_are_all_alike(seed):
    space = {"kind": Choice(list("abcdefgh")), "x": (0, 1)}
    assert minimize(lambda kind, x: float(kind != "f"), space, max_evals=30, seed=seed).fun == 0


def test_a_small_grid_is_completed_without_a_repeat():
    space = {"n": Integer(1, 4), "kind": Choice(["a", "b", "c"]), "fixed": (2, 2)}
    result = minimize(lambda n, kind, fixed: n + ord(kind), space, method="surrogate", seed=1)
    assert (result.stop_reason, result.nfev, result.fun) == ("completed", 12, 98)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "fun",
    [
        lambda x: 0.0,
        lambda x: math.nan,
        lambda x: 1e300 * x[0],
        lambda x: 1e-300 * x[0],
        lambda x: math.inf if x[0] > 0 else float(x[1] > 0),
    ],
)
@pytest.mark.parametrize("rule", [lambda x: 1.0, lambda x: -math.inf, lambda x: x[0]])
def test_odd_values_are_no_obstacle(fun, rule):
    box, limit = [(-1, 1), (1e-200, 1e200)], NonlinearConstraint(rule, -np.inf, 0)
    result = minimize(fun, box, constraints=limit, method="surrogate", max_evals=12, seed=1)
    assert result.nfev == 12


def test_the_default_hands_over_and_finds_the_last_digits():
    ring = NonlinearConstraint(sphere, 0.5, np.inf)
    settings = {"constraints": ring, "tolerance": 1e-12, "seed": 1, "max_evals": 300}
    assert minimize(lambda x: sphere(x - 0.1), BOX, **settings).fun == pytest.approx(0.32, abs=1e-9)


@pytest.mark.parametrize(
    ("solve", "cause"),
    [
        (partial(minimize, sum, Permutation(4)), "no model of an order"),
        (partial(minimize, sphere, [(None, None)]), "finite"),
        (partial(minimize, sphere, BOX, jac=lambda x: 2 * x), "no gradients"),
        (partial(minimize, sphere, BOX * 251), "500 variables and labels at most"),
        (partial(least_squares, list, BOX), "no residuals"),
        (partial(find_roots, list, BOX), "no residuals"),
    ],
)
def test_what_it_cannot_model_is_refused(solve, cause):
    with pytest.raises(SettingError, match=cause):
        solve(method="surrogate")


@pytest.mark.parametrize("is_linear", [False, True])
def test_the_compiled_solver_ends_at_a_minimum_of_the_plain_model(is_linear):
    rng, coordinates = np.random.default_rng(1), Coordinates(make_problem(beam, BEAM, **LIMITS))
    place, *nodes = rng.random((9, coordinates.width))
    fit = Fit(Basis(coordinates, np.array(nodes), is_linear), rng.normal(size=(8, 2)), 3.0)
    affine, level = np.zeros((2, len(place) + 1)), fit.predict(place[None])[0, 1]
    affine[:, -1] = fit.constant
    limits = np.array(
        [[0, level, *0 * place], [0, level, *0 * place + 1], [1e9] * (len(place) + 2)]
    )
    for _ in range(10):
        place = Sqp([fit.expansion(np.eye(2))], affine, limits).solve(place, 14).clip(0, 1)
    assert fit.predict(place[None])[0, 1] == pytest.approx(level)
    other = scipy.optimize.minimize(
        lambda x: fit.predict(x[None])[0, 0],
        place,
        bounds=[(0, 1)] * len(place),
        constraints={"type": "eq", "fun": lambda x: fit.predict(x[None])[0, 1] - level},
    )
    assert fit.predict(place[None])[0, 0] == pytest.approx(other.fun, abs=1e-4)


@pytest.mark.parametrize("seed", range(40))
def test_the_compiled_solver_agrees_with_linprog(seed):
    """Some rows repeat or are equalities, and one variable is fixed."""
    rng = np.random.default_rng(seed)
    size, count = rng.integers(2, 12, 2)
    rows, inside = rng.normal(size=(count, size))[rng.integers(count, size=count)], rng.random(size)
    floor = rows @ inside - rng.random(count) * (rng.random(count) < 0.7)
    ceiling = np.where(floor == rows @ inside, floor, np.inf)
    box = np.array([np.zeros(size), np.ones(size)])
    box[:, 0], costs = inside[0], rng.normal(size=size)
    limits = np.hstack([[[0], [0]], [floor, ceiling], box])
    limits = np.vstack([limits, np.full(limits.shape[1], 1e9)])
    affine = np.pad(np.vstack([costs, rows]), ((0, 0), (0, 1)))
    found = rng.random(size).clip(*box)
    for _ in range(10):
        found = Sqp([], affine, limits).solve(found, 14)
    best = scipy.optimize.milp(costs, constraints=(rows, floor, ceiling), bounds=tuple(box))
    assert costs @ found == pytest.approx(best.fun, abs=1e-5)
    assert (rows @ found > floor - 1e-6).all() and (rows @ found < ceiling + 1e-6).all()
