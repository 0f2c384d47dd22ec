"""The cubes of all plausible scales, and which of them the answer seems to lie in."""

import numpy as np

from ..evaluation.evaluator import Evaluator
from ..problem.arrays import Array
from ..problem.definition import Problem
from ..problem.scales import Scale, plausible_scales
from .cube import Cube

# The scaling that suits the best point has its weight multiplied by this, and raised to the least.
LEADER_FACTOR, LEADER_LEAST = 3.0, 1.5
# A key this near the gap at zero says nothing about scale: the variable may simply be zero.
NEAR_GAP = 1e3


class Scalings:
    def __init__(self, evaluator: Evaluator, problem: Problem, choose: bool = True) -> None:
        """`problem` has the search's own box."""
        choices = plausible_scales(problem) if choose else [(None, 1.0)]
        self.cubes = [Cube(evaluator, scales, problem) for scales, _ in choices]
        self.priors = np.array([weight for _, weight in choices])
        self.gaps = np.zeros(problem.variables)
        for scales, _ in choices:
            if scales is not None:
                self.gaps = np.where(scales.kind == Scale.SIGNED_LOG, scales.unit, self.gaps)
        # The best point changes far less often than it is asked about.
        self._judged = (b"", 0)

    def __len__(self) -> int:
        return len(self.cubes)

    def __getitem__(self, index: int) -> Cube:
        return self.cubes[index]

    def number_of(self, cube: Cube) -> int | None:
        """The scaling that this cube is, or is a copy of."""
        return next((k for k, one in enumerate(self.cubes) if one.mapping is cube.mapping), None)

    def likeliest(self, point: Array) -> int:
        """The scaling whose random keys would most often come near this point."""
        if self._judged[0] != (name := point.tobytes()):
            self._judged = name, self._judge(point)
        return self._judged[1]

    def _judge(self, point: Array) -> int:
        if len(self) == 1 or np.isnan(point).any():
            return 0
        problem = self[0].problem
        own = point[: problem.variables]
        telling = (
            (np.abs(own) > NEAR_GAP * self.gaps) & (problem.lower < own) & (own < problem.upper)
        )
        spreads = [
            np.log(cube.mapping.slopes(cube.keys(point))[telling[cube.free]]).sum()
            for cube in self.cubes
        ]
        return int(np.argmax(np.log(self.priors) - spreads))

    def draw(self, point: Array, rng: np.random.Generator) -> int:
        """A scaling by its weight, given the best point so far."""
        if len(self) == 1:
            return 0
        weights, leader = self.priors.copy(), self.likeliest(point)
        weights[leader] = max(LEADER_FACTOR * weights[leader], LEADER_LEAST)
        return int(np.searchsorted(np.cumsum(weights), rng.random() * weights.sum()))
