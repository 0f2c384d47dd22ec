"""The ways from a program's text to its outputs: by our grammar, or as the user has stated."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ....errors import MissingOutputError, ProgramError, SettingError, suggestion
from ....problem.constraints import can_take
from ....problem.outputs import listed_outputs
from .printout import MOST_NUMBERS, Printout
from .texts import MOST_CHARACTERS, opened, plain, quoted
from .units import UNITS
from .values import read_row

Parse = Mapping[str, "str | re.Pattern[str]"] | Callable[[str, Path], Any] | None
# A long text is searched in blocks, so a match may have this many characters.
OVERLAP = 2**16


def _unread(what: str, line: str) -> MissingOutputError:
    return MissingOutputError(f"{what} cannot be read for sure from {line!r}; say how with parse=")


def by_grammar(path: str, start: int, wanted: Sequence[str] | None) -> Any:
    """Outside a run nothing is known to be wanted, and the names then come before bare numbers."""
    found = Printout(path, wanted or (), start)
    named, readings = found.named, found.readings
    for name in (one for one in wanted or () if one not in named):
        if name in readings:
            raise _unread(f"the output {name!r}", readings[name].line)
        hint = suggestion(name, [one for one in named if one not in (wanted or ())])
        raise MissingOutputError(f"there is no output {name!r} among {listed_outputs(named)}{hint}")
    if wanted:
        # Sentences that end in a number, such as a time taken, are seldom meant as outputs.
        named = {name: one for name, one in named.items() if name in wanted or " " not in name}
        own = {name: readings[name] for name in wanted}
        units = {name: [one.unit, one.line] for name, one in own.items() if one.unit}
        return named | ({UNITS: units} if units else {})
    if len(found.bare) > MOST_NUMBERS:
        raise ProgramError(f"printed more than {MOST_NUMBERS:,} bare numbers")
    if named and (wanted is None or not (found.bare or found.doubtful_line)):
        return named
    if found.doubtful_line:
        raise _unread("a line of numbers", found.doubtful_line)
    if not found.bare:
        last = [*readings.values()][-1:]
        raise _unread("a number", last[0].line) if last else MissingOutputError("printed no number")
    return found.bare[0] if len(found.bare) == 1 else found.bare


class Patterns:
    def __init__(self, given: Mapping[str, Any]) -> None:
        self.patterns = {name: _compiled(name, pattern) for name, pattern in given.items()}

    def __call__(self, path: str, start: int) -> dict[str, Any]:
        matches, text = dict[str, str | None](), ""
        with opened(path, start) as file:
            while block := file.read(MOST_CHARACTERS) + file.readline(MOST_CHARACTERS):
                text = text[-OVERLAP:].partition("\n")[2] + plain(block)
                for name, pattern in self.patterns.items():
                    for match in pattern.finditer(text):
                        matches[name] = match[1]
        outputs = {}
        for name, pattern in self.patterns.items():
            if (match_text := matches.get(name)) is None:
                raise MissingOutputError(f"nothing matches parse= for {name!r}: {pattern.pattern}")
            if not (row := read_row(" ".join(match_text.splitlines()))):
                shown = quoted(match_text)
                raise MissingOutputError(f"parse= finds {shown!r} for {name!r}, which is no number")
            outputs[name] = row[0] if len(row) == 1 else row
        return outputs


def _compiled(name: Any, given: Any) -> "re.Pattern[str]":
    try:
        pattern = given if isinstance(given, re.Pattern) else re.compile(given, re.MULTILINE)
        pattern.match("")
    except (re.error, TypeError) as error:
        raise SettingError("parse", f"{name} needs a regular expression: {error}") from None
    if pattern.groups != 1:
        raise SettingError(
            "parse", f"{name} needs one group around its number, and has {pattern.groups}"
        )
    return pattern


def read_parse(parse: Parse) -> Patterns | Callable[[str, Path], Any] | None:
    if isinstance(parse, Mapping) and parse:
        return Patterns(parse)
    if parse is None:
        return None
    if callable(parse) and can_take(parse, 2):
        return parse
    raise SettingError(
        "parse", f"must be a dict of patterns or a function(text, folder), not {parse!r}"
    )


def source_of(parse: Any) -> str:
    if isinstance(parse, Patterns):
        return repr({name: one.pattern for name, one in parse.patterns.items()})
    with suppress(OSError, TypeError):
        return inspect.getsource(parse)
    return ""
