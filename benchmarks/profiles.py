"""On NIST's fits: profiles beside lmfit's, and robust losses beside SciPy's. Takes their folder."""

import argparse
import math
import statistics
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from zlib import crc32

import lmfit
import numpy as np
import scipy.optimize
import scipy.stats
from common import print_table
from nist_problems import Fit
from threadpoolctl import threadpool_limits

import brkgagopt

LEVEL, AGREEMENT = 0.95, 0.02
LOSSES = ("linear", "soft_l1", "huber", "cauchy", "arctan")
# Its certified sum is pure rounding.
LEFT_OUT = "Lanczos1"
TIGHT = {"x_scale": "jac", "ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15, "max_nfev": 20_000}


def prepare() -> None:
    threadpool_limits(1)
    warnings.simplefilter("ignore")


class Comparison(NamedTuple):
    name: str
    calls: int
    their_calls: int
    # The largest gap between two ends, as a share of the end's distance from the best value.
    gap: float
    remark: str


def their_intervals(problem: Fit, x: Any) -> tuple[Any, int]:
    """With lmfit's defaults. An end that it does not find is not finite."""
    calls, parameters = 0, lmfit.create_params(**{f"b{k}": value for k, value in enumerate(x)})

    def residuals(values: Any) -> Any:
        nonlocal calls
        calls += 1
        return problem.residuals(np.array([one.value for one in values.values()]))

    minimizer = lmfit.Minimizer(residuals, parameters)
    result, calls = minimizer.minimize(), 0
    try:
        found = lmfit.conf_interval(minimizer, result, sigmas=[LEVEL])
    except (ValueError, lmfit.minimizer.MinimizerException):
        return np.full((len(x), 2), np.nan), calls
    return np.array([[rows[0][1], rows[-1][1]] for rows in found.values()]), calls


def level_at(problem: Fit, x: Any, axis: int, end: float) -> float:
    """The F test's level there, by SciPy's fits along a fine path from the best point."""
    others, freedom = np.delete(x, axis), len(problem.residuals(x)) - len(x)
    for value in np.linspace(x[axis], end, 30):
        held = scipy.optimize.least_squares(
            lambda rest, value=value: problem.residuals(np.insert(rest, axis, value)),
            others,
            method="lm",
            **TIGHT,
        )
        others = held.x
    return float(scipy.stats.f.cdf((2 * held.cost / problem.least - 1) * freedom, 1, freedom))


def compare_profiles(path: Path) -> Comparison:
    """Both begin at the certified values, and have no bounds."""
    problem = Fit(path)
    box, x = [(None, None)] * len(problem.answer), problem.answer
    fit = brkgagopt.least_squares(problem.residuals, box, x0=x, seed=1, max_generations=1)
    found = brkgagopt.profile(problem.residuals, box, fit, LEVEL)
    theirs, their_calls = their_intervals(problem, x)
    gaps = np.abs((found.intervals - theirs) / (theirs - x[:, None]))[both := np.isfinite(theirs)]
    gaps = np.nan_to_num(gaps, nan=math.inf)
    remarks = [f"lmfit lacks {(~both).sum()} ends"] * (not both.all())
    remarks += [found.message] * (not found.success)
    for axis, side in np.argwhere(both)[gaps > AGREEMENT]:
        ours, other = (
            f"{end:.5g} (level {level_at(problem, x, axis, end):.4f})"
            if math.isfinite(end)
            else end
            for end in (found.intervals[axis, side], theirs[axis, side])
        )
        remarks.append(f"b{axis + 1} ends at {ours}, in lmfit at {other}")
    gap = gaps.max() if len(gaps) else math.nan
    return Comparison(problem.name, found.nfev, their_calls, gap, "; ".join(remarks))


def with_loss(loss: str, path: Path, draw: int) -> tuple[float, float]:
    """Our calls to SciPy's sum from a wide box, and the gap between both answers in errors.

    Every twelfth point is off by 20 to 50 deviations, and `f_scale` is two deviations.
    """
    problem = Fit(path)
    rng, count = np.random.default_rng([draw, crc32(path.stem.encode())]), len(problem.scope["y"])
    box, deviation = problem.box(rng), math.sqrt(problem.least / (count - len(problem.answer)))
    outliers = deviation * rng.uniform(20, 50, count) * (np.arange(count) % 12 == 7)
    outliers *= loss != "linear"

    def residuals(b: Any) -> Any:
        return problem.residuals(b) + outliers

    robust = {"loss": loss, "f_scale": 2 * deviation}
    theirs = scipy.optimize.least_squares(
        residuals, problem.answer, bounds=box.T, **robust, **TIGHT
    )
    solve = partial(brkgagopt.least_squares, residuals, box, seed=draw, **robust)
    limits = {"max_evals": 2000 * len(box), "stderr": False}
    wide = solve(target=2 * theirs.cost * (1 + 1e-6), **limits)
    near = solve(x0=problem.answer, target=2 * theirs.cost * (1 + 1e-9), **limits)
    gap = np.abs((near.x - theirs.x) / problem.deviations).max()
    is_lower = near.fun < 2 * theirs.cost * (1 - 1e-9)
    return wide.nfev if wide.success else math.inf, 0 if is_lower else float(gap)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--draws", type=int, nargs="*", default=range(1, 11))
    parser.add_argument("--losses", nargs="*", default=LOSSES)
    parser.add_argument("--no-profiles", action="store_true")
    options = parser.parse_args()
    paths = sorted(path for path in options.folder.glob("*.dat") if path.stem != LEFT_OUT)

    def loss_row(loss: str) -> list[str]:
        jobs = [(path, draw) for path in paths for draw in options.draws]
        calls, gaps = zip(
            *pool.map(partial(with_loss, loss), *zip(*jobs, strict=True)), strict=True
        )
        solved = f"{sum(map(math.isfinite, calls))} of {len(calls)}"
        return [loss, solved, f"{statistics.median(calls):,.0f}", f"{max(gaps):.1e}"]

    with ProcessPoolExecutor(initializer=prepare) as pool:
        if not options.no_profiles:
            rows = list(pool.map(compare_profiles, paths))
            totals = (sum(one[k] for one in rows) for k in (1, 2))
            rows.append(Comparison("All", *totals, np.nanmax([one.gap for one in rows]), ""))
            print_table(
                ["Problem", "Our calls", "lmfit's", "Largest gap", ""],
                ([*one[:3], f"{one.gap:.2%}", one.remark] for one in rows),
            )
        header = ["Loss", "Solved", "Median calls", "Largest gap to SciPy, in errors"]
        print_table(header, map(loss_row, options.losses))


if __name__ == "__main__":
    main()
