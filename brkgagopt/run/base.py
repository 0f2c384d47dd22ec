"""One run: sets up the evaluator, drives a search until it stops, and says how it ended."""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np

from ..errors import BrkgagoptError
from ..evaluation.calling.backend import Backend
from ..evaluation.calling.caller import Caller
from ..evaluation.calling.vectorized import Vectorized
from ..evaluation.evaluator import Evaluator
from ..evaluation.stopping import Detour, Stop
from ..methods.base import Method, Search
from ..methods.hybrid import Hybrid
from ..monitor import Monitor, Progress, Record
from ..problem.definition import Problem
from ..result import Outcome
from ..settings import StopReason, default_budget
from .guidance import Guidance, Inbox
from .plan import Plan, draw_seed
from .tables import Tables

if TYPE_CHECKING:
    from ..checkpoint.saving import Checkpoint

OutcomeT = TypeVar("OutcomeT", bound=Outcome)

REASONS = {
    StopReason.TARGET: "reached the target",
    StopReason.MAX_EVALS: "reached the limit on calls",
    StopReason.MAX_GENERATIONS: "reached the limit on generations",
    StopReason.TIME_LIMIT: "reached the time limit",
    StopReason.CALLBACK: "stopped by the callback",
    StopReason.STALLED: "gave up for lack of progress",
    StopReason.COMPLETED: "completed the search",
    StopReason.UNBOUNDED: "the function returned an infinitely good value",
    StopReason.INTERRUPTED: "interrupted",
    StopReason.ERROR: "stopped by an error",
}
# After these, no result is a success.
ABORTED = (StopReason.INTERRUPTED, StopReason.ERROR, StopReason.UNBOUNDED)

NEVER = 2**62
_this_thread = threading.local()


class _CallWatch:
    def __init__(self, monitor: Monitor, problem: Problem) -> None:
        self.monitor, self.problem = monitor, problem

    def add(self, point: list[float], value: float, *rest: Any) -> None:
        self.monitor.call(self.problem.traced(np.array(point)).tolist(), value, rest[-1])


class Run(Generic[OutcomeT]):
    """The evaluator's listener. A subclass says what to search for and builds the result."""

    task: ClassVar[str]
    saved: ClassVar[tuple[str, ...]] = ("search", "evaluator", "store", "guidance", "records")
    # How many of the good points that come from outside the search are handed to it.
    most_guides: ClassVar[int] = 16
    has_function: ClassVar[bool] = True

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.problem = plan.problem
        self.callback = plan.callback
        self.monitor = plan.monitor
        self.limits = plan.limits
        if self.limits.open_ended and self.limits.target is None:
            self.limits = replace(self.limits, max_evals=default_budget(self.problem.variables))
        self.evaluator = Evaluator(self.problem, self.limits, Caller(self.problem))
        if isinstance(plan.method, Hybrid):
            self.evaluator.batch_size = plan.method.batch_size or 0
        self.store, self.inbox = self.evaluator.store, Inbox()
        self.guidance = Guidance(self.evaluator, self.most_guides)
        # The records so far, and how many of them this process or an earlier one has shown.
        self.records = self.shown = 0
        self.checkpoint: Checkpoint | None = None
        self.seed: int
        self.search: Search
        self.tables: Tables
        self._has_ended = False
        self._cpu_began = time.process_time()

    def start_search(self, method: Method) -> Search:
        raise NotImplementedError

    def wrap_up(self, reason: StopReason) -> None:
        """Any calls that the result needs after the search."""

    def own_settings(self) -> dict[str, Any]:
        """What else a checkpoint must share with this run."""
        raise NotImplementedError

    def conclude(self, reason: StopReason) -> OutcomeT:
        raise NotImplementedError

    def execute(self) -> OutcomeT:
        nested = getattr(_this_thread, "running", False)
        with ExitStack() as cleanup:
            cleanup.callback(setattr, _this_thread, "running", nested)
            _this_thread.running = True
            self._begin(cleanup)
            try:
                reason = self._search()
                self._end_search()
                if self.checkpoint is not None:
                    self.store.journal = self.checkpoint.epilogue
                    self.store.journal.begin_after(self.evaluator.calls)
                self.wrap_up(reason)
            except KeyboardInterrupt:
                result = self._end(StopReason.INTERRUPTED)
                # Inside another run's objective, Ctrl-C is meant for that run too.
                if nested:
                    raise
                return result
            except (Exception, SystemExit) as error:
                error.__dict__["brkgagopt_result"] = self._end(StopReason.ERROR)
                raise
            return self._end(reason)

    def _search(self) -> StopReason:
        try:
            while True:
                try:
                    self._between_steps()
                    if self.guidance.starts is None:
                        self.evaluator.drive(self.search)
                    else:
                        self.guidance.step(self.search)
                except Detour as detour:
                    self._leave_path(detour.cause)
        except Stop as stop:
            return stop.reason

    def may_take_inbox(self) -> bool:
        return self.store.journal.last <= self.evaluator.calls

    def _between_steps(self) -> None:
        if self.inbox.points and self.may_take_inbox():
            self._take_inbox()
        pause_at = self.checkpoint.take_state() if self.checkpoint is not None else NEVER
        self.evaluator.pause_at = 0 if self.inbox.points else pause_at

    def _take_inbox(self) -> None:
        from ..checkpoint.state import reseed

        # With its old streams the search would ask again for points that are all but the same.
        counts = self.evaluator.calls, len(self.inbox.points)
        reseed(self.search, np.random.default_rng([self.seed, *counts]))
        self.guidance.take_in(self.inbox, self.search)

    def _leave_path(self, cause: str | None = None) -> None:
        """Count all that the journal holds, and let the search go on from its good points."""
        evaluator, journal = self.evaluator, self.store.journal
        self._catch_up()
        evaluator.count_early_answers()
        for entry in journal.entries.values():
            if not entry.has_point and entry.row and not self.problem.noisy:
                self.store.add([entry.point], [entry.row])
            # A call that is still open may be under way.
            elif entry.has_point and (entry.row or not entry.is_logged):
                self.inbox.add([entry.point], [entry.row or b""])
        if self.checkpoint is not None:
            self.checkpoint.witnesses.renew(journal)
        journal.keep(NEVER)
        self._take_inbox()
        if self.checkpoint is not None:
            self.checkpoint.take_state()
            if cause is not None:
                self.note(
                    f"{self.checkpoint.name}: {cause}. Its {evaluator.calls:,} calls count, and "
                    "the search goes on from their best points"
                )

    def _catch_up(self) -> None:
        if self.checkpoint is not None and self.evaluator.replaying:
            self.checkpoint.catch_up()
        self.records = self.shown

    def _begin(self, cleanup: ExitStack) -> None:
        evaluator, plan = self.evaluator, self.plan
        # Breaks the cycles, so that a finished run's buffers are freed at once.
        cleanup.callback(setattr, evaluator, "listener", None)
        cleanup.callback(setattr, self, "checkpoint", None)
        evaluator.listener, seed, saved_tables, checkpoint = self, plan.seed, {}, None
        if plan.checkpoint is not None:
            from ..checkpoint import saving

            checkpoint = saving.Checkpoint(plan.checkpoint, self, cleanup)
            seed = checkpoint.stored_part("identity").get("seed") if seed is None else seed
            saved_tables = checkpoint.stored_part("tables")
        self.seed = draw_seed() if seed is None else seed
        self.tables = Tables(plan, evaluator, saved_tables, cleanup)
        evaluator.backend = self.open_backend(cleanup)
        self.search = self.start_search(plan.method)
        stored = checkpoint.resume(self._identity()) if checkpoint else {}
        waiting = len(self.inbox.points)
        checked = self.tables.bring_known(self.inbox, self.has_function)
        self._begin_output(stored)
        self.checkpoint = checkpoint
        if stored.get("has_left_path") or (len(self.inbox.points) > waiting and self.has_function):
            self._leave_path()
        if checkpoint is not None:
            checkpoint.witnesses.first = checkpoint.witnesses.first or checked[-1:]
            self._between_steps()
            checkpoint.write()

    def _begin_output(self, stored: dict[str, Any]) -> None:
        if self.monitor is not None:
            self.monitor.begin(stored["trace"]["monitor"] if stored else None)
            for record in stored.get("records", ()):
                self.monitor.record(record)
            if self.monitor.watches_calls:
                self.evaluator.logs.append(_CallWatch(self.monitor, self.problem))
        self.tables.begin()
        for note in (*stored.get("notes", ()), *self.tables.notes):
            self.note(note)
        if stored:
            self.cpu_time = stored["clocks"]["cpu_time"]
        else:
            self.evaluator.time = self.cpu_time = 0.0

    def open_backend(self, cleanup: ExitStack) -> Backend | None:
        if self.plan.workers is not None:
            from ..evaluation.parallel import open_workers
            from ..evaluation.parallel.batches import Batches
            from ..evaluation.parallel.isolated import require_supervision

            # A cluster's workers may have another system.
            if isinstance(self.plan.workers, int):
                require_supervision(self.problem)
            pool = cleanup.enter_context(closing(open_workers(self.plan.workers, self.warn)))
            on_idle = self._suggest_batch_size if isinstance(self.plan.method, Hybrid) else None
            return cleanup.enter_context(closing(Batches(self.problem, pool, on_idle)))
        if self.problem.is_isolated:
            from ..evaluation.parallel.isolated import Isolated

            return cleanup.enter_context(closing(Isolated(self.problem)))
        return Vectorized(self.problem) if self.problem.vectorized else None

    def _suggest_batch_size(self, workers: int) -> None:
        self.warn(
            f"most of the {workers} workers stand idle; a new run with --batch-size {workers} "
            f"(batch_size={workers}) would keep them busy"
        )

    def _identity(self) -> dict[str, Any]:
        from ..checkpoint.identity import describe_problem

        method = self.plan.method
        in_step = method.follows_libbrkga and self.evaluator.in_batches
        return {
            "task": self.task,
            **describe_problem(self.problem),
            "method": method.name,
            "parameters": asdict(method),
            "seed": self.seed,
            "way of drawing steps": "in batches, for workers" if in_step else "in sequence",
            **self.own_settings(),
        }

    def _end_search(self) -> None:
        """The result has every call and known point, even if the search has not met it."""
        if not self._has_ended:
            self._has_ended = True
            if self.evaluator.replaying:
                self._catch_up()
            if self.checkpoint is not None:
                self.checkpoint.end_search()
            self.evaluator.count_early_answers()
            self.guidance.offer(*self.inbox.results())
        self.evaluator.report()

    def _end(self, reason: StopReason) -> OutcomeT:
        """A failure to write waits until there is a result that it can carry."""
        failure = None
        for write in (self._end_search, self.checkpoint.write if self.checkpoint else None):
            try:
                if write is not None:
                    write()
            except BrkgagoptError as error:
                failure = error
        result = self.conclude(reason)
        if failure is not None:
            failure.__dict__["brkgagopt_result"] = result
            raise failure
        return result

    @property
    def cpu_time(self) -> float:
        return time.process_time() - self._cpu_began

    @cpu_time.setter
    def cpu_time(self, seconds: float) -> None:
        self._cpu_began = time.process_time() - seconds

    def common_fields(self, reason: StopReason) -> dict[str, Any]:
        evaluator = self.evaluator
        failed_at = evaluator.failed_at if reason is StopReason.ERROR else None
        return {
            "stop_reason": reason,
            "nfev": evaluator.calls,
            "njev": evaluator.slope_calls,
            "nit": evaluator.generations,
            "nan_count": evaluator.nan_count,
            "failed_count": evaluator.failed_count,
            "seed": self.seed,
            "time": evaluator.time,
            "cpu_time": self.cpu_time,
            "failed_at": None if failed_at is None else self.problem.shown(failed_at),
            "evaluations": self.tables.memory and self.tables.memory.columns(evaluator.widths),
        }

    def progress(self) -> Progress:
        evaluator = self.evaluator
        return Progress(
            x=self.problem.shown(np.array(evaluator.best_point[: self.problem.variables])),
            fun=evaluator.best_value,
            violation=evaluator.best_violation,
            nfev=evaluator.calls,
            nit=evaluator.generations,
            time=evaluator.time,
        )

    def improved(self) -> None:
        evaluator = self.evaluator
        evaluator.reported = evaluator.improvements
        self.show(self._record)

    def show(self, make_record: Callable[[], Record]) -> None:
        """A resume passes through records that the trace has already."""
        self.records += 1
        if self.records > self.shown:
            if self.monitor is not None:
                self.monitor.record(make_record())
            self.shown = self.records

    def _record(self) -> Record:
        evaluator = self.evaluator
        point = np.array(evaluator.best_point)
        keys = self.search.chromosome() if hasattr(self.search, "chromosome") else None
        if keys is None:
            keys = evaluator.mapping.encode(point)
        else:
            # libbrkga prints the decoded keys, which may be a rounding away from the point.
            point = evaluator.mapping.decode(keys)
        solution = self.problem.traced(evaluator.mapping.rounded(point))
        return Record(self.cpu_time, evaluator.best_value, evaluator.best_violation, keys, solution)

    def warn(self, text: str) -> None:
        (self.monitor or Monitor()).warn(text)

    def note(self, text: str) -> None:
        (self.monitor or Monitor()).note(text)

    def tick(self) -> None:
        if self.monitor is not None:
            self.monitor.progress(self.progress())
        if self.checkpoint is not None and self.checkpoint.is_due():
            self.checkpoint.write()

    def call_back(self) -> None:
        try:
            wants_stop = self.callback is not None and self.callback(self.progress())
        except StopIteration:
            wants_stop = True
        if wants_stop:
            raise Stop(StopReason.CALLBACK)
