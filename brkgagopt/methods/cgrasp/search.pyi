from collections.abc import Callable
from typing import Any, ClassVar

from ...evaluation.evaluator import Evaluator
from ...problem.arrays import Array
from ..cube import Score

class CgraspSearch:
    saved: ClassVar[tuple[str, ...]]
    polish: Callable[[Array, Score], tuple[Array, Score]] | None
    def __init__(
        self,
        evaluator: Evaluator,
        method: Any,
        first_step: float,
        last_step: float,
        seed: int,
        start: Array | None,
    ) -> None: ...
    def step(self) -> None: ...
    def learn(self, points: Array, scores: Array) -> None: ...
