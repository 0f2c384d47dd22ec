"""Variables by name, and the conversion of whole points between them and the search's numbers."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from ..errors import SettingError, suggestion
from .arrays import Array, Mask, by_element, element_names
from .constraints import LinearRows
from .variables import Choice, Permutation, Real, Seed, Variable
from .variables.conditions import all_settings, applying, read_conditions
from .variables.shapes import Shaped


def _variable(name: Any, given: Any) -> Variable:
    if not isinstance(name, str) or not name.strip() or not name.isprintable():
        raise SettingError("bounds", f"a variable's name must be one line of text, not {name!r}")
    if isinstance(given, Variable):
        return Shaped(given) if isinstance(given, Real) and given.shape else given
    try:
        if isinstance(given, str | range | set | Mapping):
            raise TypeError
        lower, upper = given
        return Real(lower, upper)
    except (TypeError, ValueError) as error:
        cause = f" ({error.cause})" if isinstance(error, SettingError) else ""
        raise SettingError(
            "bounds",
            f"{name} must be a (lower, upper) pair, Real, Integer, Choice, Permutation or Seed, "
            f"not {given!r}{cause}; for one of several things, write Choice([...])",
        ) from None


class Space:
    """A dict of variables, or one Permutation, whose points are then bare orders.

    `given` and `parts` have the user's variables. In `variables`, and when it is iterated, each
    element of an array is a variable of its own.
    """

    def __init__(self, given: Mapping[str, Any] | Permutation) -> None:
        self.is_bare = isinstance(given, Permutation)
        named = {"order": given} if isinstance(given, Permutation) else given
        if not named:
            raise SettingError("bounds", "needs one variable at least")
        self.given = {name: _variable(name, one) for name, one in named.items()}
        self.variables: dict[str, Variable] = {}
        self.parts: list[tuple[str, Variable, slice]] = []
        for name, one in self.given.items():
            first = self.parts[-1][2].stop if self.parts else 0
            self.parts.append((name, one, slice(first, first + one.size)))
            elements = one.named_elements(name) if isinstance(one, Shaped) else {name: one}
            if twins := (elements.keys() - {name}) & self.given.keys():
                raise SettingError("bounds", f"two variables are named {min(twins)}")
            self.variables |= elements
        self.shapes = {
            name: one.shape for name, one in self.given.items() if isinstance(one, Shaped)
        }
        self.conditions = read_conditions(self.parts)
        self.sizes = [one.size for one in self.variables.values()]
        self.firsts = np.cumsum([0, *self.sizes[:-1]]).tolist()
        self.orders = [(part, one) for _, one, part in self if isinstance(one, Permutation)]
        self.seeds = {name: part.start for name, one, part in self if isinstance(one, Seed)}
        if len(self.seeds) > 1:
            raise SettingError("bounds", "takes one Seed; derive the other streams from that")

    def __iter__(self) -> Iterator[tuple[str, Variable, slice]]:
        for (name, one), first in zip(self.variables.items(), self.firsts, strict=True):
            yield name, one, slice(first, first + one.size)

    def doubts(self) -> Iterator[str]:
        for name, one in self.variables.items():
            if isinstance(one, Choice) and one.hides_variables:
                yield (
                    f"the variables inside the Choice {name} are not searched. List each in the "
                    "dict itself, with a condition, as in "
                    f'"C": Real(0, 1, when={{"{name}": "svc"}})'
                )

    def each(self, read: Callable[[Variable], Any]) -> Any:
        """An array with an entry for each of a point's numbers."""
        return np.repeat([read(one) for one in self.variables.values()], self.sizes, axis=0)

    @property
    def unordered(self) -> Mask:
        """The choices that have no order."""
        return np.asarray(self.each(lambda one: isinstance(one, Choice) and one.is_nominal))

    @cached_property
    def resting(self) -> Array:
        return np.hstack([one.resting for one in self.variables.values()]).astype(float)

    @cached_property
    def periods(self) -> Array:
        """The range of each number that wraps around, and else 0."""
        is_round = self.each(lambda one: one.periodic and not one.is_whole)
        return np.where(is_round, self.each(lambda one: one.limits[1] - one.limits[0]), 0.0)

    @cached_property
    def tree(self) -> Array:
        """Every point, where those are few."""
        lower, upper = self.each(lambda one: one.limits).T
        return all_settings(self.conditions, lower, upper, self.resting)

    def applying(self, points: Array) -> Mask:
        return applying(self.conditions, points)

    def in_one_form(self, points: Array) -> Array:
        """As the mapping has them: at rest where they do not apply, and within their periods."""
        if (is_round := self.periods > 0).any():
            low, high = self.each(lambda one: one.limits).T
            with np.errstate(all="ignore"):
                wrapped = low + (points - low) % self.periods
            is_beyond = is_round & ((points < low) | (points >= high)) & np.isfinite(points)
            points = np.where(is_beyond, np.where(wrapped < high, wrapped, low), points)
        return np.where(self.applying(points), points, self.resting) if self.conditions else points

    def _each_at(self, point: Array, read: Callable[[Variable, Array], Any], absent: Any) -> Any:
        applies = self.applying(point)
        return [read(one, point[part]) if applies[part.start] else absent for _, one, part in self]

    def shown(self, point: Array) -> Any:
        """The point as the user sees it. Before the first call its values are NaN."""
        if np.isnan(point).any():
            return point.copy() if self.is_bare else dict.fromkeys(self.given, np.nan)
        applies = self.applying(point)
        values = {
            name: one.value(point[part]) if applies[part.start] else None
            for name, one, part in self.parts
        }
        return values["order"] if self.is_bare else values

    def shown_rows(self, points: Array) -> Any:
        return self.columns(points)["order"] if self.is_bare else list(map(self.shown, points))

    def by_name(self, items: list[Any]) -> dict[str, Any]:
        """From an item for each of `variables`. Those of an array's elements become an array."""
        left, found = iter(items), {}
        for name in self.given:
            if (shape := self.shapes.get(name)) is None:
                found[name] = next(left)
            else:
                own = np.array([*islice(left, math.prod(shape))])
                found[name] = own.reshape(*shape, *own.shape[1:])
        return found

    def with_fixed(self, fixed: Mapping[str, Real]) -> dict[str, Variable]:
        """The user's dict, with these in place of some of `variables`."""
        return {
            name: one.with_elements([fixed.get(*pair) for pair in one.named_elements(name).items()])
            if isinstance(one, Shaped)
            else fixed.get(name, one)
            for name, one in self.given.items()
        }

    def columns(self, points: Array) -> dict[str, Any]:
        """Where a variable does not apply, a column of numbers has NaN and any other None."""
        columns, applies = {}, self.applying(points)
        for name, one, part in self:
            columns[name] = column = one.column(points[:, part])
            if not applies[:, part.start].all():
                kind = float if column.dtype.kind in "iuf" else object
                column = column.astype(kind) if column.ndim == 1 else np.fromiter(column, object)
                columns[name], column[~applies[:, part.start]] = column, None
        return columns

    def texts(self, point: Array) -> list[str]:
        return list(self._each_at(point, lambda one, own: one.text(own), "None"))

    def cells(self, point: Array) -> list[str]:
        return list(self._each_at(point, lambda one, own: one.cell(own), ""))

    def traced(self, point: Array) -> Array:
        if np.isnan(point).any():
            return np.delete(point, [*self.seeds.values()])
        numbers = np.hstack([one.traced(point[part]) for _, one, part in self]).astype(float)
        if self.conditions:
            numbers[~np.delete(self.applying(point), [*self.seeds.values()])] = np.nan
        return numbers

    def locate(self, given: Any, setting: str) -> Array:
        """The numbers of a user's point, which may lie beyond the bounds or between two steps."""
        values = {"order": given} if self.is_bare else given
        names = ", ".join(self.given)
        if not hasattr(values, "keys"):
            raise SettingError(setting, f"a point must be a dict with the keys {names}")
        values = self._with_arrays(values) if self.shapes else values
        for name in values.keys() - self.given.keys() if isinstance(values, Mapping) else ():
            hint = suggestion(str(name), self.given)
            raise SettingError(setting, f"there is no variable {name!r} among {names}{hint}")
        point = self._filled_in(values) if setting == "x0" else self.resting.copy()
        for name, one, part in self.parts:
            if one.when and not self.applying(point)[part.start]:
                point[part] = self.resting[part]
            elif name in values:
                try:
                    point[part] = one.locate(values[name])
                except ValueError as error:
                    cause = f"{name}: " * (not self.is_bare) + str(error)
                    raise SettingError(setting, cause) from None
            # An answer stands for all seeds.
            elif setting != "x0" and not (name in self.seeds and setting == "x"):
                raise SettingError(setting, f"{name} is missing; a point needs {names}")
        return point

    def _with_arrays(self, values: Any) -> Any:
        """A row of a table has each element by its own name."""
        names = values if isinstance(values, Mapping) else (*self.given, *self.variables)
        values = {name: values[name] for name in names if name in values}
        for name, shape in self.shapes.items():
            if name not in values and values.keys() >= {*(elements := element_names(name, shape))}:
                values[name] = np.reshape([values.pop(one) for one in elements], shape)
        return values

    def _filled_in(self, values: Any) -> Array:
        """What a start leaves out is at rest, unless a given variable needs another value."""
        point = self.resting.copy()
        wanted = {part.start for name, _, part in self.parts if values.get(name) is not None}
        for part, parent, allowed in reversed(self.conditions):
            if part.start in wanted:
                wanted.add(parent)
                point[parent] = point[parent] if point[parent] in allowed else allowed[0]
        return point

    def locate_rows(self, given: Any, setting: str) -> Array:
        """Of one point or several."""
        if self.is_bare:
            items = self.variables["order"]
            with suppress(ValueError):
                if (
                    not hasattr(given, "__len__")
                    or isinstance(given, str)
                    or len(given) == items.size
                ):
                    return np.array([items.locate(given)])
            is_single = not hasattr(given, "__len__") or (len(given) and not np.iterable(given[0]))
        else:
            is_single = hasattr(given, "keys") or not np.iterable(given)
        rows = [self.locate(one, setting) for one in ([given] if is_single else given)]
        return np.reshape(rows, (-1, sum(self.sizes)))

    def read_starts(self, x0: Any) -> Array:
        points = self.in_one_form(self.locate_rows(x0, "x0"))
        for given, point in zip([x0] if hasattr(x0, "keys") else x0, points, strict=False):
            for name, one, part in self:
                number, (low, high) = point[part][0], one.limits
                if not low <= number <= high or np.isinf(number) or (one.is_whole and number % 1):
                    value = by_element(given, self.shapes)[name]
                    raise SettingError("x0", f"{name} cannot be {value!r}; it is {one!r}")
        return points

    def in_numbers(self, linear: LinearRows) -> LinearRows:
        """Rows with a column for each variable's value, as rows over the search's numbers."""
        if not len(linear):
            return LinearRows((np.empty((0, sum(self.sizes))),), linear.floor, linear.ceiling)
        given, matrix = linear.dense(), np.zeros((len(linear), sum(self.sizes)))
        offset = np.zeros(len(linear))
        for (name, one, part), column in zip(self, given.T, strict=True):
            if isinstance(one, Real) and not (one.when or one.periodic):
                origin, step, common = one.grid if one.is_whole else (0, 1, 1)
                matrix[:, part.start] = column * (step / common)
                offset += column * (origin / common)
            elif column.any():
                kind = "conditional " * bool(one.when) + "periodic " * one.periodic
                kind += type(one).__name__
                raise SettingError(
                    "constraints",
                    f"a linear constraint cannot hold {name}, which is a {kind}; "
                    "write it as a NonlinearConstraint",
                )
        return LinearRows(
            (matrix,), linear.floor - offset, linear.ceiling - offset, linear.kept, offset
        )
