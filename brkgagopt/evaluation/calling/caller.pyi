from contextlib import AbstractContextManager
from typing import Any

from ...problem.arrays import Array
from ...problem.definition import Problem

class Caller:
    widths: tuple[int, ...] | None
    def __init__(self, problem: Problem) -> None: ...
    def watching(self) -> AbstractContextManager[None]: ...
    def append_rows(
        self, points: Array, rows: list[Array], seconds: list[float], outputs: list[Any]
    ) -> None: ...
