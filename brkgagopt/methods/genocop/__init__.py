"""Genocop and Genocop II. docs/papers.md explains them."""

from dataclasses import dataclass
from typing import ClassVar

from ...errors import SettingError
from ...evaluation.evaluator import Evaluator
from ...problem.arrays import Array
from ...problem.definition import Problem
from ..base import Method, Search
from ..parameters import require_room

# The offspring of a generation are one batch, in which a point takes some 500 bytes.
MOST_INDIVIDUALS = 10**6


@dataclass(frozen=True, kw_only=True)
class Genocop(Method):
    """Michalewicz's Genocop, whose every point satisfies the linear constraints.

    A generation replaces `parents` individuals (default: 0.4 of the `population`). A cycle has
    `cycle_generations` (default: 50 per variable, at most 1,000), over which the non-uniform
    mutation shrinks with the power `nonuniformity`.

    With nonlinear constraints it is Genocop II: a cycle minimises f plus the squared violations
    of the active constraints over twice the temperature. That starts at `temperature` and is
    multiplied by `cooling` (between 0 and 1) after each cycle, down to `final_temperature`. An
    inequality is active when violated or within `active_margin` of its limit.

    The defaults are the paper's, where it gives one.
    """

    name: ClassVar[str] = "genocop"
    keeps_linear_equalities: ClassVar[bool] = True

    population: int = 70
    parents: int | None = None
    nonuniformity: float = 2.0
    cycle_generations: int | None = None
    temperature: float = 1.0
    cooling: float = 0.1
    final_temperature: float = 1e-14
    active_margin: float = 0.01

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.parents is not None and self.parents >= self.population:
            raise SettingError("parents", f"must be fewer than the population of {self.population}")
        if self.final_temperature > self.temperature:
            raise SettingError("temperature", "must not be below the final temperature")

    def check(self, problem: Problem) -> None:
        from .polytope import check_linear_rows

        require_room(self.population, problem.variables, MOST_INDIVIDUALS)
        check_linear_rows(problem)

    def start(self, evaluator: Evaluator, seed: int, start: "Array | None") -> Search:
        from .search import GenocopSearch

        return GenocopSearch(evaluator, self, seed, start)
