import itertools
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import FIXTURES, MODEL, QUICK_METHODS, Spy, essence, rastrigin, sphere

from brkgagopt import Choice, SettingError, TableError, find_roots, least_squares, minimize
from brkgagopt.problem.building import make_problem
from brkgagopt.tables import reading
from brkgagopt.tables.known import read_table

BOX = [(0, 5)] * 2
WAYS = {name: {"method": name} for name in QUICK_METHODS} | {"batches": {"batch_size": 8}}


def needle(x):
    return -1234.5 if list(x) == [0.25, 3.5] else 1.0


def start_from(text, fun=needle, **settings):
    Path("known.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return minimize(fun, BOX, seed=1, max_evals=5, known="known.csv", **settings)


@pytest.mark.parametrize(
    "text",
    [
        "x1,x2,value\n0.25,3.5,-1234.5\n1,1,1",
        "sep=;\r\nValue;X2 (mm);X 1;Note\r\n-1.234,5;3,5;0,25;grün\r\n;;;\r\n1;1;1\r\n".encode(
            "cp1252"
        ),
        "On x1 and x2\n\nx1\tx2\tvalue\n2,5E-01\t3,5\t−1 234,5\n".encode("utf-16"),
        '\ufeff"x1", "x2"\r0.25, 3.5\r',
        'x1,x2,value,note\n"0,25","3,5","-1234,5","two\nlines"\n,,,only a note\n',
        "# x1 x2 value\n 2.5D-01  3.5 -1234.5\n# a comment, with, many, commas\n",
        "x1|x2|value\n9|9|-5000\nx1|x2|value\n0.25|3.5|#N/A\n",
        "x1,x2,value\nmm,m/s^2,kg\n0.25,3.5,-1234.5\n",
        "x1,x2,value,status\n1,2,,failed\n0.25,3.5,-1234.5,ok\n1,1",
    ],
)
def test_tables_are_read_as_people_save_them(folder, text):
    assert start_from(text).fun == -1234.5


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x1;x2;value\n0,5;1;1\n1;1;1.234\n", "line 3: '1.234' may have decimals or thousands"),
        ("x1\tx2\tvalue\n1\t1\t1,234\n", "line 2: '1,234' may have"),
        ("x1,x2,value\n0,25,3,5,-1\n", "line 2: 5 cells under 3 headings"),
        ("x1,x2,value\n1,1,high\n", "line 2: 'high' is not a number"),
        ("x1,x2,value\n#DIV/0!,1,1\n", "line 2: '#DIV/0!' is not a number"),
        ("x1,x2,value\n1,,1\n", "line 2: x2 needs a finite number"),
        ('x1,x2,value\n1,1,"1\n2,2,1\n', "line 2: a quote"),
        (
            "x1,x2,value\n1,1,1\n2,2,1\n1,1,2\n",
            "line 4: this point has another value than in line 2",
        ),
        ("x1,x2,value\n1,1,7\n", "line 2: it has 7 where the function gives 1"),
        ("x0,x1,value\n1,1,1\n", "no column x2; the columns are x0, x1, value"),
        ("x1,x2,x3,value\n1,1,1,1\n", "a column x3"),
        ("x1,x2,value,Value\n1,1,1,1\n", "two columns are named value"),
        ("x1,x2,cost\n1,1,1\n", "numbers under cost"),
        ("1,1,1\n", "no line names the columns"),
        (b"PK\3\4", "workbook"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_line(folder, text, cause):
    with pytest.raises(TableError, match=cause):
        start_from(text)


@given(
    st.lists(st.lists(st.floats(allow_nan=False), min_size=3, max_size=3), max_size=5),
    st.sampled_from([",.", ";,", ";.", "\t,", "\t."]),
)
def test_numbers_read_back_exactly(rows, marks):
    rows = [[0.5, 0.5, 0.5], *rows]
    lines = [["x1", "x2", "value"], *(map(repr, row) for row in rows)]
    text = "".join(marks[0].join(line) + "\n" for line in lines).replace(".", marks[1])
    assert reading.read_text("", text, make_problem(sum, BOX)).numbers.tolist() == rows


def test_a_huge_table_is_refused_unread(folder):
    with open("known.csv", "wb") as file:
        file.truncate(reading.MOST_BYTES + 1)
    with pytest.raises(TableError, match="limit of 500 MB"):
        minimize(sum, BOX, known="known.csv")


@pytest.mark.parametrize("way", WAYS)
def test_the_search_goes_on_from_the_good_rows_and_pays_for_none(way):
    def well(x):
        return min(1, float(np.abs(x - [83, 12, 91, 7]).max()) / 4) ** 2

    points = np.add([83, 12, 91, 7], np.random.default_rng(1).uniform(-3, 3, size=(30, 4)))
    known = {f"x{i + 1}": points[:, i] for i in range(4)} | {"value": list(map(well, points))}
    spy, settings = Spy(well), {"seed": 1, "max_evals": 5000} | WAYS[way]
    result = minimize(spy, [(0, 100)] * 4, known=known, **settings)
    assert result.fun < min(known["value"]) / 4
    assert result.history[0][:2] == (0, min(known["value"]))
    assert len(spy.points) == result.nfev + 2
    assert len({x.tobytes() for x in spy.points} & {x.tobytes() for x in points}) == 2


@pytest.mark.parametrize("way", WAYS)
def test_one_file_serves_as_both_through_a_wider_box_and_a_resume(folder, way):
    rules = [NonlinearConstraint(lambda x: x @ x, 1, 30), LinearConstraint([1, 1], ub=7)]
    run = partial(minimize, rastrigin, constraints=rules, seed=1, **WAYS[way])
    both = {"known": "calls.csv", "evaluations": "calls.csv"}
    first = run([(1, 4)] * 2, max_evals=200, **both)
    before = Path("calls.csv").read_text()
    unbroken = run([(-5, 5)] * 2, max_evals=900, known="calls.csv")
    for calls in (1, 333, 900):
        resumed = run([(-5, 5)] * 2, max_evals=calls, checkpoint="saved", **both)
    assert (essence(resumed), resumed.fun <= first.fun) == (essence(unbroken), True)
    assert (after := Path("calls.csv").read_text()).startswith(before)
    assert after.count("\n") == 1 + first.nfev + resumed.nfev


def test_rows_are_appended_as_the_file_spells_them(folder):
    start_from(
        "Value;Note;x2;x1\r\n-1234,5;grün;3,5;0,25".encode("utf-16"), evaluations="known.csv"
    )
    lines = Path("known.csv").read_bytes().decode("utf-16").split("\r\n")
    assert (len(lines), lines[2][:5], "." in lines[2]) == (8, "1,0;;", False)


def test_new_rows_are_taken_at_a_resume(folder):
    start_from("x1,x2,value\n1,1,1\n", checkpoint="saved")
    result = start_from("x1,x2,value\n1,1,1\n0.25,3.5,-1234.5\n", checkpoint="saved")
    assert (result.fun, result.nfev) == (-1234.5, 5)


def test_a_rounded_value_passes_the_check_but_is_not_the_answer(folder):
    result = start_from(
        "x1,x2,value\n0.3,0.304,0.0000\n0.3,0.305,0.0000\n1.23456,1,1.3634\n", sphere
    )
    assert result.fun == sphere(result.x) <= sphere([0.3, 0.304])


def test_a_known_row_can_reach_the_target_and_an_infeasible_one_cannot(folder):
    text = "x1,x2,value,constraint1\n0.25,3.5,-1234.5,3.5\n"
    for upper, success in ((4, True), (3, False)):
        rule = NonlinearConstraint(lambda x: x[1], 0, upper)
        result = start_from(text, constraints=rule, target=-1)
        assert (result.success, result.nfev) == (success, 0 if success else 5)
    with pytest.raises(TableError, match="no column constraint1"):
        start_from("x1,x2,value\n1,1,1\n", constraints=rule)
    with pytest.raises(TableError, match="another function"):
        start_from(text, constraints=NonlinearConstraint(lambda x: x[0], 0, 4))
    with pytest.raises(SettingError, match="slack"):
        start_from(text, constraints=rule, slack=0)


@pytest.mark.parametrize("method", QUICK_METHODS)
def test_a_search_that_meets_only_known_points_ends(method):
    x1, x2 = np.mgrid[0:6, 0:6].reshape(2, -1)
    known = {"x1": x1, "x2": x2, "value": x1 + x2}
    result = minimize(sum, BOX, integrality=True, method=method, known=known, max_evals=9, seed=1)
    assert (result.fun, result.nfev, result.success) == (0, 0, True)


@pytest.mark.slow
def test_fits_roots_and_noise_take_known_rows():
    def line(x):
        return x[0] * np.arange(5) + x[1] - [1, 3, 5.1, 7, 9]

    first = least_squares(line, BOX, seed=1, max_evals=100, evaluations=True)
    again = least_squares(line, BOX, seed=2, max_evals=30, known=first.evaluations)
    assert again.stderr == pytest.approx(first.stderr, rel=1e-3)
    assert again.residuals.tolist() == line(again.x).tolist()

    first = find_roots(np.sin, [(-4, 4)] * 2, seed=1, max_evals=2000, evaluations=True)
    again = find_roots(np.sin, [(-5, 5)] * 2, seed=2, count=9, known=first.evaluations)
    assert (len(first.roots), again.nfev < 250) == (9, True)

    rng = np.random.default_rng(1)
    run = partial(minimize, bounds=BOX, noisy=True, seed=1, max_evals=600)
    first = run(lambda x: sphere(x) + rng.normal(), evaluations=True)
    assert run(lambda x: sphere(x) + rng.normal(), known=first.evaluations).fun > -1.5
    with pytest.raises(TableError, match="another function"):
        run(lambda x: 100 + sphere(x) + rng.normal(), known=first.evaluations)


def test_the_command_names_the_option_and_the_rows_left_out(command):
    Path("k.csv").write_text("x1,x2,value\n7,7,14\n-1,-1,-2\n")
    status, out, err = command(MODEL + "-fe 3 --known k.csv", module="f = sum")
    assert (status, "optimum: -2.0" in out, "1 of the rows of k.csv" in err) == (0, True, True)
    status, _, err = command(None, module="f = max")
    assert (status, "--known: k.csv, line 3" in err) == (2, True)


def test_ctrl_c_in_the_check_ends_the_run_and_touches_no_file(folder):
    def interrupted(x):
        raise KeyboardInterrupt

    text = "x1,x2,value\n0.25,3.5,-1234.5\n"
    files = {"checkpoint": "saved", "evaluations": "known.csv"}
    result = start_from(text, interrupted, **files)
    assert (result.stop_reason, result.nfev, result.success) == ("interrupted", 0, False)
    assert Path("known.csv").read_text() == text
    assert start_from(text, **files).fun == -1234.5


def test_a_stored_table_is_read():
    rules = [NonlinearConstraint(lambda x: x @ x, 1, 30), LinearConstraint([1, 1], ub=7)]
    known = FIXTURES / "evaluations-v1.csv"
    assert minimize(sphere, BOX, constraints=rules, known=known, target=0.34).nfev == 0


def padded(x):
    if x[0] > 0.9:
        raise ValueError("diverged\0\0")
    return {"cost": float(x @ x), "solver\0": "OK\0\0", "cost\0": "\x1a\ud800\r"}


@pytest.mark.parametrize("is_released", [False, True])
def test_a_table_with_padded_texts_is_read_and_resumed(folder, monkeypatch, is_released):
    settings = {"objective": "cost", "on_error": "skip", "seed": 1, "x0": [1, 1]}
    files = {"checkpoint": "saved", "evaluations": "t.csv"}
    minimize(padded, [(-1, 1)] * 2, max_evals=5, **settings, **files)
    early = Path("saved").read_bytes()
    first = minimize(padded, [(-1, 1)] * 2, max_evals=20, **settings, **files)
    table = Path("t.csv").read_bytes()
    assert b"\0" not in table
    if is_released:  # 0.4 wrote them as they came
        head, rows = table[: table.index(b"\n6,")], table[table.index(b"\n6,") :]
        Path("t.csv").write_bytes(head + rows.replace(b"OK", b"OK\0\0"))
    assert minimize(padded, [(-1, 1)] * 2, max_evals=1, known="t.csv", **settings).fun <= first.fun
    Path("saved").write_bytes(early)
    assert minimize(padded, [(-1, 1)] * 2, max_evals=25, **settings, **files).nfev == 25
    assert Path("t.csv").read_bytes().count(b"\n") == 26


def test_a_zero_byte_in_a_number_is_refused(folder):
    Path("t.csv").write_bytes(b"x1,value\n0.1\0\0005,1\n")
    with pytest.raises(SettingError, match="line 2"):
        minimize(sum, [(0, 1)], known="t.csv")


@pytest.mark.parametrize("kind", ["labels", "numbers", "unknown", "columns"])
@pytest.mark.slow
def test_the_work_of_reading_grows_only_in_step_with_the_table(folder, kind):
    def steps(count):
        items = [k / 7 if kind == "numbers" else f"part {k}" for k in range(count)]
        space = {"part": Choice([*items, None])}
        lines = ["part,value", *(f"{one}{'x' * (kind == 'unknown')},1" for one in items)]
        if kind == "columns":
            space = {f"v{k}": (0, 1) for k in range(count)}
            lines = [",".join([*space, "value"]), ",".join("1" * (count + 1))]
        Path("t.csv").write_text("\n".join(lines))
        problem, events = make_problem(lambda _: 1, space), itertools.count()
        sys.setprofile(lambda *_: next(events))
        try:
            read_table("t.csv", problem)
        finally:
            sys.setprofile(None)
        return next(events)

    assert steps(400) < 5 * steps(100)
