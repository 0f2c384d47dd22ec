"""The public function `least_squares`."""

import math
import os
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from .evaluation.stopping import Stop
from .methods.base import Method
from .monitor import Monitor, Progress
from .optimize import Minimization
from .problem.definition import Argument, OnError
from .result import Fit
from .run.plan import Plan, make_plan
from .settings import DEFAULT_TOLERANCE, StopReason

# The standard errors may take this share of the calls or of the time.
MOST_SHARE = 0.25


def least_squares(
    fun: Callable[..., Any],
    bounds: Any,
    *,
    args: Any = (),
    method: str | Method = "hybrid",
    x0: Any = None,
    constraints: Any = (),
    tolerance: float = DEFAULT_TOLERANCE,
    integrality: Any = None,
    log: Any = None,
    seed: "int | np.random.Generator | np.random.RandomState | None" = None,
    target: float | None = None,
    max_evals: int | None = None,
    max_generations: int | None = None,
    time_limit: float | None = None,
    callback: Callable[[Progress], Any] | None = None,
    vectorized: bool = False,
    workers: Any = None,
    batch_size: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    evaluations: bool | str | os.PathLike[str] | None = None,
    known: Any = None,
    noisy: bool = False,
    call_timeout: float | None = None,
    on_error: OnError = "raise",
    argument: Argument = "array",
    monitor: Monitor | None = None,
) -> Fit:
    """Find the lowest sum of the squares of the residuals that `fun` returns, in a box.

    The arguments are those of `minimize`, and `target` is a sum of squares.

    Returns
    -------
    Fit
        A `Result` with the `residuals` at `x`, and each variable's standard error in `stderr`.
        Where that means nothing it is NaN, and `stderr_reason` says why. The errors take the
        run's last three calls per variable, within its limits.
    """
    return cast(Fit, Fitting(make_plan(locals(), residuals=True)).execute())


class Fitting(Minimization):
    task = "least squares"

    def __init__(self, plan: Plan) -> None:
        from .methods.local.standard_errors import CALLS_PER_VARIABLE, estimated

        super().__init__(plan, None)
        self.last_calls = (
            CALLS_PER_VARIABLE * len(estimated(self.problem)) * (not self.problem.noisy)
        )
        self.max_calls, self.searching = self.evaluator.max_calls, True
        if self.last_calls <= MOST_SHARE * self.max_calls:
            self.evaluator.max_calls -= self.last_calls
        self.stderr = np.full(self.problem.variables, np.nan)
        self.stderr_reason = "the run was cut short"

    def tick(self) -> None:
        evaluator, limit = self.evaluator, self.limits.time_limit
        if limit is not None and self.searching:
            needed = 0.01 + 2 * self.last_calls * evaluator.time / evaluator.calls
            evaluator.time_limit = limit - min(needed, MOST_SHARE * limit)
        super().tick()

    def wrap_up(self, reason: StopReason) -> None:
        from .methods.local.standard_errors import standard_errors

        evaluator = self.evaluator
        evaluator.max_calls, evaluator.time_limit = (
            self.max_calls,
            self.limits.time_limit or math.inf,
        )
        evaluator.eager = self.searching = False
        evaluator.store.grid_size = 0
        self.stderr_reason = "the limits left no room for their calls"
        if evaluator.best["value"] == math.inf or evaluator.best["violation"] > 0:
            self.stderr_reason = "there is no feasible point with a finite sum"
        elif evaluator.best_residuals is None:
            self.stderr_reason = "the best point is a known one, whose residuals are not"
        elif self.problem.noisy or evaluator.saw_noise:
            self.stderr_reason = "noisy residuals have no usable Jacobian"
        elif evaluator.calls + self.last_calls <= self.max_calls:
            try:
                self.stderr, self.stderr_reason = standard_errors(evaluator)
            except Stop:
                return
            except BaseException:
                self.stderr_reason = "the run was cut short"
                raise

    def conclude(self, reason: StopReason) -> Fit:
        residuals = self.evaluator.best_residuals
        return Fit(
            **super().conclude(reason),
            residuals=np.empty(0) if residuals is None else residuals,
            stderr=self.stderr,
            stderr_reason=self.stderr_reason,
        )
