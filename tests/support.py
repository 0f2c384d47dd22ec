"""Problems and helpers that several test files use."""

import functools
import math
import operator
import runpy
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import brkgagopt
from brkgagopt.methods import METHODS

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "examples"
FIXTURES = ROOT / "tests" / "fixtures"
# Those that can make thousands of calls in a test. test_surrogate.py has the other one.
QUICK_METHODS = {name: one for name, one in METHODS.items() if name != "surrogate"}
COMMAND = [sys.executable, "-m", "brkgagopt"]
BOOTH = (EXAMPLES / "booth" / "booth.py").read_text()
SMALL = "-md booth -ft g -ds 2 -dm -10 10 -sd 7 -it 5 -mp 0 --no-time\n"
MODEL = "-md model -ft f -ds 2 -dm -1 1 -sd 1 --no-time "
# The one program that every system has. Without its site packages it starts quickly.
PYTHON = [getattr(sys, "_base_executable", sys.executable), "-I", "-S", "-c"]
IS_WINDOWS = sys.platform == "win32"


def not_on_windows(which):
    return pytest.mark.skipif(IS_WINDOWS, reason=f"Windows {which}")


no_links = not_on_windows("lets only an administrator make a symbolic link")


def python(code, *words, **settings):
    """A Program that runs this code."""
    return brkgagopt.Program([*PYTHON, f"import os, sys\n{code}", *words], **settings)


def cat(*paths, **settings):
    code = f"for path in {paths}: sys.stdout.buffer.write(open(path, 'rb').read())"
    return python(code, **settings)


def example(path):
    return runpy.run_path(str(EXAMPLES / path))


def total(terms):
    """Rounds alike on every Python, which the built-in `sum` does not from 3.12 on."""
    return functools.reduce(operator.add, terms)


def sphere(x):
    return float(total((value - 0.3) ** 2 for value in np.asarray(x).tolist()))


def rastrigin(x):
    shifted = [value - 0.7 for value in np.asarray(x).tolist()]
    return total(value**2 + 10 - 10 * math.cos(2 * math.pi * value) for value in shifted)


class Spy:
    """Wraps a function and keeps every call."""

    def __init__(self, fun):
        self.fun, self.points, self.values = fun, [], []

    def __call__(self, x, *args):
        point = np.array(x)
        value = self.fun(x, *args)
        self.points.append(point)
        self.values.append(value)
        return value


class Records(brkgagopt.Monitor):
    def __init__(self):
        self.records = []

    def record(self, record):
        self.records.append(record)


def essence(result):
    """What two equal runs have in common."""
    return result.x.tobytes(), result.fun, result.nfev, result.nit, result.history


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.005)


def without_seconds(table):
    return [line.rsplit(",", 2)[0] for line in Path(table).read_text().splitlines()]
