"""The kinds of problem for which the hybrid's improvers exist. Each makes a run from a seed."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from zlib import crc32

import awkward
import cocoex
import mixed_problems
import numpy as np
import real_world
from cec2006_problems import CLOSE_ENOUGH, TOLERANCE, Cec2006
from clusters import LEAST, energy
from nist import LEFT_OUT
from nist_problems import Fit

from brkgagopt import least_squares, minimize


class Task(NamedTuple):
    """`solve` takes the method, the seed and `max_evals`. Values count from `least` on."""

    solve: Callable[..., Any]
    calls: int
    least: float = 0.0


Problems = dict[str, Callable[[int], Task]]


def bbob(variables: int, calls: int, function: int, seed: int) -> Task:
    problem = cocoex.BareProblem("bbob", function, variables, seed)
    least = problem.best_value()
    return Task(
        partial(minimize, problem.__call__, [(-5, 5)] * variables, target=least + 1e-8),
        calls,
        least,
    )


def mixint(function: int, _seed: int) -> Task:
    wanted = f"dimensions: 10 function_indices: {function}"
    problem = cocoex.Suite("bbob-mixint", "instances: 201", wanted).get_problem(0)
    box = np.c_[problem.lower_bounds, problem.upper_bounds]
    whole = np.arange(10) < problem.number_of_integer_variables
    return Task(partial(minimize, lambda x: problem(x), box, integrality=whole), 8000)


def real(suite: str, calls: int, name: Any, _seed: int) -> Task:
    return Task(partial(minimize, *real_world.load(suite, name)), calls)


def constrained(number: int, _seed: int) -> Task:
    arguments = Cec2006(number).arguments(CLOSE_ENOUGH)
    return Task(partial(minimize, **arguments, tolerance=TOLERANCE), 10_000)


def penalised(number: int, _seed: int) -> Task:
    """The constraints as a user's own penalty, which has a kink at each of them."""
    problem = Cec2006(number)

    def fun(x: Any) -> float:
        row = problem.problem.fitness(x)
        excess = np.maximum(row[1:] - problem.ceiling, problem.floor - row[1:]).clip(0)
        return float(row[0] + 1e5 * excess.sum())

    return Task(partial(minimize, fun, problem.bounds), 10_000, problem.optimum)


def fit(path: Path, seed: int) -> Task:
    data = Fit(path)
    box = data.box(np.random.default_rng([seed, crc32(data.name.encode())]))
    solve = partial(least_squares, data.residuals, box, target=data.least * (1 + 1e-6))
    return Task(solve, 500 * len(box), data.least)


def with_choices(name: str, _seed: int) -> Task:
    space, fun = mixed_problems.PROBLEMS[name](np.random.default_rng(0))
    some = {
        key: one[0] if isinstance(one, tuple) else one.value(np.array(one.limits))
        for key, one in space.items()
    }
    require = dict.fromkeys(list(fun(some))[1:], (None, 0))
    return Task(partial(minimize, fun, space, objective="cost", require=require), 150 * len(space))


def cluster(atoms: int, _seed: int) -> Task:
    box, least = [(-2, 2)] * 3 * atoms, LEAST[atoms]
    return Task(partial(minimize, lambda x: energy(x)[0], box, target=least + 1e-4), 30_000, least)


def special(make: Callable[[int], Any], calls: int, instance: int, _seed: int) -> Task:
    return Task(make(instance), calls)


def each(make: Callable[..., Task], names: Any) -> Problems:
    return {getattr(name, "stem", str(name)): partial(make, name) for name in names}


def kinds(nist_folder: Path) -> dict[str, Problems]:
    functions, fits = range(1, 25), sorted(nist_folder.glob("*.dat"))
    suites = {suite: names for suite, (_, names) in real_world.SUITES.items()}
    return {
        "bbob": each(partial(bbob, 10, 70_000), functions),
        "GTOP": each(partial(real, "GTOP", 70_000), suites["GTOP"]),
        "Kinks": each(penalised, [1, 2, 4, 7, 9, 10, 18, 19]),
        "CEC2006": each(constrained, [one for one in functions if one not in (20, 22)]),
        "NIST": each(fit, [path for path in fits if path.stem != LEFT_OUT]),
        "Integers": each(mixint, functions),
        "Choices": each(with_choices, mixed_problems.PROBLEMS),
        "Periods": each(partial(special, awkward.period, 10_000), range(1, 5)),
        "Switches": each(partial(special, awkward.blend, 5000), range(1, 4)),
        "Clusters": each(cluster, [13, 19]),
        "CEC2011": each(partial(real, "CEC2011", 20_000), suites["CEC2011"]),
        "bbob-40": each(partial(bbob, 40, 20_000), functions),
        "CEC2022": each(partial(real, "CEC2022", 30_000), suites["CEC2022"]),
    }
