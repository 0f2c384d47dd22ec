"""Evaluates points outside any search, such as those of a contour map."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..evaluation.calling.vectorized import Vectorized
from ..evaluation.evaluator import Evaluator
from ..evaluation.needs import Needs
from ..evaluation.tally import Tally
from ..problem.arrays import Array
from ..problem.definition import Problem
from ..settings import Limits


@dataclass(frozen=True)
class Survey:
    """A point at which the function raised has the value NaN."""

    values: Array
    # A row of the constraints' outputs for each point, and their limits.
    outputs: Array
    floor: Array
    ceiling: Array


def survey(problem: Problem, points: Array) -> Survey:
    tally = Tally(problem, Limits(max_evals=len(points)), Needs())
    evaluator = Evaluator(tally, Vectorized(problem) if problem.vectorized else None)
    tables = {}
    size = len(points) if problem.vectorized else 1
    for first in range(0, len(points), size):
        with suppress(Exception), evaluator.caller.watching():
            tables[first] = evaluator.measure(points[first : first + size])[1]
    if not tables:
        return Survey(np.full(len(points), np.nan), np.empty((len(points), 0)), *np.empty((2, 0)))
    whole = np.full((len(points), 1 + len(evaluator.floor)), np.nan)
    for first, table in tables.items():
        whole[first : first + size] = table
    values = -whole[:, 0] if problem.maximize else whole[:, 0]
    return Survey(values, whole[:, 1:], evaluator.floor, evaluator.ceiling)
