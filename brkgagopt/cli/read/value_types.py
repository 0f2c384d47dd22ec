"""The kinds of value that an option takes: how each is read, written and described."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from ...errors import suggestion
from ...settings import RANGES, Range
from .grammar import NUMBER, plain_dashes, quote
from .source import InputError, Word

ANY_NUMBER = Range()
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.I | re.A)


def read_number(flag: str, word: Word, allowed: Range = ANY_NUMBER) -> Any:
    text = plain_dashes(word.text)
    if not NUMBER.fullmatch(text):
        hint = ""
        if re.fullmatch(r"[0-9eE+.,-]*,[0-9eE+.,-]*", text):
            hint = "; a comma is not allowed: write decimals as 0.7, and separate values by spaces"
        raise InputError(f"{flag} needs {allowed}, not {word.text[:40]!r}{hint}", word)
    number: float = float(text)
    if allowed.whole and 1 <= abs(number) < math.inf and Decimal(text) == int(Decimal(text)):
        number = int(Decimal(text))
    if number not in allowed:
        limit = f" (the limit is {allowed.high:,})" if number > allowed.high > 1e5 else ""
        raise InputError(f"{flag} needs {allowed}{limit}, not {word.text[:40]}", word)
    return int(number) if allowed.whole else number


def read_bound(flag: str, word: Word) -> float:
    text = plain_dashes(word.text).replace("∞", "inf")
    if NUMBER.fullmatch(text) or _INFINITY.fullmatch(text):
        return float(text)
    return float(read_number(flag, word))


def write_number(number: float) -> str:
    text = repr(number)
    return text.removesuffix(".0")


class ValueType:
    """Takes from `fewest` to `most` words."""

    fewest: int = 1
    most: float = 1

    def read(self, flag: str, words: Sequence[Word]) -> Any:
        raise NotImplementedError

    def write(self, value: Any) -> str:
        return write_number(value)

    def describe(self) -> str:
        return ""


class Switch(ValueType):
    fewest = most = 0

    def read(self, flag: str, words: Sequence[Word]) -> bool:
        return True

    def write(self, value: Any) -> str:
        return ""


@dataclass
class Number(ValueType):
    """In the range of the Python setting of that name. If it is optional, none reads as True."""

    setting: str
    fewest: int = 1

    def read(self, flag: str, words: Sequence[Word]) -> Any:
        return read_number(flag, words[0], RANGES[self.setting]) if words else True

    def write(self, value: Any) -> str:
        return "" if value is True else write_number(value)

    def describe(self) -> str:
        """The range, where it is not obvious."""
        allowed = RANGES[self.setting]
        if allowed.high == 1:
            return f"a number {'between 0 and' if allowed.exclusive else 'from 0 to'} 1"
        return ""


@dataclass
class Share(ValueType):
    """A count (an int), or a fraction of the population (a float)."""

    count: str
    fraction: str

    def read(self, flag: str, words: Sequence[Word]) -> Any:
        number = read_number(flag, words[0])
        if 0 < number < 1:
            return number
        if number not in RANGES[self.count]:
            wanted = f"{RANGES[self.count]}, or a fraction below 1"
            raise InputError(f"{flag} needs {wanted}, not {words[0].text}", words[0])
        return int(number)

    def describe(self) -> str:
        return "a count, or a fraction of -p"


class Text(ValueType):
    def read(self, flag: str, words: Sequence[Word]) -> Any:
        if not words[0].text.strip():
            raise InputError(f"{flag} needs a name, not an empty text", words[0])
        return words[0].text

    def write(self, value: Any) -> str:
        return quote(value)


@dataclass
class Choice(ValueType):
    names: tuple[str, ...]

    def read(self, flag: str, words: Sequence[Word]) -> Any:
        name = words[0].text.lower()
        if name not in self.names:
            cause = f"{flag} needs {self.describe()}, not {name[:40]!r}"
            raise InputError(cause + suggestion(name, self.names), words[0])
        return name

    def write(self, value: Any) -> str:
        return str(value)

    def describe(self) -> str:
        return "one of " + ", ".join(self.names)


class Span(NamedTuple):
    """The variables from `first` to `last`, counted from 1."""

    first: int
    last: int


class Variables(ValueType):
    def read(self, flag: str, words: Sequence[Word]) -> Span:
        word = words[0]
        found = re.fullmatch(r"\+?([0-9]{1,18})(?::([0-9]{1,18}))?", word.text)
        if found is None or int(found[1]) == 0:
            raise InputError(
                f"{flag} needs a variable's number, counted from 1, or a range such as 3:5, "
                f"not {word.text[:40]!r}",
                word,
            )
        span = Span(int(found[1]), int(found[2] or found[1]))
        if span.first > span.last:
            raise InputError(f"this range runs backwards; write {span.last}:{span.first}", word)
        return span

    def write(self, value: Span) -> str:
        return str(value.first) if value.first == value.last else f"{value.first}:{value.last}"


@dataclass
class Several(ValueType):
    value_type: ValueType
    fewest: int = 1
    most: float = math.inf

    def read(self, flag: str, words: Sequence[Word]) -> tuple[Any, ...]:
        return tuple(self.value_type.read(flag, [word]) for word in words)

    def write(self, value: Any) -> str:
        return " ".join(map(self.value_type.write, value))

    def describe(self) -> str:
        return self.value_type.describe()


@dataclass
class Optional(ValueType):
    """Without its words it is a switch."""

    value_type: ValueType
    fewest: int = 0

    def __post_init__(self) -> None:
        self.most = self.value_type.most

    def read(self, flag: str, words: Sequence[Word]) -> Any:
        return self.value_type.read(flag, words) if words else True

    def write(self, value: Any) -> str:
        return "" if value is True else self.value_type.write(value)


class Domain(NamedTuple):
    lower: float
    upper: float
    exceptions: tuple[tuple[Span, float, float], ...]


def hint_at_pairs(words: Sequence[Word]) -> str:
    """The right form of a box that looks like one pair of bounds for each variable."""
    texts = [plain_dashes(word.text) for word in words]
    if (
        len(texts) < 4
        or len(texts) % 2
        or not all(NUMBER.fullmatch(text) or _INFINITY.fullmatch(text) for text in texts)
    ):
        return ""
    pairs = list(zip(texts[::2], texts[1::2], strict=True))
    if any(float(low) > float(high) for low, high in pairs):
        return ""
    rest = "".join(f"  {at} {low} {high}" for at, (low, high) in enumerate(pairs[1:6], 2))
    return (
        "; if you mean one pair per variable, put its number before each further pair: "
        f"-dm {' '.join(pairs[0])}{rest}{' ...' * (len(pairs) > 6)}"
    )


def _read_interval(flag: str, low: Word, high: Word) -> tuple[float, float]:
    lower, upper = read_bound(flag, low), read_bound(flag, high)
    if lower > upper:
        raise InputError(
            f"the lower bound {low.text} is above the upper bound {high.text}; "
            f"write {high.text} {low.text}",
            low,
        )
    return lower, upper


class Box(ValueType):
    """LOWER UPPER, then any number of exceptions: I or I:J, LOWER, UPPER."""

    fewest, most = 2, math.inf

    def read(self, flag: str, words: Sequence[Word]) -> Domain:
        lower, upper = _read_interval(flag, words[0], words[1])
        exceptions = []
        try:
            for at in range(2, len(words), 3):
                span = Variables().read(f"an exception in {flag}", words[at : at + 1])
                if at + 3 > len(words):
                    raise InputError("this exception needs a lower and an upper bound", words[at])
                exceptions.append((span, *_read_interval(flag, words[at + 1], words[at + 2])))
        except InputError as error:
            raise InputError(error.cause + hint_at_pairs(words), error.word) from None
        return Domain(lower, upper, tuple(exceptions))

    def write(self, value: Domain) -> str:
        words = [write_number(value.lower), write_number(value.upper)]
        for span, lower, upper in value.exceptions:
            words += [Variables().write(span), write_number(lower), write_number(upper)]
        return " ".join(words)


class NumberOrName(ValueType):
    """A variable's value, which for a choice is a name."""

    def read(self, flag: str, words: Sequence[Word]) -> Any:
        is_number = NUMBER.fullmatch(plain_dashes(words[0].text))
        return read_number(flag, words[0]) if is_number else words[0].text

    def write(self, value: Any) -> str:
        return quote(value) if isinstance(value, str) else write_number(value)


class Limits(ValueType):
    """Any number of these: a name, LOWER and UPPER."""

    fewest, most = 1, math.inf

    def read(self, flag: str, words: Sequence[Word]) -> dict[str, tuple[float, float]]:
        limits = {}
        for at in range(0, len(words), 3):
            name = words[at]
            if at + 3 > len(words):
                cause = f"{name.text} needs a lower and an upper limit, such as {name.text} -inf 4"
                raise InputError(cause, name)
            if name.text in limits:
                raise InputError(f"{name.text} is required twice; give it both limits once", name)
            limits[name.text] = _read_interval(flag, words[at + 1], words[at + 2])
        return limits

    def write(self, value: dict[str, tuple[float, float]]) -> str:
        return " ".join(
            f"{quote(name)} {write_number(low)} {write_number(high)}"
            for name, (low, high) in value.items()
        )
