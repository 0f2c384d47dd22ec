"""The public function `scipy_method`."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from ..evaluation.evaluator import Evaluator
from ..methods import resolve_method
from ..methods.base import Search
from ..methods.hybrid import Hybrid
from ..monitor import Progress
from ..optimize import minimize
from ..problem.arrays import Array
from ..problem.bounds import read_bounds
from ..problem.constraints import read_constraints, signature_of
from ..settings import StopReason, default_budget

_WITHOUT_GRADIENTS = ("noisy", "slack", "objective", "vectorized")
_STOPPED_BY_CALLBACK = {
    "success": False,
    "status": 99,
    "message": "`callback` raised `StopIteration`.",
}


class _NearStart(Hybrid):
    """Libraries give no bounds, although their models fail far from the start."""

    def grid_size(self, problem: object, merit: object) -> float:
        return 0  # the box may grow

    def start(self, evaluator: Evaluator, seed: int, start: "Array | None") -> Search:
        from ..methods.hybrid.widening import Widening

        assert start is not None
        return Widening(evaluator, start, partial(self.start_in, evaluator, seed, start))


def _is_set(option: Any) -> bool:
    return isinstance(option, np.ndarray) or bool(option)


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    **options: Any,
) -> Any:
    """For ``scipy.optimize.minimize(..., method=brkgagopt.scipy_method)``.

    The arguments are those of `minimize`, and `options` are its other keywords or SciPy's `maxfev`.
    `hess` and `hessp` are not used. A start outside the bounds is moved inside. Where there are no
    bounds, the search stays near the start until the values lead away.
    """
    from scipy.optimize import OptimizeResult, OptimizeWarning

    x0 = np.atleast_1d(np.asarray(x0, dtype=float))
    lower, upper = read_bounds([(None, None)] if bounds is None else bounds)
    if len(lower) == 1:
        lower, upper = np.resize(lower, len(x0)), np.resize(upper, len(x0))
    x0 = x0.clip(lower, upper) if x0.shape == lower.shape else x0
    if (calls := options.pop("maxfev", None)) is not None:
        options.setdefault("max_evals", calls)
    # Libraries set `maxiter` with a local method's iterations in mind.
    if all(options.get(name) is None for name in ("max_evals", "time_limit", "target")):
        options["max_evals"] = default_budget(len(x0))
        # lmfit aborts at its own limit, and then reports the last point. Its errors need calls too.
        if callers_limit := getattr(getattr(fun, "__self__", None), "max_nfev", None):
            options["max_evals"] = int(min(options["max_evals"], max(callers_limit / 2, 1)))
    known = inspect.signature(minimize).parameters
    if unknown := [name for name in options if name not in known and _is_set(options[name])]:
        warnings.warn(
            f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=3
        )

    def report(best: Progress) -> None:
        assert callback is not None
        if set(signature_of(callback).parameters) == {"intermediate_result"}:
            callback(intermediate_result=OptimizeResult(vars(best)))
        else:
            callback(best.x)

    # SciPy's caller may have a gradient at hand without asking for it to be used.
    is_plain = not any(
        options.get(name) is not None and options[name] is not False for name in _WITHOUT_GRADIENTS
    )
    constraints = list(constraints) if isinstance(constraints, Iterator) else constraints
    functions, linear = read_constraints(constraints, len(x0))
    is_plain &= not (linear.kept.any() or any(one.kept.any() for one in functions))
    if (method := resolve_method(options.get("method", "hybrid"))).takes_gradients and is_plain:
        options["jac"] = jac
    if type(method) is Hybrid and np.isinf(upper - lower).any() and options.get("slack") is None:
        options["method"] = _NearStart(**asdict(method))
    result = minimize(
        fun,
        np.column_stack([lower, upper]),
        args=args,
        x0=x0,
        constraints=constraints,
        callback=callback and report,
        **{name: value for name, value in options.items() if name in known},
    )
    if result.stop_reason is StopReason.INTERRUPTED:
        interrupt = KeyboardInterrupt()
        interrupt.__dict__["brkgagopt_result"] = result
        raise interrupt
    answer = OptimizeResult(result, maxcv=result.maxcv, status=int(not result.success))
    if result.stop_reason is StopReason.CALLBACK:
        answer.update(_STOPPED_BY_CALLBACK)
    return answer
