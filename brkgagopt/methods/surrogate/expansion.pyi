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
