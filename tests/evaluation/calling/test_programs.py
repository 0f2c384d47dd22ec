"""Other programs as the objective."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EXAMPLES, IS_WINDOWS, PYTHON, cat, not_on_windows, python, wait_for

import brkgagopt
from brkgagopt import Choice, Integer, Permutation, minimize, system


@given(st.floats(allow_nan=False))
def test_a_number_comes_back_with_all_its_digits(number):
    assert python("print(sys.argv[1])", "{{x1}}")(np.array([number])) == number


def test_values_stay_text_and_folders_are_kept(folder):
    Path("deck").mkdir()
    Path("deck/in").write_bytes(b"\xe9 {{a:.3g}} {{n:03d}} {{tag}} {{order}} {{1, 2}}\r\n")
    program = python(
        "print('cost =', len(sys.argv) - 1)", "{{tag}}", templates="deck/in", keep="runs"
    )
    tag = "a; touch oops {{a}}"
    outputs = program(a=1 / 3, n=7, tag=tag, order=np.array([1, 0]))
    assert outputs == {"cost": 1, "folder": str(folder / "runs/000001")}
    filled = Path(outputs["folder"], "deck/in").read_bytes()
    assert filled == b"\xe9 0.333 007 a; touch oops {{a}} 1 0 {{1, 2}}\r\n"
    assert not list(folder.rglob("oops"))


def test_every_job_takes_a_program(folder):
    pair = python("print({{x1}} - 0.5); print({{x2}} - 1.2)")
    box, limits = [(0, 2)] * 2, {"seed": 1, "max_evals": 40}
    assert brkgagopt.least_squares(pair, box, **limits).x == pytest.approx([0.5, 1.2], abs=1e-3)
    assert brkgagopt.find_front(pair, box, **limits).fun.min() < -0.4
    whole = minimize(python("print(int(sys.argv[1]) + 1)", "{{x1}}"), [(1, 4)], integrality=[True])
    order = minimize(python("print({{x1}}{{x2}}{{x3}})"), Permutation([3, 1, 2]))
    assert (whole.fun, order.fun) == (2, 123)


@pytest.mark.parametrize(
    ("program", "cause"),
    [
        ('Program([python, "{{widht}}"])', "{{widht}} in the command is no variable; did you mean"),
        ('Program([python, "{{width:d}}"])', "cannot write 0.6"),
        ('Program("cat deck", templates="deck")', "templates: there is no"),
        ('Program("no-such-solver {{width}}")', "no no-such-solver on the PATH"),
        ('Program("./model.py")', "Windows cannot run" if IS_WINDOWS else "is not executable"),
        ('Program("echo {{width}} > out")', "no shell runs it"),
    ],
)
def test_a_faulty_set_up_is_refused_before_any_call(program, cause, command):
    module = "from sys import executable as python\nfrom brkgagopt import Program\n"
    module += f"space = {{'width': (0, 1)}}\nf = {program}"
    status, out, err = command("-md model -ft f --variables space -fe 9", module=module)
    assert (status, out, cause in err) == (2, "", True), err


def test_notes_name_an_unused_variable_and_a_file_that_is_not_copied(folder, caplog):
    Path("lib").touch()
    space = {"a": Integer(1, 2), "idle": Choice(["x", "y"])}
    minimize(python("print({{a}})", "lib"), space, max_evals=1)
    assert "has idle in" in caplog.text and "names lib, which" in caplog.text


def test_paths_count_from_the_module_under_the_command(command):
    Path("case").mkdir()
    name, top = ("run.bat", "@echo off") if IS_WINDOWS else ("run", "#!/bin/sh")
    Path("case", name).write_text(top + "\necho {{x1}}\n")
    Path("case", name).chmod(0o755)
    Path("case/m.py").write_text(
        f"import brkgagopt\nf = brkgagopt.Program('./run', '{name}', keep='k')"
    )
    assert command("-md case/m -ft f -ds 1 -dm 1 2 -fe 3").status == 0
    assert sorted(os.listdir("case/k")) == ["000001", "000002", "000003"]


def test_a_failure_has_its_status_and_the_last_line_of_standard_error(folder):
    script = "if {{n}} == 2: print('a\\nb', file=sys.stderr); sys.exit(4)\n"
    program, space = python(script + "print('y=1' if {{n}} == 1 else 'z=1')"), {"n": Integer(1, 3)}
    name = os.path.basename(PYTHON[0])
    result = minimize(program, space, objective="y", x0={"n": 1}, on_error="skip")
    assert result.failures == {
        f"ProgramError: {name} ended with status 4: b": 1,
        f"MissingOutputError: {name} ended with status 0, but there is no output 'y' among z": 1,
    }


def test_an_edited_template_is_an_edited_function(folder, caplog):
    def resume(text, calls):
        Path("deck").write_text(text)
        return minimize(
            cat("deck", templates="deck"), [(0, 1)], max_evals=calls, checkpoint="saved"
        )

    resume("{{x1}}\n", 5)
    resume("{{x1}}\n", 6)
    assert not caplog.text
    assert resume("a title\n{{x1}}\n", 7).nfev == 7
    assert "source has changed" in caplog.text
    with pytest.raises(brkgagopt.CheckpointError, match="another function"):
        resume("-{{x1}}\n", 8)


no_shell = not_on_windows("has neither sh nor sessions that a process can leave")
# The solver starts one child in its own group, and one that leaves it.
HANGING = """from brkgagopt import Program
script = "sleep 600 & a=$!; setsid sleep 600 & echo $$ $a $! >> %s; wait # {{x1}}"
solver = Program(["sh", "-c", script])
def wrapped(x):
    return solver(x)
"""


def _hanging(folder):
    Path("model.py").write_text(HANGING % (folder / "started"))
    Path("started").touch()
    Path("tmp").mkdir()
    return {"TMPDIR": str(folder / "tmp")}


def _is_all_gone():
    processes = [int(word) for word in Path("started").read_text().split()]
    assert processes
    alive = {one.pid for one in psutil.process_iter(["status"]) if one.info["status"] != "zombie"}
    print("left:", alive.intersection(processes), left := list(Path("tmp").glob("brkgagopt-*")))
    return alive.isdisjoint(processes) and not left


@pytest.mark.slow
@no_shell
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
@pytest.mark.parametrize(
    "options", ["-ft solver", "-ft wrapped --workers 2", "-ft solver --workers 2 --on-error skip"]
)
def test_nothing_is_left_after_a_signal(name, options, folder, spawn):
    process = spawn(f"-md model -ds 1 -dm 0 1 -fe 9 {options}", env=_hanging(folder))
    wait_for(lambda: Path("started").read_text().endswith("\n"))
    process.send_signal(getattr(signal, name))
    process.communicate(timeout=30)
    wait_for(_is_all_gone, 10)


@pytest.mark.slow
@no_shell
def test_a_stray_is_found_while_it_loads_another_program(folder):
    mark, loop = ("STRAY", str(folder)), 'exec sh -c "$0" "$0"'
    for _ in range(100):
        with subprocess.Popen(["sh", "-c", loop, loop], env=os.environ | dict([mark])) as stray:
            try:
                system.end_abandoned(0, mark)
                assert stray.wait(10) == -signal.SIGKILL
            finally:
                stray.kill()


@pytest.mark.slow
@no_shell
def test_nothing_is_left_after_a_timeout(folder, spawn):
    line = "-md model -ft solver -ds 1 -dm 0 1 -fe 2 --call-timeout 0.5 --on-error skip"
    spawn(line, env=_hanging(folder)).communicate(timeout=30)
    assert _is_all_gone()


@pytest.mark.slow
@no_shell
def test_ctrl_c_ends_the_programs_of_other_threads(folder):
    script = (
        "import brkgagopt, concurrent.futures as c, model\n"
        "print(brkgagopt.minimize(model.wrapped, [(0, 1)], workers=c.ThreadPoolExecutor(2)))"
    )
    environment = os.environ | _hanging(folder)
    with subprocess.Popen([sys.executable, "-c", script], env=environment) as process:
        wait_for(lambda: Path("started").read_text().count("\n") == 2)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0
    wait_for(_is_all_gone, 10)


@pytest.mark.slow
def test_the_circuit_survives_a_kill_and_meets_its_limits(spawn):
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    shutil.copytree(EXAMPLES / "amplifier", ".", dirs_exist_ok=True)
    process, table = spawn(text := Path("input").read_text()), Path("amplifier.csv")
    wait_for(lambda: table.exists() and table.read_text().count("\n") > 40)
    process.kill()
    process.communicate()
    before = table.read_text().splitlines()[:40]
    process = spawn(text, "--json", "r")
    assert process.communicate(timeout=200) and process.returncode == 0
    outputs = json.loads(Path("r").read_text())["outputs"]
    assert outputs["gain"] > 19.999 and outputs["swing"] > 2.999 and outputs["droop"] < 1.001
    assert outputs["power"] < 1.5
    assert table.read_text().splitlines()[:40] == before
    assert [int(row["call"]) for row in csv.DictReader(table.open())] == list(range(1, 301))
