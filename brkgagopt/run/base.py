"""One run: sets up the evaluator, drives a search until it stops, and says how it ended."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np

from ..checkpoint.snapshots import Snapshots
from ..checkpoint.state import reseed
from ..errors import BrkgagoptError
from ..evaluation.calling.backend import Backend
from ..evaluation.calling.interrupts import deferred, interruptibly
from ..evaluation.evaluator import Evaluator
from ..evaluation.journal import Entry, Origin
from ..evaluation.stopping import Stop
from ..evaluation.tally import Tally
from ..methods.base import Method, Search
from ..monitor import Monitor, Progress, Record
from ..report import RUNNING, Requirement
from ..result import Outcome
from ..settings import StopReason, default_budget
from . import failures
from .answer import worst_requirement
from .backends import open_backend
from .guidance import Guidance
from .plan import Plan, draw_seed
from .tables import Tables
from .watching import Bar, CallWatch

if TYPE_CHECKING:
    from ..checkpoint.saving import Checkpoint
    from ..evaluation.asynchronous import AsynchronousRounds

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
    StopReason.RUNNING: RUNNING,
}
# After these, no result is a success.
ABORTED = (StopReason.INTERRUPTED, StopReason.ERROR, StopReason.UNBOUNDED, StopReason.RUNNING)

OTHER_PATH = (
    "the search takes another path here, as it may after an upgrade or on another processor"
)
OTHER_SEARCH = "the search has changed since this was saved, so it starts again"
_this_thread = threading.local()


class Run(Generic[OutcomeT]):
    """The tally's listener. A subclass says what to search for and builds the result."""

    task: ClassVar[str]
    saved: ClassVar[tuple[str, ...]] = ("search", "tally", "journal", "guidance", "records")
    tally_type: ClassVar[type[Tally]] = Tally
    # How many of the good points that come from outside the search are handed to it.
    most_guides: ClassVar[int] = 16
    has_function: ClassVar[bool] = True

    def __init__(self, plan: Plan) -> None:
        self.plan, self.problem, self.limits = plan, plan.problem, plan.limits
        self.callback, self.monitor = plan.callback, plan.monitor
        if self.limits.open_ended and self.limits.target is None:
            self.limits = replace(self.limits, max_evals=default_budget(self.problem.variables))
        self.make_evaluator(plan.method)
        self.guidance, self.snapshots = Guidance(self.evaluator, self.most_guides), Snapshots(self)
        # The records so far, and how many of them this process or an earlier one has shown.
        self.records = self.shown = 0
        self.checkpoint: Checkpoint | None = None
        self.rounds: AsynchronousRounds | None = None
        self._bar: Bar | None = None
        self.outcome: OutcomeT | None = None
        self.seed: int
        self.search: Search
        self.tables: Tables
        self._cpu_began = time.process_time()

    def make_evaluator(self, method: Method) -> None:
        self.tally = tally = self.tally_type(self.problem, self.limits)
        tally.scorer.scales_tolerance = (
            self.problem.has_default_tolerance and method.scales_tolerance
        )
        self.evaluator = Evaluator(tally, method)
        self.journal = journal = self.evaluator.journal
        journal.indexes_calls = method.recalls_points and not self.problem.noisy
        journal.best_points = lambda: [tally.best_point]
        # A tally of another kind reads every entry, and an Optimizer may have to replay them.
        journal.keeps_calls = self.tally_type is not Tally or not self.has_function

    def start_search(self, method: Method) -> Search:
        raise NotImplementedError

    def wrap_up(self, reason: StopReason) -> None:
        """Any calls that the result needs after the search."""

    def own_settings(self) -> dict[str, Any]:
        """What else a checkpoint must share with this run."""
        raise NotImplementedError

    def conclude(self, reason: StopReason) -> OutcomeT:
        raise NotImplementedError

    def handed_out(self) -> list[Entry]:
        """The open calls whose answers may come after this process has ended."""
        return []

    def open_calls(self) -> list[Entry]:
        """The same in an asynchronous run, where they have no numbers yet."""
        return []

    def adopt_open(self, entries: list[Entry]) -> None:
        """An earlier process's open calls. Unless they can stay open, they are made first."""
        for entry in entries:
            entry.origin, entry.call = Origin.GIVEN, 0
        self.journal.given += entries

    def execute(self) -> OutcomeT:
        is_nested = getattr(_this_thread, "running", False)
        try:
            with deferred(), ExitStack() as cleanup:
                cleanup.callback(setattr, _this_thread, "running", is_nested)
                _this_thread.running = True
                if interruptibly(self.open, cleanup):
                    self.carry_out()
        except KeyboardInterrupt:
            if self.outcome is None:
                raise
            self.outcome = self.conclude(StopReason.INTERRUPTED)
        assert self.outcome is not None
        # Inside another run's objective, Ctrl-C is meant for that run too.
        if is_nested and self.outcome.stop_reason is StopReason.INTERRUPTED:
            raise KeyboardInterrupt
        return self.outcome

    def carry_out(self) -> None:
        """From the search's next step to the run's `outcome`."""
        try:
            with self.evaluator.caller.watching():
                reason = self._search()
                self._end_search()
                self.journal.origin = Origin.EXTRA
                try:
                    self.wrap_up(reason)
                finally:
                    failures.take_back_void_ones(self)
        except KeyboardInterrupt:
            reason = StopReason.INTERRUPTED
        except (Exception, SystemExit) as error:
            error.__dict__["brkgagopt_result"] = self.end(StopReason.ERROR)
            raise
        self.end(reason)

    def _search(self) -> StopReason:
        with ExitStack() as ending:
            ending.callback(failures.take_back_void_ones, self)
            if self.rounds is not None:
                warn = self.warn if self.has_function else None
                ending.enter_context(self.rounds.finishing(warn))
            return self.take_steps()

    @property
    def _has_doubtful_failures(self) -> bool:
        watch = self.evaluator.watch
        return watch is not None and bool(watch.streak or watch.verdict)

    def take_steps(self) -> StopReason:
        tally = self.tally
        while True:
            try:
                self._between_steps()
                tally.check_generations()
                if self.rounds is not None:
                    self.rounds.play(partial(self.guidance.fill, self.search))
                elif self.guidance.starts is None:
                    self.search.step()
                else:
                    self.guidance.step(self.search)
                tally.poll()
            except Stop as stop:
                if stop.reason is not None:
                    return stop.reason
                if self._is_replaying():
                    self._leave_path(OTHER_PATH)

    def _is_replaying(self) -> bool:
        return any(one.origin == Origin.SEARCH for one in self.journal.waiting)

    def may_take_given(self) -> bool:
        return not self._is_replaying()

    def _between_steps(self) -> None:
        has_forgotten = self.journal.forget_if_full(1 + len(self.evaluator.floor))
        if self.journal.given and self.may_take_given():
            self._take_in([])
        elif has_forgotten or (
            self.tally.calls >= self.snapshots.due and not self._has_doubtful_failures
        ):
            self._take_cache()

    def _take_cache(self) -> None:
        if self.evaluator.watch is not None:
            self.evaluator.watch.streak = []  # the cache knows of them, so they must stay
        if self.plan.checkpoint is not None or not self.has_function:
            self.snapshots.take_cache()

    def _take_in(self, calls: list[Entry]) -> None:
        # With its old streams the search would ask again for points that are all but the same.
        counts = self.tally.calls, len(self.journal.given) + len(calls)
        reseed(self.search, np.random.default_rng([self.seed, *counts]))
        self.guidance.take_in(self.search, calls)
        self._take_cache()
        if self.checkpoint is not None:
            self.checkpoint.is_stale = True

    def _leave_path(self, cause: str | None = None) -> None:
        """Count all that the journal holds, and let the search go on from its good points."""
        still_open = [one for one in self.snapshots.catch_up() if one.row is None]
        if self.rounds is not None:
            self.adopt_open(still_open)
            still_open = []
        self._take_in(self.journal.entries[self.snapshots.cached_entries :] + still_open)
        if cause is not None and self.checkpoint is not None:
            self.note(
                f"{self.checkpoint.name}: {cause}. Its {self.tally.calls:,} calls count, and "
                "the search goes on from their best points"
            )

    def open(self, cleanup: ExitStack) -> bool:
        """Read and check the files, then begin to write. False after Ctrl-C in the checks."""
        plan, seed, checkpoint = self.plan, self.plan.seed, None
        # Breaks the cycles, so that a finished run's buffers are freed at once.
        cleanup.callback(self._let_go)
        self.tally.listener = self
        if plan.checkpoint is not None:
            from ..checkpoint import saving

            checkpoint = saving.Checkpoint(plan.checkpoint, self, cleanup)
            seed = checkpoint.stored_part("identity").get("seed") if seed is None else seed
        self.seed = draw_seed() if seed is None else seed
        self.evaluator.backend = self.open_backend(cleanup)
        if plan.asynchronous and self.evaluator.backend is not None:
            from ..evaluation import asynchronous

            self.rounds = asynchronous.AsynchronousRounds(self.evaluator, self.evaluator.backend)
        self.search = self.start_search(plan.method)
        stored = checkpoint.resume(self._identity()) if checkpoint else {}
        self.tables = Tables(plan, self.evaluator, stored.get("tables", {}), cleanup)
        try:
            has_news = self._check_files(checkpoint, stored)
        except KeyboardInterrupt:
            self.snapshots.catch_up()
            self.outcome = self.conclude(StopReason.INTERRUPTED)
            return False
        self.checkpoint = checkpoint
        self._begin_output(stored)
        self.adopt_open(stored.get("open", []))
        if stored and not stored["fits"]:
            self._leave_path(OTHER_SEARCH)
        elif has_news or stored.get("has_left_path") or (stored and plan.asynchronous):
            self._leave_path()
        if failures.wants_retries(self, stored):
            self._leave_path()
            failures.make_starts_of_failures(self)
            self._take_in([])
        if checkpoint is not None:
            self._between_steps()
            checkpoint.write(with_standing=True)
        if self.monitor is not None and not self.tally.replaying:
            self.monitor.interim(self._interim)
        if plan.progress:
            calls = max(self.tally.calls, self.tally.replay_until)
            self._bar = cleanup.enter_context(closing(Bar(self.limits.max_evals, calls)))
        return True

    def _check_files(self, checkpoint: "Checkpoint | None", stored: dict[str, Any]) -> bool:
        """Whether there are new known rows. Unlike a replay, a check heeds the time limit."""
        replay_until, self.tally.replay_until = self.tally.replay_until, 0
        try:
            if checkpoint is not None and stored and self.has_function:
                checkpoint.check_function(stored)
            return self.tables.bring_known(self.has_function) and self.has_function
        finally:
            self.tally.replay_until = replay_until

    def _let_go(self) -> None:
        self.tally.listener = self.checkpoint = self.snapshots.run = self.evaluator.rounds = None
        self.journal.readers.clear()

    def _begin_output(self, stored: dict[str, Any]) -> None:
        readers: list[Any] = [self.checkpoint, self.tables.file]
        if self.monitor is not None:
            self.monitor.begin(stored["standing"]["monitor"] if stored else None)
            for record in stored.get("records", ()):
                self.monitor.record(record)
            if self.monitor.watches_calls:
                readers.append(CallWatch(self.monitor, self.problem))
        self.tables.begin(stored)
        self.journal.readers.extend(filter(None, readers))
        self.journal.keeps_calls |= bool(self.journal.readers) or self.journal.keeps_all
        for note in (*stored.get("notes", ()), *self.tables.notes):
            self.note(note)
        if stored:
            self.cpu_time = stored["clocks"]["cpu_time"]
        else:
            self.tally.time = self.cpu_time = 0.0

    def open_backend(self, cleanup: ExitStack) -> Backend | None:
        return open_backend(self.plan, self.warn, cleanup)

    def _identity(self) -> dict[str, Any]:
        from ..checkpoint.identity import describe_problem

        method = self.plan.method
        in_step = method.follows_libbrkga and self.evaluator.in_batches and method.draws_steps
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
        if not self.snapshots.is_final:
            if self.checkpoint is not None:
                self.snapshots.standing()
                # No replay could lead from an older cache to this state.
                if self.rounds is not None and not self._has_doubtful_failures:
                    self.snapshots.take_cache()
                    self.checkpoint.is_stale = True
            self.snapshots.is_final, still_open = True, self.handed_out()
            self.journal.expect(self.snapshots.catch_up() + still_open)
            self.guidance.offer([one for one in self.journal.given if one.row])
        self.tally.report()

    def end(self, reason: StopReason) -> OutcomeT:
        """A failure to write waits until there is a result that it can carry."""
        failure, steps = None, [self._end_search, self.tables.flush]
        if (checkpoint := self.checkpoint) is not None:
            # An interrupted run is soon resumed. Any other leaves a file with nothing outdated.
            checkpoint.is_stale |= reason is not StopReason.INTERRUPTED
            steps.append(partial(checkpoint.write, with_standing=True))
        # The checkpoint says that the table may be sorted before it is, and then how it is.
        if self.tables.file is not None and self.tables.file.is_shuffled:
            steps += [self.tables.file.sort, *steps[2:]]
        for step in steps:
            try:
                step()
            except BrkgagoptError as error:
                failure = error
        self.outcome = self.conclude(reason)
        if self._bar is not None:
            self._bar.show(self.progress())
        if failure is not None:
            failure.__dict__["brkgagopt_result"] = self.outcome
            raise failure
        return self.outcome

    @property
    def cpu_time(self) -> float:
        return time.process_time() - self._cpu_began

    @cpu_time.setter
    def cpu_time(self, seconds: float) -> None:
        self._cpu_began = time.process_time() - seconds

    def ending(self, reason: StopReason) -> str:
        """Why the run has stopped. A search is complete only as far as its settings have values."""
        lacking = self.tally.nan_count + self.tally.failed_count
        if reason is not StopReason.COMPLETED:
            return REASONS[reason]
        lacking += sum(math.isnan(one.value) for one in self.journal.entries if not one.call)
        remark = f" (settings that have no value, for NaN or a failure: {lacking:,})"
        return REASONS[reason] + remark * (lacking > 0)

    def about_breach(self, rules: list[Requirement]) -> str:
        """Warn where the answer meets these only by the default tolerance, and say so."""
        gross = [one for one in rules if one.is_gross and self.problem.has_default_tolerance]
        if not gross:
            return ""
        cause = worst_requirement(gross).removeprefix(": ")
        text = f"{cause}, and passes only by the default tolerance: set --tolerance (tolerance=)"
        if self.snapshots.is_final:
            self.warn(text)
        return f"; {text}"

    def common_fields(self, reason: StopReason) -> dict[str, Any]:
        tally = self.tally
        failed_at = self.evaluator.failed_at if reason is StopReason.ERROR else None
        return {
            "stop_reason": reason,
            "nfev": tally.calls,
            "njev": tally.slope_calls,
            "nit": tally.generations,
            "nan_count": tally.nan_count,
            "failed_count": tally.failed_count,
            "failures": failures.counts_by_kind(self),
            "seed": self.seed,
            "time": tally.time,
            "cpu_time": self.cpu_time,
            "failed_at": None if failed_at is None else self.problem.shown(failed_at),
            "evaluations": self.tables.in_memory(),
        }

    def progress(self) -> Progress:
        tally = self.tally
        return Progress(
            x=self.problem.shown(np.array(tally.best_point[: self.problem.variables])),
            fun=tally.best_value,
            violation=tally.best_violation,
            nfev=tally.calls,
            nit=tally.generations,
            time=tally.time,
        )

    def improved(self) -> None:
        self.tally.reported = self.tally.improvements
        self.show(self._record)

    def show(self, make_record: Callable[[], Record]) -> None:
        """A resume passes through records that the trace has already."""
        self.records += 1
        if self.records > self.shown:
            if self.monitor is not None:
                self.monitor.record(make_record())
            self.shown = self.records

    def _record(self) -> Record:
        tally, mapping = self.tally, self.evaluator.mapping
        point = np.array(tally.best_point)
        keys = self.search.chromosome() if hasattr(self.search, "chromosome") else None
        if keys is None:
            keys = mapping.encode(point)
        else:
            # libbrkga prints the decoded keys, which may be a rounding away from the point.
            point = mapping.decode(keys)
        solution = self.problem.traced(mapping.rounded(point))
        return Record(self.cpu_time, tally.best_value, tally.best_violation, keys, solution)

    def warn(self, text: str) -> None:
        (self.monitor or Monitor()).warn(text)

    def note(self, text: str) -> None:
        (self.monitor or Monitor()).note(text)

    def _interim(self) -> OutcomeT:
        return replace(self.conclude(StopReason.RUNNING), success=False, message=RUNNING)

    def tick(self) -> None:
        if self.monitor is not None:
            self.monitor.progress(self.progress())
            self.monitor.interim(self._interim)
        if self._bar is not None:
            self._bar.show(self.progress())
        if self.checkpoint is not None:
            self.checkpoint.tick()

    def call_back(self) -> None:
        try:
            wants_stop = self.callback is not None and interruptibly(self.callback, self.progress())
        except StopIteration:
            wants_stop = True
        if wants_stop:
            raise Stop(StopReason.CALLBACK)
