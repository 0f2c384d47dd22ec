"""The hybrid without each of its improvers in turn. Run real_world.py first, for the peers."""

import argparse
import itertools
import statistics
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import bbob_trial
import mixint
import real_world
from bbob import FUNCTIONS, share
from common import print_table
from solvers import OURS
from threadpoolctl import threadpool_limits

from brkgagopt.methods.hybrid import shares

BBOB_CALLS_PER_VARIABLE, INSTANCES = 1000, range(201, 205)
BBOB_INSTANCES = {10: INSTANCES, 40: INSTANCES[:2]}  # by the number of variables


def leave_out(name: str) -> None:
    threadpool_limits(1)
    bbob_trial.CALLS_PER_VARIABLE = BBOB_CALLS_PER_VARIABLE
    shares.SHARES = {one: row for one, row in shares.SHARES.items() if one.__name__ != name}


def bbob(pool: ProcessPoolExecutor, variables: int) -> float:
    problems = zip(*itertools.product(FUNCTIONS, BBOB_INSTANCES[variables]), strict=True)
    trials = pool.map(partial(bbob_trial.run_trial, OURS, variables), *problems)
    return share(list(trials), variables * BBOB_CALLS_PER_VARIABLE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    others = [one.__name__ for one in shares.SHARES]
    parser.add_argument("names", nargs="*", default=["", *others])
    options = parser.parse_args()
    seeds, peer = range(201, 201 + options.seeds), real_world.runs_of("ARRDE")

    def row(name: str) -> list[str]:
        with ProcessPoolExecutor(initializer=leave_out, initargs=(name,)) as pool:
            runs = {one: pool.map(partial(real_world.run, "hybrid", one), seeds) for one in peer}
            functions, instances = zip(*itertools.product(FUNCTIONS, INSTANCES), strict=True)
            targets = [bbob(pool, variables) for variables in BBOB_INSTANCES]
            solved = sum(pool.map(partial(mixint.mixint, "hybrid"), instances, functions))
            chances = {one: real_world.chance(list(runs[one]), peer[one]) for one in peer}
        suites = (
            statistics.mean(chance for one, chance in chances.items() if one[0] == suite)
            for suite in real_world.SUITES
        )
        cells = (f"{figure:.2f}" for figure in (*suites, *targets))
        return [name or "Nothing", *cells, f"{solved / len(INSTANCES):.1f}"]

    columns = [*real_world.SUITES, *(f"bbob-{size}" for size in BBOB_INSTANCES), "bbob-mixint"]
    print_table(["Without", *columns], map(row, options.names))


if __name__ == "__main__":
    main()
