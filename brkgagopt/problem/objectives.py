"""The objectives of a front. The first is the problem's own, and the others lead its outputs."""

import re
import reprlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import ReturnValueError, SettingError, suggestion
from .arrays import Array, unwrapped
from .constraints import VectorFunction
from .outputs import Output, listed_outputs

# The limit of moocore, which sorts the points.
MOST_OBJECTIVES = 255
_TOO_MANY = (
    f"a front takes at most {MOST_OBJECTIVES} objectives. If they are residuals, use "
    "--least-squares (least_squares)"
)


@dataclass(frozen=True)
class Objectives:
    """Where the function returns plain numbers, they are called f1, f2 and so on."""

    are_outputs: bool
    # Empty where only a call can tell how many there are.
    names: tuple[str, ...]
    maximised: tuple[str, ...] | bool

    def named(self, widths: tuple[int, ...] | None) -> tuple[str, ...]:
        return self.names or numbered(1 + widths[0] if widths else 0)

    def is_maximised(self, name: str) -> bool:
        return self.maximised if isinstance(self.maximised, bool) else name in self.maximised

    def signs(self, widths: tuple[int, ...] | None) -> Array:
        return np.array([-1.0 if self.is_maximised(name) else 1.0 for name in self.named(widths)])

    def picks(self, source: str, vectorized: bool) -> tuple[Any, list[VectorFunction]]:
        """What takes the first from the function's answer, and what takes the others."""

        def unlimited(pick: Any, width: int = 1) -> VectorFunction:
            return VectorFunction(pick, (), np.full(width, -np.inf), np.full(width, np.inf))

        if self.are_outputs:
            return Output(self.names[0]), [unlimited(Output(name)) for name in self.names[1:]]
        first, others = (Numbers(self, source, vectorized, skipped) for skipped in (0, 1))
        return first, [unlimited(others, max(1, len(self.names) - 1))]


@dataclass(frozen=True)
class Numbers:
    """Picks the first of several numbers, or all those after it."""

    objectives: Objectives
    source: str
    is_column: bool
    leaves_out: int
    name = "f1"

    @property
    def __name__(self) -> str:
        return self.source

    def __call__(self, returned: Any) -> Any:
        if hasattr(returned, "keys"):
            raise ReturnValueError(
                f"{self.source} returned the outputs {listed_outputs(returned)}; name those to "
                "trade off with --objective (objective=)"
            )
        try:
            # A vectorised function's tuple holds columns, and its array rows.
            is_table = self.is_column and not isinstance(returned, tuple)
            numbers = list(np.asarray(unwrapped(returned)).T if is_table else unwrapped(returned))
        except (TypeError, ValueError):
            numbers = []
        self._check(len(numbers), returned)
        if not self.leaves_out:
            return numbers[0]
        return np.transpose(np.broadcast_arrays(*numbers)[1:]) if self.is_column else numbers[1:]

    def _check(self, count: int, returned: Any) -> None:
        names, maximised = self.objectives.names, self.objectives.maximised
        if count < 2:
            raise ReturnValueError(
                f"{self.source} returned {reprlib.repr(returned)}, but a front needs a number for "
                "each of two or more objectives, or NaN"
            )
        if count > MOST_OBJECTIVES:
            raise ReturnValueError(f"{self.source} returned {count} objectives; {_TOO_MANY}")
        if names and count != len(names):
            raise ReturnValueError(
                f"{self.source} returned {count} objectives, but maximize has {len(names)} flags"
            )
        for name in () if isinstance(maximised, bool) else maximised:
            if int(name[1:]) > count:
                raise ReturnValueError(
                    f"{self.source} returned {count} objectives, so there is no {name} to maximise"
                )


def numbered(count: int) -> tuple[str, ...]:
    return tuple(f"f{number + 1}" for number in range(count))


def as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def asks_for_front(objective: Any, maximize: Any) -> bool:
    return len(as_list(maximize if objective is None else objective)) > 1


def read_objectives(objective: Any, maximize: Any) -> Objectives:
    names = () if objective is None else tuple(as_list(objective))
    if objective is not None and (
        isinstance(objective, set | frozenset)
        or not all(isinstance(name, str) for name in names)
        or not 1 < len(set(names)) == len(names)
    ):
        raise SettingError(
            "objective", f"a front needs a list of two or more different names, not {objective!r}"
        )
    if len(names or as_list(maximize)) > MOST_OBJECTIVES:
        raise SettingError("objective" if names else "maximize", _TOO_MANY)
    if isinstance(maximize, bool | np.bool_ | None):
        return Objectives(bool(names), names, bool(maximize))
    chosen = as_list(maximize)
    if all(isinstance(one, str) for one in chosen) and not hasattr(maximize, "keys"):
        for name in chosen:
            if name not in names and (names or not re.fullmatch(r"f[1-9]\d*", name)):
                among = ", ".join(names) or "f1, f2 and so on"
                cause = f"{name!r} is not among the objectives {among}{suggestion(name, names)}"
                raise SettingError("maximize", cause)
        return Objectives(bool(names), names, tuple(sorted(set(chosen))))
    if not all(
        isinstance(one, int | np.bool_ | np.integer) and one in (0, 1) for one in chosen
    ) or (len(chosen) != len(names) if names else len(chosen) < 2):
        raise SettingError(
            "maximize", f"needs a flag for each objective, or a list of names, not {maximize!r}"
        )
    own = names or numbered(len(chosen))
    flagged = sorted(name for name, flag in zip(own, chosen, strict=True) if flag)
    return Objectives(bool(names), own, tuple(flagged))


def read_direction(objective: Any, maximize: Any) -> bool:
    """Whether a single objective is maximised. It may be named, as in a front."""
    for name in as_list(maximize):
        if isinstance(name, str) and name not in as_list(objective):
            raise SettingError("maximize", f"{name!r} is not the objective")
    if len(flags := as_list(maximize)) > 1:
        raise SettingError("maximize", "takes one flag; for several objectives, use find_front")
    return any(flags)
