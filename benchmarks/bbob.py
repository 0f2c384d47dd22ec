"""The share of COCO's 51 targets that each solver reaches on the 24 bbob functions.

All solvers together take about two hours of CPU time. Each one's trials are kept in
benchmarks/results, and --reuse-peers reads the peers' from there.
"""

import argparse
import itertools
import json
import math
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np
from bbob_trial import CALLS_PER_VARIABLE, TARGETS, Trial, run_trial
from common import print_table
from solvers import OURS, SOLVERS
from threadpoolctl import threadpool_limits

RESULTS = Path(__file__).with_name("results")
FUNCTIONS = range(1, 25)
BUDGETS = (100, 1000, CALLS_PER_VARIABLE)
# The lead, in share of targets on one function, from which a peer counts as winning there.
CLEAR_LEAD = 0.2
TRAILING_FROM = {"pymoo BRKGA": 0, "SciPy differential_evolution": 10, "SciPy dual_annealing": 20}
LEFT_OUT_FROM = {"pymoo BRKGA": 20}


def instances(solver: str, variables: int) -> tuple[int, ...]:
    """Slow peers that are far behind get one instance, which saves hours."""
    return (1,) if variables >= TRAILING_FROM.get(solver, math.inf) else (1, 2, 3)


def trials_of(solver: str, variables: int, reuse: bool) -> list[Trial]:
    path = RESULTS / f"{solver}-{variables}.json"
    if not (reuse and solver != OURS and path.exists()):
        problems = zip(*itertools.product(FUNCTIONS, instances(solver, variables)), strict=True)
        with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
            trials = list(pool.map(partial(run_trial, solver, variables), *problems))
        RESULTS.mkdir(exist_ok=True)
        path.write_text(json.dumps([asdict(trial) for trial in trials]))
    return [Trial(**trial) for trial in json.loads(path.read_text())]


def share(trials: list[Trial], calls: float) -> float:
    reached = sum(at <= calls for trial in trials for at in trial.reached_at)
    return reached / (len(TARGETS) * len(trials))


def peer_wins(trials: dict[str, list[Trial]], calls: int) -> str:
    wins = []
    for index, function in enumerate(FUNCTIONS):
        shares = {}
        for solver, runs in trials.items():
            each = len(runs) // len(FUNCTIONS)
            shares[solver] = share(runs[index * each : (index + 1) * each], calls)
        leader = max(shares, key=shares.__getitem__)
        if shares[leader] >= shares[OURS] + CLEAR_LEAD:
            wins.append(f"f{function} ({leader.split()[-1]})")
    return ", ".join(wins) or "none"


def draw(results: dict[int, dict[str, list[Trial]]], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(3.1 * len(results) + 0.4, 3.9), layout="constrained")
    panels = figure.subplots(1, len(results), sharey=True, squeeze=False)[0]
    budgets = np.logspace(0, np.log10(CALLS_PER_VARIABLE), 80)
    for axes, (variables, trials) in zip(panels, results.items(), strict=True):
        for solver, runs in trials.items():
            style = {"color": "black", "lw": 2.4, "zorder": 3} if solver == OURS else {"lw": 1.3}
            shares = [share(runs, budget * variables) for budget in budgets]
            axes.semilogx(budgets, shares, label=solver, **style)
        axes.set(title=f"{variables} variables", xlabel="calls per variable", ylim=(0, 1))
        axes.set_xlim(budgets[0], budgets[-1])
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("share of bbob targets reached")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variables", type=int, nargs="+", default=[2, 5, 10, 20])
    parser.add_argument("--solvers", nargs="+", default=list(SOLVERS), choices=SOLVERS)
    parser.add_argument("--reuse-peers", action="store_true")
    parser.add_argument("--plot", metavar="FILE")
    options = parser.parse_args()
    solvers = list(dict.fromkeys([OURS, *options.solvers]))
    results = {
        n: {
            solver: trials_of(solver, n, options.reuse_peers)
            for solver in solvers
            if n < LEFT_OUT_FROM.get(solver, math.inf)
        }
        for n in options.variables
    }
    print_table(
        ["Solver", *(f"{n} variables" for n in results)],
        (
            [solver]
            + [
                " / ".join(f"{share(trials[solver], budget * n):.2f}" for budget in BUDGETS)
                if solver in trials
                else "not run"
                for n, trials in results.items()
            ]
            for solver in solvers
        ),
    )
    print_table(
        ["Variables", *(f"{budget:,} calls per variable" for budget in BUDGETS)],
        ([n, *(peer_wins(trials, b * n) for b in BUDGETS)] for n, trials in results.items()),
    )
    if options.plot:
        draw(results, options.plot)


if __name__ == "__main__":
    main()
