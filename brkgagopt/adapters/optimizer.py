"""The public class `Optimizer`: ask and tell."""

import os
import threading
import weakref
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import SettingError
from ..evaluation.calling.returns import as_vector
from ..methods.base import Method
from ..monitor import Monitor, Progress
from ..optimize import Minimization
from ..plan import Plan, make_plan
from ..problem.arrays import Array, real_array
from ..result import Result
from ..settings import DEFAULT_TOLERANCE, StopReason
from .exchange import Exchange


def _told(_x: Any) -> float:
    raise SettingError("constraints", "tell needs their values, one row for each point")


def _with_functions(constraints: Any) -> list[Any]:
    """A constraint whose values will be told needs no function."""
    single = isinstance(constraints, Mapping) or not isinstance(constraints, Iterable)
    listed = (
        [] if constraints is None else list(map(copy, [constraints] if single else constraints))
    )
    for one in listed:
        if isinstance(one, dict):
            one["fun"] = one.get("fun") or _told
        elif getattr(one, "fun", _told) is None:
            one.fun = _told
    return listed


class _Search(Minimization):
    """Runs in a thread that knows nothing of the Optimizer, so that can be collected."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan, None)
        self.exchange = Exchange()
        self.outcome: Result | BaseException | None = None
        self.thread = threading.Thread(target=self._work, name="brkgagopt search", daemon=True)

    def open_backend(self, cleanup: ExitStack) -> Exchange:
        if self.checkpoint is not None:
            self.checkpoint.checks_function, self.exchange.told = False, self.checkpoint.told
        return self.exchange

    def _work(self) -> None:
        try:
            self.outcome = self.execute()
        except BaseException as error:
            self.outcome = error
        self.exchange.to_user.put(None)

    def close(self) -> None:
        self.exchange.to_search.put(False)
        if self.thread is not threading.current_thread():
            self.thread.join()


class Optimizer:
    """The run of `minimize`, for those who make the calls themselves.

    The arguments are those of `minimize`. A nonlinear constraint may have None as its function, if
    `tell` gets its values. With a checkpoint, what is told is on disk when `tell` returns.
    """

    def __init__(
        self,
        bounds: Any,
        *,
        method: str | Method = "hybrid",
        x0: Any = None,
        constraints: Any = (),
        tolerance: float = DEFAULT_TOLERANCE,
        integrality: Any = None,
        log: Any = None,
        maximize: bool = False,
        noisy: bool = False,
        seed: "int | np.random.Generator | np.random.RandomState | None" = None,
        target: float | None = None,
        max_evals: int | None = None,
        max_generations: int | None = None,
        time_limit: float | None = None,
        callback: Callable[[Progress], Any] | None = None,
        batch_size: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        monitor: Monitor | None = None,
    ) -> None:
        plan = make_plan(locals() | {"fun": _told, "constraints": _with_functions(constraints)})
        if plan.problem.keeps_feasible:
            raise SettingError(
                "constraints",
                "keep_feasible is yours to honour here; tell NaN for a point that you will not try",
            )
        self._search = search = _Search(plan)
        search.thread.start()
        self._close = weakref.finalize(self, search.close)
        self._await_search()

    def _await_search(self) -> None:
        search = self._search
        try:
            search.exchange.to_user.get()
        except BaseException:
            self.close()
            raise
        if search.outcome is not None:
            self.close()
        if isinstance(search.outcome, BaseException):
            raise search.outcome

    def ask(self) -> Array:
        """The points that are open, one row each. There are none once the run has ended."""
        search = self._search
        if search.outcome is not None:
            return np.empty((0, search.problem.variables))
        return search.exchange.points[search.exchange.open_places()]

    def tell(self, points: Any, values: Any, constraints: Any = None) -> None:
        """The values at any of the open points, in any order. NaN stands for a call that failed.

        `constraints` has a row for each point: the outputs of the nonlinear constraints in turn.
        """
        search, exchange = self._search, self._search.exchange
        points, values = real_array("points", points), real_array("values", values).ravel()
        if points.size != len(values) * search.problem.variables:
            raise SettingError(
                "values",
                f"{len(values)} do not fit points of the shape {points.shape}; give one each",
            )
        if not len(values):
            return
        if search.outcome is not None:
            raise SettingError("points", "the run has ended, so none is asked for")
        points = points.reshape(len(values), -1)
        outputs, widths = self._outputs(points, constraints)
        exchange.accept(points, np.column_stack([values, outputs]), widths)
        if not exchange.open_places():
            exchange.to_search.put(True)
            self._await_search()
        if search.checkpoint is not None:
            search.checkpoint.write(search.cpu_time)

    def _outputs(self, points: Array, told: Any) -> tuple[Array, tuple[int, ...]]:
        search = self._search
        functions = search.problem.functions
        if told is None:
            blocks = [
                np.array([as_vector(one.fun(x.copy(), *one.args), one.fun) for x in points])
                for one in functions
            ]
            outputs = np.hstack([points[:, :0], *blocks])
            widths = [block.shape[1] for block in blocks]
        else:
            outputs = real_array("constraints", told)
            if outputs.size % len(points) or (outputs.ndim == 2 and len(outputs) != len(points)):
                raise SettingError("constraints", f"needs a row for each of {len(points)} points")
            outputs, widths = (
                outputs.reshape(len(points), -1),
                [one.floor.size for one in functions],
            )
            # Single numbers as limits fit any width, so the rest goes to the one such function.
            if widths.count(1) == 1:
                widths[widths.index(1)] = max(1, 1 + outputs.shape[1] - sum(widths))
        earlier = search.evaluator.widths or next((one[3] for one in search.exchange.told), widths)
        if outputs.shape[1] != sum(earlier):
            raise SettingError(
                "constraints", f"needs {sum(earlier)} values for each point, not {outputs.shape[1]}"
            )
        return outputs, tuple(earlier)

    @property
    def result(self) -> Result:
        """The result, or before the end that of the batches which are whole."""
        search = self._search
        if isinstance(search.outcome, Result):
            return search.outcome
        so_far = search.conclude(StopReason.INTERRUPTED)
        return so_far if search.outcome is not None else replace(so_far, message="still running")

    def close(self) -> None:
        """End the search and release the checkpoint. A new Optimizer can go on from that."""
        self._close()

    def __enter__(self) -> "Optimizer":
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()
