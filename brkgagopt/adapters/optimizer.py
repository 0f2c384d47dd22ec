"""The public class `Optimizer`: ask and tell."""

import os
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from copy import copy
from itertools import compress
from typing import Any

import numpy as np

from ..errors import BrkgagoptError, SettingError
from ..evaluation.calling.interrupts import deferred, interruptibly
from ..evaluation.journal import Origin
from ..front import FrontFinding
from ..methods.base import Method
from ..monitor import Monitor, Progress
from ..optimize import Minimization
from ..problem.arrays import Array
from ..problem.bounds import moved_inside
from ..problem.objectives import asks_for_front
from ..run.foreign import refuse_foreign
from ..run.plan import make_plan
from ..settings import checked
from .paused import PausedRun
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


class _MadeHere(threading.local):
    """Only a thread's own Optimizer is sure to be idle while that thread makes another."""

    def __init__(self) -> None:
        self.by_checkpoint = weakref.WeakValueDictionary[str, "Optimizer"]()


_made_here = _MadeHere()


class Optimizer:
    """The run of `minimize`, for those who make the calls themselves.

    With several names in `objective`, or several flags in `maximize`, it is that of `find_front`.
    The arguments are those of `minimize`. A nonlinear constraint may have None as its function, if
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
        self._problem, self._plan, self._turn = plan.problem, plan, threading.RLock()
        with deferred():
            if checkpoint is not None:
                self._take_over(os.path.realpath(checkpoint))
            self._paused = PausedRun(FrontFinding(plan) if front else Minimization(plan))
            self._close = weakref.finalize(self, self._paused.close)
            self._paused.go_on()
        if checkpoint is not None:
            _made_here.by_checkpoint[os.path.realpath(checkpoint)] = self

    def _take_over(self, path: str) -> None:
        """A notebook's cell that is run again makes this one while a name still holds the last."""
        earlier = _made_here.by_checkpoint.get(path)
        if earlier is not None and earlier._paused.run.outcome is None:
            earlier.close()
            if earlier._paused.run.outcome is not None:
                (self._plan.monitor or Monitor()).note(
                    f"took {os.path.basename(path)} over from an earlier Optimizer, and closed that"
                )

    @contextmanager
    def _in_turn(self) -> Iterator[bool]:
        """Threads take turns. It gives False to a callback or a forked child, which only reads."""
        paused = self._paused
        is_forked = paused.process != os.getpid()
        with nullcontext() if is_forked or paused.is_in_own_thread() else self._turn:
            yield not (is_forked or paused.is_searching)

    @contextmanager
    def _changing(self) -> Iterator[PausedRun]:
        with self._in_turn() as may_change:
            if not may_change:
                place = "a callback" if self._paused.process == os.getpid() else "a forked process"
                raise BrkgagoptError(
                    f"an Optimizer cannot be told from {place}; return the values, and tell them "
                    "where it was made"
                )
            with deferred():
                self._paused.follow_caller()
                yield self._paused

    def ask(self, n: int | None = None) -> Any:
        """The open points, a row or a dict each. There are none once the run has ended.

        With `n`, that many new points, whatever is open. This needs ``asynchronous=True``. There
        are fewer where a limit allows no more.
        """
        count, backend = None if n is None else checked("n", n), self._paused.backend
        with self._in_turn() as may_change:
            if self._paused.run.outcome is not None:
                points = np.empty((0, self._problem.variables))
            elif count is not None:
                points = self._new_points(count)
            elif self._plan.asynchronous and may_change and not backend.open_points:
                points = self._new_points(self._plan.most_under_way or 1)
            else:
                points = backend.hand_out()
        return self._problem.shown_rows(points)

    def _new_points(self, count: int) -> Array:
        if not self._plan.asynchronous:
            raise SettingError(
                "asynchronous",
                "ask with a number needs Optimizer(..., asynchronous=True); without that, ask() "
                "gives the points of one round, and batch_size= sets their number",
            )
        with self._changing() as paused:
            before = len(open_points := paused.backend.open_points)
            if count and paused.run.reason is None:
                paused.backend.want(count)
                paused.go_on()
                paused.commit()
            return open_points.rows(len(open_points) - before)

    def tell(self, points: Any, values: Any, constraints: Any = None) -> None:
        """The `values` at any of the open `points`, in any order. NaN stands for a failed call.

        With an `objective`, a value is a dict of outputs, and for a front it may be a row of the
        objectives. `constraints` has a row for each point: the nonlinear constraints' outputs.
        """
        with self._changing() as paused:
            if len((told := self._read(points, values, constraints)).points):
                paused.backend.tell(told)
                paused.go_on()
                paused.commit()

    def add(self, points: Any, values: Any, constraints: Any = None) -> None:
        """Results that were not asked for, which count in no limit.

        `points`, `values` and `constraints` are as for `tell`.
        """
        with self._changing() as paused:
            points, rows, widths, outputs = self._read(points, values, constraints)
            problem, run, journal = self._problem, paused.run, paused.run.journal
            points = problem.in_one_form(points)
            points, inside = moved_inside(points, problem.lower, problem.upper, problem.integer)
            if not inside.all():
                run.snapshots.listener.note(
                    f"{(~inside).sum():,} of the added points lie outside the box, and are left out"
                )
            entries = [
                journal.entry(
                    point,
                    run.evaluator.spread(row, widths, named),
                    outputs=named,
                    origin=Origin.GIVEN,
                )
                for point, row, named in compress(zip(points, rows, outputs, strict=True), inside)
            ]
            held = {one.name for one in journal.given if one.row and not problem.noisy}
            entries = [one for one in entries if not (one.name in held or journal.named(one.name))]
            if entries:
                journal.given += entries
                if run.files.checkpoint is not None:
                    run.files.checkpoint.pending += entries
                paused.go_on()
                paused.commit()

    def _read(self, points: Any, values: Any, constraints: Any) -> Told:
        run = self._paused.run
        # The constraints' functions are the user's, and may take long.
        given = run.evaluator.plain_widths, points, values, constraints
        told = interruptibly(read_told, self._problem, *given)
        if len(told.points) and run.outcome is not None:
            raise SettingError("points", "the run has ended, so no point is open")
        return told

    @property
    def result(self) -> Any:
        """The `Result` or the `Front`, or before the end that of all which has been told."""
        with self._in_turn(), deferred():
            return self._paused.run.outcome or self._paused.so_far()

    def close(self) -> None:
        """End the search and release the checkpoint. A new Optimizer can go on from that."""
        with self._in_turn():
            if not self._paused.is_searching:
                self._close()

    def __enter__(self) -> "Optimizer":
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()
