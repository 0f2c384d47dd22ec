"""What the improvers share: the scalings of the box, their populations, and the generator."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from ..._core import Population
from ..cube import NO_SCORE, Score
from ..scalings import Scalings
from .population import Pool
from .value_scale import ValueScale


class SharedState:
    saved: ClassVar[tuple[str, ...]] = ("rng", "pools", "best_descent", "idle_descents", "values")

    def __init__(
        self,
        scalings: Scalings,
        make_population: Callable[[int, int], Population],
        seed: int,
        batch_size: int,
    ) -> None:
        """`batch_size` is 0 where the improvers take turns."""
        self.evaluator = evaluator = scalings[0].evaluator
        self.scalings, self.batch_size = scalings, batch_size
        self.size, self.constrained = self.scalings[0].size, evaluator.constrained
        self.turn_calls = 20 * min(max(self.size, 5), 50)
        self.seed, self.rng = seed, np.random.default_rng(seed)
        self.values = ValueScale(evaluator, self.scalings[0].mapping.is_warped)
        self.pools = tuple(
            Pool(
                cube,
                make_population(self.size, (seed + number) % 2**32),
                None if number else self.values.add,
            )
            for number, cube in enumerate(self.scalings.cubes)
        )
        # The best score that a descent has reached from a start that owes nothing to the others.
        self.best_descent = list(NO_SCORE)
        # How many such descents in a row have not improved that.
        self.idle_descents = 0
        # Whether the surrogate search would take over from a descent that meets failed calls.
        self.yields_to_models = False
        self.descends_near_start = True  # which the searches of old checkpoints did not

    @property
    def has_failures(self) -> bool:
        return self.evaluator.tally.failed_count + self.evaluator.tally.nan_count > 0

    @property
    def is_yielding(self) -> bool:
        return self.yields_to_models and self.has_failures

    @property
    def best(self) -> Score:
        return self.scalings[0].best

    @property
    def has_gradients(self) -> bool:
        evaluator = self.evaluator
        return (
            evaluator.tally.uses_slopes
            and evaluator.merit is None
            and len(self.scalings[0].real) > 0
        )

    def new_seed(self) -> int:
        return int(self.rng.integers(2**32))

    def draw_scaling(self) -> int:
        return self.scalings.draw(np.asarray(self.evaluator.tally.best_point), self.rng)
