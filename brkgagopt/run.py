"""One run: sets up the evaluator, drives a search until it stops, and says how it ended."""

import threading
import time
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np

from .errors import CheckpointError
from .evaluation.calling.backend import Backend
from .evaluation.calling.caller import Caller
from .evaluation.calling.vectorized import Vectorized
from .evaluation.evaluator import Evaluator
from .evaluation.stopping import Stop
from .methods.base import Method, Search
from .methods.hybrid import Hybrid
from .monitor import Monitor, Progress, Record
from .plan import Plan, draw_seed
from .result import Outcome
from .settings import StopReason, default_budget

if TYPE_CHECKING:
    from .checkpoint.saving import Checkpoint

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

_this_thread = threading.local()


class Run(Generic[OutcomeT]):
    """The evaluator's listener. A subclass says what to search for and builds the result."""

    task: ClassVar[str]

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
        self.checkpoint: Checkpoint | None = None
        self.seed: int
        self._unwritten: CheckpointError | None = None
        self.search: Search
        self._cpu_began = time.process_time()

    def start_search(self, method: Method) -> Search:
        raise NotImplementedError

    def wrap_up(self, reason: StopReason) -> None:
        """Any calls that the result needs after the search, which no checkpoint holds."""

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
                self._write_last_checkpoint()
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
                self.evaluator.drive(self.search)
        except Stop as stop:
            return stop.reason

    def _begin(self, cleanup: ExitStack) -> None:
        evaluator = self.evaluator
        # Breaks the cycle, so that a finished run's buffers are freed at once.
        cleanup.callback(setattr, evaluator, "listener", None)
        evaluator.listener = self
        seed = self.plan.seed
        if self.plan.checkpoint is not None:
            from .checkpoint import saving

            self.checkpoint = saving.Checkpoint(self.plan.checkpoint, evaluator, cleanup)
            seed = self.checkpoint.stored_seed() if seed is None else seed
        self.seed = draw_seed() if seed is None else seed
        evaluator.backend = self.open_backend(cleanup)
        saved, method = self.checkpoint, self.plan.method
        self.search = saved.start_search(self) if saved else self.start_search(method)
        resumed = self.checkpoint and self.checkpoint.begin(
            self._identity(), self.limits, self.search
        )
        if self.monitor is not None:
            self.monitor.begin(resumed["monitor"] if resumed else None)
        if resumed:
            self.cpu_time = resumed["cpu_time"]
        else:
            evaluator.time = self.cpu_time = 0.0
        if self.checkpoint is not None:
            self.save_state()
            self.checkpoint.write(self.cpu_time)

    def open_backend(self, cleanup: ExitStack) -> Backend | None:
        if self.plan.workers is not None:
            from .evaluation.parallel import open_workers
            from .evaluation.parallel.batches import Batches

            pool = cleanup.enter_context(closing(open_workers(self.plan.workers, self.warn)))
            on_idle = self._suggest_batch_size if isinstance(self.plan.method, Hybrid) else None
            return cleanup.enter_context(closing(Batches(self.problem, pool, on_idle)))
        if self.problem.is_isolated:
            from .evaluation.parallel.isolated import Isolated

            return cleanup.enter_context(closing(Isolated(self.problem)))
        return Vectorized(self.problem) if self.problem.vectorized else None

    def _suggest_batch_size(self, workers: int) -> None:
        self.warn(
            f"most of the {workers} workers stand idle; a new run with --batch-size {workers} "
            f"(batch_size={workers}) would keep them busy"
        )

    def _identity(self) -> dict[str, Any]:
        from .checkpoint.identity import describe_problem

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

    def save_state(self) -> None:
        assert self.checkpoint is not None
        monitor = self.monitor.save() if self.monitor else {}
        self.checkpoint.take_state(self.search, monitor)

    def _write_last_checkpoint(self) -> None:
        """A failure waits until there is a result that it can carry."""
        self.evaluator.report()
        checkpoint, self.checkpoint, self.evaluator.journal = self.checkpoint, None, None
        if checkpoint is not None and not checkpoint.failed:
            try:
                checkpoint.write(self.cpu_time)
            except CheckpointError as error:
                self._unwritten = error

    def _end(self, reason: StopReason) -> OutcomeT:
        self._write_last_checkpoint()
        result = self.conclude(reason)
        if self._unwritten is not None:
            self._unwritten.__dict__["brkgagopt_result"] = result
            raise self._unwritten
        return result

    @property
    def cpu_time(self) -> float:
        return time.process_time() - self._cpu_began

    @cpu_time.setter
    def cpu_time(self, seconds: float) -> None:
        self._cpu_began = time.process_time() - seconds

    def common_fields(self, reason: StopReason) -> dict[str, Any]:
        evaluator = self.evaluator
        return {
            "stop_reason": reason,
            "nfev": evaluator.calls,
            "nit": evaluator.generations,
            "nan_count": evaluator.nan_count,
            "failed_count": evaluator.failed_count,
            "seed": self.seed,
            "time": evaluator.time,
            "cpu_time": self.cpu_time,
            "failed_at": evaluator.failed_at if reason is StopReason.ERROR else None,
        }

    def progress(self) -> Progress:
        evaluator = self.evaluator
        return Progress(
            x=np.array(evaluator.best_point[: self.problem.variables]),
            fun=evaluator.best_value,
            violation=evaluator.best_violation,
            nfev=evaluator.calls,
            nit=evaluator.generations,
            time=evaluator.time,
        )

    def improved(self) -> None:
        evaluator = self.evaluator
        if self.monitor is None:
            evaluator.reported_call = evaluator.improved_at_call
            return
        point = np.array(evaluator.best_point)
        keys = self.search.chromosome() if hasattr(self.search, "chromosome") else None
        if keys is None:
            keys = evaluator.mapping.encode(point)
        else:
            # libbrkga prints the decoded keys, which may be a rounding away from the point.
            point = evaluator.mapping.decode(keys)
        solution = evaluator.mapping.rounded(point)
        record = Record(
            self.cpu_time, evaluator.best_value, evaluator.best_violation, keys, solution
        )
        evaluator.reported_call = evaluator.improved_at_call
        self.monitor.record(record)

    def warn(self, text: str) -> None:
        (self.monitor or Monitor()).warn(text)

    def tick(self) -> None:
        if self.monitor is not None:
            self.monitor.progress(self.progress())
        if self.checkpoint is not None and self.checkpoint.is_due():
            self.checkpoint.write(self.cpu_time)

    def call_back(self) -> None:
        try:
            wants_stop = self.callback is not None and self.callback(self.progress())
        except StopIteration:
            wants_stop = True
        if wants_stop:
            raise Stop(StopReason.CALLBACK)
