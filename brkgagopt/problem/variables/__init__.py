"""The kinds of variable. Each alone converts between the user's value and the search's numbers.

Those numbers are a real value itself, a count of steps, a choice's place, or each item's place.
"""

import math
import numbers
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...errors import SettingError, suggestion
from ...settings import MOST_VARIABLES, WIDE_RATIO
from ..arrays import Array

# Seeking a near spelling among more choices would slow a table with many unknown ones.
MOST_SUGGESTED = 100

# A float counts whole numbers exactly up to here.
MOST_STEPS = 2**53
# Some generators take no higher seed, and some fail on 0.
LAST_SEED = 2**31 - 2
# The cells that pandas reads as missing.
_NOTHING = re.compile(r"|[-+]?nan|#?n/?a|#N/A N/A|<na>|null|none|-?1\.#(ind|qnan)", re.IGNORECASE)


def is_number(item: Any) -> bool:
    return isinstance(item, numbers.Real) and not isinstance(item, bool)


def _exact(number: float) -> Fraction:
    """The number that was meant: 0.1 is a tenth, and 1 / 3 a third."""
    typed = Fraction(repr(float(number)))
    simple = typed.limit_denominator(10**4)
    return simple if math.isclose(simple, number, rel_tol=4e-16) else typed


def _is_whole(steps: float) -> bool:
    """Within the rounding of single precision."""
    return abs(steps - round(steps)) <= min(1e-9 + 2e-7 * abs(steps), 0.01)


def _are_alike(one: Any, other: Any) -> bool:
    try:
        if isinstance(one, np.ndarray | tuple | list):
            return isinstance(other, np.ndarray | tuple | list) and list(one) == list(other)
        return one is other or bool(one == other)
    except (TypeError, ValueError):
        return False


def _labels(items: Iterable[Any]) -> list[str]:
    """A text for each, which is the same in every process."""
    texts = [" ".join(str(getattr(item, "__name__", item)).split()) for item in items]
    counts = Counter(texts)
    return [
        text if counts[text] == 1 and 0 < len(text) <= 80 and " at 0x" not in text else f"item{k}"
        for k, text in enumerate(texts)
    ]


def _listed(kind: str, items: Any) -> tuple[Any, ...]:
    if isinstance(items, set | frozenset):
        return tuple(sorted(items, key=str))  # a set's own order changes with the process
    if isinstance(items, str) or not isinstance(items, Iterable) or not (found := tuple(items)):
        raise SettingError(kind, f"needs a list of one or more items, not {items!r}")
    return found


def _checked_when(kind: str, when: Any) -> Any:
    if not isinstance(when, Mapping | None):
        raise SettingError(kind, f'when must be a dict, such as {{"model": "svc"}}, not {when!r}')
    return when


class Variable:
    # How many numbers stand for it, and whether they are whole.
    size, is_whole = 1, True
    # Whether its numbers only tell things apart, and whether they are searched by decades.
    is_nominal = False
    log: bool | None = False
    periodic: bool = False
    # By the name of an earlier variable, the value or the values under which this one applies.
    when: Mapping[str, Any] | None = None

    @property
    def limits(self) -> tuple[float, float]:
        raise NotImplementedError

    @property
    def resting(self) -> Any:
        """Its numbers where it does not apply, or where a start leaves it out."""
        return 0 if self.is_nominal else sum(self.limits) // 2

    def value(self, own: Array) -> Any:
        """The user's value, from the variable's own numbers."""
        raise NotImplementedError

    def column(self, own: Array) -> Any:
        """The same for rows of them."""
        return np.array([self.value(row) for row in own])

    def locate(self, value: Any) -> Any:
        """The inverse of `value`. Raises ValueError for what the variable cannot be."""
        raise NotImplementedError

    def text(self, own: Array) -> str:
        return repr(self.value(own))

    def cell(self, own: Array) -> str:
        """The text as a table has it."""
        return as_text(self.text(own)) if self.is_nominal else self.text(own)

    def traced(self, own: Array) -> Any:
        """The numbers that a trace shows."""
        return self.value(own)

    def labelled(self) -> Iterable[tuple[Any, str]]:
        """Any items, each with the label that tells it from the others."""
        return ()

    def describe(self) -> Any:
        """What a checkpoint must share with it, besides the limits."""
        raise NotImplementedError


@dataclass(frozen=True, repr=False)
class Real(Variable):
    """A number from `lower` to `upper`, where None is no limit.

    With `step` it is `lower` plus a whole number of steps. `log` says whether to search it by
    decades, which by default the method finds out. With a `shape` it is an array, and so may its
    bounds be. If it is `periodic`, its two ends are one point. With `when`, it is None unless each
    earlier variable that is named there has the given value, or one from the given list.
    """

    lower: Any
    upper: Any
    _: KW_ONLY
    step: float | None = None
    log: bool | None = None
    shape: int | tuple[int, ...] | None = None
    periodic: bool = False
    when: Mapping[str, Any] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        kind = type(self).__name__
        _checked_when(kind, self.when)
        if self.shape is not None:
            self._check_array(kind)
            return
        if not all(side is None or is_number(side) for side in (self.lower, self.upper)):
            hint = "; an array needs shape=" * any(map(np.ndim, (self.lower, self.upper)))
            cause = f"needs two numbers, not {self.lower!r} and {self.upper!r}{hint}"
            raise SettingError(kind, cause)
        low, high = self.bounds
        if not (low <= high and low < math.inf and high > -math.inf):
            raise SettingError(kind, f"no number lies from {low:.15g} up to {high:.15g}")
        if self.step is not None and not (is_number(self.step) and 0 < self.step < math.inf):
            raise SettingError(kind, f"step must be a number above 0, not {self.step!r}")
        if self.step is not None and MOST_STEPS < (high - low) / self.step < math.inf:
            raise SettingError(kind, f"the step {self.step:g} is too fine to count; leave it out")
        if self.periodic:
            self._check_period(kind, high - low)
        if self.limits[0] > self.limits[1]:
            raise SettingError(kind, f"no integer lies from {low:.15g} up to {high:.15g}")

    def _check_array(self, kind: str) -> None:
        sizes: list[Any] = np.array(self.shape, object).ravel().tolist()
        is_shape = sizes and all(
            isinstance(one, numbers.Integral) and int(one) > 0 for one in sizes
        )
        if not (is_shape and math.prod(sizes) <= MOST_VARIABLES):
            cause = (
                f"shape must be whole numbers above 0 that give up to {MOST_VARIABLES:,} elements"
            )
            raise SettingError(kind, f"{cause}, not {self.shape!r}")
        object.__setattr__(self, "shape", tuple(map(int, sizes)))
        try:
            sides = [
                np.broadcast_to(np.array(one, object), sizes) for one in (self.lower, self.upper)
            ]
            pairs = list(zip(*(one.ravel().tolist() for one in sides), strict=True))
            distinct = dict.fromkeys(pairs)
        except (TypeError, ValueError):
            raise SettingError(kind, f"its bounds do not fit the shape {self.shape}") from None
        plain = {pair: replace(self, lower=pair[0], upper=pair[1], shape=None) for pair in distinct}
        object.__setattr__(self, "_elements", [plain[pair] for pair in pairs])

    @property
    def elements(self) -> list["Real"]:
        """Of an array, row by row."""
        return list(vars(self)["_elements"])

    def _check_period(self, kind: str, period: float) -> None:
        is_even = self.step is None or _is_whole(period / self.step if period < math.inf else 0)
        if isinstance(self, Integer) or self.log or not (0 < period < math.inf and is_even):
            raise SettingError(
                kind,
                "periodic is for a Real between two different finite bounds, without log, and any "
                "step must divide its range",
            )
        object.__setattr__(self, "log", False)

    def __repr__(self) -> str:
        given = {"step": self.step, "log": self.log} | {
            name: getattr(self, name)
            for name in ("shape", "periodic", "when")
            if getattr(self, name)
        }
        more = "".join(f", {name}={value!r}" for name, value in given.items())
        return f"{type(self).__name__}(lower={self.lower!r}, upper={self.upper!r}{more})"

    @property
    def resting(self) -> Any:
        low, high = self.limits
        if math.isinf(high - low):
            return min(max(0, low), high)
        by_decades = low > 0 and (high >= WIDE_RATIO * low if self.log is None else self.log)
        middle = math.sqrt(low) * math.sqrt(high) if by_decades else low / 2 + high / 2
        return min(max(round(middle) if self.is_whole else middle, low), high)

    @property
    def bounds(self) -> tuple[float, float]:
        low, high = self.lower, self.upper
        return -math.inf if low is None else float(low), math.inf if high is None else float(high)

    @property
    def is_whole(self) -> bool:  # type: ignore[override]
        return self.step is not None

    def _first(self) -> Fraction:
        return _exact(next(filter(math.isfinite, self.bounds), 0))

    @cached_property
    def grid(self) -> tuple[int, int, int]:
        """The value k is (a + k b) / c. With a below b, k has about the value's own decades."""
        step = _exact(self.step or 1)
        origin = self._first() % step
        common = math.lcm(origin.denominator, step.denominator)
        return int(origin * common), int(step * common), common

    def _steps_to(self, value: float) -> Fraction:
        origin, step, common = self.grid
        return (_exact(value) * common - origin) / step

    @cached_property
    def limits(self) -> tuple[float, float]:
        low, high = self.bounds
        if self.is_whole:
            low = low if math.isinf(low) else math.ceil(self._steps_to(low))
            high = high if math.isinf(high) else self._last_step(low, self._steps_to(high))
            high -= self.periodic
        return low, high

    def _last_step(self, first: float, steps: Fraction) -> int:
        """A step such as pi / 4 is rounded, so the last one may pass `upper` by a little."""
        is_near = math.isfinite(first) and _is_whole(float(steps - int(first)))
        return round(steps) if is_near else math.floor(steps)

    @property
    def overshoots(self) -> bool:
        """Whether its last value is `upper` in place of a step beyond that."""
        high = self.bounds[1]
        return self.is_whole and high < math.inf and self.limits[1] > self._steps_to(high)

    def value(self, own: Array) -> Any:
        if not self.is_whole:
            return float(own[0])
        origin, step, common = self.grid
        return min((origin + int(own[0]) * step) / common, self.bounds[1])

    def column(self, own: Array) -> Any:
        return super().column(own) if self.is_whole else own[:, 0].copy()

    def locate(self, value: Any) -> Any:
        """A value between two steps gets a number between theirs."""
        if not isinstance(value, numbers.Real):
            raise ValueError(f"needs a number, not {value!r}")
        if not (self.is_whole and math.isfinite(value)):
            return float(value)
        origin, step, common = self.grid
        steps = (float(value) * common - origin) / step
        if not _is_whole(steps):
            return steps
        low, high = self.limits
        return low + (round(steps) - low) % (high + 1 - low) if self.periodic else round(steps)

    def describe(self) -> Any:
        return [
            type(self).__name__,
            *map(str, self.grid * self.is_whole),
            *["periodic"] * self.periodic,
        ]


@dataclass(frozen=True, repr=False)
class Integer(Real):
    """An `int` from `lower` to `upper`, both included. The rest is as for `Real`."""

    _: KW_ONLY
    step: int = 1

    def __post_init__(self) -> None:
        if not is_number(self.step) or self.step % 1:
            raise SettingError("Integer", f"step must be a whole number, not {self.step!r}")
        super().__post_init__()

    def _first(self) -> Fraction:
        return Fraction(math.ceil(super()._first()))

    def _last_step(self, first: float, steps: Fraction) -> int:
        return math.floor(steps)

    def value(self, own: Array) -> Any:
        return self.grid[0] + int(own[0]) * self.grid[1]


@dataclass(frozen=True)
class Seed(Variable):
    """An `int` for the simulation's random numbers, which the search sets but does not optimise.

    The goal is then the mean over all seeds. Points that are compared get the same seeds.
    """

    @property
    def limits(self) -> tuple[float, float]:
        return 1, LAST_SEED

    @property
    def resting(self) -> Any:
        return 1

    def value(self, own: Array) -> Any:
        return int(own[0])

    def locate(self, value: Any) -> Any:
        if not is_number(value) or value % 1 or not 1 <= value <= LAST_SEED:
            raise ValueError(f"needs a whole number from 1 to {LAST_SEED}, not {value!r}")
        return int(value)

    def traced(self, own: Array) -> Any:
        return own[:0]

    def describe(self) -> Any:
        return "Seed"


def holds_variable(item: Any) -> bool:
    if isinstance(item, Mapping | list | tuple):
        return any(map(holds_variable, item.values() if isinstance(item, Mapping) else item))
    return isinstance(item, Variable)


class Choice(Variable):
    """One of `items`. Numbers have their order by size, and other things have none.

    `when` is as for `Real`.
    """

    def __init__(self, items: Iterable[Any], *, when: Mapping[str, Any] | None = None) -> None:
        self.items, self.when = _listed("Choice", items), _checked_when("Choice", when)
        # Other tools take the variables of a branch inside its choice.
        self.hides_variables = holds_variable(items if isinstance(items, Mapping) else self.items)
        # 1 and 1.0 may mean different things, and then have no order.
        self.is_nominal = not _are_distinct_numbers(self.items) or not all(
            map(math.isfinite, self.items)
        )
        self.positions = list(range(len(self.items)))
        if not self.is_nominal:
            self.positions.sort(key=self.items.__getitem__)
        # In the order of their places.
        self.options = tuple(self.items[k] for k in self.positions)
        self.labels = _labels(self.options)
        plain = [
            (kind, one)
            for one in self.items
            if (kind := next(filter(partial(isinstance, one), (bool, int, float, str)), None))
        ]
        for (_, twice), count in Counter(plain).most_common(1):
            if count > 1:
                raise SettingError("Choice", f"{twice!r} is listed twice")

    @cached_property
    def cells(self) -> list[str]:
        """Each label as a table has it, so that pandas or a spreadsheet leaves it distinct."""
        counts = Counter(_blurred(str(one).strip()) for one in self.options)
        cells = [
            "'" + label
            if counts[_blurred(label)] > 1 and _blurred(label) != label
            else as_text(label)
            for label in self.labels
        ]
        labels = set(self.labels)
        return [
            f"item{k}" if cell != label and cell in labels else cell
            for k, (label, cell) in enumerate(zip(self.labels, cells, strict=True))
        ]

    def __repr__(self) -> str:
        return f"Choice({list(self.items)!r})"

    @property
    def limits(self) -> tuple[float, float]:
        return 0, len(self.items) - 1

    def value(self, own: Array) -> Any:
        return self.options[int(own[0])]

    def column(self, own: Array) -> Any:
        options = as_array(self.options, keeps_text=True)
        if all(map(is_number, self.options)) and not _are_distinct_numbers(self.options):
            options = np.array(self.options, dtype=object)
        return options[own[:, 0].astype(int)]

    def locate(self, value: Any) -> Any:
        text, is_text = str(value).strip(), isinstance(value, str)
        tests = (
            lambda k: self.options[k] is value,
            lambda k: type(self.options[k]) is type(value) and _are_alike(self.options[k], value),
            lambda k: _are_alike(self.options[k], value),
            lambda k: self.options[k] is None and text in ("nan", "<NA>") and not is_text,
            lambda k: self.labels[k] == text,
            lambda k: text in (self.cells[k], "'" + self.labels[k]),
            lambda k: self.labels[k].casefold() == text.casefold(),
            lambda k: is_number(self.options[k]) and _spells(text, self.options[k]),
            lambda k: _blurred(text) in map(_blurred, (self.labels[k], str(self.options[k]))),
        )
        near = {k for key in _keys_of(text) for k in self._by_key.get(key, ())}
        # An object may equal an option that is spelt otherwise.
        for places in (near, range(len(self.options) * (not is_text))):
            for test in tests:
                if len(found := list(filter(test, places))) == 1:
                    return found[0]
        shown = ", ".join(self.labels[:12]) + " ..." * (len(self.labels) > 12)
        hint = suggestion(text, self.labels[:MOST_SUGGESTED])
        raise ValueError(f"{value!r} is not among {shown}{hint}")

    @cached_property
    def _by_key(self) -> dict[Any, list[int]]:
        """The options that a text may mean, so that a long table needs no search through all."""
        places = defaultdict(list)
        for k, (one, label) in enumerate(self.labelled()):
            spellings = label, "'" + label, self.cells[k], str(one).strip()
            for key in {key for text in spellings for key in _keys_of(text)}:
                places[key].append(k)
        return places

    def text(self, own: Array) -> str:
        return self.labels[int(own[0])]

    def cell(self, own: Array) -> str:
        return (self.cells if self.is_nominal else self.labels)[int(own[0])]

    def traced(self, own: Array) -> Any:
        return self.positions[int(own[0])]

    def labelled(self) -> Iterable[tuple[Any, str]]:
        return zip(self.options, self.labels, strict=True)

    def describe(self) -> Any:
        return self.labels


def _are_distinct_numbers(items: tuple[Any, ...]) -> bool:
    return all(map(is_number, items)) and len(set(items)) == len(items)


def _keys_of(text: str) -> list[Any]:
    """Two texts that may spell one option share a key. A number may have lost its last digits."""
    keys = [text.casefold(), _blurred(text)]
    with suppress(ValueError):
        number = float(text.replace(",", "."))
        keys += [f"{number * factor:.5e}" for factor in (1 - 3e-7, 1 + 3e-7)]
    return keys


def _blurred(text: str) -> Any:
    """What pandas or a spreadsheet may make of a cell: nothing, a truth value or a number."""
    if _NOTHING.fullmatch(text):
        return None
    with suppress(ValueError):
        return float(text)
    return (text.casefold(),) if text.casefold() in ("true", "false") else text


def as_text(text: str) -> str:
    """On one line, and marked as text where a spreadsheet would take it for a formula."""
    text = " ".join(text.replace("\0", " ").split())
    is_formula = text[:1] in tuple("=+-@'") and not re.fullmatch(r"[-+][\d.]+(e[-+]?\d+)?", text)
    return "'" * is_formula + text


def _spells(text: str, number: float) -> bool:
    try:
        return math.isclose(float(text.replace(",", ".")), number, rel_tol=2e-7)
    except ValueError:
        return False


def as_array(items: tuple[Any, ...], keeps_text: bool = False) -> Any:
    """Numbers become an array of numbers, and other things stay the very objects."""
    if all(map(is_number, items)) or (keeps_text and {*map(type, items)} in ({str}, {bool})):
        return np.array(items)
    return np.fromiter(items, dtype=object, count=len(items))


class Permutation(Variable):
    """An order of the numbers 0 to `items` - 1, or of these `items`, which may repeat.

    The function gets it as an array. `when` is as for `Real`.
    """

    is_nominal = True

    def __init__(
        self, items: int | Iterable[Any], *, when: Mapping[str, Any] | None = None
    ) -> None:
        self.when = _checked_when("Permutation", when)
        if isinstance(items, numbers.Integral):
            if isinstance(items, bool) or not 1 <= int(items) <= MOST_VARIABLES:
                raise SettingError(
                    "Permutation", f"needs 1 to {MOST_VARIABLES:,} items, not {items}"
                )
            items = range(int(items))
        self.items = _listed("Permutation", items)
        self.size, self.array = len(self.items), as_array(self.items)
        # The positions of each item's equals. They keep their order, so an order has one form.
        self._equals: dict[Any, list[int]] = defaultdict(list)
        for position, item in enumerate(self.items):
            self._equals[self._key(item)].append(position)
        self.groups = list(self._equals.values())
        labels = _labels(self.items[group[0]] for group in self.groups)
        if not all(re.fullmatch(r"[^\s,;]+", label) for label in labels):
            labels = [f"item{group[0]}" for group in self.groups]
        self._by_label = dict(zip(labels, self.groups, strict=True))
        self._label_at = {k: label for label, group in self._by_label.items() for k in group}

    @staticmethod
    def _key(item: Any) -> Any:
        try:
            hash(item)
        except TypeError:
            return id(item)
        return item

    def __repr__(self) -> str:
        return f"Permutation({list(self.items)!r})"

    @property
    def limits(self) -> tuple[float, float]:
        return 0, self.size - 1

    @property
    def resting(self) -> Any:
        return np.arange(self.size)

    @property
    def count(self) -> float:
        """Of the distinct orders. Beyond 10^300 no run can tell."""
        power = math.lgamma(self.size + 1) - sum(math.lgamma(len(g) + 1) for g in self.groups)
        return float(round(math.exp(min(power, 690))))

    def value(self, own: Array) -> Any:
        return self.array[np.argsort(own, kind="stable")]

    def column(self, own: Array) -> Any:
        return self.value(own)

    def locate(self, value: Any) -> Any:
        # pandas may have made NaN or a number of a lone item.
        if self.size == 1 and _blurred(str(value)) == _blurred(self._label_at[0]):
            return np.zeros(1)
        if isinstance(value, str) or (self.size == 1 and not np.iterable(value)):
            value = self._words(str(value).strip())
        if isinstance(value, Mapping) or not isinstance(value, Iterable):
            raise ValueError(f"needs an order of its {self.size} items, not {value!r}")
        places, used = np.full(self.size, -1.0), Counter[int]()
        for place, item in enumerate(value):
            group = self._equals.get(self._key(item)) or self._by_label.get(str(item))
            group = group or next(filter(partial(self._is_group_of, item), self.groups), [])
            if not group or used[group[0]] == len(group):
                fault = "comes too often" if group else "is not one of them"
                raise ValueError(f"this is no order of the items: {item} {fault}")
            places[group[used[group[0]]]] = place
            used[group[0]] += 1
        if places.min() < 0:
            lacking = self.items[int(places.argmin())]
            raise ValueError(f"this is no order of the items: {lacking} is missing")
        return places

    def _is_group_of(self, item: Any, group: list[int]) -> bool:
        own = self.items[group[0]]
        return _are_alike(own, item) or (is_number(own) and _spells(str(item), own))

    def _words(self, text: str) -> list[str]:
        """As a table has them, perhaps marked as text, or as Python prints a list or an array."""
        inner = text.removeprefix("'").strip("[]")
        readings = [re.findall(r"[^\s,;]+", one) for one in (text.removeprefix("'"), text, inner)]
        readings.append([word.strip("'\"") for word in readings[-1]])
        fits = (one for one in readings if {*one} == self._by_label.keys())
        return next(fits, readings[-1])

    def text(self, own: Array) -> str:
        return " ".join(map(self._label_at.__getitem__, self.traced(own).tolist()))

    def traced(self, own: Array) -> Any:
        return np.argsort(own, kind="stable")

    def labelled(self) -> Iterable[tuple[Any, str]]:
        return ((self.items[k], label) for k, label in self._label_at.items())

    def describe(self) -> Any:
        return self.text(np.arange(self.size, dtype=float))
