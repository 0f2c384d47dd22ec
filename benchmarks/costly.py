"""Design problems with 80 calls, beside Optuna's GP and TPE samplers and NOMAD."""

import argparse
import json
import math
import statistics
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import chance, print_table
from design_problems import KINDS
from mixed import Spent, Trial, ours
from scipy.optimize import NonlinearConstraint
from threadpoolctl import threadpool_limits

from brkgagopt import minimize

CALLS, TIE = (20, 40, 80), 1e-3
PROBLEMS = {name: one for kind in KINDS.values() for name, one in kind.items()}
# For each problem and seed: the seconds of the run, and the best cost after each call.
Runs = dict[str, list[tuple[float, list[float]]]]


def new_study(trial: Trial, sampler: str, is_parallel: bool) -> Any:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    options: dict[str, Any] = {"seed": trial.seed}
    if trial.rules:
        options["constraints_func"] = lambda one: one.user_attrs["rules"]
    if sampler == "GPSampler":
        options["deterministic_objective"] = True
    else:
        options |= {"multivariate": True, "constant_liar": is_parallel}
    return optuna.create_study(sampler=getattr(optuna.samplers, sampler)(**options))


def suggested(trial: Trial, one: Any) -> dict[str, Any]:
    reals, ordered, choices = trial.kinds()
    point = {name: one.suggest_float(name, *bounds) for name, bounds in reals.items()}
    for name, own in ordered.items():
        point[name] = own[one.suggest_int(name, 0, len(own) - 1)]
    return point | {name: one.suggest_categorical(name, own) for name, own in choices.items()}


def optuna_study(trial: Trial, sampler: str, batch_size: int = 1) -> None:
    study = new_study(trial, sampler, batch_size > 1)
    for _ in range(trial.budget // batch_size):
        asked = [study.ask() for _ in range(batch_size)]
        for one, point in [(one, suggested(trial, one)) for one in asked]:
            found = trial.outputs(point)
            one.set_user_attr("rules", [float(found[name]) for name in trial.rules])
            study.tell(one, found["cost"])


def nomad(trial: Trial) -> None:
    """From the centre. It has no labels, so it gets their numbers."""
    import PyNomad

    variables = trial.space.values()
    lower, upper = np.array([one.limits for one in variables], dtype=float).T
    whole = np.array([one.is_whole for one in variables])

    def call(x: Any) -> int:
        named = enumerate(trial.space.items())
        found = trial.outputs({name: one.value([x.get_coord(k)]) for k, (name, one) in named})
        x.setBBO(" ".join(str(float(one)) for one in found.values()).encode())
        return 1

    settings = [
        "BB_OUTPUT_TYPE OBJ" + " PB" * len(trial.rules),
        f"BB_INPUT_TYPE ( {' '.join('RI'[int(one)] for one in whole)} )",
        *(f"MAX_BB_EVAL {trial.budget}", f"SEED {trial.seed}", "DISPLAY_DEGREE 0"),
    ]
    centre = np.where(whole, (lower + upper) // 2, (lower + upper) / 2)
    PyNomad.optimize(call, centre.tolist(), lower.tolist(), upper.tolist(), settings)


# Each with its number of seeds. The peers with two take a tenth of a second or more for a call.
SOLVERS: dict[str, tuple[Callable[[Trial], None], int]] = {
    "default": (ours, 10),
    "surrogate": (partial(ours, method="surrogate"), 10),
    "default, batches": (partial(ours, batch_size=8), 10),
    "GP": (partial(optuna_study, sampler="GPSampler"), 2),
    "TPE": (partial(optuna_study, sampler="TPESampler"), 10),
    "TPE, batches": (partial(optuna_study, sampler="TPESampler", batch_size=8), 10),
    "NOMAD": (nomad, 2),
}
PAIRS = [
    *((own, peer) for own in ("default", "surrogate") for peer in ("GP", "TPE", "NOMAD")),
    ("default, batches", "TPE, batches"),
]


def run(solver: Callable[[Trial], None], name: str, seed: int) -> tuple[float, list[float]]:
    trial, began = Trial(PROBLEMS[name](np.random.default_rng(0)), seed, CALLS[-1]), time.time()
    with suppress(Spent), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solver(trial)
    bests = [float(one) for one in trial.bests]
    return time.time() - began, (bests + bests[-1:] * CALLS[-1])[: CALLS[-1] + 1]


def measured(label: str, names: list[str], folder: Path | None) -> Runs:
    """The runs are kept in the folder, and those that are there already are not repeated."""
    solver, seeds = SOLVERS[label]
    path = folder and folder / f"{label}.json"
    runs: Runs = json.loads(path.read_text()) if path and path.exists() else {}
    for name in names:
        if name not in runs:
            runs[name] = [run(solver, name, seed) for seed in range(1, seeds + 1)]
            if path:
                path.write_text(json.dumps(runs))
    return {name: runs[name] for name in names}


def chance_after(calls: int, own: Runs, peer: Runs, names: list[str]) -> float:
    ends = [[[one[calls] for _, one in runs[name]] for runs in (own, peer)] for name in names]
    return statistics.mean(chance(*pair, TIE) for pair in ends)


def milliseconds_a_call(variables: int) -> float:
    """Of the surrogate search, over 100 calls of a cheap function with ten outputs."""
    weights = np.random.default_rng(0).random((9, variables)) / variables
    limits = NonlinearConstraint(lambda x: weights @ x**-2, 0, 0.1)
    began = time.process_time()
    minimize(
        sum, [(1, 9)] * variables, constraints=limits, method="surrogate", max_evals=100, seed=1
    )
    return 10 * (time.process_time() - began)


def draw(found: dict[str, Runs], path: Path) -> None:
    import matplotlib.pyplot as plt

    names = list(found["default"])
    figure, axes = plt.subplots(3, 4, figsize=(11, 7), sharex=True, layout="constrained")
    for name, own in zip(names, axes.flat, strict=True):
        least = min(bests[-1] for runs in found.values() for _, bests in runs[name])
        for label in ("default", "GP", "TPE", "NOMAD"):
            middle = np.median([bests for _, bests in found[label][name]], axis=0)
            gaps = np.maximum((middle - least) / (abs(least) if abs(least) > TIE else 1), TIE)
            own.semilogy(gaps, label="brkgagopt" if label == "default" else label)
        own.set_title(name)
    axes[0, 0].legend()
    figure.supxlabel("calls")
    figure.supylabel("best feasible value, as its relative distance from the best of all runs")
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true", help="the other half of the problems")
    parser.add_argument("--keep", type=Path, help="a folder for finished runs")
    parser.add_argument("--picture", type=Path)
    options = parser.parse_args()
    kinds = {kind: list(own)[not options.tuning :: 2] for kind, own in KINDS.items()}
    kinds["all"] = names = [name for own in kinds.values() for name in own]
    with threadpool_limits(1):
        found = {label: measured(label, names, options.keep) for label in SOLVERS}

    def cell(own: str, peer: str, names: list[str]) -> str:
        return " / ".join(f"{chance_after(n, found[own], found[peer], names):.2f}" for n in CALLS)

    rows = [[*pair, *(cell(*pair, own) for own in kinds.values())] for pair in PAIRS]
    print_table(["Ours", "Peer", *kinds], rows)
    seconds = {label: [t for own in runs.values() for t, _ in own] for label, runs in found.items()}
    print_table(
        ["Solver", "Milliseconds a call"],
        [
            [one, f"{1e3 * math.fsum(own) / len(own) / CALLS[-1]:.1f}"]
            for one, own in seconds.items()
        ],
    )
    rows = [[size, f"{milliseconds_a_call(size):.1f}"] for size in (2, 10, 50, 200)]
    print_table(["Variables", "Milliseconds a call of the surrogate search"], rows)
    if options.picture:
        draw(found, options.picture)


if __name__ == "__main__":
    main()
