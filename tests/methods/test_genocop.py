import json
import os
import signal
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint
from support import EXAMPLES, Spy, example, sphere

from brkgagopt import SettingError, minimize
from brkgagopt.methods import milp

genocop = partial(minimize, method="genocop", seed=1, max_evals=3000)
CASES = example("genocop/cases.py")
TRIANGLE = CASES["triangle"]
G01, G14 = example("g01/g01.py"), example("g14/g14.py")


def assert_inside(points, rows, box):
    values, (lower, upper) = np.array(points) @ np.array(rows.A).T, np.array(box).T
    assert np.all((rows.lb - 1e-10 <= values) & (values <= rows.ub + 1e-10))
    assert np.all((lower <= points) & (points <= upper))


@pytest.mark.parametrize(
    ("fun", "box", "rows", "papers_value"),
    [
        (G14["f"], [(1e-6, 2)] * 10, G14["rows"], -47.760765),
        (G01["f"], [(0, 1)] * 9 + [(0, 100)] * 3 + [(0, 1)], G01["rows"], -14.999965),
        *(
            (CASES[f"{side}_piece"], [(0, 6)] * 2, TRIANGLE, -0.999999)
            for side in ("left", "middle", "right")
        ),
    ],
)
def test_the_papers_linear_cases_without_one_infeasible_call(fun, box, rows, papers_value):
    spy, rows = Spy(fun), LinearConstraint(*rows)
    for seed in range(1, 11):
        assert genocop(
            spy, box, constraints=rows, seed=seed, target=papers_value, max_evals=10**5
        ).success
    assert_inside(spy.points, rows, box)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "solution", "optimum"),
    [
        (1, [0.5, 0.25], 0.25),
        (2, [2.3295, 3.1783], -5.5079),
        (3, [14.095, 0.84296], -6961.81381),
        (4, [15.811388, 1.581139], 5),
        (5, [1, 1], 1),
    ],
)
def test_genocop_ii_solves_the_papers_case_and_stops_by_itself(command, case, solution, optimum):
    assert CASES[f"f{case}"](solution) == pytest.approx(optimum, rel=1e-4)
    assert np.max(CASES[f"g{case}"](solution)) < 1e-3
    status, out, _ = command(None, "--json", "r", name=EXAMPLES / f"genocop/nonlinear-{case}")
    result = json.loads(Path("r").read_text())
    assert (status, result["stop_reason"]) == (0, "completed")
    assert result["fun"] == pytest.approx(optimum, rel=1e-3)
    assert out.splitlines()[-1].startswith("violation:")


@settings(max_examples=40)
@given(st.integers(0, 999), st.integers(2, 6), st.integers(0, 3), st.integers(0, 4), st.booleans())
def test_no_call_breaks_random_constraints(seed, size, equalities, inequalities, fix_one):
    rng = np.random.default_rng(seed)
    inside, matrix = (
        rng.uniform(-1, 1, size),
        rng.normal(size=(1 + equalities + inequalities, size)),
    )
    room = np.r_[np.zeros(equalities), rng.random(1 + inequalities)]
    rows = LinearConstraint(matrix, matrix @ inside - room, matrix @ inside + room)
    box = [(inside[0], inside[0]) if fix_one else (-1, 1)] + [(-1, 1)] * (size - 1)
    spy = Spy(sphere)
    assert genocop(spy, box, constraints=rows, max_evals=500).success
    assert_inside(spy.points, rows, box)


def test_redundant_equalities_are_harmless():
    rows = LinearConstraint([[1, 1, 0], [0, 1, 1], [1, 2, 1]], [1, 1, 2], [1, 1, 2])
    assert genocop(sphere, [(-2, 2)] * 3, constraints=rows).x == pytest.approx(
        [13 / 30, 17 / 30, 13 / 30], abs=1e-4
    )


def test_contradictory_equalities_are_named():
    sides = [1, 0, 3]
    rows = LinearConstraint([[1, 1, 0], [0, 0, 1], [2, 2, 0]], sides, sides)
    with pytest.raises(SettingError, match="rows 1, 3 contradict"):
        genocop(pytest.fail, [(-2, 2)] * 3, constraints=rows)


def test_an_empty_polytope_costs_no_call():
    result = genocop(pytest.fail, [(0, 1)], constraints=LinearConstraint([1], lb=2))
    assert (result.success, result.nfev, result.violation) == (False, 0, 1)


@pytest.mark.parametrize("setting", [{"x0": [0, 0]}, {"integrality": True}])
def test_what_it_cannot_honour_is_refused(setting):
    with pytest.raises(SettingError, match="genocop"):
        genocop(sphere, [(0, 1)] * 2, constraints=LinearConstraint([1, 1], 1, 1), **setting)


def market_split():
    """Whole numbers that no branch and bound finds in a lifetime."""
    rows = np.random.default_rng(5).integers(0, 100, (9, 60))
    constraints = LinearConstraint(rows, rows.sum(axis=1) // 2 - 1, rows.sum(axis=1) // 2 + 1)
    return {"bounds": [(0, 1)] * 60, "integrality": True, "constraints": constraints}


@pytest.mark.slow
def test_the_time_limit_and_ctrl_c_end_the_search_for_a_start():
    result = minimize(pytest.fail, method="genocop", time_limit=0.5, **market_split())
    assert (result.stop_reason, result.success) == ("time_limit", False)
    assert "feasible start" in result.message
    threading.Timer(0.8, signal.raise_signal, [signal.SIGINT]).start()
    assert minimize(pytest.fail, method="genocop", **market_split()).stop_reason == "interrupted"


def test_a_slow_search_for_a_start_gives_the_same_run(monkeypatch):
    def run():
        rows = LinearConstraint([[1, 2, 3], [3, -1, 1]], [2, 0], [5, 4])
        settings = {"constraints": rows, "integrality": [1, 1, 0], "seed": 1, "max_evals": 99}
        return minimize(sum, [(0, 4)] * 3, method="genocop", **settings).x.tolist()

    brief = run()
    monkeypatch.setattr("brkgagopt.methods.milp.BRIEF_SECONDS", 0.0)
    assert run() == brief


@pytest.mark.parametrize("units", [[1e10] * 3, [1e-12] * 3, [1e12, 1, 1e-9]])
@pytest.mark.parametrize("most", [12, np.inf])
def test_a_feasible_start_is_found_in_any_units(units, most):
    rows = LinearConstraint(np.array([[1, 1, 1], [1, -1, 0]]) / units, [12, 1], [most, 2])
    result = minimize(
        lambda x: np.sum((x / units - 1) ** 2), np.outer(units, [0, 10]),
        constraints=rows, method="genocop", seed=1, max_evals=300,
    )  # fmt: skip
    assert (result.success, result.violation < 1e-9) == (True, True)


def test_what_highs_prints_is_dropped_and_the_rest_kept(capfd):
    with milp._silenced():
        os.write(1, b"mine\nHighsMipSolverData::transformNewIntegerFeasibleSolution run();\n")
    assert capfd.readouterr().out == "mine\n"
