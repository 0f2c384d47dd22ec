"""Continuous GRASP. docs/papers.md explains it."""

from dataclasses import dataclass
from typing import ClassVar

from ...errors import SettingError
from ...evaluation.evaluator import Evaluator
from ...problem.arrays import Array
from ..base import Search
from ..parameters import GridParameters


@dataclass(frozen=True, kw_only=True)
class Cgrasp(GridParameters):
    """Hirsch, Pardalos and Resende's C-GRASP: greedy line searches on ever finer grids.

    Local improvement gives up after `neighbourhood_share` (ρ_lo, from 0 to 1) of the
    grid's points, or after `max_points` if that is fewer. A line search visits a whole grid line,
    so each further halving of `last_step` doubles the cost of a start.
    """

    name: ClassVar[str] = "cgrasp"
    default_halvings: ClassVar[int] = 10

    neighbourhood_share: float = 0.15
    max_points: int = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.first_step == 0:
            raise SettingError("first_step", "cgrasp needs a step size above 0 for its grid")

    def start(self, evaluator: Evaluator, seed: int, start: "Array | None") -> Search:
        from .search import CgraspSearch

        first, last = self.steps(evaluator.mapping.lower, evaluator.mapping.upper)
        search = CgraspSearch(evaluator, self, first, last, seed, start)
        if evaluator.constrained:
            from ..local.polish import Polish

            search.polish = Polish(evaluator).point
        return search
