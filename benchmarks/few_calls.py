"""bbob with few calls, beside two solvers that are made for that: COBYQA and lq-CMA-ES."""

import argparse
import itertools
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import bbob_trial
import cma
import numpy as np
import scipy.optimize
from bbob import FUNCTIONS, share
from common import print_table
from solvers import OURS, SOLVERS
from threadpoolctl import threadpool_limits

VARIABLES, CALLS = 10, (100, 300, 1000)
QUIET = {"verbose": -9, "verb_log": 0, "bounds": [-5, 5]}


def cobyqa(fun: Any, lower: Any, upper: Any, seed: int) -> None:
    """From the centre, and after a restart from a random point."""
    start = np.random.default_rng(seed).uniform(lower, upper) * (seed % 10**4 > 1)
    options = {"initial_tr_radius": 2.0, "final_tr_radius": 1e-9}
    scipy.optimize.minimize(
        fun, start, method="COBYQA", bounds=np.c_[lower, upper], options=options
    )


def lq_cma(fun: Any, lower: Any, upper: Any, seed: int) -> None:
    cma.fmin_lq_surr2(fun, (lower + upper) / 2, 2, QUIET | {"seed": seed})


PEERS = {"SciPy COBYQA": cobyqa, "pycma lq-CMA-ES": lq_cma}


def prepare() -> None:
    threadpool_limits(1)
    bbob_trial.CALLS_PER_VARIABLE = CALLS[-1] // VARIABLES
    SOLVERS.update(PEERS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, nargs="+", default=[1, 2, 3])
    options = parser.parse_args()

    def row(solver: str) -> list[str]:
        problems = zip(*itertools.product(FUNCTIONS, options.instances), strict=True)
        trials = list(pool.map(partial(bbob_trial.run_trial, solver, VARIABLES), *problems))
        seconds = sum(one.seconds for one in trials) / sum(one.calls for one in trials)
        return [
            solver,
            *(f"{share(trials, calls):.3f}" for calls in CALLS),
            f"{1e6 * seconds:,.0f}",
        ]

    with ProcessPoolExecutor(initializer=prepare) as pool:
        header = ["Solver", *(f"{calls:,} calls" for calls in CALLS), "µs per call"]
        print_table(header, map(row, [OURS, *PEERS]))


if __name__ == "__main__":
    main()
