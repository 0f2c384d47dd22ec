"""The grammar of a printed value: a number with words behind it, or a row of numbers.

Whatever else could belong to the value makes it unreadable. Each pattern takes linear time.
"""

import re

from .units import is_listed_unit

# Fortran writes D for E, and drops the letter before an exponent of three digits.
NUMBER = re.compile(
    r"[-+]?(?:(?:\d+\.\d*|\.\d+)[-+]\d{3}|(?:\d+(?:\.\d*)?|\.\d+)(?:[edq][-+]?\d+)?"
    r"|(?:nan|infinity|inf)\b(?:\(\w+\))?)",
    re.I,
)
_BETWEEN_NUMBERS = re.compile(r"[ \t]+(?:[,;][ \t]+)?|[,;][ \t]+|;")
# What may touch a number: a blank, closing punctuation, an error as in 1.23(4), or a unit.
_TOUCHING = re.compile(
    r"""$|\s|[,;:.!?)\]}|"']+(?![-+.,\d])|\(\d+\)(?!\w)|[%°/]?[a-zA-ZµμΩÅ]|[%°€$]"""
)
_CONTINUATION = re.compile(
    r"""(?:[kKMGTBmuµμnpfijeEdDqQ]|(?i:meg)|bn)(?![^\W\d]|[/^]) # 4.7k, 2i or a broken exponent
    | [xX]\w | [a-zA-Z]+(?![23]\b)\d                            # 0x1F or 1h30
    | ,?\s*(?:[kunpij]|meg|thousand|[mb]illion|NA|N/A|null|None|(?i:nan|inf))(?![\w/]|\.\w)
    | \s*[eEdD][-+ ]*\d                                         # a loose exponent
    | ,?\s*\*+(?!\*|\s*[a-zA-Z]{4})                             # a field that has overflowed
    | \s*failed!                                                # ngspice's echo of a command
    """,
    re.X,
)
_POWER_OF_TEN = re.compile(r"(?<!\w)[x×*·] ?10|(?<!\d)10 ?(?:\^|\*\*)")
# One that is no part of a unit such as m2, m^-3, l/100km or 1/s.
_FURTHER_NUMBER = re.compile(r"(?<![\w^])(?<![^\W\d]/)(?<![\w^][-+])(?<!\w\*\*)(?!1/[^\W\d])\d")
# A further number is in a remark if it follows one of these, or is followed by what it counts.
_REMARK = re.compile(r"[(\[#!@±]|//|\+/?-|[,;.|] *[^\W\d]|\b(?:at|in|of|on|by|for|per|vs)\b")
_COUNTED = re.compile(r"(?<=[,;] )\d+ ([a-z]{4,})|(?<= - )\d+(\w+/)")
_JOINING = ("to", "and", "or", "times", "x")
_WORD = re.compile(r"[^\W\d]+")
_UNIT = re.compile(r"\s*(?:(?:±|\+/?-) ?[\d.]+ ?)?[(\[]?([^\s,;()\[\]]*)")


def _as_float(text: str) -> float:
    try:
        return float(text.partition("(")[0])
    except ValueError:
        return float(re.sub(r"[dDqQ]|(?<=[\d.])(?=[-+])", "e", text))


def read_row(text: str, parts_at_commas: bool = False) -> list[float]:
    """The numbers of a text that has nothing else, or none."""
    text = text.strip().rstrip(",;").lstrip("[").rstrip("]").strip()
    if not NUMBER.match(text):
        return []
    if parts_at_commas:
        # A comma between digits alone may be a decimal one, unless it is the only way to part them.
        is_plain = text.count(",") > 1 and not re.search(r"[;\s]", text)
        text = text.replace(",", ", ") if is_plain or "." in text else text
    words = _BETWEEN_NUMBERS.split(text)
    return list(map(_as_float, words)) if all(map(NUMBER.fullmatch, words)) else []


def read_value(text: str) -> "tuple[float | list[float], str] | None":
    """What follows a name, and the first word behind that. None unless it is sure."""
    number = NUMBER.match(text := text.strip())
    if number and text[number.end() :] in ("", ",", ";"):  # as most are
        return _as_float(number[0]), ""
    if not (number or text.startswith("[")):
        return None
    if text.count("[") == text.count("]") and len(row := read_row(text, text[:1] == "[")) > 1:
        return row, ""
    if not number:
        return None
    tail = text[number.end() :]
    if not _TOUCHING.match(tail) or _CONTINUATION.match(tail) or _POWER_OF_TEN.search(tail):
        return None
    if (further := _FURTHER_NUMBER.search(tail)) and not _is_remark(tail, further.start()):
        return None
    unit = _UNIT.match(tail)
    return _as_float(number[0]), unit[1].rstrip(".") if unit else ""


def _is_remark(tail: str, place: int) -> bool:
    """Whether the number at that place is one, as in `after 12 steps`, and not as in `min 30 s`."""
    words = _WORD.findall(tail, 0, place)
    if counted := _COUNTED.match(tail, place):
        return not is_listed_unit(counted[1] or "")
    if _REMARK.search(tail, 0, place):
        return True
    if not words or words[-1] in _JOINING:
        return False
    is_unit = len(words[0]) < 4 or is_listed_unit(words[0]) or words[0] in tail[place:]
    return len(words) > 1 or not is_unit
