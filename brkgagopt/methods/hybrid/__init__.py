"""The default method: BRKGA with stronger local improvement. docs/hybrid.md explains it."""

from dataclasses import dataclass
from typing import ClassVar

from ...errors import SettingError
from ...evaluation.evaluator import Evaluator
from ...problem.arrays import Array
from ...problem.definition import Problem
from ...settings import MOST_KEYS
from ..base import Search
from ..parameters import PopulationParameters
from ..surrogate import MOST_DIMENSIONS, Surrogate


def _keeps_an_equality(problem: Problem) -> bool:
    return bool((problem.linear.kept & (problem.linear.floor == problem.linear.ceiling)).any())


@dataclass(frozen=True, kw_only=True)
class Hybrid(PopulationParameters):
    """A BRKGA population, improved by descents, scans along the axes and CMA-ES.

    The population is smaller than the papers', because it only supplies
    starting points. With a `batch_size`, it asks for that many points in each round.
    """

    name: ClassVar[str] = "hybrid"
    chooses_scales: ClassVar[bool] = True
    keeps_linear_equalities: ClassVar[bool] = True
    handles_noise: ClassVar[bool] = True
    takes_gradients: ClassVar[bool] = True

    population: int = 40
    mutant_fraction: float = 0.2
    batch_size: int | None = None

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if _keeps_an_equality(problem):
            try:
                Surrogate().admit(problem)
            except SettingError:
                raise SettingError(
                    "constraints",
                    "keep_feasible holds for a linear equality only within finite bounds, for up "
                    f"to {MOST_DIMENSIONS} variables, and without noise, gradients or orders",
                ) from None
        if (self.batch_size or 0) * problem.variables > MOST_KEYS:
            raise SettingError(
                "batch_size",
                f"{self.batch_size:,} points of {problem.variables:,} variables are more than the "
                f"limit of {MOST_KEYS:,} numbers in a round",
            )

    def start(self, evaluator: Evaluator, seed: int, start: "Array | None") -> Search:
        # The differences of a descent would leave the equality.
        if _keeps_an_equality(evaluator.problem):
            return Surrogate().start(evaluator, seed, start)
        if evaluator.problem.has_orders and not evaluator.problem.noisy:
            from ..orders.search import OrderSearch

            return OrderSearch(evaluator, seed, start)
        from ..orders.plateaus import may_be_decoder
        from .decoders import KeysOrUsual
        from .noisy.asynchronous import AsynchronousNoisySearch
        from .noisy.search import NoisySearch
        from .search import HybridSearch
        from .state import SharedState

        if evaluator.problem.noisy:
            search = NoisySearch if evaluator.rounds is None else AsynchronousNoisySearch
            return search(evaluator, seed, start)

        def start_usual() -> HybridSearch:
            state = SharedState(evaluator, self.make_population, seed, self.batch_size or 0)
            return HybridSearch(state, start)

        return KeysOrUsual(start_usual) if may_be_decoder(evaluator) else start_usual()
