"""Reads the numbers that a program has printed, line by line and in bounded memory."""

import json
import os
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any

# A longer line or JSON object is passed over.
MOST_CHARACTERS = 2**22
# Before this last part of a long log, only the lines with a wanted name are read, which is quicker.
LAST_PART = 10**6
# A log may make up a new name in each line, so only the latest are kept.
MOST_NAMES, MOST_NUMBERS = 200, 10**6
TAIL_BYTES, MOST_QUOTED = 4096, 200

# Fortran writes D for E, and drops the letter before an exponent of three digits.
_NUMBER = (
    r"[-+]?(?:(?:\d+\.\d*|\.\d+)[-+]\d{3}|(?:\d+\.?\d*|\.\d+)(?:[edq][-+]?\d+)?"
    r"|(?:nan|infinity|inf)\b)"
)
# Units may follow, but not the rest of a date, a version, a fraction or a decimal comma.
_VALUE = re.compile(rf"\s*({_NUMBER})(?!\d|[-+.,:/^*]\d|\.?[edq][-+]?\d)", re.I)
_ONE = re.compile(_NUMBER, re.I)
_MARK = re.compile(r"[=:]")
_BEFORE_NAME = re.compile(r"[,;\]]\s+")
_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
_BETWEEN_NUMBERS = re.compile(r"[,;]?\s+|;")


def _as_float(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return float(re.sub(r"[dDqQ]|(?<=[\d.])(?=[-+])", "e", text))


def _only_numbers(text: str, parts_at_commas: bool = False) -> list[float]:
    text = text.replace(",", " ") if parts_at_commas else text
    if not _ONE.match(text := text.strip().removeprefix("[").removesuffix("]").strip()):
        return []
    words = _BETWEEN_NUMBERS.split(text)
    return list(map(_as_float, words)) if all(map(_ONE.fullmatch, words)) else []


def _lines(path: str) -> Iterator[str]:
    with open(path, encoding="utf-8-sig", errors="replace") as file:
        is_whole = True
        while line := file.readline(MOST_CHARACTERS):
            was_whole, is_whole = is_whole, len(line) < MOST_CHARACTERS or line.endswith("\n")
            if was_whole and is_whole:
                yield _COLOUR.sub("", line) if "\x1b" in line else line


def last_line(path: str) -> str:
    with open(path, "rb") as file:
        file.seek(max(0, os.path.getsize(path) - TAIL_BYTES))
        lines = _COLOUR.sub("", file.read().decode(errors="replace")).strip().splitlines()
    return "".join(lines[-1:]).strip()[:MOST_QUOTED]


class Printout:
    """`named` has the last value of each name, and `bare` the numbers of lines without a name."""

    def __init__(self, path: str, wanted: Collection[str] = ()) -> None:
        self.wanted, self.named, self.bare = wanted, dict[str, Any](), list[float]()
        # The lines of a JSON object that has begun, and their length.
        self._object, self._length = list[str](), 0
        left = os.path.getsize(path) if wanted else 0
        has_wanted = re.compile("|".join(map(re.escape, wanted))).search
        for line in _lines(path):
            left -= len(line)
            if self._object or line.lstrip().startswith("{"):
                self._add_to_object(line)
            if left > LAST_PART and not has_wanted(line):
                continue
            if "=" in line or ":" in line:
                self._read_pairs(line)
            elif not wanted and len(self.bare) <= MOST_NUMBERS:
                # A single comma may be a decimal one.
                self.bare += _only_numbers(line, line.count(",") > 1 or "." in line)
        self._end_object()

    def _keep(self, name: str, value: Any) -> None:
        self.named[name] = value
        if len(self.named) > MOST_NAMES + len(self.wanted):
            del self.named[next(one for one in self.named if one not in self.wanted)]

    def _read_pairs(self, line: str) -> None:
        """Behind a number and its unit, only the last word before a mark is a name."""
        begin, follows_number = 0, False
        for mark in _MARK.finditer(line):
            name = _BEFORE_NAME.split(line[begin : mark.start()])[-1].strip()
            name, begin = name.rpartition(" ")[2] if follows_number else name, mark.end()
            if follows_number := bool(value := _VALUE.match(line, begin)):
                begin = value.end()  # type: ignore[union-attr]
            if not (name[:1].isalpha() or name.startswith("_")):
                continue
            may_be_row = _ONE.search(line, begin) and not _MARK.search(line, begin)
            if may_be_row and len(row := _only_numbers(line[mark.end() :])) > 1:
                self._keep(name, row)
            elif value:
                self._keep(name, _as_float(value[1]))
            else:
                # An earlier value must not stand in for one that has overflowed or failed.
                self.named.pop(name, None)

    def _add_to_object(self, line: str) -> None:
        if line.startswith("{"):
            self._end_object()
        self._object.append(line)
        self._length += len(line)
        is_one_line = len(self._object) == 1 and line.rstrip().endswith("}")
        if is_one_line or line.startswith("}") or self._length > MOST_CHARACTERS:
            self._end_object()

    def _end_object(self) -> None:
        text, self._object, self._length = "".join(self._object).lstrip(), [], 0
        with suppress(ValueError, RecursionError):
            for name, value in json.JSONDecoder().raw_decode(text)[0].items():
                self._keep(name, value)
