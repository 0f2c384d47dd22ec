"""The runs whose checkpoints and results earlier releases stored in more-checkpoints-v*.zip."""

import itertools
import math
import random
from functools import partial

from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import rastrigin, total

from brkgagopt import (
    Choice,
    Integer,
    Optimizer,
    Permutation,
    find_front,
    find_roots,
    least_squares,
    minimize,
)

BOX = [(-5, 5)] * 4
RULES = [
    NonlinearConstraint(lambda x: total(x * x), 2, 9),
    LinearConstraint([1, 1, 0, 0], ub=1),
]


def rates(x):
    return rastrigin([math.log10(x[0] / 3e-10), math.log10(x[1] / 40), x[2]])


def waves(x):
    return [math.sin(value) for value in x]


VERSION_1 = {
    "decades": partial(minimize, rates, [(1e-13, 1e-3), (1, 1e9), (0, 3)], seed=1, max_evals=1400),
    "constrained": partial(
        minimize, rastrigin, BOX, constraints=RULES, integrality=[0, 0, 0, 1], maximize=True,
        seed=1, max_evals=900,
    ),
    "slack": partial(minimize, rastrigin, BOX, constraints=RULES, slack=3, seed=1, max_evals=900),
    "roots": partial(find_roots, waves, [(-4, 4)] * 2, seed=1, max_evals=450),
    "brkga roots": partial(
        find_roots, waves, [(-4, 4)] * 2, method="brkga", seed=1, max_evals=9000
    ),
}  # fmt: skip


def noisy(x):
    return total((x - 1) ** 2) + random.gauss(0, 0.1)


def decay(x):
    return [
        x[0] * math.exp(-x[1] * t) - 3 * math.exp(-0.7 * t) - 0.01 * (-1) ** t for t in range(9)
    ]


def by_hand(fun, bounds, max_evals, **settings):
    """Leaves a batch open where the calls are no multiple of its size."""
    with Optimizer(bounds, batch_size=8, max_evals=10**6, **settings) as search:
        for _ in range(max_evals - search.result.nfev):
            search.tell(point := search.ask()[-1], fun(point))
    return search.result


VERSION_2 = VERSION_1 | {
    "grid": partial(minimize, rastrigin, [(-9, 9)] * 4, integrality=True, seed=1, max_evals=900),
    "batches": partial(
        minimize, rastrigin, BOX, constraints=RULES, batch_size=16, seed=1, max_evals=600
    ),
    "fit": partial(least_squares, decay, [(0, 9)] * 2, seed=1, max_evals=300),
    "noisy": partial(minimize, noisy, BOX, noisy=True, seed=1, max_evals=900),
    "told": partial(by_hand, rastrigin, BOX, seed=1, max_evals=123),
}


SPACE = {"metal": Choice(["tin", "zinc", "lead"]), "ribs": Integer(0, 9), "width": (1, 5)}


def beam(metal, ribs, width):
    mass = width * (1 + 0.1 * ribs) * len(metal) + (metal == "lead")
    return {"mass": mass, "sag": 40 / width / (1 + ribs) / len(metal) ** 2, "label": metal * 2}


def tour(order):
    return total(abs(math.sin(a * a) - math.sin(b * b)) for a, b in itertools.pairwise(order))


def with_slopes(x):
    return rastrigin(x), [2 * v + 20 * math.pi * math.sin(2 * math.pi * v) for v in x - 0.7]


def with_added(fun, bounds, max_evals, **settings):
    """The best point is one that was added, and is still waiting for the search."""
    with Optimizer(bounds, batch_size=8, max_evals=10**6, **settings) as search:
        if not search.result.nfev:
            search.add([1, 1, 1, 1], rastrigin([1, 1, 1, 1]))
        for _ in range(max_evals - search.result.nfev):
            search.tell(point := search.ask()[-1], fun(point))
        if max_evals == 123:
            search.add([0.7] * 4, 0)
    return search.result


BEAM = {"bounds": SPACE, "require": {"sag": (None, 0.5)}, "seed": 1, "max_evals": 700}
VERSION_3 = VERSION_2 | {
    "named": partial(minimize, beam, objective="mass", evaluations=True, **BEAM),
    "front": partial(find_front, beam, objective=["mass", "sag"], **BEAM),
    "order": partial(minimize, tour, Permutation(12), seed=1, max_evals=900),
    "gradient": partial(minimize, with_slopes, BOX, jac=True, seed=1, max_evals=700),
    "added": partial(with_added, rastrigin, BOX, seed=1, max_evals=123),
    "brkga order": partial(minimize, tour, Permutation(9), method="brkga", seed=1, max_evals=2500),
}
