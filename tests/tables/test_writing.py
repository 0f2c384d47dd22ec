import csv
import errno
import itertools
import math
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import MODEL, Spy, rastrigin, sphere, wait_for, without_seconds

from brkgagopt import SettingError, TableError, find_roots, least_squares, minimize, repeat

BOX = [(-5, 5)] * 2
RULES = [NonlinearConstraint(lambda x: [x @ x, x[0]], -1, 4), LinearConstraint([1, 1], ub=1)]
run = partial(minimize, bounds=BOX, seed=1, evaluations="calls.csv")


def rows(name="calls.csv"):
    with open(name, newline="") as file:
        return list(csv.DictReader(file))


def test_each_call_is_a_row_that_reads_back_exactly(folder):
    result = run(spy := Spy(rastrigin), constraints=RULES, max_evals=90)
    in_memory = run(rastrigin, constraints=RULES, max_evals=90, evaluations=True).evaluations
    assert (result.evaluations, list(in_memory)) == (None, list(rows()[0]))
    assert " ".join(in_memory) == (
        "call x1 x2 value constraint1 constraint2 linear1 violation status seconds reason"
    )
    for number, (row, x, value) in enumerate(zip(rows(), spy.points, spy.values, strict=True)):
        numbers = [number + 1, *x, value, x @ x, x[0], x[0] + x[1]]
        assert list(map(float, list(row.values())[:7])) == numbers
        assert [column[number] for column in in_memory.values()][:7] == numbers
    assert in_memory["violation"][in_memory["value"].tolist().index(result.fun)] == result.violation


@pytest.mark.parametrize("solver", [minimize, least_squares, find_roots])
def test_the_table_is_the_same_on_any_workers_and_across_resumes(folder, solver):
    fun = rastrigin if solver is minimize else lambda x: [*np.sin(x), x[0] * x[1]]
    settings = {"bounds": BOX, "seed": 1, "batch_size": 8}
    solver(fun, max_evals=700, evaluations="whole.csv", **settings)
    assert "constraint1" not in rows("whole.csv")[0]
    with ThreadPoolExecutor(3) as threads:
        for calls in (700,) if solver is least_squares else (5, 333, 700):
            for table, saved in (("calls.csv", "saved"), (True, "other")):
                result = solver(
                    fun, max_evals=calls, evaluations=table, checkpoint=saved, workers=threads,
                    **settings,
                )  # fmt: skip
    assert without_seconds("calls.csv") == without_seconds("whole.csv")
    assert result.evaluations["value"].tolist() == [float(row["value"]) for row in rows()]


def test_calls_without_a_value_say_why(folder):
    def fragile(x):
        if x[0] > 1:
            raise ValueError
        return math.nan if x[0] < -1 else -math.inf if x[1] > 4.99 else x[0]

    run(fragile, x0=[3, 0], constraints=RULES, on_error="skip", max_evals=60)
    assert (rows()[0]["status"], rows()[0]["constraint2"]) == ("failed", "nan")
    assert {row["status"] for row in rows()} == {"ok", "undefined", "failed"}
    run(lambda x: -math.inf, evaluations="endless.csv")
    assert (cell := rows("endless.csv")[0]["value"])[0] not in "=+-@"
    assert float(cell) == -math.inf


def test_another_runs_table_is_never_overwritten(folder):
    run(sphere, max_evals=20, checkpoint="saved")
    before = Path("calls.csv").read_bytes()
    run(sphere, max_evals=20, seed=2, evaluations="other.csv", checkpoint="other")
    for checkpoint in (None, "new", "other"):
        with pytest.raises(TableError, match="holds other calls"):
            run(pytest.fail, seed=2, checkpoint=checkpoint)
    assert Path("calls.csv").read_bytes() == before
    with pytest.raises(TableError, match="in use"):
        run(lambda x: run(sphere, evaluations="busy.csv").fun, evaluations="busy.csv")
    with pytest.raises(SettingError, match="one run"):
        repeat(minimize, sphere, BOX, runs=2, evaluations="many.csv")


@pytest.mark.parametrize("solver", [minimize, least_squares])
@pytest.mark.parametrize("early", [0, 40])
def test_rows_that_the_checkpoint_lacks_are_not_written_twice(folder, solver, early):
    """As after kill -9, with a line that a power cut has torn."""
    spy = Spy(sphere if solver is minimize else lambda x: [*x, 1.0])
    go = partial(solver, bounds=BOX, seed=1, evaluations="calls.csv", checkpoint="saved")
    copies = {}

    def fun(x):
        if len(spy.points) == 70:
            copies["calls.csv"] = Path("calls.csv").read_bytes() + b"71,0.2"
        if len(spy.points) >= early:
            copies.setdefault("saved", Path("saved").read_bytes())
        return spy(x)

    def until_early(x):
        if len(spy.points) == early:
            raise KeyboardInterrupt
        return spy(x)

    go(until_early, max_evals=100)
    go(fun, max_evals=100)
    whole, spy.points = without_seconds("calls.csv"), []
    for name, data in copies.items():
        Path(name).write_bytes(data)
    go(spy, max_evals=100)
    assert without_seconds("calls.csv") == whole
    assert solver is least_squares or len(spy.points) <= 32 + 2 * bool(early)


def test_a_full_disk_is_named_and_loses_no_result(spawn):
    resource = pytest.importorskip("resource", reason="Windows has no limit on a file's size")
    Path("model.py").write_text("def f(x): return x[0]")
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (3000, 3000))
    process = spawn(MODEL + "-fe 900 --evaluations calls.csv", preexec_fn=limit)
    out, err = process.communicate()
    assert (process.returncode, "optimum: -1" in out) == (2, True)
    assert "cannot write calls.csv" in err
    assert Path("calls.csv").read_text().endswith("\n")


def test_a_row_is_on_disk_before_the_next_call(spawn):
    Path("model.py").write_text(
        "import time\ndef f(x, n=[]): return n.append(1) or len(n) > 9 and time.sleep(60) or x[0]"
    )
    process = spawn(MODEL + "-fe 900 --evaluations calls.csv")
    wait_for(lambda: Path("calls.csv").exists() and len(rows()) == 9)
    process.kill()
    assert rows()[-1]["call"] == "9"


@pytest.mark.parametrize("is_cut", [False, True])
def test_rows_do_not_wait_behind_a_slow_call_and_end_in_order(folder, is_cut):
    run(order := Spy(sphere), batch_size=8, max_evals=24, evaluations="whole.csv")

    def has_the_others():
        with suppress(PermissionError):  # on Windows, while the file is being replaced
            return len(rows()) == 7

    def fun(x):
        if np.array_equal(x, order.points[1]):
            wait_for(has_the_others)
            if is_cut:
                raise KeyboardInterrupt
        return sphere(x)

    with ThreadPoolExecutor(2) as threads:
        go = partial(run, batch_size=8, max_evals=24, workers=threads, checkpoint="saved")
        assert go(fun).nfev == len(rows()) == (7 if is_cut else 24)
        go(sphere)
    assert without_seconds("calls.csv") == without_seconds("whole.csv")


def test_a_row_that_could_not_be_written_follows_at_the_resume(folder, monkeypatch):
    real, writes = os.write, itertools.count()

    def write(*arguments):
        if next(writes) == 5:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments)

    run(rastrigin, max_evals=20, evaluations="whole.csv")
    monkeypatch.setattr(os, "write", write)
    with pytest.raises(TableError, match="No space"):
        run(rastrigin, max_evals=20, checkpoint="saved")
    run(spy := Spy(rastrigin), max_evals=20, checkpoint="saved")
    assert (without_seconds("calls.csv"), len(spy.points)) == (without_seconds("whole.csv"), 2 + 14)


def test_the_command_refuses_to_mix_up_its_files(command):
    for options in (
        "--evaluations input",
        "--known k.csv --json k.csv",
        "--evaluations c --runs 2",
    ):
        assert command(MODEL + "-fe 9 " + options, module="f = sum").status == 2
