"""A Program's own ways to read results, its units and formats, and its files."""

import csv
import os
import pickle
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support import cat, not_on_windows, python

from brkgagopt import (
    Choice,
    Integer,
    MissingOutputError,
    Program,
    ProgramError,
    Real,
    SettingError,
    least_squares,
    minimize,
)
from brkgagopt.processes import MARK

SPACE = {"x": (0, 1)}
solve = partial(minimize, bounds=SPACE, objective="cost", seed=1, max_evals=12)


no_scripts = not_on_windows("runs no script by its first line")


def solver(code, **settings):
    return python("x = {{x}}\n" + code, **settings)


def script(name, text, encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    Path(name).chmod(0o755)


def test_patterns_and_statuses_work_with_workers_and_checkpoints(folder):
    lines = 'print("Cd -> 9"); print(f"Cd -> {(x - 0.3) ** 2:.6g} counts"); sys.exit(10)'
    program = solver(lines, parse={"cost": r"Cd -> (\S+)"}, statuses=(0, 10))
    assert pickle.loads(pickle.dumps(program))(x=0.5) == {"cost": 0.04}
    solve(program, max_evals=5, checkpoint="saved", workers=1)
    assert solve(program, checkpoint="saved").history == solve(program).history
    with pytest.raises(ProgramError, match="status 10"):
        solver(lines)(x=0.5)
    with pytest.raises(ProgramError, match="status 0"):
        solver("print(1)", statuses=10)(x=0.5)
    with pytest.raises(SettingError, match="no pattern for the output 'cast'; did you mean cost"):
        solve(program, objective="cast")


@pytest.mark.parametrize(
    ("printed", "cause"), [("Cl -> 1", "nothing matches"), ("Cd -> 4.7k", r"'4\.7k'.*no number")]
)
def test_a_pattern_without_a_number_fails_the_call(printed, cause):
    with pytest.raises(MissingOutputError, match=cause):
        python(f"print({printed!r})", parse={"cost": r"Cd -> (\S+)"})()


def test_a_function_reads_a_csv_file_and_its_errors_are_the_objectives(folder):
    def misfits(text, place):
        assert text == "done\n"
        return np.loadtxt(place / "out.csv", delimiter=",", skiprows=1)[:, 1]

    table = 'print(f"t,misfit\\n1,{x - 0.2}\\n2,{x - 0.4}", file=open("out.csv", "w"))'
    program = solver(f'if x < 0.8: {table}\nprint("done")', parse=misfits)
    fit = least_squares(program, SPACE, on_error="skip", seed=1, max_evals=60)
    assert fit.x["x"] == pytest.approx(0.3, abs=1e-4)
    assert [kind.split(":")[0] for kind in fit.failures] == ["FileNotFoundError"]
    with pytest.raises(FileNotFoundError) as caught:
        least_squares(program, SPACE, x0={"x": 0.9})
    assert caught.value.brkgagopt_result.failed_at == {"x": 0.9}


@pytest.mark.parametrize(
    "settings",
    [
        *({"parse": bad} for bad in ("cost (.*)", {}, {"a": "("}, {"a": "1"}, {"a": 1}, len)),
        *({"statuses": bad} for bad in ((), "0", [0.5])),
    ],
)
def test_a_bad_way_to_read_is_refused(settings):
    with pytest.raises(SettingError, match=next(iter(settings))):
        python("", **settings)


TIMED = 'print(f"cost: {500 + x} ms" if x < 0.6 else f"cost: {x} s")'


@pytest.mark.parametrize("settings", [{}, {"method": "brkga"}, {"workers": 2, "on_error": "skip"}])
def test_a_unit_that_changes_stops_the_run_with_both_lines(settings):
    with pytest.raises(ProgramError, match=r"'cost: 500.1 ms', and now 'cost: \S+ s'.*parse="):
        solve(solver(TIMED), x0={"x": 0.1}, max_evals=60, **settings)


def test_a_resume_does_not_forget_the_unit(folder):
    for _ in range(2):
        with pytest.raises(ProgramError, match="unit of cost has changed"):
            solve(solver(TIMED), x0={"x": 0.1}, max_evals=60, checkpoint="saved")


def test_the_units_of_other_outputs_and_remarks_may_change(folder):
    lines = 'print("cost =", x, "converged" if x < 0.5 else "stalled"); ' + TIMED.replace(
        "cost", "t"
    )
    result = solve(solver(lines), evaluations="calls.csv")
    assert (result.success, [*result.outputs]) == (True, ["cost", "t"])
    assert "unit" not in Path("calls.csv").read_text()


@pytest.mark.parametrize(
    ("field", "variable", "warning"),
    [
        ("{{x:6.1f}}", (0.5, 3), "step="),
        ("{{x:.3g}}", (1, 1e6), "step="),
        ("{{x:.6f}}", (1e-9, 1), "step="),
        ("{{x:.1f}}", (None, None), "step="),
        ("{{x:.1f}}", Real(0, 3, step=0.25), "step="),
        ("{{x:.1f}}", Choice([0.125, 0.5]), "step="),
        ("{{x:8.3f}} {{x}}", (1000, 50000), "wider than its field of 8"),
        ("{{x:11.5e}}", (-1, 1), "wider than its field"),
        ("{{x:3d}}", Integer(0, None), "wider than its field"),
        ("{{x:6.1f}}{{x:6.1f}}", Real(0.5, 3, step=0.1), ""),
        ("{{x:.8g}} {{x}} {{x:1.6f}}", (-3, 3), ""),
        ("{{x:03d}}", Integer(0, 999), ""),
    ],
)
def test_a_format_that_changes_the_point_is_named_first(field, variable, warning, caplog):
    minimize(python("print(1)", field), {"x": variable}, seed=1, max_evals=1)
    assert warning in caplog.text
    assert bool(caplog.text) == bool(warning)


def test_a_number_that_would_shift_the_next_field_is_refused():
    with pytest.raises(SettingError, match="the next field touches it"):
        minimize(python("", "{{x1:8.3f}}{{x2:8.3f}}"), [(1000, 50000), (0, 9)])


def test_only_what_a_call_has_written_is_read(folder):
    Path("result").write_text("cost = 0.5\n")

    def after(mode, text):
        code = f"open('result', {mode!r}).write({text!r})" if text else ""
        return python(code, files=["result"], read="./result")()

    assert after("w", "cost = 2\n") == {"cost": 2}
    assert after("w", "cost = 0.5\n") == {"cost": 0.5}
    assert after("a", "cost = 3\n") == {"cost": 3}
    for idle in "", "gave up\n":
        with pytest.raises(MissingOutputError):
            after("a", idle)


def test_first_calls_may_lack_an_output_but_a_misspelt_name_is_found(folder):
    program = solver('if x < 0.5: print("cost =", x)\nprint("mass = 1")', keep="runs")
    result = solve(program, x0={"x": 0.9}, on_error="skip")
    assert (result.success, result.failed_count > 0) == (True, True)
    for name, most in ("mas", 2), ("weight", 8):
        before = len(os.listdir("runs"))
        with pytest.raises(MissingOutputError, match=f"no output '{name}'"):
            solve(program, objective=name, on_error="skip")
        assert len(os.listdir("runs")) - before == most


@no_scripts
def test_a_script_among_the_templates_runs_on_threads(folder):
    script("run", "#!/bin/sh\necho {{x1}}\n")
    program = Program("./run", templates=["run"])
    with ThreadPoolExecutor(8) as threads:
        assert [*threads.map(program, [[k] for k in range(400)])] == [*range(400)]


@not_on_windows("has no sh, and a backslash is no escape there")
def test_blanks_in_placeholders_and_signs_in_quotes_stay_in_their_word():
    program = Program(r"""sh -c 'echo $# {{ a : 4.1f }}' - --rule="a > b" x' ; '\> {{ a }}""")
    assert program(a=1.5) == [3, 1.5]


def test_only_the_kept_folder_is_left_out_of_the_copy(folder):
    for place in "case/runs", "case/deep/runs":
        os.makedirs(place)
    Path("case/deep/runs/load").write_text("load = 5\n")
    code = "print(open('case/deep/runs/load').read()); assert not os.path.exists('case/runs')"
    program = python(code, files=["case"], keep="case/runs")
    assert program()["load"] == 5


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be"])
def test_a_wide_template_keeps_its_encoding(encoding, folder):
    Path("deck").write_bytes("cost = {{x}} µm\r\n".encode(encoding))
    outputs = cat("deck", templates="deck", keep="runs")(x=1.5)
    assert outputs["cost"] == 1.5
    assert Path(outputs["folder"], "deck").read_bytes() == "cost = 1.5 µm\r\n".encode(encoding)


@no_scripts
def test_a_script_that_cannot_run_has_its_cause_named(folder):
    script("dos", "#!/bin/sh\r\nif true; then echo 1; fi\r\n")
    script("bare", "echo 1\n")
    with pytest.raises(SettingError, match="CRLF"):
        Program("./dos")
    with pytest.raises(ProgramError, match="CRLF"):
        Program("sh dos", files="dos")()
    with pytest.raises(SettingError, match="#!/bin/sh"):
        Program("./bare")


def test_new_names_in_every_call_get_few_columns(folder):
    program = solver(
        "for _ in range(10): print(f'job{os.urandom(6).hex()}: 3')\nprint('cost =', x)"
    )
    solve(program, max_evals=20, evaluations="calls.csv")
    with open("calls.csv") as file:
        headings = next(csv.reader(file))
    kept = solve(program, max_evals=20, evaluations=True).evaluations
    assert [sum("job" in name for name in one) for one in (headings, kept)] == [110, 110]


@not_on_windows("has no user numbers, and removes a read-only folder")
def test_read_only_folders_are_filled_and_removed_by_any_user(monkeypatch):
    with tempfile.TemporaryDirectory() as home:
        monkeypatch.chdir(home)
        os.chmod(home, 0o777)
        os.makedirs("case/deep")
        Path("case/deep/deck").write_text("{{x1}}\n")
        for place in "case/deep", "case":
            os.chmod(place, 0o555)
        lines = "cat case/deep/deck; mkdir -p own/inner; chmod 0 own"
        program = Program(["sh", "-c", lines], files="case", templates="case/deep/deck")
        monkeypatch.setenv(MARK, home)
        assert program([1.5]) == 1.5  # which also starts the janitor
        user = os.getuid()
        os.setresuid(user or 65534, user or 65534, user)
        try:
            assert program([2.5]) == 2.5
        finally:
            os.setresuid(user, user, user)
        assert os.listdir() == ["case"]
