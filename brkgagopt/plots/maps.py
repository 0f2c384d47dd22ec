"""Where the points lie: on a contour map for two variables, else as lines of coordinates."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import SettingError
from ..problem.arrays import Array
from ..problem.building import make_problem
from ..problem.definition import Argument, Problem
from ..problem.mapping import Mapping
from ..problem.variables import is_number
from ..report import named
from ..result import Result, Roots
from ..tables.layout import Columns
from .axes import given_or_new, literally
from .survey import Survey, survey

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAP_SIDE = 50
BANDS = 12
MOST_BOUNDARIES = 100


def can_map(problem: Problem) -> bool:
    space, widths = problem.space, problem.upper - problem.lower
    has_axes = space is None or not space.each(lambda one: one.is_nominal or one.periodic).any()
    has_axes = has_axes and not (problem.seed_columns or problem.has_conditions)
    return problem.variables == 2 and has_axes and all(0 < one < math.inf for one in widths)


def _on_axes(problem: Problem, points: Array) -> Array:
    """The variables' values, from rows of the search's numbers."""
    if problem.space is None:
        return points
    columns = problem.space.columns(Mapping(problem).rounded(points))
    return np.column_stack(list(columns.values())).astype(float)


def _coordinates(points: Any) -> Array:
    rows = [np.hstack([*map(np.ravel, named(one).values())]) for one in points]
    return np.reshape(rows, (-1, 2)).astype(float).T


def contour_map(
    fun: Callable[..., Any] | Any,
    bounds: Any,
    result: Result | Roots | None = None,
    ax: "Axes | None" = None,
    *,
    path: Any = (),
    contours: bool = True,
    calls: Any = None,
    args: Any = (),
    jac: Any = None,
    objective: str | None = None,
    require: Any = None,
    constraints: Any = (),
    integrality: Any = None,
    log: Any = None,
    vectorized: bool = False,
    argument: Argument = "array",
) -> "Axes":
    """A function of two variables and its constraints, with a `result`'s best point or roots.

    The `contours` take 2,500 calls. For roots or a fit they show the sum of the squared residuals.
    `calls` is a table of evaluations to draw as dots, such as a result's `evaluations`.
    `path` has further points, which are joined. The other keywords are those of `minimize`.
    """
    problem = make_problem(
        fun, bounds, args=args, constraints=constraints, integrality=integrality,
        log=log, vectorized=vectorized, argument=argument, objective=objective, require=require,
        jac=jac is True,
    )  # fmt: skip
    if not can_map(problem):
        raise SettingError(
            "bounds",
            "a map needs two variables that are plain numbers, neither fixed nor unbounded",
        )
    ax = given_or_new(ax)
    # Wide bounds of one sign get a logarithmic axis.
    (lower, upper), headings = (
        _on_axes(problem, np.array([problem.lower, problem.upper])),
        Columns(problem),
    )
    wide = (lower > 0) & (upper / 1e3 >= lower)
    if problem.log is not None:
        wide &= problem.log | (False if problem.log_is_open is None else problem.log_is_open)
    problem = replace(problem, log=wide)
    ax.set(**{f"{axis}scale": "log" for axis, flag in zip("xy", wide, strict=True) if flag})
    if contours:
        _draw_contours(
            ax,
            problem.with_residuals("stderr" in (result or ()))
            if "residuals" in (result or ())
            else problem,
        )
    if calls is not None:
        _draw_calls(
            ax,
            [calls[name] for name in (*headings.variables, headings.value)],
            with_scale=not contours,
        )
    style: dict[str, Any] = {"color": "darkorange", "ms": 4, "lw": 1}
    if len(path):
        ax.plot(*np.transpose(path), "o-", label="improving points", **style)
    if isinstance(result, Roots):
        ax.plot(*_coordinates(result.roots), "o", label="roots", clip_on=False, **style)
    elif result is not None:
        ax.plot(
            *_coordinates([result.x]),
            "*",
            color="crimson",
            mec="white",
            ms=14,
            label="best",
            clip_on=False,
        )
    xlim, ylim = zip(lower, upper, strict=True)
    xlabel, ylabel = (
        map(literally, problem.space.variables) if problem.space else ("$x_1$", "$x_2$")
    )
    ax.set(xlabel=xlabel, ylabel=ylabel, xlim=xlim, ylim=ylim)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")
    return ax


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits from `low` to `high`."""
    if low <= 0 <= high:
        return 0.0
    top = math.floor(math.log10(max(abs(low), abs(high))))
    for digits in range(-top, 17 - top):
        for factor in (1, 2):
            if low <= (number := round(factor * (low / 2 + high / 2), digits) / factor) <= high:
                return number
    return low


def _levels(values: Array) -> Array:
    """Round numbers near the quantiles, so that the bands have equal areas at any scale of f."""
    edges = np.quantile(values, (np.arange(BANDS) + 0.5) / BANDS).tolist()
    return np.unique([_roundest(low, high) for low, high in pairwise(edges)])


def _draw_calls(ax: "Axes", calls: Any, with_scale: bool) -> None:
    from matplotlib.colors import BoundaryNorm

    x, y, values = (np.asarray(column, dtype=float) for column in calls)
    finite = np.isfinite(values)
    if not finite.all():
        ax.plot(x[~finite], y[~finite], "x", color="grey", ms=5, label="no value")
    style: dict[str, Any] = {"s": 22, "edgecolors": "0.3", "linewidths": 0.4, "label": "calls"}
    if with_scale and finite.any() and len(levels := _levels(values[finite])) > 1:
        norm = BoundaryNorm(levels, 256, extend="both")
        dots = ax.scatter(
            x[finite], y[finite], c=values[finite], norm=norm, cmap="Blues_r", **style
        )
        _add_scale(ax, dots, levels)
    elif finite.any():
        ax.scatter(x[finite], y[finite], color="white", **style)


def _add_scale(ax: "Axes", drawn: Any, levels: Array) -> None:
    """All labels have one notation, and the digits that tell them apart."""
    sizes = np.abs(levels[levels != 0])
    if sizes.min() >= 1e-4 and sizes.max() < 1e7:
        labels = [f"{level:.12g}" for level in levels]
    else:
        for digits in range(17):
            if len({*(labels := [f"{level:.{digits}e}" for level in levels])}) == len(levels):
                break
        labels = [f"{level:.{max(digits, 1)}e}" if level else "0" for level in levels]
    ax.figure.colorbar(drawn, ax=ax, label="value").set_ticks(levels.tolist(), labels=labels)


def _draw_contours(ax: "Axes", problem: Problem) -> None:
    from matplotlib.colors import BoundaryNorm

    x, y = np.meshgrid(*Mapping(problem).points(np.linspace([0, 0], [1, 1], MAP_SIDE)).T)
    found = survey(problem, np.column_stack([x.ravel(), y.ravel()]))
    x, y = _on_axes(problem, np.column_stack([x.ravel(), y.ravel()])).T.reshape(2, *x.shape)
    values = np.ma.masked_invalid(found.values.reshape(x.shape))
    if values.count() and len(levels := _levels(values.compressed())) > 1:
        norm = BoundaryNorm(levels, 256, extend="both")
        filled = ax.contourf(x, y, values, levels=levels, norm=norm, cmap="Blues_r", extend="both")
        _add_scale(ax, filled, levels)
    if problem.constrained:
        _draw_constraints(ax, x, y, found)


def _draw_constraints(ax: "Axes", x: Array, y: Array, found: Survey) -> None:
    with np.errstate(invalid="ignore"):
        excess = np.fmax(found.floor - found.outputs, found.outputs - found.ceiling)
    equal = found.floor == found.ceiling
    worst = np.ma.masked_invalid(excess[:, ~equal].max(axis=1, initial=-np.inf).reshape(x.shape))
    if worst.count() and worst.max() > 0:
        ax.contourf(x, y, worst, levels=[1e-300, worst.max()], colors="grey", alpha=0.55)
        ax.fill([], [], color="grey", alpha=0.55, label="infeasible")
    styles = {}
    for column in np.flatnonzero(np.isfinite(found.floor) | np.isfinite(found.ceiling))[
        :MOST_BOUNDARIES
    ]:
        outputs = np.ma.masked_invalid(found.outputs[:, column].reshape(x.shape))
        name, style = ("equality", "solid") if equal[column] else ("inequality", "dashed")
        for limit in {found.floor[column], found.ceiling[column]}:
            if outputs.count() and outputs.min() < limit < outputs.max():
                ax.contour(x, y, outputs, [limit], colors="black", linestyles=style, linewidths=1.2)
                styles[name] = style
    for name, style in styles.items():
        ax.plot([], [], color="black", ls=style, lw=1.2, label=name)


def root_coordinates(found: Roots, ax: "Axes | None" = None) -> "Axes":
    """One line for each root that was `found`, through its coordinates."""
    ax, roots = given_or_new(ax), found.roots
    if isinstance(roots, list):
        roots = [named(root, found._sheet) for root in roots]
        names = [name for root in roots[:1] for name, value in root.items() if is_number(value)]
        roots = np.array([[root[name] for name in names] for root in roots], ndmin=2)[: len(roots)]
        ax.set_xticks(np.arange(1, len(names) + 1), list(map(literally, names)))
    else:
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.plot(np.arange(1, roots.shape[1] + 1), roots.T, marker="o", ms=4, lw=1, alpha=0.7)
    ax.set(xlabel="variable", ylabel="value", title=f"{len(roots)} roots")
    ax.grid(alpha=0.3)
    return ax
