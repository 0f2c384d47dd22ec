"""The public class `Optimizer`: ask and tell."""

import os
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from copy import copy
from itertools import compress
from typing import Any

import numpy as np

from ..errors import BrkgagoptError, SettingError
from ..evaluation.journal import Origin
from ..front import FrontFinding
from ..methods.base import Method
from ..monitor import Monitor, Progress
from ..optimize import Minimization
from ..problem.bounds import moved_inside
from ..problem.objectives import asks_for_front
from ..run.foreign import refuse_foreign
from ..run.plan import make_plan
from ..settings import checked
from .asynchronous import AsynchronousExchange
from .exchange import Exchange
from .telling import Told, read_told


def _told(_x: Any) -> float:
    raise SettingError(
        "constraints",
        "a constraint has no function, so tell needs its values, in one row for each point",
    )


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


class _Minimization(Exchange, Minimization):
    pass


class _FrontFinding(Exchange, FrontFinding):
    pass


class _AsynchronousMinimization(AsynchronousExchange, Minimization):
    pass


class _AsynchronousFrontFinding(AsynchronousExchange, FrontFinding):
    pass


_RUNS = (_Minimization, _FrontFinding), (_AsynchronousMinimization, _AsynchronousFrontFinding)


class Optimizer:
    """The run of `minimize`, for those who make the calls themselves.

    With several names in `objective`, or several flags in `maximize`, it is that of `find_front`.
    The arguments are the same. A nonlinear constraint may have None as its function, if
    `tell` gets its values. With a checkpoint, what is told is on disk when `tell` returns.
    """

    def __init__(
        self,
        bounds: Any,
        *,
        objective: str | Sequence[str] | None = None,
        require: Mapping[str, Any] | None = None,
        method: str | Method = "hybrid",
        x0: Any = None,
        constraints: Any = (),
        tolerance: float | None = None,
        integrality: Any = None,
        log: Any = None,
        maximize: bool | str | Sequence[bool] | Sequence[str] = False,
        noisy: bool = False,
        seed: "int | np.random.Generator | np.random.RandomState | None" = None,
        target: float | None = None,
        max_evals: int | None = None,
        max_generations: int | None = None,
        time_limit: float | None = None,
        callback: Callable[[Progress], Any] | None = None,
        batch_size: int | None = None,
        asynchronous: bool = False,
        checkpoint: str | os.PathLike[str] | None = None,
        evaluations: bool | str | os.PathLike[str] | None = None,
        known: Any = None,
        progress: bool = False,
        monitor: Monitor | None = None,
        **foreign: Any,
    ) -> None:
        refuse_foreign("Optimizer", Optimizer, foreign)
        if front := asks_for_front(objective, maximize):
            refuse_foreign("find_front", Optimizer, {"target": target, "noisy": noisy})
        plan = make_plan(locals() | {"fun": _told, "constraints": _with_functions(constraints)})
        if plan.problem.objectives is not None and not plan.problem.objectives.names:
            raise SettingError("maximize", "give a flag for each objective, or name them all")
        if plan.problem.keeps_feasible:
            raise SettingError(
                "constraints",
                "an Optimizer makes no calls, so it cannot honour keep_feasible; tell NaN for a "
                "point that you will not try",
            )
        search: Exchange = _RUNS[bool(asynchronous)][bool(front)](plan)
        self._search = search
        self._turn = threading.RLock()
        with ExitStack() as cleanup:
            if not search.open(cleanup):
                raise KeyboardInterrupt
            search.cleanup = cleanup.pop_all()
        self._close = weakref.finalize(self, search.close)
        search.advance()

    @contextmanager
    def _in_turn(self, changes: bool = True) -> Iterator[Exchange]:
        """Threads take turns. A callback runs within one, and a forked child has no search."""
        search = self._search
        is_forked = search.process != os.getpid()
        with nullcontext() if is_forked or search.is_in_callback() else self._turn:
            if not (is_forked or search.is_searching):
                search.come_to_points()
            elif changes:
                place = "a forked process" if is_forked else "a callback"
                raise BrkgagoptError(
                    f"an Optimizer cannot be told from {place}; return the values, and tell them "
                    "where it was made"
                )
            yield search

    def ask(self, n: int | None = None) -> Any:
        """The open points, a row or a dict each. There are none once the run has ended.

        With `n`, that many new points, whatever is open. This needs ``asynchronous=True``. There
        are fewer where a limit allows no more.
        """
        count = None if n is None else checked("n", n)
        with self._in_turn(changes=count is not None) as search:
            if search.outcome is not None:
                return search.problem.shown_rows(np.empty((0, search.problem.variables)))
            points = search.asked_points() if count is None else search.new_points(count)
            return search.problem.shown_rows(points.copy())

    def tell(self, points: Any, values: Any, constraints: Any = None) -> None:
        """The values at any of the open points, in any order. NaN stands for a call that failed.

        With an `objective`, a value is a dict of outputs, and for a front it may be a row of the
        objectives. `constraints` has a row for each point: the nonlinear constraints' outputs.
        """
        with self._in_turn() as search:
            points, rows, widths, outputs = self._read(points, values, constraints)
            if len(points):
                places = search.open_points.take(points, search.problem.spelt)
                search.evaluator.widths = widths
                for one in zip(places, rows, outputs, strict=True):
                    search.answer(*one)
                # In another thread the search would need a replay, so it waits until it is asked.
                is_at_home = search.thread is threading.current_thread()
                search.go_on(is_at_home and not search.open_points.count)

    def add(self, points: Any, values: Any, constraints: Any = None) -> None:
        """Results that were not asked for, as for `tell`. They count in no limit."""
        with self._in_turn() as search:
            points, rows, widths, outputs = self._read(points, values, constraints)
            problem, journal = search.problem, search.journal
            points, inside = moved_inside(points, problem.lower, problem.upper, problem.integer)
            if not inside.all():
                search.note(
                    f"{(~inside).sum():,} of the added points lie outside the box, and are left out"
                )
            entries = [
                journal.entry(point, row, outputs=named, origin=Origin.GIVEN)
                for point, row, named in compress(zip(points, rows, outputs, strict=True), inside)
            ]
            held = {one.name for one in journal.given if one.row and not problem.noisy}
            entries = [one for one in entries if not (one.name in held or journal.named(one.name))]
            if entries:
                search.evaluator.widths = widths
                journal.given += entries
                if search.checkpoint is not None:
                    search.checkpoint.pending += entries
                search.go_on(not search.is_handed_out)

    def _read(self, points: Any, values: Any, constraints: Any) -> Told:
        told = read_told(
            self._search.problem, self._search.evaluator.widths, points, values, constraints
        )
        if len(told.points) and self._search.outcome is not None:
            raise SettingError("points", "the run has ended, so no point is open")
        return told

    @property
    def result(self) -> Any:
        """The `Result` or the `Front`, or before the end that of all which has been told."""
        with self._in_turn(changes=False) as search:
            return search.outcome or search.so_far()

    def close(self) -> None:
        """End the search and release the checkpoint. A new Optimizer can go on from that."""
        with self._in_turn(changes=False) as search:
            if not search.is_searching:
                self._close()

    def __enter__(self) -> "Optimizer":
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()
