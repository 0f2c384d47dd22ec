from collections.abc import Callable
from typing import Any

from ..problem.arrays import Array
from ..problem.definition import Problem
from ..problem.mapping import Mapping
from ..problem.outputs.limited import LimitedArrays
from .calling.backend import Backend, Part
from .calling.caller import Caller
from .failures import FailureWatch
from .journal import Entry, Journal
from .scoring import Merit, Scorer
from .tally import Tally

class Evaluator:
    problem: Problem
    method: Any
    journal: Journal
    scorer: Scorer
    tally: Tally
    caller: Caller
    backend: Backend | None
    has_function: bool
    writes_back: bool
    arrays: LimitedArrays | None
    plain_widths: tuple[int, ...] | None
    open_calls: list[Entry]
    batch_size: int
    room: int
    watch: FailureWatch | None
    rounds: Any
    defer: Callable[[list[Entry]], None] | None
    mapping: Mapping
    size: int
    failed_at: Array | None
    merit: Merit | None
    constrained: bool
    in_batches: bool
    floor: Array
    ceiling: Array
    widths: tuple[int, ...] | None
    def __init__(self, tally: Tally, backend: Backend | None, method: Any = None) -> None: ...
    def reframe(self, merit: Merit | None, extra_upper: Array) -> None: ...
    def spread(self, row: Array, widths: tuple[int, ...] | None, outputs: Any) -> Array: ...
    def end_search(self) -> None: ...
    def end_generation(self) -> None: ...
    def scores(self, points: Array) -> Array: ...
    def measure(self, points: Array, linear: bool = True) -> tuple[Array, Array]: ...
    def tabulate(self, entries: list[Entry], linear: bool = True) -> Array: ...
    def ask(self, points: Array, need: int) -> tuple[Array, list[Entry]]: ...
    def ask_once(self, points: Array) -> list[Entry]: ...
    def play(self, entries: list[Entry]) -> Array: ...
    def settle(self) -> int: ...
    def start_call(self, ticket: int, entry: Entry) -> None: ...
    def end_call(self, entry: Entry, part: Part, counts: bool) -> None: ...
    def check_for_noise(self, others: Array) -> None: ...
    def settle_doubts(self) -> None: ...
    def call_uncounted(self, point: Array) -> Entry: ...
