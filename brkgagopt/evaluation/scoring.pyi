from ..problem.arrays import Array
from ..problem.definition import Problem
from ..problem.mapping import Mapping
from .journal import Entry

class Merit: ...

class Scorer:
    problem: Problem
    merit: Merit | None
    widths: tuple[int, ...] | None
    point: Array
    floor: Array
    violation: float
    excess: float
    sizes: Array
    units: Array
    largest: Array
    tolerances: Array
    linear_tolerances: Array
    scales_tolerance: bool
    decades: int
    residuals: int
    masked: int
    gaps: int
    def __init__(self, problem: Problem) -> None: ...
    def rank(self, entries: list[Entry]) -> Array: ...
    def tabulate(self, entries: list[Entry], linear: bool) -> Array: ...
    def describe(self, entry: Entry) -> tuple[list[float], list[float], float]: ...

class SlackSquares(Merit):
    optimum: float
    most: Array | None
    def __init__(
        self, variables: int, optimum: float, floor: Array, ceiling: Array, most: Array | None
    ) -> None: ...

class Repulsion(Merit):
    def __init__(
        self,
        roots: Array,
        radius: float,
        weight: float,
        scales: Array | None,
        mapping: Mapping | None,
        closest: Array,
    ) -> None: ...
