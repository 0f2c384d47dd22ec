"""What a method is, and what its search must do."""

from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from ..errors import SettingError
from ..evaluation.evaluator import Evaluator
from ..evaluation.stopping import Stop
from ..problem.arrays import Array
from ..problem.bounds import require_finite
from ..problem.definition import Problem
from ..settings import Checked, StopReason


class Search(Protocol):
    """A method at work on one problem. It never looks at the limits, so a run can be extended.

    An asynchronous run takes many steps side by side, each for `evaluator.room` points. A search
    that has a method `fill_free_workers(rounds)` starts its own jobs instead.
    """

    # The attributes that hold its whole state between steps, which a checkpoint caches.
    saved: ClassVar[tuple[str, ...]]

    def step(self) -> None:
        """Do a short piece of work, and tell the evaluator where a generation ends."""

    def learn(self, points: Array, scores: Array) -> None:
        """Go on from these evaluated points, the best first. A step may have been abandoned."""


@dataclass(frozen=True, kw_only=True)
class Method(Checked):
    name: ClassVar[str]
    # Raise it when an old state would restore without an error, but mean something else.
    state_version: ClassVar[int] = 1
    # Such a method is held to libbrkga: records and the target wait for the end of a generation.
    follows_libbrkga: ClassVar[bool] = False

    # Such a method looks for the variables' scales itself, so it also takes infinite bounds.
    chooses_scales: ClassVar[bool] = False

    # Such a method can stay on the linear equalities, rounding aside.
    keeps_linear_equalities: ClassVar[bool] = False
    handles_noise: ClassVar[bool] = False
    takes_gradients: ClassVar[bool] = False
    # Such a method gets a point that it has paid for from the journal.
    recalls_points: ClassVar[bool] = True
    # The default tolerance shrinks with a small limit.
    scales_tolerance: ClassVar[bool] = True
    # Its descents may use part of the tolerance in a linear row with integers.
    loosens_rows: ClassVar[bool] = True

    @property
    def draws_steps(self) -> bool:
        return getattr(self, "first_step", None) != 0

    def admit(self, problem: Problem) -> None:
        if problem.noisy and not self.handles_noise:
            raise SettingError(
                "noisy", f"{self.name} cannot average noisy values; use hybrid, the default"
            )
        if problem.jac is not None and not self.takes_gradients:
            raise SettingError("jac", f"{self.name} takes no gradients; use hybrid, the default")
        parts: list[Any] = [
            *problem.functions,
            *[problem.linear] * (not self.keeps_linear_equalities),
        ]
        if any((part.kept & (part.floor == part.ceiling)).any() for part in parts):
            raise SettingError(
                "constraints",
                "keep_feasible cannot hold for an equality, except a linear one under hybrid, "
                "surrogate or genocop",
            )
        if not self.chooses_scales:
            require_finite(problem.lower, problem.upper, self.name)
        self.check(problem)

    def check(self, problem: Problem) -> None:
        """Raise SettingError where these parameters do not fit the problem."""

    def start(self, evaluator: Evaluator, seed: int, start: "Array | None") -> Search:
        """A new search over the evaluator's box, which evaluates `start` first if given."""
        raise NotImplementedError


class _OnlyPoint:
    saved: ClassVar[tuple[str, ...]] = ()

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator

    def step(self) -> None:
        mapping = self.evaluator.mapping
        self.evaluator.scores(mapping.at(mapping.lower[None]))
        raise Stop(StopReason.COMPLETED)

    def learn(self, points: Array, scores: Array) -> None:
        """There is nowhere to go."""


def start_search(method: Method, evaluator: Evaluator, seed: int, start: "Array | None") -> Search:
    evaluator.tally.eager = not method.follows_libbrkga
    # A method that chooses scales leaves the slacks to the merit.
    searched = evaluator.problem.variables if method.chooses_scales else evaluator.size
    if evaluator.tally.eager and not (evaluator.mapping.free < searched).any():
        return _OnlyPoint(evaluator)
    problem = evaluator.problem
    # Without names, `brkga` pays for a repeat as the paper's program does.
    is_recalled = method.recalls_points or problem.space is not None
    if is_recalled and not (problem.noisy or evaluator.merit or method.chooses_scales):
        evaluator.journal.grid_size = problem.settings_count
        evaluator.journal.indexes_calls |= problem.settings_count > 0
    return method.start(evaluator, seed, start)
