"""Choices, integers and reals, beside CatCMAwM, pymoo's MixedVariableGA and Optuna's TPE."""

import argparse
import math
import statistics
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from common import chance, fastest, print_table
from mixed_problems import PROBLEMS, Instance
from threadpoolctl import threadpool_limits

import brkgagopt
from brkgagopt import Choice, Integer, Real

CALLS_PER_VARIABLE = 50
TIE, TOLERANCE = 1e-5, 1e-6
# CatCMAwM takes no constraints. With this added to the violation, any feasible point ranks first.
INFEASIBLE = 1e9


class Spent(Exception):
    pass


class Trial:
    """An instance, which keeps the best feasible cost after each call."""

    def __init__(self, instance: Instance, seed: int, budget: int) -> None:
        space, self.fun = instance
        self.space = {
            key: Real(*one) if isinstance(one, tuple) else one for key, one in space.items()
        }
        self.budget, self.seed, self.bests = budget, seed, [math.inf]
        some = {key: one.value(np.array(one.limits)) for key, one in self.space.items()}
        self.rules = list(self.fun(some))[1:]

    def outputs(self, point: dict[str, Any]) -> dict[str, float]:
        if len(self.bests) > self.budget:
            raise Spent
        found = self.fun(point)
        is_feasible = all(found[name] <= TOLERANCE for name in self.rules)
        self.bests.append(min(self.bests[-1], found["cost"] if is_feasible else math.inf))
        return found

    def penalised(self, point: dict[str, Any]) -> float:
        found = self.outputs(point)
        excess = sum(found[name] for name in self.rules if found[name] > TOLERANCE)
        return INFEASIBLE + excess if excess else found["cost"]

    def kinds(self) -> tuple[dict[str, Any], ...]:
        """The reals' bounds, the values of the ordered variables, and the choices' items."""
        reals, ordered, choices = {}, {}, {}
        for name, one in self.space.items():
            if not one.is_whole:
                reals[name] = one.bounds
            else:
                values = [one.value([k]) for k in range(one.limits[0], one.limits[1] + 1)]
                (choices if one.is_nominal else ordered)[name] = values
        return reals, ordered, choices


def ours(trial: Trial, **options: Any) -> None:
    require = dict.fromkeys(trial.rules, (None, 0))
    brkgagopt.minimize(
        trial.outputs, trial.space, objective="cost", require=require,
        seed=trial.seed, max_evals=trial.budget, **options,
    )  # fmt: skip


def catcmawm(trial: Trial) -> None:
    """Restarted where it stops by itself."""
    from cmaes import CatCMAwM

    reals, ordered, choices = trial.kinds()
    for restart in range(trial.budget):
        search = CatCMAwM(
            x_space=[[-3, 3]] * len(reals),
            z_space=[np.linspace(-3, 3, len(values)) for values in ordered.values()],
            c_space=list(map(len, choices.values())),
            seed=1000 * trial.seed + restart,
        )
        while not search.should_stop():
            told = []
            for found in [search.ask() for _ in range(search.population_size)]:
                point = {
                    name: float(np.interp(x, [-3, 3], reals[name]))
                    for name, x in zip(reals, found.x, strict=True)
                }
                for (name, values), z in zip(ordered.items(), found.z, strict=True):
                    point[name] = values[round((z + 3) / 6 * (len(values) - 1))]
                for (name, items), flags in zip(choices.items(), found.c, strict=True):
                    point[name] = items[int(np.argmax(flags))]
                told.append((found, trial.penalised(point)))
            search.tell(told)


def mixed_ga(trial: Trial) -> None:
    from pymoo.core import variable
    from pymoo.core.mixed import MixedVariableGA
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    reals, ordered, choices = trial.kinds()
    kinds = {name: variable.Real(bounds=bounds) for name, bounds in reals.items()}
    kinds |= {name: variable.Integer(bounds=(0, len(one) - 1)) for name, one in ordered.items()}
    kinds |= {name: variable.Choice(options=items) for name, items in choices.items()}

    class Problem(ElementwiseProblem):
        def _evaluate(self, x: Any, out: Any, *_args: Any, **_keywords: Any) -> None:
            found = trial.outputs(x | {name: one[int(x[name])] for name, one in ordered.items()})
            out["F"], out["G"] = found["cost"], [found[name] for name in trial.rules]

    problem = Problem(vars=kinds, n_ieq_constr=len(trial.rules))
    minimize(problem, MixedVariableGA(pop_size=20), ("n_evals", trial.budget), seed=trial.seed)


def tpe(trial: Trial) -> None:
    import optuna

    reals, ordered, choices = trial.kinds()

    def objective(one: Any) -> float:
        point = {name: one.suggest_float(name, *bounds) for name, bounds in reals.items()}
        point |= {
            name: own[one.suggest_int(name, 0, len(own) - 1)] for name, own in ordered.items()
        }
        point |= {name: one.suggest_categorical(name, items) for name, items in choices.items()}
        found = trial.outputs(point)
        one.set_user_attr("rules", [float(found[name]) - TOLERANCE for name in trial.rules])
        return found["cost"]

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    rules = (lambda one: one.user_attrs["rules"]) if trial.rules else None
    sampler = optuna.samplers.TPESampler(seed=trial.seed, multivariate=True, constraints_func=rules)
    optuna.create_study(sampler=sampler).optimize(objective, n_trials=trial.budget)


PEERS: dict[str, Callable[[Trial], None]] = {
    "CatCMAwM": catcmawm,
    "MixedVariableGA": mixed_ga,
    "TPE": tpe,
}


def run(solver: Callable[[Trial], None], name: str, seed: int) -> float:
    instance = PROBLEMS[name](np.random.default_rng(seed))
    trial = Trial(instance, seed, CALLS_PER_VARIABLE * len(instance[0]))
    with suppress(Spent), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solver(trial)
    return trial.bests[-1]


def paired(ours: Any, theirs: Any) -> float:
    """Each seed is another instance, so only runs of one seed compare."""
    return statistics.mean(chance([a], [b], TIE) for a, b in zip(ours, theirs, strict=True))


def cost_of_names() -> float:
    """Microseconds a call for five variables, beyond those of the same run without names."""
    space = {
        "a": Choice([1, 2, 3]),
        "b": Integer(0, 9),
        "c": Real(0, 1, step=0.1),
        "d": (0, 1),
        "e": (0, 1),
    }
    box, flags = [(0, 2), (0, 9), (0, 10), (0, 1), (0, 1)], [1, 1, 1, 0, 0]
    solve = partial(brkgagopt.minimize, method="brkga", seed=1, max_evals=200_000)
    seconds = fastest({
        "names": lambda: solve(lambda a, b, c, d, e: 0.0, space),
        "plain": lambda: solve(lambda x: 0.0, box, integrality=flags),
    })  # fmt: skip
    return (seconds["names"] - seconds["plain"]) / 0.2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(1, 10))
    first, last = parser.parse_args().seeds
    print(f"Names cost {cost_of_names():.2f} µs a call.")

    def rows() -> Any:
        table = []
        for name in PROBLEMS:
            found = {
                label: np.array(list(pool.map(partial(run, solver, name), range(first, last + 1))))
                for label, solver in ({"ours": ours} | PEERS).items()
            }
            table.append([paired(found["ours"], found[peer]) for peer in PEERS])
            yield [name, *(f"{one:.2f}" for one in table[-1])]
        yield ["Mean", *(f"{statistics.mean(one):.2f}" for one in zip(*table, strict=True))]

    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        print_table(["Problem", *PEERS], rows())


if __name__ == "__main__":
    main()
