from collections.abc import Callable
from typing import Any, ClassVar

from ..problem.arrays import Array
from ..problem.definition import Problem
from ..settings import Limits
from .journal import Entry
from .needs import Needs
from .scoring import Scorer

def request_interrupt(wanted: bool) -> None: ...

class Tally:
    saved: ClassVar[tuple[str, ...]]
    scorer: Scorer
    listener: Any
    needs: Needs
    failure: BaseException | None
    replaying: bool
    replay_until: int
    target: float
    time: float
    cpu_time: float
    time_limit: float
    max_calls: int
    calls: int
    generations: int
    nan_count: int
    failed_count: int
    repeats: int
    progress_at_call: int
    has_checked_noise: bool
    failures: dict[str, int]
    saw_noise: bool
    best_stderr: float
    improvements: int
    reported: int
    best: dict[str, float]
    best_value: float
    best_violation: float
    best_point: Array
    history: Array
    best_score: tuple[float, float]
    best_constraints: list[float] | None
    best_errors: list[float] | None
    best_outputs: dict[str, Any] | None
    best_residuals: Array | None  # only a fit's has them
    decades: int
    slope_calls: int
    slope_checks: int
    uses_slopes: bool
    is_hopeless: bool
    def __init__(self, problem: Problem, limits: Limits, needs: Needs) -> None: ...
    def rescale(self, decades: int) -> None: ...
    def count(self, entry: Entry) -> int: ...
    def offer(self, entry: Entry) -> None: ...
    def accepts(self, entry: Entry, violation: float, value: float) -> bool: ...
    def check_generations(self) -> None: ...
    def take_estimate(
        self,
        point: Array,
        score: tuple[float, float],
        value: float,
        violation: float,
        stderr: float,
    ) -> None: ...
    def admit(self) -> int: ...
    def uncount(self, entry: Entry) -> None: ...
    def attempt(self, write: Callable[[], object]) -> None: ...
    def raise_failure(self) -> None: ...
    def is_unbounded(self) -> bool: ...
    def poll(self) -> int: ...
    def wait(self) -> None: ...
    def has_value(self) -> bool: ...
    def report(self) -> int: ...
    def settle(self) -> int: ...
    def reached_target(self) -> bool: ...
    def would_reach_target(self, value: float, violation: float, stderr: float) -> bool: ...
    def end_generation(self) -> int: ...
