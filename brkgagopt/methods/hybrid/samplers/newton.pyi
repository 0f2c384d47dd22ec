from ....problem.arrays import Array
from ...cube import Cube, Score
from .sampler import Sampler

class QuasiNewton(Sampler):
    breadth: int
    def __init__(self, cube: Cube) -> None: ...
    def restart(
        self, keys: Array, score: Score, first_step: float, curvature: Array | None
    ) -> None: ...
    @property
    def curvature(self) -> Array | None: ...

class WideNewton(QuasiNewton):
    def __init__(self, cube: Cube, room: int) -> None: ...
