"""The public function `repeat`: the same search over consecutive seeds."""

import math
import time
from collections import Counter
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import SettingError, WorkerError
from ..result import Outcome, Result
from ..run.ending import REASONS
from ..run.plan import draw_seed, read_seed
from ..settings import SEEDS, StopReason, checked
from .tables import write_tables


class Statistics(NamedTuple):
    """The columns of the papers' tables. Without enough runs a figure is NaN."""

    minimum: float
    first_quartile: float
    median: float
    mean: float
    third_quartile: float
    maximum: float
    deviation: float


class Values(NamedTuple):
    """Of all runs. One without a feasible value counts as infinitely bad."""

    best: float
    median: float
    worst: float


def usable_value(run: Outcome) -> float:
    """NaN where the run has no feasible point, since the value of another would flatter it."""
    if not isinstance(run, Result):
        return math.nan
    is_feasible = run.success or (run._sheet.is_feasible if run._sheet else not run.violation)
    return run.fun if is_feasible else math.nan


@dataclass(frozen=True, kw_only=True, eq=False)
class Experiment(Outcome):
    """What `repeat` found. The counts are the totals of all runs.

    `runs` has every run's result, in the order of the seeds. `errors` has what the function raised,
    by the seed of the run that it ended.
    """

    runs: tuple[Outcome, ...] = field(repr=False)
    errors: dict[int, BaseException] = field(repr=False)

    @property
    def successes(self) -> int:
        """How many runs have succeeded."""
        return sum(run.success for run in self.runs)

    @property
    def expected_calls(self) -> float:
        """The calls that one success takes: those of all runs, divided by the successes."""
        return self.nfev / self.successes if self.successes else math.inf

    @property
    def final_values(self) -> Values:
        """The `best`, `median` and `worst` `fun`, with the failed runs counted."""
        sign = -1 if any(run._sheet and run._sheet.maximize for run in self.runs) else 1
        if not any(isinstance(run, Result) for run in self.runs):
            return Values(*[math.nan] * 3)
        signed = [sign * usable_value(run) for run in self.runs]
        ranked = sorted(math.inf if math.isnan(value) else value for value in signed)
        return Values(sign * ranked[0], sign * float(np.median(ranked)), sign * ranked[-1])

    def report(self) -> str:
        """The papers' tables, and those figures that count the failed runs too."""
        return f"{write_tables({'runs': self})}\n\n{super().report()}"

    def _repr_html_(self) -> str:
        from html import escape

        return f"<pre>{escape(self.report())}</pre>"

    def statistics(self, name: str) -> Statistics:
        """Of the field `name`, such as "time", "cpu_time" or "nfev", over the successful runs.

        They are `minimum`, `first_quartile`, `median`, `mean`, `third_quartile`, `maximum` and
        `deviation`.
        """
        values = np.array([run[name] for run in self.runs if run.success], dtype=float)
        if not len(values):
            return Statistics(*[np.nan] * 7)
        least, first, middle, third, most = np.quantile(values, [0, 0.25, 0.5, 0.75, 1]).tolist()
        deviation = float(values.std(ddof=1)) if len(values) > 1 else np.nan
        return Statistics(least, first, middle, float(values.mean()), third, most, deviation)


Attempt = tuple[Outcome, BaseException | None]


def attempt(search: Callable[..., Outcome], seed: int) -> Attempt:
    try:
        return search(seed=seed), None
    except BaseException as error:
        if not hasattr(error, "brkgagopt_result"):
            raise
        return error.__dict__.pop("brkgagopt_result"), error


def _attempts(
    search: "partial[Outcome]", seeds: range, workers: Any
) -> Generator[Attempt, None, None]:
    if workers is None:
        yield from (attempt(search, seed) for seed in seeds)
    else:
        from ..evaluation.parallel.whole_runs import spread

        yield from spread(
            partial(attempt, search), seeds, workers, search.keywords.get("noisy", False)
        )


def repeat(
    solver: Callable[..., Outcome],
    fun: Any,
    bounds: Any,
    *,
    runs: int,
    seed: int | None = None,
    workers: Any = None,
    on_result: Callable[[Outcome], object] | None = None,
    **keywords: Any,
) -> Experiment:
    """Make so many `runs` on `fun` and `bounds`, with the seeds from `seed` on.

    `solver` is `minimize`, `least_squares` or `find_roots`, and gets the other `keywords`.
    `workers` takes whole runs, each of which is the same as without workers. `on_result` gets
    each run's result as it comes. A run whose function raises counts as failed, and the others go
    on. Ctrl-C returns the runs so far.
    """
    runs, first = checked("runs", runs), read_seed(seed)
    if first is None:
        first = draw_seed()
    if first + runs > SEEDS:
        raise SettingError("seed", f"{runs} runs from {first} pass the largest seed, {SEEDS - 1}")
    if keywords.get("checkpoint") is not None:
        raise SettingError("checkpoint", "holds one run, and cannot serve several")
    if keywords.get("asynchronous"):
        raise SettingError("asynchronous", "has no use here, since the workers take whole runs")
    if keywords.get("evaluations") not in (None, False, True):
        raise SettingError(
            "evaluations", "a file holds one run; True keeps each run's in its result"
        )

    began, results, errors, reason = time.monotonic(), [], {}, StopReason.COMPLETED
    attempts = _attempts(
        partial(solver, fun, bounds, **keywords), range(first, first + runs), workers
    )
    try:
        for result, error in attempts:
            results.append(result)
            if error is not None:
                errors[result.seed] = error
            if on_result is not None:
                on_result(result)
            if result.stop_reason is StopReason.INTERRUPTED:
                raise KeyboardInterrupt
    except KeyboardInterrupt:
        reason = StopReason.INTERRUPTED
    except WorkerError as error:
        seconds = time.monotonic() - began
        error.__dict__["brkgagopt_result"] = summarise(
            results, errors, StopReason.ERROR, first, seconds
        )
        raise
    finally:
        attempts.close()
    return summarise(results, errors, reason, first, time.monotonic() - began)


def summarise(
    results: list[Outcome],
    errors: dict[int, BaseException],
    reason: StopReason,
    seed: int,
    seconds: float,
) -> Experiment:
    successes = sum(run.success for run in results)
    tally = f"{successes} of {len(results)} runs succeeded"
    complete = reason is StopReason.COMPLETED
    totals: dict[str, Any] = {
        name: sum(run[name] for run in results)
        for name in ("nfev", "njev", "nit", "nan_count", "failed_count", "cpu_time")
    }
    return Experiment(
        runs=tuple(sorted(results, key=lambda run: run.seed)),
        errors=errors,
        failures=dict(sum((Counter(run.failures) for run in results), Counter[str]())),
        success=complete and successes == len(results),
        message=tally if complete else f"{REASONS[reason]}; {tally}",
        stop_reason=reason,
        seed=seed,
        time=seconds,
        **totals,
    )
