"""A folder of ordering problems, beside annealing, pymoo's GA and a port of BRKGA-MP-IPR."""

import argparse
import itertools
import math
import random
import statistics
import tracemalloc
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import chance, fastest, print_table
from order_problems import FAMILIES, Instance, least_known, read, tour

import brkgagopt

CALLS_PER_ITEM = 1000
Cost = Callable[[Any], float]


class Spent(Exception):
    pass


def ours(cost: Cost, items: Any, calls: int, seed: int) -> None:
    brkgagopt.minimize(cost, brkgagopt.Permutation(items), seed=seed, max_evals=calls)


def annealing(cost: Cost, items: Any, calls: int, seed: int) -> None:
    """Told the budget, it cools from 0.3 to 0.009 of the mean change of its first 100 moves."""
    rng, order, changes = random.Random(seed), np.random.default_rng(seed).permutation(items), []
    value = cost(order)
    for call in range(calls):
        new, (i, j) = order.copy(), sorted(rng.sample(range(len(order)), 2))
        if (kind := rng.randrange(3)) == 0:
            new[i : j + 1] = order[i : j + 1][::-1]
        elif kind == 1:
            new[i], new[j] = order[j], order[i]
        elif rng.random() < 0.5:
            new[i:j], new[j] = order[i + 1 : j + 1], order[i]
        else:
            new[i + 1 : j + 1], new[i] = order[i:j], order[j]
        change = cost(new) - value
        if call < 100:
            changes.append(abs(change))
            scale = statistics.fmean(changes)
        if change <= -0.3 * 0.03 ** (call / calls) * scale * math.log(1 - rng.random()):
            order, value = new, value + change


def pymoo_ga(cost: Cost, items: Any, calls: int, seed: int) -> None:
    """As pymoo's documentation has it for tours and flow shops."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import PermutationRandomSampling
    from pymoo.optimize import minimize

    class Orders(Problem):
        def _evaluate(self, x: Any, out: Any, *_args: Any, **_keywords: Any) -> None:
            out["F"] = np.array([cost(items[order]) for order in x])

    search = GA(
        20, sampling=PermutationRandomSampling(), mutation=InversionMutation(),
        crossover=OrderCrossover(), eliminate_duplicates=True,
    )  # fmt: skip
    problem = Orders(n_var=len(items), xl=0, xu=len(items) - 1, vtype=int)
    minimize(problem, search, ("n_evals", calls), seed=seed)


def brkga_mp_ipr(cost: Cost, items: Any, calls: int, seed: int) -> None:
    """Its Python version, which has several parents but no path relinking."""
    from brkga_mp_ipr.algorithm import BrkgaMpIpr
    from brkga_mp_ipr.enums import BiasFunctionType, Sense
    from brkga_mp_ipr.types import BrkgaParams

    class Decoder:
        def decode(self, chromosome: Any, rewrite: bool) -> float:
            return cost(items[np.argsort(chromosome)])

    settings = BrkgaParams()
    vars(settings).update(
        population_size=100, elite_percentage=0.3, mutants_percentage=0.15, num_elite_parents=2,
        total_parents=3, bias_type=BiasFunctionType.LOGINVERSE, num_independent_populations=1,
    )  # fmt: skip
    search = BrkgaMpIpr(Decoder(), Sense.MINIMIZE, seed, len(items), settings)
    search.initialize()
    for _ in range(calls):
        # It copies its elite by slot and not by rank, and then does little better than chance.
        population = search.get_current_population(0)
        population.chromosomes = [population.chromosomes[slot] for _, slot in population.fitness]
        population.fitness = [(value, slot) for slot, (value, _) in enumerate(population.fitness)]
        search.evolve(1)


PEERS = {"annealing": annealing, "pymoo GA": pymoo_ga, "Port of BRKGA-MP-IPR": brkga_mp_ipr}


def _bests(solver: Callable[..., None], problem: Instance, calls: int, seed: int) -> Any:
    values = []

    def cost(order: Any) -> float:
        if len(values) == calls:
            raise Spent
        values.append(problem.cost(order, *problem.args))
        return values[-1]

    with suppress(Spent):
        solver(cost, problem.items, calls, seed)
    return np.minimum.accumulate(values)


def run(solver: Callable[..., None], path: Path, seed: int) -> tuple[float, float]:
    """The best values with the whole budget and with a tenth, which the annealing is told of."""
    calls = CALLS_PER_ITEM * len((problem := read(path)).items)
    whole = _bests(solver, problem, calls, seed)
    short = _bests(solver, problem, calls // 10, seed) if solver is annealing else whole
    return whole[-1], short[: calls // 10][-1]


def own_cost(size: int, calls: int) -> list[str]:
    """On a random tour, less the time of as many bare calls."""
    towns, order = np.random.default_rng(0).random((size, 2)), np.arange(size)
    args = (np.linalg.norm(towns - towns[:, None], axis=2),)
    space = brkgagopt.Permutation(size)
    search = partial(brkgagopt.minimize, tour, space, args=args, seed=1, max_evals=calls)
    seconds = fastest({"run": search, "bare": lambda: [tour(order, *args) for _ in range(calls)]})
    tracemalloc.start()
    search()
    peak, _ = tracemalloc.get_traced_memory()[1], tracemalloc.stop()
    own = 1e6 * (seconds["run"] - seconds["bare"]) / calls
    return [f"{size:,}", f"{calls:,}", f"{own:.1f}", f"{peak / 1e6:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs=2, default=(1, 10))
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    options = parser.parse_args()
    sizes = [(100, 100_000), (1000, 100_000), (1000, 1_000_000)]
    print_table(["Items", "Calls", "Own µs a call", "MB"], itertools.starmap(own_cost, sizes))
    solvers = {"brkgagopt": ours} | {name: PEERS[name] for name in options.peers}
    seeds, known = range(options.seeds[0], options.seeds[1] + 1), least_known(options.folder)
    gaps = defaultdict(list)
    with ProcessPoolExecutor() as pool:
        for path in sorted(one for one in options.folder.iterdir() if one.suffix in FAMILIES):
            found = np.array(
                [list(pool.map(partial(run, one, path), seeds)) for one in solvers.values()]
            )
            for family in (FAMILIES[path.suffix], "all"):
                gaps[family].append(found / known.get(path.stem, found.min()) - 1)

    def row(family: str, budget: int) -> list[str]:
        table = np.array(gaps[family])[..., budget]
        cells = [family, ("whole", "tenth")[budget], f"{table[:, 0].mean():.1%}"]
        for peer in range(1, len(solvers)):
            wins = [chance(one[0], one[peer]) for one in table]
            cells.append(f"{table[:, peer].mean():.1%} ({statistics.mean(wins):.2f})")
        return cells

    rows = [(family, 0) for family in FAMILIES.values() if family in gaps] + [
        ("all", 0),
        ("all", 1),
    ]
    print_table(["Family", "Budget", *solvers], itertools.starmap(row, rows))


if __name__ == "__main__":
    main()
