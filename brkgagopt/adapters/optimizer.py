"""The public class `Optimizer`: ask and tell."""

import os
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from copy import copy
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from ..checkpoint.state import capture_latest, restore
from ..errors import BrkgagoptError, SettingError
from ..evaluation.store import name_of
from ..front import FrontFinding, refuse_single
from ..methods.base import Method
from ..monitor import Monitor, Progress
from ..optimize import Minimization
from ..problem.bounds import moved_inside
from ..problem.objectives import asks_for_front
from ..result import Outcome
from ..run.base import Run
from ..run.plan import Plan, make_plan
from ..settings import DEFAULT_TOLERANCE, StopReason
from .exchange import Exchange
from .telling import Told, read_told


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


class _Search(Run[Any]):
    """Runs in a thread that knows nothing of the Optimizer, so that can be collected."""

    has_function = False

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.exchange = Exchange(plan.problem.upper - plan.problem.lower, self._is_outdated)
        self.outcome: Outcome | BaseException | None = None
        self.thread = threading.Thread(target=self._work, name="brkgagopt search", daemon=True)
        self.process = os.getpid()

    def open_backend(self, cleanup: ExitStack) -> Exchange:
        # An earlier process may have handed out the first batch.
        self.exchange.is_handed_out = os.path.exists(self.plan.checkpoint or "")
        return self.exchange

    def may_take_inbox(self) -> bool:
        return super().may_take_inbox() and not self.exchange.is_handed_out

    def _is_outdated(self) -> bool:
        """By a better point, or on a grid by any. Others wait for the end of the step."""
        evaluator, (points, rows) = self.evaluator, self.inbox.results()
        if not points or evaluator.replaying:
            return False
        best, added = evaluator.best, min(map(tuple, evaluator.rank(points, rows).tolist()))
        is_better = added < (best["violation"], best["value"]) and not (
            self.problem.noisy and evaluator.calls
        )
        if is_better or self.store.grid_size:
            self.store.journal.keep(0, evaluator.calls)
            return True
        return False

    def so_far(self) -> Any:
        """With the values of the open batch and of the inbox, which the search has yet to meet."""
        before = capture_latest(self.evaluator, self.search)
        try:
            self.evaluator.count_early_answers(for_good=False)
            self.guidance.offer(*self.inbox.results())
            return self.conclude(StopReason.INTERRUPTED)
        finally:
            restore(self.evaluator, before["evaluator"])
            restore(self.search, before["findings"], before["findings"])

    def _work(self) -> None:
        try:
            self.outcome = self.execute()
        except BaseException as error:
            self.outcome = error
        self.exchange.to_user.put(None)

    def close(self) -> None:
        if self.process == os.getpid():
            self.exchange.to_search.put(None)
            if self.thread is not threading.current_thread():
                self.thread.join()


class _Minimization(_Search, Minimization):
    pass


class _FrontFinding(_Search, FrontFinding):
    pass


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
        tolerance: float = DEFAULT_TOLERANCE,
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
        checkpoint: str | os.PathLike[str] | None = None,
        evaluations: bool | str | os.PathLike[str] | None = None,
        known: Any = None,
        monitor: Monitor | None = None,
    ) -> None:
        if front := asks_for_front(objective, maximize):
            refuse_single({"target": target, "noisy": noisy})
        plan = make_plan(locals() | {"fun": _told, "constraints": _with_functions(constraints)})
        if plan.problem.objectives is not None and not plan.problem.objectives.names:
            raise SettingError("maximize", "give a flag for each objective, or name them all")
        if plan.problem.keeps_feasible:
            raise SettingError(
                "constraints",
                "keep_feasible is yours to honour here; tell NaN for a point that you will not try",
            )
        self._search = search = _FrontFinding(plan) if front else _Minimization(plan)
        self._turn = threading.RLock()
        search.thread.start()
        self._close = weakref.finalize(self, search.close)
        self._await_search()

    @contextmanager
    def _in_turn(self, changes: bool = True) -> Iterator[_Search]:
        """Threads take turns. A callback runs within one, and a forked child has no search."""
        search = self._search
        is_forked = search.process != os.getpid()
        if not is_forked and search.thread is not threading.current_thread():
            with self._turn:
                yield search
        elif changes:
            place = "a forked process" if is_forked else "a callback"
            raise BrkgagoptError(
                f"an Optimizer cannot be told from {place}; return the values, and tell them "
                "where it was made"
            )
        else:
            yield search

    def _await_search(self) -> None:
        search = self._search
        try:
            search.exchange.to_user.get()
        except BaseException:
            self._close()
            raise
        if search.outcome is not None:
            self._close()
        if isinstance(search.outcome, BaseException):
            raise search.outcome

    def _hand_over(self, answers: list[Any]) -> None:
        search = self._search
        search.exchange.to_search.put(answers)
        self._await_search()
        if search.checkpoint is not None:
            search.checkpoint.write()

    def ask(self) -> Any:
        """The points that are open, a row or a dict each. There are none once the run has ended."""
        with self._in_turn(changes=False) as search:
            if search.outcome is not None:
                return search.problem.shown_rows(np.empty((0, search.problem.variables)))
            search.exchange.is_handed_out, open_points = True, search.exchange.open
            return search.problem.shown_rows(open_points.points[open_points.is_open])

    def tell(self, points: Any, values: Any, constraints: Any = None) -> None:
        """The values at any of the open points, in any order. NaN stands for a call that failed.

        With an `objective`, a value is a dict of outputs, and for a front it may be a row of the
        objectives. `constraints` has a row for each point: the nonlinear constraints' outputs.
        """
        with self._in_turn() as search:
            points, rows, widths, outputs = self._read(points, values, constraints)
            if len(points):
                places = search.exchange.open.take(points, search.problem.spelt)
                self._hand_over([(*one, widths) for one in zip(places, rows, outputs, strict=True)])

    def add(self, points: Any, values: Any, constraints: Any = None) -> None:
        """Results that were not asked for, as for `tell`. They count in no limit."""
        with self._in_turn() as search:
            points, rows, widths, outputs = self._read(points, values, constraints)
            problem = search.problem
            points, inside = moved_inside(points, problem.lower, problem.upper, problem.integer)
            if not inside.all():
                search.note(
                    f"{(~inside).sum():,} of the added points lie outside the box, and are left out"
                )
            held = {*search.inbox.points} if not problem.noisy else set()
            inside &= np.array(
                [name_of(x) not in search.store.rows and x.tobytes() not in held for x in points],
                dtype=bool,
            )
            if inside.any():
                named = zip(points[inside], compress(outputs, inside), strict=True)
                search.evaluator.outside_outputs.update(
                    {x.tobytes(): one for x, one in named if one}
                )
                search.evaluator.widths, search.evaluator.pause_at = widths, 0
                search.inbox.add(
                    *([one.tobytes() for one in part[inside]] for part in (points, rows))
                )
                self._hand_over([])

    def _read(self, points: Any, values: Any, constraints: Any) -> Told:
        told = read_told(
            self._search.problem, self._search.evaluator.widths, points, values, constraints
        )
        if len(told.points) and self._search.outcome is not None:
            raise SettingError("points", "the run has ended, so none is asked for")
        return told

    @property
    def result(self) -> Any:
        """The `Result` or the `Front`, or before the end that of all which has been told."""
        with self._in_turn(changes=False) as search:
            if isinstance(search.outcome, Outcome):
                return search.outcome
            so_far = search.so_far()
            return (
                so_far if search.outcome is not None else replace(so_far, message="still running")
            )

    def close(self) -> None:
        """End the search and release the checkpoint. A new Optimizer can go on from that."""
        with self._in_turn(changes=False) as search:
            was_running = self._close.alive
            self._close()
            if was_running and isinstance(search.outcome, BaseException):
                raise search.outcome

    def __enter__(self) -> "Optimizer":
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()
