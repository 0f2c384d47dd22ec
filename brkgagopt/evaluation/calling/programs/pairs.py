"""Splits a printed line into its pairs of `name = value` or `name: value`."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from .units import is_listed_unit
from .values import NUMBER

LONGEST_NAME = 200
_MARK = re.compile(r"[=:]")
# A name begins behind punctuation or a log's level, and within a line also behind a wide gap.
_PREFIX = r"[,;\]]\s+|\b(?:DEBUG|INFO|WARN(?:ING)?)\s+"
_BEFORE_FIRST_NAME, _BEFORE_NAME = re.compile(_PREFIX), re.compile(_PREFIX + r"|\s{2,}|\t")
_PLAIN_WORDS = re.compile(r"[^\W\d][\w'-]*(?: [^\W\d][\w'-]*)*")
_BEFORE_ENDING = re.compile(r"""[\s(\[{,;"'|>*#]+""")


class Label(NamedTuple):
    name: str
    # The word before the name, which may be a unit or a part of the name.
    qualifier: str = ""
    # The shorter names that may be meant, if the rest is a log's prefix or another value.
    endings: tuple[str, ...] = ()


def is_name(text: str) -> bool:
    return text[:1].isalpha() or text.startswith("_")


def _end_of(phrase: str) -> str:
    return phrase.rstrip()[-LONGEST_NAME:]


def _endings(phrase: str) -> tuple[str, ...]:
    phrase = phrase.rstrip("\"'")
    return tuple(phrase[gap.end() :] for gap in _BEFORE_ENDING.finditer(phrase))


# A log has the same few names in most of its lines.
@lru_cache(maxsize=256)
def _from_phrase(phrase: str, is_first: bool, wanted: frozenset[str]) -> Label:
    if (phrase := phrase.strip()) in wanted:
        return Label(phrase)
    *before, name = (_BEFORE_FIRST_NAME if is_first else _BEFORE_NAME).split(phrase)
    is_whole = (is_first or before) and _PLAIN_WORDS.fullmatch(name)
    return Label(name, endings=() if is_whole else _endings(name))


@lru_cache(maxsize=256)
def _behind_number(rest: str, wanted: frozenset[str]) -> Label | None:
    """Behind a number and its unit, only the last word is a name, unless more of them is wanted."""
    phrase = " " + rest
    name = phrase.rsplit(None, 1)[-1].lstrip(",;|") if phrase.strip() else ""
    name = next((one for one in _endings(phrase) if one in wanted and " " in one), name)
    if not re.search(r"[^\W\d]", name) or name[0].isdigit():
        return None
    before = _BEFORE_NAME.split(phrase.removesuffix(name))[-1].split()
    is_doubtful = before and before[-1][-1].isalpha() and not is_listed_unit(before[-1])
    qualifier = before[-1] if is_doubtful else ""
    return Label(name, qualifier, _endings(name) if not _PLAIN_WORDS.fullmatch(name) else ())


def pairs_in(line: str, wanted: frozenset[str]) -> Iterator[tuple[Label, str]]:
    """Each name, and the text of its value."""
    first, *parts = _MARK.split(line)
    label, held = _from_phrase(_end_of(first), True, wanted), list[str]()
    for count, part in enumerate(parts, 1):
        following: Label | None = None
        number = NUMBER.match(part := part if held else part.lstrip())
        if count == len(parts):
            held.append(part)
        elif not (number or held):
            following, held = _from_phrase(_end_of(part), False, wanted), [part]
        elif following := _behind_number(_end_of(part[number.end() if number else 0 :]), wanted):
            held.append(part.rstrip().removesuffix(following.name))
        else:
            held.append(part)  # as in 12:30, this mark follows no name
            continue
        yield label, ":".join(held)
        label, held = following or label, []
