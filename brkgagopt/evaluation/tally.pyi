from typing import Any, ClassVar

from ..problem.arrays import Array
from ..settings import Limits

def request_interrupt(wanted: bool) -> None: ...

class Tally:
    saved: ClassVar[tuple[str, ...]]
    listener: Any
    eager: bool
    replaying: bool
    replay_until: int
    target: float
    time: float
    time_limit: float
    max_calls: int
    calls: int
    generations: int
    nan_count: int
    failed_count: int
    repeats: int
    progress_at_call: int
    saw_noise: bool
    best_stderr: float
    improvements: int
    reported: int
    best: dict[str, float]
    best_value: float
    best_violation: float
    best_point: Array
    history: Array
    history_length: int
    def __init__(self, limits: Limits, sign: float, tolerance: float) -> None: ...
    def forget_best(self, size: int) -> None: ...
    def take_estimate(
        self,
        point: Array,
        score: tuple[float, float],
        value: float,
        violation: float,
        stderr: float,
    ) -> None: ...
    def poll(self) -> int: ...
    def wait(self) -> None: ...
    def has_value(self) -> bool: ...
    def report(self) -> int: ...
    def settle(self) -> int: ...
    def reached_target(self) -> bool: ...
    def would_reach_target(self, value: float, violation: float, stderr: float) -> bool: ...
    def end_generation(self) -> int: ...
