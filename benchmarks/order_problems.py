"""Reads tours (TSPLIB), assignments (QAPLIB), flow shops (Taillard) and job shops (OR-Library)."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np

FAMILIES = {".tsp": "tours", ".dat": "assignments", ".fsp": "flow shops", ".txt": "job shops"}


class Instance(NamedTuple):
    items: Any
    cost: Callable[..., float]
    args: tuple[Any, ...]


@numba.njit
def tour(order: Any, distances: Any) -> float:
    total = 0.0
    for k in range(len(order)):
        total += distances[order[k - 1], order[k]]
    return total


@numba.njit
def assignment(order: Any, a: Any, b: Any) -> float:
    total = 0.0
    for i in range(len(order)):
        for j in range(len(order)):
            total += a[i, j] * b[order[i], order[j]]
    return total


@numba.njit
def flow_shop(order: Any, times: Any) -> float:
    ends = np.zeros(len(times))
    for job in order:
        end = 0.0
        for machine in range(len(times)):
            end = ends[machine] = max(end, ends[machine]) + times[machine, job]
    return ends[-1]


@numba.njit
def job_shop(order: Any, steps: Any) -> float:
    jobs, machines = np.zeros(len(steps)), np.zeros(steps.shape[1])
    done = np.zeros(len(steps), dtype=np.int64)
    for job in order:
        machine, time = steps[job, done[job]]
        jobs[job] = machines[machine] = max(jobs[job], machines[machine]) + time
        done[job] += 1
    return jobs.max()


def read(path: Path) -> Instance:
    lines = [line for line in path.read_text().splitlines() if re.match(r"\s*-?\d", line)]
    numbers = np.array(" ".join(lines).split(), dtype=float)
    if path.suffix == ".tsp":
        towns = numbers.reshape(-1, 3)[:, 1:]
        distances = np.floor(np.linalg.norm(towns - towns[:, None], axis=2) + 0.5)
        return Instance(np.arange(len(towns)), tour, (distances,))
    n, m = map(int, numbers[:2])
    if path.suffix == ".dat":
        return Instance(np.arange(n), assignment, tuple(numbers[-2 * n * n :].reshape(2, n, n)))
    if path.suffix == ".fsp":
        first = len(lines[0].split())
        return Instance(np.arange(n), flow_shop, (numbers[first : first + n * m].reshape(m, n),))
    return Instance(np.arange(n).repeat(m), job_shop, (numbers[2:].reshape(n, m, 2).astype(int),))


def least_known(folder: Path) -> dict[str, float]:
    """From the folder's README.md, where each stands after its problem's name."""
    notes = "".join(path.read_text() for path in folder.glob("README.md"))
    return {name: float(value) for name, value in re.findall(r"(\w+) (\d+)[, ]", notes)}
