from typing import ClassVar

from ....problem.arrays import Array
from ...cube import Cube, Score
from .sampler import Sampler

class Moves(Sampler):
    saved: ClassVar[tuple[str, ...]]
    def __init__(self, cube: Cube, seed: int, count: int) -> None: ...
    def restart(self, keys: Array, score: Score) -> None: ...
