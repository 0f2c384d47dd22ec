"""What a run returns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from .problem.arrays import Array
from .report import Sheet, write_html, write_report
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
    # How many of those calls failed for each kind of reason.
    failures: dict[str, int] = field(default_factory=dict, repr=False)
    # How many of the calls brought their derivatives.
    njev: int = field(default=0, repr=False)
    failed_at: Any = field(default=None, repr=False)
    evaluations: dict[str, Any] | None = field(default=None, repr=False)
    # What the report needs to know of the problem.
    _sheet: Sheet | None = field(default=None, repr=False)

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release may have pickled it."""
        vars(self).update({"failures": {}} | state)

    def __getitem__(self, name: str) -> Any:
        if name not in self.__dataclass_fields__:
            raise KeyError(name)
        return getattr(self, name)

    def __iter__(self) -> Iterator[str]:
        return (entry.name for entry in fields(self) if entry.name != "_sheet")

    def __len__(self) -> int:
        return len(fields(self)) - 1

    def report(self) -> str:
        """A short text with the answer, its requirements, and why the run stopped."""
        return write_report(self, self._sheet or Sheet())

    def _repr_html_(self) -> str:
        """How notebooks show it."""
        return write_html(self, self._sheet or Sheet())

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        """How IPython shows it."""
        printer.text(self.report())


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Outcome):
    """The best point that `minimize` evaluated. docs/python.md describes each field."""

    x: Any  # an array, or with names a dict
    fun: float
    violation: float
    history: tuple[Improvement, ...] = field(repr=False)
    # None unless the run was told that the function is noisy.
    fun_stderr: float | None = None
    # All that the function has returned at `x`, where it returns a dict.
    outputs: dict[str, Any] | None = None

    @property
    def maxcv(self) -> float:
        """SciPy's name for `violation`."""
        return self.violation

    def __getitem__(self, name: str) -> Any:
        return self.violation if name == "maxcv" else super().__getitem__(name)


@dataclass(frozen=True, kw_only=True, eq=False)
class Roots(Outcome):
    """What `find_roots` found: one row of `roots`, and one of `residuals`, for each root."""

    roots: Any
    residuals: Array = field(repr=False)
    # None only in a result that an earlier release has pickled.
    closest: Any = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit(Result):
    """What `least_squares` found. `fun` is the sum of the `residuals`' squares or losses."""

    residuals: Array = field(repr=False)
    stderr: Any
    # Why some of `stderr` are NaN. It is empty where none is.
    stderr_reason: str
    # In the order of the variables. None only in a result that an earlier release has pickled.
    covariance: "Array | None" = field(default=None, repr=False)
    # Other minima that fit as well, each like `x`.
    alternatives: Sequence[Any] = ()
    degrees_of_freedom: int = field(default=0, repr=False)
    loss: str = field(default="linear", repr=False)
    f_scale: float = field(default=1.0, repr=False)
    absolute_sigma: bool = field(default=False, repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Profile(Outcome):
    """What `profile` found. Each field by variable is a dict with names, and else in rows."""

    # The fit that the intervals lie around, and the same point if it beats the one that was given.
    x: Any
    better: Any
    level: float
    # By variable, the (lower, upper) ends, and whether each is open: not set by the data.
    intervals: Any
    open_ends: Any
    # By variable, rows of a value and its distance from the fit in standard errors. An interval
    # ends where that reaches `threshold`.
    curves: Any = field(repr=False)
    threshold: float = field(repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Front(Outcome):
    """What `find_front` found: an entry of `x`, `fun` and `violation` for each trade-off."""

    x: Any = field(repr=False)  # an array, or with names a list of dicts
    fun: Array
    violation: Array = field(repr=False)
    objectives: tuple[str, ...]
    maximize: tuple[bool, ...]
    outputs: list[dict[str, Any]] | None = field(repr=False)
    # The place of the best compromise, or None where there is no point.
    knee: int | None
    # All of it by columns, as a DataFrame or `known` takes them.
    table: dict[str, Any] = field(repr=False)
