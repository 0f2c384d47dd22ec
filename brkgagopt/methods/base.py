"""What a method is, and what its search must do."""

from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from ..errors import SettingError
from ..evaluation.evaluator import Evaluator
from ..evaluation.needs import Needs
from ..evaluation.scoring import Merit
from ..evaluation.stopping import Stop
from ..problem.arrays import Array
from ..problem.bounds import require_finite
from ..problem.definition import Problem
from ..settings import Checked, StopReason


class Search(Protocol):
    """A method at work on one problem. It never looks at the limits, so a run can be extended.

    An asynchronous run takes many steps side by side, each for `evaluator.room` points. A search
    that runs tasks of its own has a method `fill(rounds)` to start them, and its step is an epoch
    of those.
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
    writes_back: ClassVar[bool] = False
    tries_centre: ClassVar[bool] = False
    takes_conditions: ClassVar[bool] = False
    # Such a method gets a point that it has paid for from the journal.
    recalls_points: ClassVar[bool] = True
    # The default tolerance shrinks with a small limit.
    scales_tolerance: ClassVar[bool] = True
    # Its descents may use part of the tolerance in a linear row with integers.
    loosens_rows: ClassVar[bool] = True
    # It spends calls on roots that rounding may have made or hidden.
    doubts_rounding: ClassVar[bool] = True

    @property
    def hastens_polishing(self) -> bool:
        return self.doubts_rounding and not self.follows_libbrkga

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
        if problem.writes_back and not self.writes_back:
            raise SettingError("write_back", f"is for hybrid and brkga, not for {self.name}")
        if problem.has_conditions and not self.takes_conditions:
            raise SettingError("method", f"{self.name} takes no when=; use hybrid, the default")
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

    def needs(self, problem: Problem, merit: type[Merit] | None = None) -> Needs:
        """Those of its search, which may be made to rank by that kind of merit."""
        grid_size = 0 if problem.noisy else self.grid_size(problem, merit)
        looks_up = problem.repeats and (self.recalls_points or grid_size > 0)
        return Needs(
            looks_up_points=looks_up,
            keeps_calls=self.reads_calls(problem) or (looks_up and bool(merit or problem.jac)),
            grid_size=grid_size,
            settles_batches=not self.follows_libbrkga,
            keeps_outputs=problem.noisy or problem.objectives is not None,
            # libbrkga's digits were fixed when only the worst number counted.
            takes_worst_of_arrays=self.follows_libbrkga,
            has_merit=merit is not None,
            scales_tolerance=self.scales_tolerance,
        )

    def reads_calls(self, problem: Problem) -> bool:
        """Whether its search goes on reading the points in the journal."""
        return False

    def grid_size(self, problem: Problem, merit: type[Merit] | None) -> float:
        # Without names, `brkga` pays for a repeat as the paper's program does.
        is_recalled = self.recalls_points or problem.space is not None
        return problem.settings_count if is_recalled and merit is None else 0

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
    # A method that chooses scales leaves the slacks to the merit.
    searched = evaluator.problem.variables if method.chooses_scales else evaluator.size
    if not (method.follows_libbrkga or (evaluator.mapping.free < searched).any()):
        return _OnlyPoint(evaluator)
    return method.start(evaluator, seed, start)
