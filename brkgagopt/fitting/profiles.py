"""The public function `profile`."""

import math
import os
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from ..errors import SettingError
from ..evaluation.calling.loss import read_loss
from ..evaluation.stopping import Stop
from ..problem.arrays import Array
from ..report import Sheet
from ..result import Fit, Profile
from ..run.ending import REASONS
from ..run.foreign import refuse_foreign
from ..settings import Limits, StopReason, checked
from .interval import Node, Side
from .refits import Refits
from .scatter import Scatter
from .standard_errors import estimated

# Sums differ if they are this many of the scatter's rises apart. That moves an end by under 1%.
NOTICEABLE = 0.05
# A variable without a standard error first moves by this share of its size or of its range.
FIRST_STEP = 0.1
# An error below this share of a value shows exact data, whose sums differ by rounding alone.
EXACT = 1e-13
_TOTALS = ("nfev", "njev", "nit", "nan_count", "failed_count", "time", "cpu_time")
_OF_THE_FIT = ("loss", "f_scale", "absolute_sigma")
PASSED_ON = (
    *("args", "jac", "objective", "require", "constraints", "tolerance", "integrality", "log"),
    *("vectorized", "workers", "call_timeout", "on_error", "retries", "argument", "seed"),
)


def profile(
    fun: Callable[..., Any],
    bounds: Any,
    fit: Fit,
    level: float = 0.95,
    max_evals: int | None = None,
    *,
    time_limit: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **keywords: Any,
) -> Profile:
    """Find each variable's confidence interval, by holding it at other values and fitting the rest.

    `fit` is what `least_squares` found for `fun` and `bounds`, and it supplies the loss. Repeat the
    `keywords` that say what the problem is and how to call it, such as `args` and `workers`.

    Parameters
    ----------
    level
        The chance that an interval holds the true value.
    max_evals, time_limit
        The limits on all refits together. By default they may make 10,000 calls per variable.
    checkpoint
        A folder in which the refits are saved, so that no call is made twice after a break.

    Returns
    -------
    Profile
        `intervals` has a (lower, upper) pair for each variable. Where the data set no end, the
        bound stands and `open_ends` says so. `better` is any point that beats the fit.
    """
    if not isinstance(fit, Fit):
        raise SettingError("fit", f"must be a result of least_squares, not {type(fit).__name__}")
    for name in filter(keywords.__contains__, _OF_THE_FIT):
        if keywords.pop(name) != fit[name] and (name, fit.loss) != ("f_scale", "linear"):
            raise SettingError(name, f"the fit has {fit[name]!r}, and its profile must too")
    refuse_foreign("profile", profile, {k: v for k, v in keywords.items() if k not in PASSED_ON})
    keywords = {name: keywords[name] for name in PASSED_ON if name in keywords}
    limits = Limits(max_evals=max_evals, time_limit=time_limit)
    profiler = _Profiler(Refits(fun, bounds, fit, limits, checkpoint, keywords), level)
    try:
        profiler.run()
    except Stop as stop:
        return profiler.result(stop.reason or StopReason.ERROR)
    except KeyboardInterrupt:
        return profiler.result(StopReason.INTERRUPTED)
    except BaseException as error:
        if hasattr(error, "brkgagopt_result"):
            profiler.refits.runs.append(error.brkgagopt_result)
            error.__dict__["brkgagopt_result"] = profiler.result(StopReason.ERROR)
        raise
    return profiler.result(StopReason.COMPLETED)


def obstacle_to_profile(fit: Fit) -> str:
    if fit.fun_stderr is not None:
        return "a profile compares sums that must repeat, and these are noisy"
    if not (math.isfinite(fit.fun) and len(fit.residuals)):
        return "the fit has no residuals with a finite sum"
    if fit.degrees_of_freedom <= 0 and not fit.absolute_sigma:
        return "the fit has no degree of freedom; with known uncertainties, use absolute_sigma"
    return _scatter_of(fit).obstacle


def _scatter_of(fit: Fit) -> Scatter:
    loss = read_loss(fit.loss, fit.f_scale)
    return Scatter(fit.residuals, fit.degrees_of_freedom, loss, fit.absolute_sigma)


class _Better(Exception):
    """Its argument is a point that beats the fit."""


class _Profiler:
    def __init__(self, refits: Refits, level: float) -> None:
        self.refits, self.problem, self.fit = refits, refits.problem, refits.fit
        if obstacle := obstacle_to_profile(fit := self.fit):
            raise SettingError("fit", obstacle)
        self.level, self.axes = checked("level", level), estimated(self.problem)
        # The roots of the χ² test and of the F test.
        test = ndtri if fit.absolute_sigma else partial(stdtrit, fit.degrees_of_freedom)
        self.threshold = float(test((1 + self.level) / 2))
        self.sides: dict[tuple[int, int], Side] = {}
        self.best, self.centre = fit, refits.located(fit.x)
        if self.centre.shape != self.problem.lower.shape:
            raise SettingError("fit", f"has {self.centre.size} variables, unlike the bounds")
        if (self.centre.clip(*refits.box) != self.centre).any():
            raise SettingError("fit", "lies outside the bounds")
        self.rise = _scatter_of(fit).rise

    def run(self) -> None:
        fit, errors = self.fit, self._errors()
        is_exact = (errors <= EXACT * np.abs(self.centre)).any() or not self.rise
        again = self.refits.descend(self.centre, self.axes).fun
        if not abs(again - fit.fun) <= NOTICEABLE * self.rise + EXACT * fit.fun:
            raise SettingError(
                "fit", f"has the sum {fit.fun:.10g}, where this function gives {again:.10g}"
            )
        while True:
            try:
                return self._follow_all(bool(is_exact))
            except _Better as better:
                self.sides = {}
                self._move_to(better.args[0])
                self._move_to(self.refits.descend(self.centre, []))

    def _move_to(self, best: Fit) -> None:
        self.best, self.centre = best, self.refits.located(best.x)
        self.rise = _scatter_of(replace(self.fit, residuals=best.residuals)).rise

    def _errors(self) -> Array:
        return np.sqrt(self._covariance().diagonal())

    def _covariance(self) -> Array:
        count = self.problem.variables
        is_known = self.best is self.fit and self.fit.covariance is not None
        return np.asarray(self.fit.covariance) if is_known else np.full((count, count), np.nan)

    def _follow_all(self, is_exact: bool) -> None:
        box, centre, errors = self.refits.box, self.centre, self._errors()
        for axis in self.axes.tolist():
            step, width = np.zeros(len(centre)), box[1, axis] - box[0, axis]
            step[axis] = FIRST_STEP * min(abs(centre[axis]) or 1, width)
            if errors[axis] > 0:
                step = np.nan_to_num(self.threshold * self._covariance()[axis] / errors[axis])
            for sign in -1, 1:
                side = self.sides[axis, sign] = Side(centre, axis, box, partial(self._node, axis))
                if is_exact:
                    side.end = centre[axis] + sign * self.threshold * errors[axis]
                else:
                    side.follow(sign * step, self.threshold)

    def _node(self, axis: int, start: Array) -> Node:
        run = self.refits.descend(start, [axis])
        if not run.success:
            return Node(start, math.inf)
        if (rises := (run.fun - self.best.fun) / self.rise) < -NOTICEABLE:
            raise _Better(run)
        return Node(self.refits.located(run.x), math.sqrt(max(rises, 0)))

    def _by_variable(self, rows: Any) -> Any:
        space = self.problem.space
        return rows if space is None else space.by_name(rows)

    def result(self, reason: StopReason) -> Profile:
        count, runs, is_better = self.problem.variables, self.refits.runs, self.best is not self.fit
        ends, is_open = np.full((count, 2), np.nan), np.zeros((count, 2), dtype=bool)
        curves = [set[tuple[float, float]]() for _ in range(count)]
        is_limited = np.zeros(count, dtype=bool)
        for (axis, sign), side in self.sides.items():
            is_limited[axis] |= side.meets_other_bound
            ends[axis, int(sign > 0)], is_open[axis, int(sign > 0)] = side.end, side.is_open
            curves[axis] |= {(one.x[axis], one.height) for one in side.inner + side.outer}
        lacking = ~self.problem.integer & (self.problem.lower < self.problem.upper)
        lacking &= np.isnan(ends).any(axis=1)
        message = "found every interval" if reason is StopReason.COMPLETED else REASONS[reason]
        if lacking.any():
            message = f"{REASONS[reason]} without an interval for {self.problem.listed(lacking)}"
        if is_better:
            message += (
                f"; found a better fit, with the sum {self.best.fun:.10g} in place of "
                f"{self.fit.fun:.10g}, and the intervals lie around that one"
            )
        if is_limited.any():
            message += (
                f"; another variable's bound narrows that of {self.problem.listed(is_limited)}"
            )
        if len(self.fit.alternatives):
            message += "; the fit's alternatives may lie outside the intervals"
        totals: dict[str, Any] = {name: sum(run[name] for run in runs) for name in _TOTALS}
        is_named = (space := self.problem.space) is not None
        tracks = [np.reshape(sorted(one), (-1, 2)) for one in curves]
        return Profile(
            x=self.best.x,
            better=self.best.x if is_better else None,
            level=self.level,
            intervals=self._by_variable([*map(tuple, ends.tolist())] if is_named else ends),
            open_ends=self._by_variable([*map(tuple, is_open.tolist())] if is_named else is_open),
            curves=dict(zip(space.variables, tracks, strict=True)) if space else tracks,
            _sheet=Sheet(shapes=self.problem.shapes),
            threshold=self.threshold,
            success=not (lacking.any() or is_better or reason is StopReason.INTERRUPTED),
            message=message,
            stop_reason=reason,
            seed=self.fit.seed,
            failures=dict(sum((Counter(run.failures) for run in runs), Counter[str]())),
            failed_at=runs[-1].failed_at if runs else None,
            **totals,
        )
