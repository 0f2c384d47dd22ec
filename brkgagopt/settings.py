"""Defaults, ranges and stop reasons, each declared once."""

import math
from dataclasses import dataclass, fields
from enum import Enum
from numbers import Real
from typing import Any

from .errors import SettingError

DEFAULT_TOLERANCE = 1e-6
DEFAULT_GAP = 1e-4
DEFAULT_REPULSION = 1e10
DEFAULT_CALLS_PER_VARIABLE = 10_000
DEFAULT_MOST_CALLS = 1_000_000
MOST_VARIABLES = 10**6
MOST_KEYS = 10**8
SEEDS = 2**32
# Bounds that are this many times apart may hide an answer at any decade between them.
WIDE_RATIO, WIDE_INTEGER_RATIO = 100.0, 1e4


class StopReason(str, Enum):
    """Why a run ended. Each member equals its lower-case name.

    `target`, `max_evals`, `max_generations`, `time_limit` and `callback` name the argument that
    stopped it. A run may also be `completed`, `stalled`, `unbounded` or `interrupted`, or end in an
    `error`. The result of one that has not ended is `running`.
    """

    TARGET = "target"
    MAX_EVALS = "max_evals"
    MAX_GENERATIONS = "max_generations"
    TIME_LIMIT = "time_limit"
    CALLBACK = "callback"
    STALLED = "stalled"
    COMPLETED = "completed"
    UNBOUNDED = "unbounded"
    INTERRUPTED = "interrupted"
    ERROR = "error"
    RUNNING = "running"

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True)
class Range:
    """The finite numbers that a setting may take."""

    low: float = -math.inf
    high: float = math.inf
    whole: bool = False
    exclusive: bool = False

    def __contains__(self, value: float) -> bool:
        if not -1e308 <= value <= 1e308 or (self.whole and value != int(value)):
            return False
        return self.low < value < self.high if self.exclusive else self.low <= value <= self.high

    def __str__(self) -> str:
        noun = "a whole number" if self.whole else "a finite number"
        if self.low == -math.inf:
            return noun
        if self.exclusive:
            below = f" and below {self.high}" if self.high < math.inf else ""
            return f"{noun} above {self.low}{below}"
        if self.high >= _COUNTER:
            return f"{noun}, {self.low} or more"
        return f"{noun} from {self.low} to {self.high}"


_COUNTER = 2**62
_COUNT = Range(1, _COUNTER, whole=True)
_POSITIVE = Range(0, exclusive=True)
_FRACTION = Range(0, 1, exclusive=True)

RANGES = {
    "variables": Range(1, MOST_VARIABLES, whole=True),
    "seed": Range(0, SEEDS - 1, whole=True),
    "target": Range(),
    "slack": Range(),
    "gap": Range(0),
    "max_evals": _COUNT,
    "max_generations": _COUNT,
    "time_limit": _POSITIVE,
    "call_timeout": _POSITIVE,
    "tolerance": Range(0),
    "population": Range(2, MOST_KEYS, whole=True),
    "retries": Range(0, 1000, whole=True),
    "n": Range(0, 10**5, whole=True),
    "batch_size": Range(1, 10**5, whole=True),
    "elite_count": _COUNT,
    "elite_fraction": _FRACTION,
    "mutant_count": Range(0, _COUNTER, whole=True),
    "mutant_fraction": Range(0, 1),
    "inheritance": Range(0, 1),
    "first_step": Range(0),
    "last_step": _POSITIVE,
    "max_points": Range(0, _COUNTER, whole=True),
    "neighbourhood_share": Range(0, 1),
    "parents": _COUNT,
    "nonuniformity": Range(0),
    "cycle_generations": _COUNT,
    "temperature": _POSITIVE,
    "cooling": _FRACTION,
    "final_temperature": _POSITIVE,
    "active_margin": Range(0),
    "count": _COUNT,
    "radius": _POSITIVE,
    "repulsion": _POSITIVE,
    "workers": Range(-1, 4096, whole=True),
    "f_scale": Range(1e-150, 1e150, exclusive=True),
    "level": _FRACTION,
    "profile_evals": _COUNT,
    "runs": Range(1, 10**6, whole=True),
}


def checked(name: str, value: Any) -> Any:
    """`value` as a plain int or float, if it lies in the range of that setting."""
    allowed = RANGES[name]
    number: Any = value
    if isinstance(value, bool) or not isinstance(value, Real) or number not in allowed:
        beyond = isinstance(value, Real) and allowed.high == _COUNTER < number
        raise SettingError(name, f"must be {'at most 2^62' if beyond else allowed}, not {value!r}")
    return int(number) if allowed.whole else float(number)


@dataclass(frozen=True, kw_only=True)
class Checked:
    """A dataclass whose fields are held to RANGES. None passes where it is the default."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name in RANGES and not (value is None and field.default is None):
                object.__setattr__(self, field.name, checked(field.name, value))


@dataclass(frozen=True, kw_only=True)
class Limits(Checked):
    """When a run stops."""

    target: float | None = None
    max_evals: int | None = None
    max_generations: int | None = None
    time_limit: float | None = None

    @property
    def open_ended(self) -> bool:
        return self.max_evals is None and self.max_generations is None and self.time_limit is None


def default_budget(variables: int) -> int:
    return min(DEFAULT_CALLS_PER_VARIABLE * variables, DEFAULT_MOST_CALLS)
