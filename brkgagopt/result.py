"""What a run returns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from .problem.arrays import Array
from .report import Sheet, write_html, write_report
from .settings import StopReason


class Improvement(NamedTuple):
    """After `nfev` calls, the best point had the value `fun` and this `violation`."""

    nfev: int
    fun: float
    violation: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome(Mapping[str, Any]):
    """The fields that every result has. As in SciPy, `result["nfev"]` reads like `result.nfev`.

    Attributes
    ----------
    success
        Whether the answer is finite and feasible, and meets any target or count of roots.
    message, stop_reason
        Why the run stopped, as a sentence and as a `StopReason`.
    nfev, njev, nit
        The number of calls, of those that brought derivatives, and of generations.
    nan_count, failed_count, failures
        The calls that gave NaN, those that failed and were skipped, and those by kind of reason.
    seed, time, cpu_time
        The seed that repeats the run, and its seconds by the clock and by the CPU.
    failed_at
        The point at which the function raised, if that has ended the run.
    evaluations
        With ``evaluations=True``, every call, as a dict of columns.
    """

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
    failures: dict[str, int] = field(default_factory=dict, repr=False)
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
    """The best point that `minimize` evaluated.

    Attributes
    ----------
    x
        The point, as an array or with names as a dict.
    fun, violation
        Its value, and its largest miss of a constraint. Under noise these are means.
    fun_stderr
        The standard error of `fun` under noise, and otherwise None.
    outputs
        All that the function has returned at `x`, where it returns a dict.
    history
        An `Improvement` for each new best point. Those less than 1% of the calls apart share one.
    """

    x: Any
    fun: float
    violation: float
    history: tuple[Improvement, ...] = field(repr=False)
    fun_stderr: float | None = None
    outputs: dict[str, Any] | None = None

    @property
    def maxcv(self) -> float:
        """SciPy's name for `violation`."""
        return self.violation

    def __getitem__(self, name: str) -> Any:
        return self.violation if name == "maxcv" else super().__getitem__(name)


@dataclass(frozen=True, kw_only=True, eq=False)
class Roots(Outcome):
    """What `find_roots` found: one row of `roots`, and one of `residuals`, for each root.

    `closest` is the point that came nearest to being a root.
    """

    roots: Any
    residuals: Array = field(repr=False)
    # None only in a result that an earlier release has pickled.
    closest: Any = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit(Result):
    """What `least_squares` found. `fun` is the sum of the `residuals`' squares or losses.

    Attributes
    ----------
    stderr, covariance
        Each variable's standard error, like `x`, and their matrix in the order of the variables.
    stderr_reason
        Why some of those are NaN. It is empty where none is.
    alternatives
        Other minima that fit as well, each like `x`.
    degrees_of_freedom
        The number of residuals less that of the fitted variables.
    loss, f_scale, absolute_sigma
        The arguments of the fit, which `profile` needs.
    """

    residuals: Array = field(repr=False)
    stderr: Any
    stderr_reason: str
    # None only in a result that an earlier release has pickled.
    covariance: "Array | None" = field(default=None, repr=False)
    alternatives: Sequence[Any] = ()
    degrees_of_freedom: int = field(default=0, repr=False)
    loss: str = field(default="linear", repr=False)
    f_scale: float = field(default=1.0, repr=False)
    absolute_sigma: bool = field(default=False, repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Profile(Outcome):
    """What `profile` found. Each field by variable is a dict with names, and else in rows.

    Attributes
    ----------
    x, better
        The point that the intervals lie around. `better` is None, unless a refit has beaten the
        given fit. It is then that point too, and the profile is no success.
    intervals, level
        By variable, the (lower, upper) ends at that level. An end that a limit left unfound is NaN.
    open_ends
        By variable, whether the data fail to set each end. The bound stands there, or the last
        value that could be fitted.
    curves, threshold
        By variable, rows of a value and its distance from the fit in standard errors. An interval
        ends where that reaches the threshold.
    """

    x: Any
    better: Any
    level: float
    intervals: Any
    open_ends: Any
    curves: Any = field(repr=False)
    threshold: float = field(repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Front(Outcome):
    """What `find_front` found.

    Attributes
    ----------
    x, fun, violation, outputs
        An entry for each trade-off, sorted by the first objective. With names, a point is a dict.
    objectives, maximize
        The objectives' names, and whether each was maximised.
    knee
        The place of the best compromise, or None where there is no point.
    table
        All of it by columns, as a DataFrame or `known` takes them.
    """

    x: Any = field(repr=False)
    fun: Array
    violation: Array = field(repr=False)
    objectives: tuple[str, ...]
    maximize: tuple[bool, ...]
    outputs: list[dict[str, Any]] | None = field(repr=False)
    knee: int | None
    table: dict[str, Any] = field(repr=False)
