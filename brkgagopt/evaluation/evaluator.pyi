from collections.abc import Callable
from typing import Any

from ..problem.arrays import Array
from ..problem.definition import Problem
from ..problem.mapping import Mapping
from ..settings import Limits
from .calling.backend import Backend
from .calling.caller import Caller
from .gaps import Gaps
from .scoring import Merit
from .store import Store
from .tally import Tally

class Evaluator(Tally):
    problem: Problem
    backend: Backend | None
    caller: Caller
    logs: list[Any]
    archive: Any
    as_released: bool
    decades: int
    slope_calls: int
    slope_checks: int
    residuals: int
    store: Store
    pause_at: int
    batch_size: int
    defer: Callable[[Array], list[bytes]] | None
    mapping: Mapping
    size: int
    widths: tuple[int, ...] | None
    failed_at: Array | None
    best_residuals: Array | None
    gaps: Gaps
    best_constraints: list[float] | None
    best_outputs: dict[str, Any] | None
    outside_outputs: dict[bytes, dict[str, Any] | None]
    sampled_outputs: dict[bytes, list[dict[str, Any]]]
    def __init__(self, problem: Problem, limits: Limits, caller: Caller) -> None: ...
    @property
    def constrained(self) -> bool: ...
    @property
    def in_batches(self) -> bool: ...
    @property
    def floor(self) -> Array: ...
    @property
    def ceiling(self) -> Array: ...
    @property
    def merit(self) -> Merit | None: ...
    @property
    def uses_slopes(self) -> bool: ...
    def rescale(self, decades: int) -> None: ...
    def with_slopes(
        self, point: Array, evaluate: Callable[[], Any]
    ) -> tuple[Any, float, Array | None]: ...
    def reframe(self, merit: Merit | None, extra_upper: Array) -> None: ...
    def drive(self, search: Any) -> None: ...
    def scores(self, points: Array) -> Array: ...
    def measure(self, points: Array, linear: bool = True) -> tuple[Array, Array]: ...
    def rows_at(self, points: Array) -> tuple[Array, list[bytes]]: ...
    def count_early_answers(self, for_good: bool = True) -> None: ...
    def rank(self, points: list[bytes], rows: list[bytes], competes: bool = False) -> Array: ...
    def uncounted_row(self, point: Array) -> Array: ...
