"""Parameters that several methods share."""

import math
from dataclasses import dataclass
from typing import ClassVar

from .._core import Population
from ..errors import SettingError
from ..problem.arrays import Array
from ..problem.definition import Problem
from ..settings import MOST_KEYS
from .base import Method


def require_room(population: int, variables: int, most_individuals: int = MOST_KEYS) -> None:
    """An individual of some searches takes far more memory than its keys."""
    if population > most_individuals:
        raise SettingError(
            "population",
            f"{population:,} individuals are more than this search's limit of {most_individuals:,}",
        )
    if population * variables > MOST_KEYS:
        raise SettingError(
            "population",
            f"{population:,} individuals of {variables:,} keys are more than the limit of "
            f"{MOST_KEYS:,} keys in a population",
        )


@dataclass(frozen=True, kw_only=True)
class PopulationParameters(Method):
    """Each generation keeps the `elite_fraction` best of the `population`, and draws the
    `mutant_fraction` at random. Children fill the other places, and take each key from their elite
    parent with the chance `inheritance`. `elite_count` and `mutant_count` replace the fractions.
    """

    # The defaults are those of Silva, Resende, Pardalos and Facó.
    population: int = 100
    elite_fraction: float = 0.2
    elite_count: int | None = None
    mutant_fraction: float = 0.1
    mutant_count: int | None = None
    inheritance: float = 0.7

    def __post_init__(self) -> None:
        super().__post_init__()
        elite, mutants = self.counts()
        if elite >= self.population:
            name = "elite_fraction" if self.elite_count is None else "elite_count"
            raise SettingError(
                name, f"{elite} elite leave no new individual in a population of {self.population}"
            )
        if elite + mutants > self.population:
            raise SettingError(
                "mutant_fraction" if self.mutant_count is None else "mutant_count",
                f"{elite} elite and {mutants} mutants are more than the population of "
                f"{self.population}; lower them or raise the population",
            )

    def counts(self) -> tuple[int, int]:
        """The numbers of elite and of mutants."""
        elite = self.elite_count or max(1, int(self.elite_fraction * self.population + 0.5))
        mutants = self.mutant_count
        if mutants is None:
            mutants = int(self.mutant_fraction * self.population + 0.5)
        return elite, mutants

    def check(self, problem: Problem) -> None:
        require_room(self.population, problem.variables)

    def make_population(self, size: int, seed: int) -> Population:
        return Population(self.population, size, *self.counts(), self.inheritance, seed)


@dataclass(frozen=True, kw_only=True)
class GridParameters(Method):
    """Steps are in the variables' own units, and are halved from `first_step` to `last_step`.

    The first defaults to a tenth of the narrowest variable's range, as the libbrkga paper
    suggests. The last defaults to 20 halvings of that, or 10 for C-GRASP.
    """

    default_halvings: ClassVar[int] = 20

    first_step: float | None = None
    last_step: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.first_step and self.last_step and self.last_step > self.first_step:
            raise SettingError(
                "last_step",
                f"{self.last_step:g} is larger than the first step size, {self.first_step:g}",
            )

    def steps(self, lower: Array, upper: Array) -> tuple[float, float]:
        if self.first_step == 0:
            return 0, math.inf
        widths = (upper - lower)[upper > lower]
        natural = 0.1 * float(widths.min()) if widths.size else 1.0
        first = self.first_step or max(natural, self.last_step or 5e-324)
        return first, self.last_step or max(first / 2**self.default_halvings, 5e-324)
