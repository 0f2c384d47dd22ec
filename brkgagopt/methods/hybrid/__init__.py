"""The default method: BRKGA with stronger local improvement. docs/hybrid.md explains it."""

from dataclasses import dataclass
from typing import ClassVar

from ...errors import SettingError
from ...evaluation.evaluator import Evaluator
from ...evaluation.scoring import Merit, Repulsion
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
    """The default method: a BRKGA population, improved by descents, line searches and CMA-ES.

    The population is smaller than the papers', because it only supplies starting points. With a
    `batch_size`, it asks for that many points in each round. If `models` is false, it leaves out
    the surrogate search, which takes longer than a cheap function does.
    """

    name: ClassVar[str] = "hybrid"
    chooses_scales: ClassVar[bool] = True
    keeps_linear_equalities: ClassVar[bool] = True
    handles_noise: ClassVar[bool] = True
    takes_gradients: ClassVar[bool] = True
    writes_back: ClassVar[bool] = True
    tries_centre: ClassVar[bool] = True
    takes_conditions: ClassVar[bool] = True

    population: int = 40
    mutant_fraction: float = 0.2
    batch_size: int | None = None
    models: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.models not in (True, False):
            raise SettingError("models", f"must be True or False, not {self.models!r}")
        object.__setattr__(self, "models", bool(self.models))

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if _keeps_an_equality(problem):
            if not self.models:
                raise SettingError(
                    "models", "only the models can keep to a linear equality; leave this out"
                )
            try:
                Surrogate().admit(problem)
            except SettingError:
                raise SettingError(
                    "constraints",
                    "keep_feasible holds for a linear equality only within finite bounds, for up "
                    f"to {MOST_DIMENSIONS} variables, and without gradients or orders",
                ) from None
        if (self.batch_size or 0) * problem.variables > MOST_KEYS:
            raise SettingError(
                "batch_size",
                f"{self.batch_size:,} points of {problem.variables:,} variables are more than the "
                f"limit of {MOST_KEYS:,} numbers in a round",
            )

    def reads_calls(self, problem: Problem) -> bool:
        return _keeps_an_equality(problem) or (problem.noisy and self.models)

    def grid_size(self, problem: Problem, merit: type[Merit] | None) -> float:
        is_usual = not (problem.has_orders or _keeps_an_equality(problem))
        return problem.settings_count if is_usual and merit is not Repulsion else 0

    def start(self, evaluator: Evaluator, seed: int, start: "Array | None") -> Search:
        return self.start_in(evaluator, seed, start, evaluator.problem)

    def start_in(
        self, evaluator: Evaluator, seed: int, start: "Array | None", problem: Problem
    ) -> Search:
        """The search of this problem's box, which may be a part of the evaluator's."""
        # The differences of a descent would leave the equality.
        if _keeps_an_equality(problem):
            return Surrogate().start(evaluator, seed, start)
        if problem.noisy:
            return self._start_noisy(evaluator, seed, start, problem)
        if problem.has_orders:
            from ..orders.search import OrderSearch

            return OrderSearch(evaluator, problem, seed, start)
        from ..orders.plateaus import may_be_decoder
        from ..scalings import Scalings
        from .decoders import KeysOrUsual
        from .search import HybridSearch
        from .state import SharedState

        def start_usual(boxed: Problem) -> HybridSearch:
            scalings = Scalings(evaluator, boxed)
            state = SharedState(scalings, self.make_population, seed, self.batch_size or 0)
            return HybridSearch(state, start, self.models)

        if may_be_decoder(evaluator, problem):
            return KeysOrUsual(problem, start_usual)
        return start_usual(problem)

    def _start_noisy(
        self, evaluator: Evaluator, seed: int, start: "Array | None", problem: Problem
    ) -> Search:
        from ..noisy.asynchronous import AsynchronousNoisySearch
        from ..noisy.search import NoisySearch
        from ..noisy.seeds import without_seed
        from ..scalings import Scalings
        from .modelling import suits_models

        search = NoisySearch if evaluator.rounds is None else AsynchronousNoisySearch
        problem = without_seed(problem)
        models = self.models and not problem.has_orders and suits_models(evaluator, problem)
        return search(Scalings(evaluator, problem), seed, start, models)
