"""Lennard-Jones clusters with gradients: calls to the least known energy, beside basinhopping.

The energies are from Wales and Doye, "Global Optimization by Basin-Hopping".
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from common import print_table
from scipy.optimize import basinhopping

import brkgagopt

LEAST = {13: -44.326801, 19: -72.659782, 26: -108.315616}
GAP, BUDGET, SIDE = 1e-4, 40_000, 2.0


class Ended(Exception):
    pass


def energy(x: Any) -> tuple[float, Any]:
    atoms = x.reshape(-1, 3)
    apart = atoms[:, None] - atoms
    squares = (apart**2).sum(axis=2) + 1e-12
    np.fill_diagonal(squares, np.inf)
    sixth = squares**-3
    pulls = (24 * sixth - 48 * sixth**2) / squares
    return 2 * (sixth * sixth - sixth).sum(), (pulls[:, :, None] * apart).sum(axis=1).ravel()


def calls(solver: str, atoms: int, seed: int) -> int:
    count = 0

    def counted(x: Any) -> tuple[float, Any]:
        nonlocal count
        count += 1
        value, gradient = energy(x)
        if value < LEAST[atoms] + GAP or count >= BUDGET:
            raise Ended
        return value, gradient

    box, rng = [(-SIDE, SIDE)] * (3 * atoms), np.random.default_rng(seed)
    with suppress(Ended):
        if solver == "brkgagopt":
            brkgagopt.minimize(counted, box, jac=True, seed=seed, max_evals=BUDGET)
        # With bounds, L-BFGS-B's first step throws the atoms into the corners, and it never ends.
        local = {"method": "L-BFGS-B", "jac": True}
        start = rng.uniform(-SIDE, SIDE, 3 * atoms)
        basinhopping(counted, start, niter=BUDGET, minimizer_kwargs=local, seed=rng)
    return count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--solvers", nargs="+", default=["brkgagopt", "basinhopping"])
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    with ProcessPoolExecutor() as pool:
        rows = [
            [
                atoms,
                *(
                    f"{np.median([*pool.map(partial(calls, one, atoms), seeds)]):,.0f}"
                    for one in given.solvers
                ),
            ]
            for atoms in LEAST
        ]
    print_table(["Atoms", *given.solvers], rows)


if __name__ == "__main__":
    main()
