"""Reasons, retries, outages and mistakes in the set-up."""

import csv
import os
import shutil
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path

import pytest
from support import FIXTURES, MODEL, essence, rastrigin, sphere, without_seconds

import brkgagopt
from brkgagopt import MissingOutputError, OutageError, minimize

BOX = [(-2, 3)] * 3
FILES = {"checkpoint": "saved", "evaluations": "t.csv"}


def rows(path="t.csv"):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def count_call():
    """In a file, because the calls are made in other processes."""
    with open("calls", "a") as file:
        file.write(".")
    return os.path.getsize("calls")


def licensed(x):
    if count_call() > 25 and not os.path.exists("licence"):
        raise OSError("no licence")
    return rastrigin(x)


def cornered(x):
    count_call()
    if x[0] < -1 and not os.path.exists("mended"):
        raise ValueError(f'residual {x[1]:.3e}, "too large"\nin step 7')
    return {"cost": sphere(x)} | ({"late": 1.0} if os.path.getsize("calls") > 30 else {})


def test_the_table_and_the_result_have_the_reasons_across_a_resume(folder):
    options = {"objective": "cost", "on_error": "skip", "batch_size": 10, "seed": 1} | FILES
    minimize(cornered, BOX, max_evals=20, **options)
    result = minimize(cornered, BOX, max_evals=60, **options)
    failed = [row for row in rows() if row["status"] == "failed"]
    assert result.failures == {'ValueError: residual #, "too large" in step #': len(failed)}
    assert (
        failed[0]["reason"]
        == f'ValueError: residual {float(failed[0]["x2"]):.3e}, "too large" in step 7'
    )
    assert list(failed[0])[-5:] == ["late", "violation", "status", "seconds", "reason"]
    assert f"Failed calls\n  {len(failed)}  ValueError" in result.report()


@pytest.mark.parametrize("version", [1, 2])
def test_stored_tables_take_new_rows_and_new_columns(version, folder):
    shutil.copy(FIXTURES / f"failures-v{version}.csv", "t.csv")
    before = rows()
    both = {"known": "t.csv", "evaluations": "t.csv", "on_error": "skip"}
    minimize(cornered, BOX, objective="cost", max_evals=40, seed=2, **both)
    assert rows()[: len(before)] == [row | {"late": ""} for row in before]
    assert (len(rows()), rows()[-1]["late"]) == (len(before) + 40, "1.0")


def test_an_output_may_be_called_reason(folder):
    def fun(x):
        return {"cost": x[0], "reason": "converged"}

    minimize(fun, BOX, objective="cost", max_evals=3, evaluations="t.csv")
    assert (rows()[0]["reason"], rows()[0]["failure reason"]) == ("converged", "")


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"method": "brkga"}, {"batch_size": 30}])
def test_an_outage_leaves_no_trace_in_the_resumed_run(options, folder):
    options = options | {"on_error": "skip", "seed": 1, "max_evals": 150}
    with pytest.raises(OutageError, match=r"10 calls in a row.*no licence") as caught:
        minimize(licensed, BOX, **options, **FILES)
    stopped = caught.value.brkgagopt_result
    assert (stopped.nfev, stopped.failures, len(rows())) == (25, {}, 25)
    assert os.path.getsize("calls") == 38
    with pytest.raises(OutageError):
        minimize(licensed, BOX, **options, **FILES)
    Path("licence").touch()
    resumed = minimize(licensed, BOX, **options, **FILES)
    assert essence(resumed) == essence(minimize(licensed, BOX, **options, evaluations="u.csv"))
    assert without_seconds("t.csv") == without_seconds("u.csv")


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"batch_size": 40}, {"asynchronous": True}])
def test_an_outage_on_workers_keeps_the_budget(options, folder):
    with ThreadPoolExecutor(3) as threads:
        options = options | {"on_error": "skip", "workers": threads, "max_evals": 100, **FILES}
        with pytest.raises(OutageError):
            minimize(licensed, BOX, seed=1, **options)
        assert os.path.getsize("calls") < 60
        Path("licence").touch()
        result = minimize(licensed, BOX, **options)
    assert (result.nfev, len(rows())) == (100, 100)
    # A failure that ends before the last good call is no part of the streak.
    assert result.failed_count <= 2


def test_ctrl_c_during_the_check_of_an_outage_keeps_an_asynchronous_result(folder):
    class Waiting(Future):
        def add_done_callback(self, _callback):
            raise KeyboardInterrupt

    class Queue(Executor):
        """Never begins the call after 25 answers and 10 failures."""

        def submit(self, work, task):
            if Path("calls").exists() and os.path.getsize("calls") == 35:
                return Waiting()
            (future := Future()).set_result(work(task))
            return future

    options = {"workers": Queue(), "batch_size": 1, "asynchronous": True, "on_error": "skip"}
    result = minimize(licensed, BOX, seed=1, **options)
    assert (result.stop_reason, result.nfev, result.failed_count) == ("interrupted", 35, 10)


@pytest.mark.parametrize("options", [{"method": "brkga"}, {"asynchronous": True, "batch_size": 9}])
def test_a_wide_region_of_crashes_is_no_outage(options, folder):
    def narrow(x):
        count_call()
        return sphere(x) / bool(abs(x[0]) < 0.1)

    result = minimize(narrow, BOX, x0=[0] * 3, on_error="skip", seed=1, max_evals=100, **options)
    assert (result.success, result.nfev, result.failed_count > 20) == (True, 100, True)
    assert os.path.getsize("calls") <= 104


def test_first_answers_that_lack_an_output_end_the_run_and_do_not_count(folder):
    options = {"objective": "cost", "require": {"late": (0, 1)}, "on_error": "skip", **FILES}
    box = [(-1, 3)] * 3
    with pytest.raises(MissingOutputError, match="no output 'late' among cost"):
        minimize(cornered, box, x0=[0] * 3, **options)
    assert (os.path.getsize("calls"), rows()) == (8, [])
    Path("calls").write_text("." * 30)
    assert minimize(cornered, box, x0=[0] * 3, max_evals=5, **options).success


@pytest.mark.parametrize("returned", [[1, 2], {"cost": 1}])
def test_nor_is_a_first_answer_with_several_candidates_for_the_value(returned):
    with pytest.raises(MissingOutputError, match="--objective"):
        minimize(lambda x: returned, BOX, on_error="skip")


@pytest.mark.parametrize("options", [{}, {"workers": 1}, {"method": "brkga"}])
def test_retries_leave_the_run_as_it_is_without_failures(options):
    def flaky(x):
        attempts.append(x)
        if len(attempts) % 3:
            raise ConnectionError
        return sphere(x)

    attempts, options = [], options | {"seed": 1, "max_evals": 40}
    assert essence(minimize(flaky, BOX, retries=2, **options)) == essence(
        minimize(sphere, BOX, **options)
    )
    assert len(attempts) == 120
    with pytest.raises(ConnectionError):
        minimize(flaky, BOX, retries=1, **options)


def test_a_resume_with_more_retries_tries_the_failed_points_again(folder):
    options = {"objective": "cost", "on_error": "skip", "seed": 1, "max_evals": 30, **FILES}
    first = minimize(cornered, BOX, batch_size=10, **options)
    points = sorted(row["x1"] for row in rows())
    Path("mended").touch()
    assert minimize(cornered, BOX, batch_size=10, **options).failed_count == first.failed_count > 0
    result = minimize(cornered, BOX, batch_size=10, retries=1, **options)
    assert (result.nfev, result.failed_count, result.failures) == (30, 0, {})
    assert sorted(row["x1"] for row in rows() if row["status"] == "ok") == points


def test_the_command_names_an_outage(command):
    module = "calls = []\ndef f(x):\n    calls.append(x)\n    return 1 / (len(calls) < 9)"
    status, _, err = command(MODEL + "-fe 99 --on-error skip --checkpoint s", module=module)
    assert (status, "has stopped working" in err, "the run is saved in s" in err) == (3, True, True)


def test_many_runs_add_up_their_failures():
    runs = brkgagopt.repeat(minimize, lambda x: 1 / 0, BOX, runs=2, on_error="skip", max_evals=2)
    assert runs.failures == {"ZeroDivisionError: division by zero": 4}


def unlicensed(x):
    count_call()
    if not os.path.exists("licence"):
        raise OSError("no licence")
    return sphere(x)


@pytest.mark.parametrize("options", [{"method": "brkga"}, {"asynchronous": True, "batch_size": 3}])
def test_a_function_that_was_down_from_the_start_gets_the_whole_budget(options, folder, caplog):
    options = options | {"on_error": "skip", "seed": 1, "max_evals": 30}
    assert minimize(unlicensed, BOX, **options, **FILES).failed_count == 30
    Path("licence").touch()
    resumed = minimize(unlicensed, BOX, **options, **FILES)
    assert essence(resumed) == essence(minimize(sphere, BOX, **options, evaluations="u.csv"))
    assert without_seconds("t.csv") == without_seconds("u.csv")
    assert "Those 30 calls do not count" in caplog.text


def test_a_function_that_never_works_stops_a_saved_run_later_each_time(folder):
    options = {"on_error": "skip", "seed": 1, "max_evals": 500, "method": "brkga"}
    for calls in (100, 200):
        with pytest.raises(OutageError, match=f"first {calls} calls have all failed.*no licence"):
            minimize(unlicensed, BOX, **options, **FILES)
        assert len(rows()) == calls
    # Without a checkpoint, a stop could cost the answer of a function that fails almost everywhere.
    assert minimize(unlicensed, BOX, **options).nfev == 500


def test_known_starts_outlast_an_outage_from_the_first_call(folder):
    Path("t.csv").write_text("call,x1,x2,x3,value\n,0.3,0.3,0.3,\n")
    options = {"on_error": "skip", "seed": 1, "max_evals": 3, "known": "t.csv"} | FILES
    minimize(unlicensed, BOX, **options)
    Path("licence").touch()
    assert minimize(unlicensed, BOX, **options).fun == 0
    assert [row["call"] for row in rows()] == ["", "1", "2", "3"]
