"""The time of this release beside that of an earlier one. Takes the Python that has the latter.

`make test-upgrade` leaves such Pythons in .venv/released.
"""

import argparse
import dataclasses
import os
import subprocess
import sys
import time
from typing import Any

import numpy as np
from common import print_table
from scipy.optimize import NonlinearConstraint

import brkgagopt

BALL = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)
CHEAP = {"fun": lambda x: x[0] * x[1] + x[2], "bounds": [(-5, 4)] * 30, "max_evals": 300_000}
SMALL = {"fun": lambda x: float(((x - 0.7) ** 2).sum()), "max_evals": 300}
LIMITED = SMALL | {"bounds": [(-5, 4)] * 5, "constraints": BALL}
MIXED = SMALL | {"bounds": [(-5, 4)] * 10, "integrality": [1] * 5 + [0] * 5}
# The arguments, and the number of seeds. A release that cannot leave out its models keeps them.
JOBS: dict[str, tuple[dict[str, Any], int]] = {
    "300,000 calls in 30 variables": (CHEAP, 10),
    "The same with brkga": (CHEAP | {"method": "brkga"}, 10),
    "300 calls with a constraint": (LIMITED, 20),
    "300 calls with whole variables": (MIXED, 20),
    "With a constraint, without models": (LIMITED | {"models": False}, 20),
    "With whole variables, without models": (MIXED | {"models": False}, 20),
}


def work(name: str) -> None:
    arguments, seeds = JOBS[name]
    has_choice = "models" in [one.name for one in dataclasses.fields(brkgagopt.Hybrid)]
    if not arguments.pop("models", True) and has_choice:
        arguments["method"] = brkgagopt.Hybrid(models=False)
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    brkgagopt.minimize(**arguments | {"max_evals": 300}, seed=0)
    input("ready\n")
    began = time.process_time()
    for seed in range(1, 1 + seeds):
        brkgagopt.minimize(**arguments, seed=seed)
    print(1e3 * (time.process_time() - began) / seeds)


def row(pythons: list[str], name: str) -> list[str]:
    """Both share one core, so that its changing speed hits them alike."""
    options: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    options["env"] = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    runs = [subprocess.Popen([one, __file__, one, "--work", name], **options) for one in pythons]
    for run in runs:
        run.stdout.readline()
    for run in runs:
        print(file=run.stdin, flush=True)
    earlier, now = (float(run.communicate()[0]) for run in runs)
    return [name, f"{earlier:.1f}", f"{now:.1f}", f"{now / earlier:.2f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python")
    parser.add_argument("--work", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.work:
        work(given.work)
    else:
        rows = (row([given.python, sys.executable], name) for name in JOBS)
        print_table(["Run", "Earlier, ms", "Now, ms", "Ratio"], rows)
