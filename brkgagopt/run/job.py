"""What a run is for: to minimise, to fit, or to find roots or a front."""

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Generic, TypeVar

from ..evaluation.calling.backend import Backend
from ..evaluation.evaluator import Evaluator
from ..evaluation.listener import Listener
from ..evaluation.needs import Needs
from ..evaluation.tally import Tally
from ..methods.base import Method, Search
from ..methods.driver import Driver
from ..monitor import Monitor
from ..result import Outcome
from ..settings import Limits, default_budget
from .ending import Ending
from .plan import Plan

OutcomeT = TypeVar("OutcomeT", bound=Outcome)


class Job(Generic[OutcomeT]):
    """A subclass says what to search for, and builds the result."""

    tally_type: ClassVar[type[Tally]] = Tally
    # Whether each new best point gets a record.
    records_best: ClassVar[bool] = True
    # How many of the good points that come from outside the search are handed to it.
    most_learned: ClassVar[int] = 16

    def __init__(self, plan: Plan) -> None:
        self.plan, self.problem, self.limits = plan, plan.problem, plan.limits
        if self.limits.open_ended and self.limits.target is None:
            self.limits = replace(self.limits, max_evals=default_budget(self.problem.variables))

    def settings(self) -> dict[str, Any]:
        """What a checkpoint must share with it, beside the problem, the method and the seed."""
        raise NotImplementedError

    def needs(self, method: Method) -> Needs:
        return method.needs(self.problem)

    def start_search(self, evaluator: Evaluator, seed: int) -> Search:
        """By the evaluator's method."""
        raise NotImplementedError

    def begin(self, evaluator: Evaluator, earlier_calls: int) -> None:
        """Set aside what `wrap_up` needs of the limits. A resumed search has made some calls."""

    def wrap_up(self, evaluator: Evaluator) -> None:
        """Any calls that the result needs after the search."""

    def conclude(self, ending: Ending) -> OutcomeT:
        raise NotImplementedError

    def start(self, seed: int, backend: Backend | None) -> Driver:
        return self._start(replace(self.plan, limits=self.limits), seed, backend)

    def start_replay(self, seed: int, backend: Backend, method: Method, monitor: Monitor) -> Driver:
        limits = Limits(max_evals=2**62)
        plan = replace(self.plan, method=method, limits=limits, monitor=monitor, callback=None)
        return self._start(plan, seed, backend)

    def _start(self, plan: Plan, seed: int, backend: Backend | None) -> Driver:
        needs = self.needs(plan.method)
        # An Optimizer may have to replay its calls.
        if plan.evaluations is True or not (backend is None or backend.has_function):
            needs = replace(needs, keeps_calls=True, keeps_all=plan.evaluations is True)
        tally = self.tally_type(self.problem, plan.limits, needs)
        evaluator = Evaluator(tally, backend, plan.method)
        tally.listener = Listener(evaluator, plan.monitor, plan.callback, self.records_best)
        if plan.asynchronous:
            from ..evaluation.asynchronous import AsynchronousRounds

            evaluator.rounds = AsynchronousRounds(evaluator)
        start_search = partial(self.start_search, evaluator, seed)
        return Driver(evaluator, seed, start_search, self.most_learned)
