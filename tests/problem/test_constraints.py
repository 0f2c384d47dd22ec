import json
import math
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from support import EXAMPLES, MODEL, Records, example, sphere

from brkgagopt import ReturnValueError, SettingError, minimize

BOX = [(-2, 2)] * 2
PROBLEMS = ["g01", "g02", "g03", "g04", "g05", "g14"]


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, least: x[0] - least, "args": (1,)},
        [{"type": "eq", "fun": lambda x: x[0] - 1}],
        Bounds([1, -np.inf], np.inf),
        LinearConstraint(sparse.csr_array([[1.0, 0]]), 1, 5),
        (NonlinearConstraint(lambda x: [x[0], 0], [1, -1], 9), LinearConstraint([0, 1], -1, 1)),
        [LinearConstraint([[1, 0], [2, 0], [3, 0]], [1, 2, 3], [1, 2, 3])],
    ],
)
def test_scipys_forms_of_constraint(constraints):
    result = minimize(sphere, BOX, constraints=constraints, seed=1, max_evals=500)
    assert result.success
    assert result.x == pytest.approx([1, 0.3], abs=1e-4)


@pytest.mark.parametrize(
    "constraint",
    [
        {"type": "le", "fun": sum},
        {"type": "eq"},
        LinearConstraint([1, 2, 3]),
        NonlinearConstraint(sum, 2, 1),
    ],
)
def test_bad_constraints_are_refused(constraint):
    with pytest.raises(SettingError, match=r"^constraints: "):
        minimize(sphere, BOX, constraints=constraint)


@pytest.mark.parametrize(
    ("outputs", "phrase"),
    [
        (lambda x: None, "returned None"),
        (lambda x: x[0] <= 1, "truth value"),
        (lambda x: np.eye(2), "flat sequence"),
        (lambda x: [0.0] * (1 + int(x[0] > 0)), "were expected"),
    ],
)
def test_unusable_outputs_are_named(outputs, phrase):
    with pytest.raises(ReturnValueError, match=phrase):
        minimize(sphere, BOX, constraints=NonlinearConstraint(outputs, -np.inf, 0), seed=1)


def test_the_tolerance_decides_what_is_feasible():
    far = NonlinearConstraint(sum, 1.01, 2)
    assert not minimize(sum, [(0, 1)], constraints=far, max_evals=300).success
    assert minimize(sum, [(0, 1)], constraints=far, max_evals=300, tolerance=0.1).success


def test_records_and_closing_lines_show_the_violation(command):
    module = "def f(x): return x[0]\ndef g(x): return 2 - x[0]"
    status, out, err = command(MODEL + "--ineq g -fe 500", module=module)
    assert (status, "without a feasible point" in err) == (1, True)
    assert out.count("violation:") == out.count("time:")
    assert out.splitlines()[-3::2] == ["optimum: 1.000000", "violation: 1"]
    Path("trace").write_text(out)
    assert "match" in command(None, "--compare", "trace", "--plot", "p.svg").err


@pytest.mark.parametrize("rows", ["3", "([[1, 2, 3]], 0, 1)"])
def test_bad_linear_rows_point_at_the_option(command, rows):
    status, _, err = command(MODEL + "-fe 9 --linear rows", module=f"f = sum\nrows = {rows}")
    assert (status, err[:8]) == (2, "input:1:")


@pytest.mark.parametrize(("method", "gap"), [("hybrid", 1e-8), ("brkga", 1e-3)])
def test_slack_minimises_the_papers_function_and_reports_the_users_own(method, gap):
    constraints = [
        NonlinearConstraint(lambda x: x @ x, -np.inf, 2),
        NonlinearConstraint(lambda x: x[0], -1.5, np.inf),
        LinearConstraint([[1, -1], [1, 2]], [0, -9], [0, 1]),
    ]
    monitor = Records()
    result = minimize(
        sum, BOX, constraints=constraints, slack=-2, target=gap, tolerance=gap**0.5,
        method=method, seed=1, max_evals=400_000, monitor=monitor, x0=[0, 0],
    )  # fmt: skip
    assert (result.success, result.fun) == (True, sum(result.x))
    assert result.x == pytest.approx([-1, -1], abs=2 * gap**0.5)
    assert "F = " in result.message
    assert {(len(one.chromosome), len(one.solution)) for one in monitor.records} == {(5, 2)}


def test_slack_never_calls_an_infeasible_point_a_success():
    far = NonlinearConstraint(sum, 1.001, 2)
    assert not minimize(sum, [(0, 1)], constraints=far, slack=1, target=1e-5, max_evals=999).success


@pytest.mark.parametrize(
    "name", [*(f"{name}/{name}" for name in PROBLEMS), "pressure_vessel/vessel"]
)
def test_an_example_agrees_with_its_published_optimum(name):
    module = example(name + ".py")
    x = module["SOLUTION"]
    assert module.get("f", module.get("cost"))(x) == pytest.approx(module["OPTIMUM"], rel=1e-9)
    assert max(module.get("g", module.get("limits", lambda x: [0]))(x)) <= 1e-9
    assert np.abs(module.get("h", lambda x: 0)(x)).max() <= 1.0001e-4
    matrix, floor, ceiling = module.get("rows", ([[0] * len(x)], -math.inf, 0))
    assert np.all((np.dot(matrix, x) - ceiling <= 1.0001e-4) & (floor - np.dot(matrix, x) <= 1e-4))


@pytest.mark.slow
@pytest.mark.parametrize("name", [*(name + "/input" for name in PROBLEMS), "g03/input-slack"])
def test_an_example_reaches_its_target(command, name):
    assert command(None, "--quiet", name=EXAMPLES / name).status == 0


@pytest.mark.slow
def test_the_pressure_vessel(command):
    command(None, "--json", "r", name=EXAMPLES / "pressure_vessel/input")
    result = json.loads(Path("r").read_text())
    assert result["x"][:2] == [13, 7]
    assert result["fun"] == pytest.approx(6059.714335, abs=0.05)


@pytest.mark.parametrize("method", ["hybrid", "brkga"])
@pytest.mark.parametrize("integer", [False, True])
def test_more_equalities_than_variables(method, integer):
    t = np.linspace(0.1, 1, 40)
    exact = NonlinearConstraint(lambda x: x[0] * np.exp(x[1] * t) - np.exp(1.5 * t), 0, 0)
    rules = [exact, NonlinearConstraint(lambda x: x[0] - x[1], -np.inf, 0)]
    settings = {"method": method, "integrality": [integer, False], "seed": 1, "max_evals": 9000}
    result = minimize(lambda x: x @ x, BOX, constraints=rules, target=3.2501, **settings)
    assert result.success
    assert result.x == pytest.approx([1, 1.5], abs=1e-5)


@pytest.mark.slow
def test_a_sparse_matrix_stays_sparse(folder):
    size = 4000
    rows = LinearConstraint(sparse.eye_array(size), 0.5, np.inf)
    settings = {"constraints": rows, "seed": 1, "max_evals": size + 50, "checkpoint": "saved"}
    tracemalloc.start()
    try:
        minimize(np.sum, [(0, 1)] * size, **settings)
        assert tracemalloc.get_traced_memory()[1] < 8 * size**2 / 2
    finally:
        tracemalloc.stop()
    with pytest.raises(SettingError, match="limit of 10,000,000 entries"):
        minimize(np.sum, [(0, 1)] * size, constraints=rows, method="genocop")


def test_many_sparse_rows_are_solved():
    chain = sparse.eye_array(199, 200, k=1) - sparse.eye_array(199, 200)
    rising = LinearConstraint(chain, 0, np.inf)
    wanted = np.tile([1.0, -1.0], 100)
    result = minimize(
        lambda x: np.sum((x - wanted) ** 2), [(-2, 3)] * 200,
        constraints=rising, seed=1, target=200.001, max_evals=200_000,
    )  # fmt: skip
    assert result.success
