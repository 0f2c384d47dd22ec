"""What the hybrid needs from each of the searches that take turns in it."""

from collections.abc import Callable
from typing import ClassVar

from ...cube import NO_SCORE
from ..local_search import LocalSearch

# How many improvers have done better than a score on their own.
Rank = Callable[[list[float]], int]
_NOTHING = list(NO_SCORE)


class Improver:
    """Takes short turns, between which its whole state is in `saved`."""

    saved: ClassVar[tuple[str, ...]] = ()
    # Whether several of its turns can run side by side, and whether it has `brief_turn`.
    is_repeatable = has_brief_turns = False

    def __init__(self, local: LocalSearch) -> None:
        self.local, self.state = local, local.state

    @property
    def own_best(self) -> list[float]:
        """The best score that it has reached from starts of its own, without the others' help."""
        return _NOTHING

    @property
    def has_work(self) -> bool:
        return True

    @property
    def standing(self) -> list[float]:
        """The score by which it ranks among the improvers."""
        return self.own_best

    def adjusted(self, factor: float, rank: Rank) -> float:
        """The factor of its share, given the one that its rank alone would give."""
        return factor

    def turn(self) -> None:
        raise NotImplementedError

    def brief_turn(self) -> None:
        """A turn that asks for points only once."""
        raise NotImplementedError
