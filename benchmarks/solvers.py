"""brkgagopt and its peers behind one signature: solve(fun, lower, upper, seed).

A solver runs until `fun` raises or it gives up; the caller then restarts it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Function = Callable[[Any], float]
ENDLESS = 10**9


def hybrid(fun: Function, lower: Vector, upper: Vector, seed: int) -> None:
    import brkgagopt

    brkgagopt.minimize(fun, np.c_[lower, upper], seed=seed, max_evals=ENDLESS)


def scipy_de(fun: Function, lower: Vector, upper: Vector, seed: int) -> None:
    from scipy.optimize import differential_evolution

    # The default tolerance is relative to f, and would stop far from bbob's targets.
    differential_evolution(fun, np.c_[lower, upper], seed=seed, tol=1e-12, maxiter=ENDLESS)


def scipy_annealing(fun: Function, lower: Vector, upper: Vector, seed: int) -> None:
    from scipy.optimize import dual_annealing

    dual_annealing(fun, np.c_[lower, upper], seed=seed)


def pycma_bipop(fun: Function, lower: Vector, upper: Vector, seed: int) -> None:
    import cma

    rng = np.random.default_rng(seed)
    width = upper - lower
    cma.fmin2(
        fun,
        lambda: rng.uniform(lower + 0.1 * width, upper - 0.1 * width),
        0.2 * float(width.max()),
        {"bounds": [list(lower), list(upper)], "seed": seed, "verbose": -9, "verb_log": 0},
        restarts=9,
        bipop=True,
    )


def pymoo_brkga(fun: Function, lower: Vector, upper: Vector, seed: int) -> None:
    from pymoo.algorithms.soo.nonconvex.brkga import BRKGA
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    problem = FunctionalProblem(len(lower), fun, xl=lower, xu=upper)
    method = BRKGA(n_elites=20, n_offsprings=70, n_mutants=10, bias=0.7)
    minimize(problem, method, ("n_gen", ENDLESS), seed=seed)


def pygmo_sade(fun: Function, lower: Vector, upper: Vector, seed: int) -> None:
    import pygmo

    class Box:
        def fitness(self, x: Vector) -> list[float]:
            return [fun(x)]

        def get_bounds(self) -> tuple[Vector, Vector]:
            return lower, upper

    method = pygmo.algorithm(pygmo.sade(gen=100_000, ftol=1e-10, xtol=1e-10, seed=seed))
    method.evolve(pygmo.population(Box(), size=50, seed=seed))


def nlopt_crs(fun: Function, lower: Vector, upper: Vector, seed: int) -> None:
    import nlopt

    nlopt.srand(seed)
    method = nlopt.opt(nlopt.GN_CRS2_LM, len(lower))
    method.set_lower_bounds(lower)
    method.set_upper_bounds(upper)
    method.set_min_objective(lambda x, _gradient: fun(x))
    method.set_ftol_abs(1e-11)
    method.optimize(np.random.default_rng(seed).uniform(lower, upper))


OURS = "brkgagopt hybrid"
SOLVERS: dict[str, Callable[[Function, Vector, Vector, int], None]] = {
    OURS: hybrid,
    "pycma BIPOP": pycma_bipop,
    "SciPy dual_annealing": scipy_annealing,
    "SciPy differential_evolution": scipy_de,
    "pygmo sade": pygmo_sade,
    "NLopt CRS2": nlopt_crs,
    "pymoo BRKGA": pymoo_brkga,
}
