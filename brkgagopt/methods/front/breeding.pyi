import numpy as np

from ...problem.arrays import Array
from ..cube import Cube

class Breeder:
    cube: Cube
    rng: np.random.Generator
    has_orders: bool
    def __init__(self, cube: Cube, rng: np.random.Generator) -> None: ...
    def children(self, parents: Array, mates: Array, count: int, reach: float = 1) -> Array: ...
    def settled(self, keys: Array) -> Array: ...
