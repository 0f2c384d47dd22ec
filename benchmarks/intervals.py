"""Simulated data sets: how often 95% intervals hold the truth, and a fit names an alternative."""

import argparse
import logging
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.stats
from common import print_table
from threadpoolctl import threadpool_limits

import brkgagopt

LEVEL, CALLS_PER_VARIABLE = 0.95, 300
HOURS = np.tile([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24], 3)
DAYS, LINE = np.array([1.0, 2, 3, 5, 7, 10]), np.linspace(0, 5, 36)


class Model(NamedTuple):
    curve: Callable[..., Any]
    truth: list[float]
    box: list[tuple[float, float]]
    noise: float


MODELS = {
    "Decay": Model(lambda a, k: a * np.exp(-k * LINE), [4, 0.7], [(0, 50), (0, 10)], 0.05),
    # NIST's BoxBOD.
    "Saturation": Model(
        lambda a, k: a * (1 - np.exp(-k * DAYS)), [214, 0.55], [(1, 1000), (0.01, 10)], 17
    ),
    "Enzyme": Model(lambda v, k: v * DAYS / (k + DAYS), [10, 8], [(0, 1e3), (0.01, 1e3)], 0.4),
    "Offset near zero": Model(
        lambda a, k, c: a * np.exp(-k * LINE) + c, [4, 0.7, 0.02], [(0, 50), (0, 9), (0, 9)], 0.05
    ),
    # The two rates can change places, so this one has two minima.
    "Drug": Model(
        lambda a, e, v: np.log(np.divide(a / v, a - e) * (np.exp(-e * HOURS) - np.exp(-a * HOURS))),
        [1.2, 0.15, 30],
        [(0.01, 10), (0.001, 10), (1, 1000)],
        0.1,
    ),
}
# A model, its outliers, a loss, f_scale in deviations of the noise, and whether those are known.
TRIALS = [
    *((name, 0, "linear", 1, False) for name in MODELS),
    ("Saturation", 0, "linear", 1, True),
    *(("Decay", 3, loss, 2, False) for loss in ("soft_l1", "huber", "cauchy", "arctan")),
    ("Decay", 3, "soft_l1", 0.02, False),
    ("Decay", 3, "cauchy", 1, False),
    ("Decay", 3, "huber", 1.5, True),
]


def trial(name: str, outliers: int, loss: str, scale: float, is_known: bool, seed: int) -> Any:
    """For each variable whether its errors and its profile hold the truth, and the alternatives."""
    model, rng = MODELS[name], np.random.default_rng(seed)
    data = model.curve(*model.truth)
    data = data + model.noise * rng.normal(size=len(data))
    data[rng.permutation(len(data))[:outliers]] += model.noise * rng.uniform(10, 60, outliers)

    def residuals(x: Any) -> Any:
        with np.errstate(all="ignore"):
            return (model.curve(*x) - data) / model.noise

    fit = brkgagopt.least_squares(
        residuals, model.box, loss=loss, f_scale=scale, absolute_sigma=is_known,
        seed=seed, max_evals=CALLS_PER_VARIABLE * len(model.box),
    )  # fmt: skip
    if name == "Drug":
        return np.full(3, np.nan), np.full(3, np.nan), len(fit.alternatives)
    factor = scipy.stats.t.ppf((1 + LEVEL) / 2, 1e9 if is_known else fit.degrees_of_freedom)
    by_errors = np.abs(fit.x - model.truth) <= factor * fit.stderr
    try:
        lower, upper = brkgagopt.profile(residuals, model.box, fit, LEVEL).intervals.T
    except brkgagopt.SettingError:
        lower = upper = np.full(len(fit.x), np.nan)
    by_profile = (lower <= model.truth) & (model.truth <= upper)
    by_errors = np.where(np.isnan(fit.stderr), np.nan, by_errors)
    return by_errors, np.where(np.isnan(lower + upper), np.nan, by_profile), len(fit.alternatives)


def shares(holds: Any) -> str:
    """Of the runs that give an interval, and how many give none."""
    if np.isnan(holds).all():
        return ""
    lacking = np.isnan(holds).any(axis=1).sum()
    return ", ".join(f"{one:.1%}" for one in np.nanmean(holds, axis=0)) + f" ({lacking})" * (
        int(lacking > 0)
    )


def prepare() -> None:
    threadpool_limits(1)
    logging.disable()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(1, 200))
    parser.add_argument("--trials", type=int, nargs="+", default=range(len(TRIALS)))
    options = parser.parse_args()
    seeds = range(options.seeds[0], options.seeds[1] + 1)

    def row(number: int) -> list[Any]:
        runs = pool.map(partial(trial, *TRIALS[number]), seeds, chunksize=5)
        by_errors, by_profile, others = map(np.array, zip(*runs, strict=True))
        return [*TRIALS[number], shares(by_errors), shares(by_profile), np.count_nonzero(others)]

    header = ["Model", "Outliers", "Loss", "f_scale", "absolute_sigma", "By errors", "By profile"]
    with ProcessPoolExecutor(initializer=prepare) as pool:
        print_table([*header, "Runs with alternatives"], map(row, options.trials))


if __name__ == "__main__":
    main()
