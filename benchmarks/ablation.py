"""The hybrid without each of its improvers in turn, against the whole. Takes NIST's folder.

All of it takes over an hour of CPU time.
"""

import argparse
import json
import logging
import math
import statistics
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from ablation_problems import Problems, kinds
from common import chance, print_table
from threadpoolctl import threadpool_limits

from brkgagopt import Hybrid
from brkgagopt.methods.hybrid import shares

SEEDS = range(201, 211)
# Runs are compared after these shares of their calls, so that speed counts as well as the end.
STAGES = (0.03, 0.1, 0.3, 1)
TIE, SOLVED = 1e-5, 1e-8
# These have nothing to do on the other kinds.
ONLY_FOR = {
    "Roundings": {"Integers", "Choices"},
    "Exchanges": {"Switches"},
    "Substitutions": {"Choices"},
}


def leave_out(names: str) -> None:
    threadpool_limits(1)
    warnings.simplefilter("ignore")
    logging.disable()
    for one in [one for one in shares.SHARES if one.__name__ in names.split("+")]:
        del shares.SHARES[one]


def run(make: Any, seed: int) -> list[float]:
    """The best feasible value at each stage. The models come before any improver, and are slow."""
    task = make(seed)
    result = task.solve(method=Hybrid(models=False), seed=seed, max_evals=task.calls)
    rows = [row for row in np.asarray(result.history).tolist() if row[2] <= 1e-6]
    floor = task.solve.keywords.get("target", -math.inf)
    bests = [
        min((row[1] for row in rows if row[0] <= stage * task.calls), default=math.inf)
        for stage in STAGES
    ]
    gaps = [max(best, floor) - task.least for best in bests]
    return [SOLVED if abs(gap) < 2 * SOLVED else gap for gap in gaps]


def measured(without: str, kind: str, problems: Problems, keep: Path | None) -> Any:
    """By problem, seed and stage."""
    path = keep and keep / f"{kind} without {without}.json"
    if path and path.exists():
        return np.array(json.loads(path.read_text()))
    with ProcessPoolExecutor(initializer=leave_out, initargs=(without,)) as pool:
        runs = [pool.map(partial(run, make), SEEDS) for make in problems.values()]
        values = list(map(list, runs))
    if path:
        path.write_text(json.dumps(values))
    return np.array(values)


def standings(runs: Any, whole: Any) -> Any:
    """For each run, its chance against the whole hybrid's runs on its problem."""
    return np.array([
        statistics.mean(chance([run[k]], others[:, k], TIE) for k in range(len(STAGES)))
        for own, others in zip(runs, whole, strict=True)
        for run in own
    ])  # fmt: skip


def cell(runs: Any, whole: Any) -> str:
    """In bold where it is two standard errors or more from a half."""
    changes = standings(runs, whole) - standings(whole, whole)
    text, error = f"{0.5 + changes.mean():.2f}", changes.std(ddof=1) / math.sqrt(len(changes))
    return f"**{text}**" if abs(changes.mean()) >= 2 * error > 0 else text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("nist", type=Path)
    parser.add_argument("--keep", type=Path, help="a folder for finished runs")
    parser.add_argument("--kinds", nargs="+")
    names = [one.__name__ for one in shares.SHARES]
    parser.add_argument("--without", nargs="+", default=names, help="join several with +")
    options = parser.parse_args()
    problems = kinds(options.nist)

    def row(kind: str) -> list[str]:
        runs = partial(measured, kind=kind, problems=problems[kind], keep=options.keep)
        whole = runs("any")
        return [kind] + [
            cell(runs(name), whole) if kind in ONLY_FOR.get(name, [kind]) else ""
            for name in options.without
        ]

    print_table(["Without", *options.without], map(row, options.kinds or problems))


if __name__ == "__main__":
    main()
