"""Reads the outputs that a program has printed, line by line. docs/programs.md has the grammar."""

import json
import os
import re
from collections.abc import Collection
from typing import Any, NamedTuple

from .pairs import is_name, pairs_in
from .texts import MOST_CHARACTERS, lines_of, opened, quoted
from .values import NUMBER, read_row, read_value

# Before this last part of a long log, only the lines with a wanted name are read, which is quicker.
LAST_PART = 10**6
# A log may make up a new name in each line, so only the latest are kept.
MOST_NAMES, MOST_NUMBERS = 200, 10**6

_BEGINS_OBJECT = re.compile(r'\s*\{\s*(?:"|$)')
_STRING = re.compile(r'"(?:[^"\\]|\\.?)*"?')
_NUMERIC = re.compile(r"[\d*]|\b(?:nan|inf)", re.I)
# A line has numbers alone if it has no other words than these. But it may still be a comment, a
# heading, a date or a sign of progress.
_WORD = re.compile(r"[^\W\d_]+")
_OF_NUMBERS = re.compile(r"[edqijx]|[qs]?nan[qs]?|inf(?:inity)?|ind|na|null|none", re.I)
_NO_NUMBERS = re.compile(
    r"""^\s*(?:\#(?!\#) | [edqijx](?!nf) | --
    | (?:\d{4}-\d\d-\d\d | \d\d?\.\d\d?\.\d{4} | \[?\d+/\d+) [^.]*$)
    | % | \d\.\.""",
    re.I | re.X,
)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?")
_UNREAD: Any = object()


class Reading(NamedTuple):
    value: Any
    line: str
    unit: str = ""
    # As in a Label. None where two of them have left the name in doubt.
    qualifier: str | None = ""


class Printout:
    """The last reading of each name, and in `bare` the numbers of the lines without one."""

    def __init__(self, path: str, wanted: Collection[str], start: int) -> None:
        self.wanted, self.readings, self.bare = (
            frozenset(wanted),
            dict[str, Reading](),
            list[float](),
        )
        # A line that may hold bare numbers, but cannot be read.
        self.unread_line = ""
        # The lines of a JSON object that has begun, their length, and its open braces.
        self._object, self._length, self._depth = list[str](), 0, 0
        # The name of a row that the next line may continue.
        self._open_row: str | None = None
        # The shortest line of stars, the widest of numbers, and whether each may be one number.
        self._stars, self._widest, self._may_be_grouped = "", 0, True
        self._last_row = ""
        left = os.path.getsize(path) - start if wanted else 0
        has_wanted = re.compile("|".join(map(re.escape, wanted))).search
        with opened(path, start) as file:
            for line, is_whole in lines_of(file):
                left -= len(line)
                if not is_whole:
                    self._pass_over(line)
                elif self._object or ("{" in line and _BEGINS_OBJECT.match(line)):
                    self._add_to_object(line)
                elif left <= LAST_PART or self._open_row or has_wanted(line):
                    self._read_line(line)
        self._end_object()
        # Fortran fills a field that is too narrow with stars, and a banner is wider than that.
        if 0 < len(self._stars) <= self._widest:
            self.unread_line = self._stars

    @property
    def named(self) -> dict[str, Any]:
        return {name: one.value for name, one in self.readings.items() if one.value is not _UNREAD}

    def _keep(self, name: str, reading: Reading) -> None:
        self.readings[name] = reading
        if len(self.readings) > MOST_NAMES + len(self.wanted):
            del self.readings[next(one for one in self.readings if one not in self.wanted)]

    def _doubt(self, name: str, line: str, value: Any = _UNREAD) -> None:
        """An earlier value must not stand in for a later one that may be this name's."""
        earlier = self.readings.get(name)
        if name in self.wanted if earlier is None else earlier.value != value:
            self._keep(name, Reading(_UNREAD, quoted(line), qualifier=None))

    def _pass_over(self, piece: str) -> None:
        self._end_object()
        for name in filter(piece.__contains__, [*self.readings, *self.wanted]):
            self._doubt(name, piece)
        if NUMBER.match(piece.lstrip(" \t[")):
            self.unread_line = quoted(piece)

    def _read_line(self, line: str) -> None:
        row_name, self._open_row = self._open_row, None
        if "=" in line or ":" in line:
            self._read_pairs(line)
        elif _NUMERIC.search(line) or line.strip() in ("NA", "null", "None"):
            self._read_bare(line.rstrip(), row_name)

    def _read_pairs(self, line: str) -> None:
        shown = quoted(line)
        for (name, qualifier, endings), text in pairs_in(line, self.wanted):
            value, unit = read_value(text) or (_UNREAD, "")
            for ending in endings:
                if (ending in self.readings or ending in self.wanted) and _NUMERIC.search(text):
                    self._doubt(ending, shown, value)
            if not is_name(name):
                continue
            if qualifier and name in self.readings and self.readings[name].qualifier != qualifier:
                self._doubt(name, shown, value)
            else:
                self._keep(name, Reading(value, shown, unit, qualifier))
        # The last value of a line may be a row that goes on in the next.
        is_row = isinstance(value, list) or text.startswith("[") or text.rstrip().endswith(",")
        if is_row and "]" not in text and name in self.readings:
            self._open_row = name

    def _read_bare(self, line: str, row_name: str | None) -> None:
        row, text = read_row(line, True), line.strip()
        if not row:
            words = _WORD.findall(line)
            if not all(map(_OF_NUMBERS.fullmatch, words)) or _NO_NUMBERS.search(line):
                return
        # A row goes on in a line that is indented or has several numbers, but not in a banner.
        goes_on = len(row) != 1 or line != text or text.endswith("]")
        if row_name and goes_on and (row or len(text) <= len(self.readings[row_name].line)):
            self._doubt(row_name, self.readings[row_name].line + " " + text)
            self.unread_line = quoted(line)
        elif row and not self.wanted and len(self.bare) <= MOST_NUMBERS:
            self.bare += row
            self._widest = max(self._widest, len(line))
            self._may_be_grouped &= bool(_THOUSANDS.fullmatch(text))
            self._last_row = text
        elif not text.strip("* "):
            self._stars = min(self._stars or line, line, key=len)
        elif not row and (words or re.search(r"\d", line)):
            self.unread_line = quoted(line)

    @property
    def doubtful_line(self) -> str:
        """One for which the bare numbers cannot be trusted."""
        is_grouped = self.bare and self._may_be_grouped
        return self.unread_line or (self._last_row if is_grouped else "")

    def _add_to_object(self, line: str) -> None:
        if line.startswith("{") and self._object and self._object[-1].rstrip()[-1:] not in ",[:":
            self._end_object()
        self._object.append(line)
        structure = _STRING.sub("", line)
        self._depth += structure.count("{") - structure.count("}")
        self._length += len(line)
        if self._depth <= 0 or self._length > MOST_CHARACTERS:
            self._end_object()

    def _end_object(self) -> None:
        """What is no JSON is read as any other line."""
        text = "".join(self._object).lstrip()
        self._object, self._length, self._depth, self._open_row = [], 0, 0, None
        try:
            found, end = json.JSONDecoder().raw_decode(text)
        except (ValueError, RecursionError):
            found, end = {}, 0
        shown = quoted(text[:end])
        for name, value in found.items():
            is_no_number = name in self.wanted and isinstance(value, str | dict | None)
            self._keep(name, Reading(_UNREAD if is_no_number else value, shown))
        for line in text[end:].splitlines():
            self._read_line(line)
