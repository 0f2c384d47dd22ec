"""Lennard-Jones clusters with gradients: calls to the least known energy, beside basinhopping.

The energies are from Wales and Doye, "Global Optimization by Basin-Hopping".
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from common import chance, print_table
from scipy.optimize import basinhopping
from threadpoolctl import threadpool_limits

import brkgagopt

LEAST = {13: -44.326801, 16: -56.815742, 19: -72.659782, 22: -86.809782, 26: -108.315616}
LEAST |= {30: -128.286571}
# SciPy's default length of a hop, and one near that of Wales and Doye.
STEPS = (0.5, 0.4)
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


def calls(step: float | None, atoms: int, seed: int) -> int:
    """Of basinhopping with that first step, or else ours."""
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
        if step is None:
            brkgagopt.minimize(counted, box, jac=True, seed=seed, max_evals=BUDGET)
        # With bounds, L-BFGS-B's first step throws the atoms into the corners, and it never ends.
        local = {"method": "L-BFGS-B", "jac": True}
        start = rng.uniform(-SIDE, SIDE, 3 * atoms)
        basinhopping(counted, start, niter=BUDGET, stepsize=step, minimizer_kwargs=local, seed=rng)
    return count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(1, 30))
    parser.add_argument("--atoms", type=int, nargs="+", default=list(LEAST))
    given = parser.parse_args()
    seeds = range(given.seeds[0], given.seeds[1] + 1)

    def row(atoms: int) -> list[object]:
        ours, *peers = ([*pool.map(partial(calls, one, atoms), seeds)] for one in [None, *STEPS])
        cells = [f"{np.median(peer):,.0f} ({chance(ours, peer):.2f})" for peer in peers]
        return [atoms, f"{np.median(ours):,.0f}", *cells]

    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        peers = [f"Step {step} (our chance)" for step in STEPS]
        print_table(["Atoms", "Our median calls", *peers], map(row, given.atoms))


if __name__ == "__main__":
    main()
