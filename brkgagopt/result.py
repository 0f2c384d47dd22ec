"""What a run returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from .problem.arrays import Array
from .settings import StopReason


class Improvement(NamedTuple):
    """After `nfev` points, the best one had this value and violation."""

    nfev: int
    fun: float
    violation: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome(Mapping[str, Any]):
    """The fields that every run has. As in SciPy, `result["nfev"]` reads like `result.nfev`."""

    success: bool
    message: str
    stop_reason: StopReason
    nfev: int
    nit: int
    nan_count: int
    seed: int
    time: float
    cpu_time: float
    failed_count: int = 0
    failed_at: "Array | None" = field(default=None, repr=False)
    evaluations: dict[str, Any] | None = field(default=None, repr=False)

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __getitem__(self, name: str) -> Any:
        if name not in self.__dataclass_fields__:
            raise KeyError(name)
        return getattr(self, name)

    def __iter__(self) -> Iterator[str]:
        return (entry.name for entry in fields(self))

    def __len__(self) -> int:
        return len(fields(self))


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Outcome):
    """The best point that `minimize` evaluated. docs/python.md describes each field."""

    x: Array
    fun: float
    violation: float
    history: tuple[Improvement, ...] = field(repr=False)
    # None unless the run was told that the function is noisy.
    fun_stderr: float | None = None

    @property
    def maxcv(self) -> float:
        """SciPy's name for `violation`."""
        return self.violation

    def __getitem__(self, name: str) -> Any:
        return self.violation if name == "maxcv" else super().__getitem__(name)


@dataclass(frozen=True, kw_only=True, eq=False)
class Roots(Outcome):
    """What `find_roots` found: one row of `roots`, and one of `residuals`, for each root."""

    roots: Array
    residuals: Array = field(repr=False)
    # None only in a result that an earlier release has pickled.
    closest: "Array | None" = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit(Result):
    """What `least_squares` found. `fun` is the sum of the squared `residuals`."""

    residuals: Array = field(repr=False)
    stderr: Array
    # Why some of `stderr` are NaN. It is empty where none is.
    stderr_reason: str
    # In the order of the variables. None only in a result that an earlier release has pickled.
    covariance: "Array | None" = field(default=None, repr=False)
