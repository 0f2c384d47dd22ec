"""Calls that hang or crash, with nothing but Python as the other program."""

import csv
import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from support import IS_WINDOWS, MODEL, PYTHON, ROOT, python, wait_for

from brkgagopt import Choice, Program, ProgramError, SettingError, minimize, system

only_on_windows = pytest.mark.skipif(not IS_WINDOWS, reason="is about Windows")
# The helper of a hanging call leaves the process group, where there is one.
SOLVER = """import ctypes, os, subprocess, sys, time
x, y, hung = float(sys.argv[1]), float(sys.argv[2]), sys.argv[3]
if x > 0.5:
    nap = [sys.executable, "-I", "-S", "-c", "import time; time.sleep(600)"]
    helper = subprocess.Popen(nap, start_new_session=True)
    with open(hung, "a") as file:
        print(os.getpid(), helper.pid, file=file)
    time.sleep(600)
if y > 0.6:
    os.abort()
print((x - 0.3) ** 2 + (y + 0.2) ** 2)
"""
FRAGILE = """import os, brkgagopt
words = ["solver.py", "{{x1}}", "{{x2}}", os.path.abspath("hung")]
f = brkgagopt.Program([*%r, *words], files="solver.py")
"""


def alive_with(variable):
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            found += [process.pid] * (variable in process.environ())
    return found


@pytest.mark.parametrize("hiding", ["", *["tests/without_linux"] * (sys.platform == "linux")])
@pytest.mark.slow
def test_a_program_that_hangs_and_crashes_is_minimised_killed_and_resumed(hiding, spawn):
    Path("solver.py").write_text(SOLVER)
    Path("model.py").write_text(FRAGILE % PYTHON[:-1])
    (hung := Path("hung")).touch()
    (temporary := Path("tmp").absolute()).mkdir()
    witness = f"RUN_{os.urandom(8).hex().upper()}"
    env = {witness: "1", "PYTHONPATH": hiding and str(ROOT / hiding), "TMPDIR": str(temporary)}
    text = MODEL + "-fe 40 --workers 2 --on-error skip --checkpoint saved --evaluations calls.csv"
    text += f" --call-timeout {4 if IS_WINDOWS else 1.5} --json result"

    def leaves_nothing():
        return not alive_with(witness) and not list(temporary.glob("brkgagopt-*"))

    process = spawn(text, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    wait_for(lambda: hung.read_text().endswith("\n"))
    assert set(map(int, hung.read_text().split())) < set(alive_with(witness))
    process.kill()
    wait_for(leaves_nothing, 30)

    process = spawn(text, env=env)
    said = process.communicate(timeout=200)[1]
    assert process.returncode == 0, said
    wait_for(leaves_nothing, 30)
    result = json.loads(Path("result").read_text())
    assert result["x"] == pytest.approx([0.3, -0.2], abs=0.01)
    assert {kind.split(":")[0] for kind in result["failures"]} == {
        "CallTimeoutError",
        "ProgramError",
    }
    with open("calls.csv") as file:
        assert [int(row["call"]) for row in csv.DictReader(file)] == [*range(1, 41)]


def test_a_crash_is_named():
    crash = "import faulthandler; faulthandler._read_null()"
    cause = "an access violation" if IS_WINDOWS else "Segmentation fault"
    with pytest.raises(ProgramError, match=f"ended by {cause}"):
        python(crash)()


def test_an_isolated_call_has_the_hash_seed_of_the_run(monkeypatch):
    monkeypatch.setenv("PYTHONHASHSEED", "7")
    pinned = subprocess.check_output([sys.executable, "-c", "print(hash('a') % 10**9)"])
    result = minimize(lambda x: hash("a") % 10**9, [(0, 1)], max_evals=1, on_error="skip")
    assert result.fun == int(pinned)


@pytest.mark.slow
def test_a_worker_that_has_loaded_much_is_kept(folder):
    def loads(x):
        if not hasattr(np, "loaded") and (folder / f"called-{os.getpid()}").exists():
            np.loaded = np.ones(40_000_000)
        (folder / f"called-{os.getpid()}").touch()
        time.sleep(0.2)  # loky looks at the memory once in a second
        return x[0]

    minimize(loads, [(0, 1)], max_evals=20, workers=1, method="brkga")
    assert len([*folder.glob("called-*")]) == 1


@only_on_windows
def test_backslashes_and_missing_extensions_name_a_program(folder, monkeypatch):
    Path("tools/my bin").mkdir(parents=True)
    Path("tools/my bin/twice.cmd").write_text("@echo off\necho %1%1\n")
    assert Program(r'"tools\my bin\twice" {{n}}')(n=4) == 44
    monkeypatch.setenv("PATH", str(folder / "tools/my bin"), prepend=";")
    assert Program("twice {{n}}")(n=5) == 55
    line = rf"{PYTHON[0]} -I -S -c 'import sys; print(len(sys.argv[1]))' C:\new\table"
    assert Program(line)() == len(r"C:\new\table")


@only_on_windows
@pytest.mark.parametrize("text", ["a&echo>oops", "%PATH%", 'a"b', "a\nb"])
def test_a_value_that_a_batch_file_would_run_is_refused(text, folder):
    Path("solve.bat").write_text("@echo 1\n")
    program = Program("solve {{tag}}")
    assert program(tag="plain text") == 1
    with pytest.raises(SettingError, match="batch file"):
        minimize(program, {"tag": Choice(["fine", text])})


@only_on_windows
def test_a_table_that_a_spreadsheet_opens_costs_a_warning_and_no_call(folder, caplog):
    import _winapi

    calls, handles = [], []

    def watched(x):
        if len(calls) == 5:  # As Excel does, it lets others read and no more.
            handles.append(_winapi.CreateFile("calls.csv", 0x80000000, 3, 0, 3, 0, 0))
        calls.append(x)
        return {"cost": x[0], f"extra{len(calls) // 10}": 1}

    settings = {"objective": "cost", "evaluations": "calls.csv", "checkpoint": "saved", "seed": 1}
    assert minimize(watched, [(0, 1)], max_evals=30, **settings).nfev == len(calls) == 30
    assert caplog.text.count("calls.csv") == 1
    _winapi.CloseHandle(handles.pop())
    minimize(watched, [(0, 1)], max_evals=31, **settings)
    with open("calls.csv") as file:
        assert (len([*csv.DictReader(file)]), len(calls)) == (31, 31 + 2)  # with the check


@pytest.mark.skipif(IS_WINDOWS, reason="Windows starts a process suspended until it is in its job")
def test_ctrl_c_during_a_start_leaves_no_process(monkeypatch):
    def start_and_interrupt(*words, **settings):
        started.append(start(*words, **settings).process)
        raise KeyboardInterrupt

    start, started = system.Group, []
    monkeypatch.setattr(system, "Group", start_and_interrupt)
    with pytest.raises(KeyboardInterrupt):
        python("import time; time.sleep(99)")()
    assert started[0].wait(10) == -9
