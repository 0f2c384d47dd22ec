from ...problem.arrays import Array

class Expansion:
    def __init__(
        self,
        axes: tuple[Array, Array, Array],
        nodes: Array,
        length: float,
        weights: Array,
        squared: Array,
        linear: Array,
    ) -> None: ...
    def add_to(self, place: Array, values: Array, jacobian: Array) -> None: ...
