"""No finished call is lost or paid for twice, whenever Ctrl-C comes or a write fails."""

import csv
import errno
import itertools
import os
import random
import signal
import sys
import threading
import time
from collections import Counter
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import rastrigin, without_seconds

import brkgagopt
from brkgagopt import CheckpointError, Optimizer, TableError, least_squares, minimize
from brkgagopt.checkpoint import saving

# So many variables that the search needs no models, which would make these many runs slow.
BOX, CALLS = [(-5, 4)] * 21, 12
FILES = {"checkpoint": "saved", "evaluations": "calls.csv"}
# A resume calls the function at two stored points.
CHECKS = 2
PACKAGE = os.path.dirname(brkgagopt.__file__)


class AtOnce(Executor):
    """Its calls end as they are submitted, so several always wait to be booked."""

    _max_workers = 3

    def submit(self, work, task):
        (future := Future()).set_result(work(task))
        return future


WAYS = {
    "plain": {},
    "brkga": {"method": "brkga"},
    "retries": {"retries": 1},
    "rounds": {"workers": AtOnce(), "batch_size": 3},
    "asynchronous": {"workers": AtOnce(), "asynchronous": True},
}


class Paid:
    """A function that keeps its finished calls, and does something after one of them."""

    def __init__(self, number=None, action=None):
        self.points, self.number, self.action = [], number, action

    def __call__(self, x):
        self.points.append(tuple(x.tolist()))
        if len(self.points) == self.number:
            self.action()
        return rastrigin(x)


def run(fun, way, **more):
    return minimize(fun, BOX, **{"seed": 1, "max_evals": CALLS} | FILES | WAYS[way] | more)


def rows():
    with open("calls.csv", newline="") as file:
        return list(csv.DictReader(file))


def table():
    return Counter(tuple(float(row[f"x{k + 1}"]) for k in range(len(BOX))) for row in rows())


def assert_counted(result, paid):
    assert (result.nfev, result.fun) == (len(paid.points), min(map(rastrigin, paid.points)))


def assert_resumes(way, paid):
    """Each earlier call is in the table once, and only the rest of the budget is spent."""
    result = run(later := Paid(), way)
    assert [int(row["call"]) for row in rows()] == [*range(1, result.nfev + 1)]
    assert result.nfev == CALLS
    assert len(paid.points) + len(later.points) <= CALLS + CHECKS
    new = later.points[len(later.points) - (CALLS - len(paid.points)) :]
    assert table() == Counter(paid.points + new)
    for name in FILES.values():
        os.remove(name)


def pressing_at(step):
    """A profiler that presses Ctrl-C at that step of the package's own code."""
    steps = itertools.count()

    def watch(frame, _event, _argument):
        if frame.f_code.co_filename.startswith(PACKAGE) and next(steps) == step:
            signal.raise_signal(signal.SIGINT)

    return watch


def ctrl_c_at(step, way, after_call):
    paid = Paid(after_call, lambda: sys.setprofile(pressing_at(step)))
    try:
        return run(paid, way), paid
    finally:
        sys.setprofile(None)


def check_ctrl_c(way, after_call, steps):
    for step in steps:
        result, paid = ctrl_c_at(step, way, after_call)
        assert result.stop_reason == "interrupted", step
        assert_counted(result, paid)
        assert table() == Counter(paid.points), step
        assert_resumes(way, paid)


# Booking a round takes fewer steps than this, and ending a run takes more.
STEPS = range(400)


@pytest.mark.parametrize("after_call", [6, CALLS], ids=["under way", "at the end"])
@pytest.mark.parametrize("way", WAYS)
def test_ctrl_c_at_some_steps_of_booking_a_call(folder, way, after_call):
    check_ctrl_c(way, after_call, random.Random(way).sample(STEPS, 12))


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
def test_ctrl_c_at_each_step_of_booking_a_call(folder, way):
    check_ctrl_c(way, 6, STEPS)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_ctrl_c_in_a_tell_keeps_the_value_or_leaves_the_point_open(folder, asynchronous):
    settings = {"seed": 1, "batch_size": 3, "asynchronous": asynchronous} | FILES
    for step in random.Random(1).sample(range(250), 25):
        with Optimizer(BOX, **settings) as search:
            first, *others = search.ask()
            sys.setprofile(pressing_at(step))
            try:
                search.tell(first, 1.0)
            except KeyboardInterrupt:
                pass
            finally:
                sys.setprofile(None)
        with Optimizer(BOX, **settings) as search:
            told = search.result.nfev
            assert np.array_equal(search.ask(), [first, *others][told:]), step
            assert len(rows()) == told
        for name in FILES.values():
            os.remove(name)


def test_the_run_leaves_the_signals_handlers_as_they_were():
    seen, usual = [], signal.signal(signal.SIGTERM, lambda number, _: seen.append(number))
    handlers = [*map(signal.getsignal, (signal.SIGINT, signal.SIGTERM))]

    class Signalling(brkgagopt.Monitor):
        def begin(self, saved):
            signal.raise_signal(signal.SIGTERM)

    try:
        assert minimize(rastrigin, BOX, max_evals=9, monitor=Signalling()).nfev == 9
        assert [*map(signal.getsignal, (signal.SIGINT, signal.SIGTERM))] == handlers
    finally:
        signal.signal(signal.SIGTERM, usual)
    assert seen == [signal.SIGTERM]


def test_a_second_ctrl_c_ends_a_write_that_is_stuck(folder, monkeypatch):
    def stuck(*_):
        monkeypatch.undo()
        os.chdir(folder)
        signal.raise_signal(signal.SIGINT)
        time.sleep(1.05)
        signal.raise_signal(signal.SIGINT)
        pytest.fail("both have waited")

    paid = Paid(6, lambda: monkeypatch.setattr(os, "write", stuck))
    result = run(paid, "plain")
    assert (result.stop_reason, result.nfev) == ("interrupted", 6)
    assert_resumes("plain", paid)


class FullDisk:
    """From one write on, those to the chosen files fail. `lasts` says how many of them do."""

    def __init__(self, patch, files, first, lasts):
        self.writes, self.failing, self.first, self.lasts = itertools.count(), (), first, lasts
        if "calls.csv" in files:
            patch.setattr(os, "write", self._guarded(os.write))
        if "saved" in files:
            patch.setattr(saving, "open", self._guarded(open), raising=False)
            patch.setattr(saving, "replacing", self._guarded(saving.replacing))

    def fill(self):
        self.writes, self.failing = itertools.count(1), range(self.first, self.first + self.lasts)

    def _guarded(self, write):
        def guarded(*arguments):
            if next(self.writes) in self.failing:
                raise OSError(errno.ENOSPC, "No space left on device")
            return write(*arguments)

        return guarded


@pytest.mark.parametrize(
    ("files", "lasts"),
    [(["saved", "calls.csv"], 1), (["saved"], 10**6), (["calls.csv"], 10**6)],
    ids=["once", "checkpoint", "table"],
)
@pytest.mark.parametrize("way", WAYS)
def test_a_write_fails_at_each_step_of_booking_a_call(folder, monkeypatch, way, files, lasts):
    monkeypatch.setattr(saving, "BRIEF_SECONDS", 0)
    for first in range(1, 5 if files == ["saved"] else 7):
        with monkeypatch.context() as patch:
            paid = Paid(4, FullDisk(patch, files, first, lasts).fill)
            with pytest.raises((CheckpointError, TableError), match="No space") as caught:
                run(paid, way)
        assert_counted(caught.value.brkgagopt_result, paid)
        assert_resumes(way, paid)


def test_a_failed_write_waits_for_the_calls_of_its_round(folder, monkeypatch):
    def slow(x):
        time.sleep(0.03 * all_begun.wait(timeout=30))  # a call that has not begun is cancelled
        return paid(x)

    all_begun = threading.Barrier(4)
    paid = Paid(1, FullDisk(monkeypatch, ["calls.csv"], 1, 10**6).fill)
    with ThreadPoolExecutor(4) as threads, pytest.raises(TableError) as caught:
        run(slow, "plain", workers=threads, batch_size=4)
    assert (caught.value.brkgagopt_result.nfev, len(paid.points)) == (4, 4)


def end_in_zeros(name, data, count):
    Path(name).write_bytes(data[: max(len(data) - count, 0)].ljust(len(data), b"\0"))


@pytest.mark.parametrize("way", ["plain", "rounds", "asynchronous"])
def test_a_tail_of_zeros_is_a_torn_tail(folder, monkeypatch, way):
    def copy():
        files.update({name: Path(name).read_bytes() for name in FILES.values()})

    monkeypatch.setattr(saving, "BRIEF_SECONDS", 0)
    monkeypatch.setattr(saving, "MOST_GROWTH", 99)
    files = {}
    run(paid := Paid(10, copy), way)
    for name, count in itertools.product(files, [1, 3, 20, 500, 1300]):
        for each, data in files.items():
            end_in_zeros(each, data, count * (each == name))
        earlier = Paid()
        earlier.points = paid.points[: files["calls.csv"].count(b"\n") - 1]
        assert_resumes(way, earlier)


@pytest.mark.parametrize("count", [1, 30, 2000, 10**6])
def test_rows_that_were_saved_and_have_become_zeros_are_written_again(folder, count):
    run(paid := Paid(), "plain", max_evals=9)
    end_in_zeros("calls.csv", Path("calls.csv").read_bytes(), count)
    assert_resumes("plain", paid)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16"])
def test_a_known_table_may_end_in_zeros(folder, caplog, encoding):
    data = "x1,value\n0.5,0.25\n0.1,0.01\n0.3,0.09\n".encode(encoding)
    end_in_zeros("known.csv", data, 2 if encoding == "utf-8" else 4)
    result = minimize(lambda x: x[0] ** 2, [(0.1, 1)], known="known.csv", max_evals=1)
    assert result.fun == pytest.approx(0.01)
    assert "cut short" in caplog.text


def misses(x):
    return [x[0] * np.exp(-x[1] * t) - 3 * np.exp(-0.7 * t) - 0.01 * (-1) ** t for t in range(9)]


@pytest.mark.parametrize("options", [{}, {"batch_size": 4}, {"asynchronous": True}], ids=str)
def test_a_resumed_fits_table_and_count_agree(folder, options):
    settings = {"bounds": [(0, 9)] * 2, "seed": 1} | options
    for limit in (30, 100, 100, 103, 140, 200):
        fit = least_squares(misses, max_evals=limit, **settings, **FILES)
        assert [int(row["call"]) for row in rows()] == [*range(1, fit.nfev + 1)]
        assert np.isfinite(fit.stderr).all()
    if "asynchronous" not in options:
        least_squares(misses, max_evals=200, evaluations="unbroken.csv", **settings)
        assert without_seconds("calls.csv") == without_seconds("unbroken.csv")
