"""What the journal, a table, a checkpoint and known rows cost in time and memory."""

import os
import resource
import tempfile
import time
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
from common import fastest, print_table

import brkgagopt

VARIABLES, CALLS = 5, 200_000


def run(calls: int = CALLS, **files: Any) -> None:
    for name in set(files.values()) - {True, files.get("known")}:
        if os.path.exists(name):
            os.remove(name)
    box = [(-5, 5)] * VARIABLES
    brkgagopt.minimize(
        lambda x: x[0] * x[1] + x[2], box, method="brkga", seed=1, max_evals=calls, **files
    )


def writing() -> None:
    seconds = fastest(
        {
            "Nothing": run,
            "`evaluations=True`": partial(run, evaluations=True),
            "A table in a file": partial(run, evaluations="calls.csv"),
            "A checkpoint": partial(run, checkpoint="saved"),
        }
    )
    print_table(
        ["Kept", "µs per call"],
        ([name, f"{1e6 * own / CALLS:.1f}"] for name, own in seconds.items()),
    )


def telling(calls: int = 3000) -> None:
    """Each tell is of one point. The time that the disk takes to confirm a write is given apart."""
    flushes, fsync = [], os.fsync

    def timed(descriptor: int) -> None:
        began = time.perf_counter()
        fsync(descriptor)
        flushes.append(time.perf_counter() - began)

    box, seconds = [(-5, 5)] * VARIABLES, 0.0
    with brkgagopt.Optimizer(box, seed=1, checkpoint="told") as search, patch("os.fsync", timed):
        for _ in range(calls):
            x, began = search.ask()[0], time.perf_counter()
            search.tell(x, np.sum(x * x - np.cos(7 * x)))
            seconds += time.perf_counter() - began
    parts = seconds - sum(flushes), sum(flushes)
    print_table(
        ["ms per tell", "And for the disk"], [[f"{1e3 * one / calls:.2f}" for one in parts]]
    )


def memory() -> None:
    """The default method, whose journal is read at every call."""
    rows, due = [], [10**5, 10**6, 10**7]

    def note(progress: brkgagopt.Progress) -> bool:
        if progress.nfev >= due[0]:
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
            rows.append([f"{due.pop(0):,}", f"{peak / 1e3:.0f}"])
        return not due

    box = [(-5, 5)] * VARIABLES
    brkgagopt.minimize(lambda x: x[0] * x[1] + x[2], box, seed=1, max_evals=10**8, callback=note)
    print_table(["Calls", "Peak MB"], rows)


def reading(rows: int) -> list[str]:
    x = np.random.default_rng(1).uniform(-5, 5, (rows, VARIABLES))
    header = ",".join([*(f"x{i + 1}" for i in range(VARIABLES)), "value"])
    table = np.c_[x, x[:, 0] * x[:, 1] + x[:, 2]]
    np.savetxt("known.csv", table, "%.17g", ",", header=header, comments="")
    began = time.perf_counter()
    run(1, known="known.csv")
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return [f"{rows:,}", f"{seconds:.1f}", f"{1e6 * seconds / rows:.1f}", f"{peak / 1e3:.0f}"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        memory()
        writing()
        telling()
        print_table(
            ["Known rows", "Seconds", "µs per row", "Peak MB"], map(reading, (10**5, 10**6))
        )
