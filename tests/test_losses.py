"""No finished call is lost or paid for twice, whenever Ctrl-C comes or a write fails."""

import csv
import itertools
import os
import random
import signal
import sys
from collections import Counter
from concurrent.futures import Executor, Future

import pytest
from support import rastrigin

import brkgagopt
from brkgagopt import minimize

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


def ctrl_c_at(step, way, after_call):
    """Press it at that step of the package's own code, counted from the end of a call."""
    steps = itertools.count()

    def watch(frame, _event, _argument):
        if frame.f_code.co_filename.startswith(PACKAGE) and next(steps) == step:
            signal.raise_signal(signal.SIGINT)

    paid = Paid(after_call, lambda: sys.setprofile(watch))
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
