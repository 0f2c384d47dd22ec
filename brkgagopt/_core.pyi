from collections.abc import Callable
from typing import ClassVar

from .evaluation.evaluator import Evaluator
from .problem.arrays import Array, Indices

class Seeded:
    generator: str

class Walk(Seeded):
    saved: ClassVar[tuple[str, ...]]
    def __init__(self, evaluator: Evaluator, seed: int) -> None: ...

class Population(Seeded):
    saved: ClassVar[tuple[str, ...]]
    count: int
    size: int
    elite_count: int
    mutant_count: int
    inheritance: float
    avoids_copies: bool
    keys: Array
    scores: Array
    ranking: Indices
    def __init__(
        self,
        count: int,
        size: int,
        elite_count: int,
        mutant_count: int,
        inheritance: float,
        seed: int,
    ) -> None: ...
    def scatter(self, first: int) -> None: ...
    def breed(self) -> None: ...
    def rank(self) -> None: ...

class Evolution:
    saved: ClassVar[tuple[str, ...]]
    polish: Callable[[Population], None] | None
    def __init__(
        self,
        evaluator: Evaluator,
        population: Population,
        seed: int,
        first_step: float,
        last_step: float,
        max_points: int,
        start: Array | None,
    ) -> None: ...
    def step(self) -> None: ...
    def learn(self, points: Array, scores: Array) -> None: ...
    def chromosome(self) -> Array | None: ...
