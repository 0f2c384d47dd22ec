"""Sets the `Seed` of the points, where the problem has one."""

from dataclasses import replace

import numpy as np

from ...evaluation.evaluator import Evaluator
from ...problem.arrays import Array
from ...problem.definition import Problem
from ...problem.variables import LAST_SEED

# The search takes the lower seeds and the measurements the higher ones, so that they never meet.
FIRST_FOR_MEASURING = 2**30


def without_seed(problem: Problem) -> Problem:
    """The box to search, in which the seed is fixed."""
    upper = problem.upper.copy()
    upper[problem.seed_columns] = 1
    return replace(problem, upper=upper)


def draw_seeds(rng: np.random.Generator, count: int, measures: bool = False) -> Array:
    ends = (FIRST_FOR_MEASURING, LAST_SEED + 1) if measures else (1, FIRST_FOR_MEASURING)
    return rng.integers(*ends, count).astype(float)


def seeded(
    problem: Problem, points: Array, rng: np.random.Generator, count: int, measures: bool = False
) -> Array:
    """These rows, which take `count` new seeds in turn."""
    for column in problem.seed_columns:
        points[:, column] = np.resize(draw_seeds(rng, count, measures), len(points))
    return points


def sample(evaluator: Evaluator, points: Array, rng: np.random.Generator, seeds: int = 1) -> Array:
    """The scores of points that share so many new seeds."""
    return evaluator.scores(seeded(evaluator.problem, points, rng, seeds))
