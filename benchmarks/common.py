"""Timing and tables for the benchmarks."""

import math
import multiprocessing
import os
import runpy
import statistics
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"


def example(path: str) -> dict[str, Any]:
    return runpy.run_path(str(EXAMPLES / path))


def fastest(jobs: Mapping[str, Callable[[], object]], rounds: int = 5) -> dict[str, float]:
    """Each job's shortest wall-clock time. They take turns, so that drift hits all alike."""
    seconds = dict.fromkeys(jobs, math.inf)
    for _ in range(rounds):
        for name, job in jobs.items():
            began = time.perf_counter()
            job()
            seconds[name] = min(seconds[name], time.perf_counter() - began)
    return seconds


def side_by_side(jobs: Mapping[str, Callable[[], object]], repeats: int = 1) -> dict[str, float]:
    """Each job's CPU time. They share one core, so that its changing speed hits all alike."""
    context, core = multiprocessing.get_context("fork"), min(os.sched_getaffinity(0))
    answers = context.SimpleQueue()

    def measure(name: str) -> None:
        os.sched_setaffinity(0, {core})
        for _ in range(repeats):
            jobs[name]()
        answers.put((name, sum(os.times()[:4]) / repeats))

    processes = [context.Process(target=measure, args=(name,)) for name in jobs]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
        assert process.exitcode == 0
    seconds = dict(answers.get() for _ in jobs)
    return {name: seconds[name] for name in jobs}


def print_table(header: Iterable[object], rows: Iterable[Iterable[object]]) -> None:
    header = list(header)
    print()
    for row in (header, ["---"] * len(header)):
        print("|", " | ".join(map(str, row)), "|")
    for cells in rows:
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def chance(ours: Sequence[float], theirs: Sequence[float], tie: float = 0) -> float:
    """That any of ours is lower than any of theirs. Values within the share `tie` count half."""
    return statistics.mean(
        0.5 if math.isclose(a, b, rel_tol=tie, abs_tol=1e-12) else float(a < b)
        for a in ours
        for b in theirs
    )
