"""Notices that a program prints an output in another unit than before."""

import re
from typing import Any

from ....errors import ProgramError

# Under this name an answer brings the word behind each wanted number, and its line, to the run.
UNITS = "\0units"
# Units that do not differ by a prefix alone. Any word with a slash is one too.
_LISTED = re.compile(
    r"[nuµμm]?s(?:ec)?|(?:nano|micro|milli)?second|m(?:in(?:ute)?)?|h(?:r|our)?|d(?:ay)?|week|year"
    r"|[kKMGT]?i?B|byte|k?g|t(?:on(?:ne)?)?|lb|oz|km|ft|feet|mile?|deg(?:ree)?|°|rad|%|pp[mb]|.+/.+"
    r"|[nuµμmckMG]?(?:m|V|A|W|J|N|Pa|Hz|eV|Ohm|bar|dB)|psi|K|°[CF]"
)
_PREFIXES = (
    "",
    *"pnuµμmckKMGT",
    "Ki",
    "Mi",
    "Gi",
    "nano",
    "micro",
    "milli",
    "centi",
    "kilo",
    "mega",
)
# A remark may differ in every call.
MOST_WORDS = 50


def _singular(word: str) -> str:
    return word.removesuffix("s") if len(word) > 2 and "/" not in word else word


def is_listed_unit(word: str) -> bool:
    return bool(_LISTED.fullmatch(_singular(word[:40])))


def _stems(word: str) -> set[str]:
    return {word.removeprefix(prefix) for prefix in _PREFIXES} - {""}


def are_other_units(one: str, other: str) -> bool:
    """Any two words might be remarks, unless they are known as units or differ by a prefix."""
    if _singular(one) == _singular(other):
        return False
    are_related = _stems(one) & _stems(other) or _stems(_singular(one)) & _stems(_singular(other))
    return bool(are_related) or (is_listed_unit(one) and is_listed_unit(other))


class UnitWatch:
    """It sits in the run's own process, because two workers may each see one unit alone."""

    def __init__(self) -> None:
        self._lines: dict[str, dict[str, str]] = {}  # by the output, and then by the word

    def see(self, outputs: dict[str, Any]) -> None:
        for name, (word, line) in outputs.pop(UNITS, {}).items():
            lines = self._lines.setdefault(name, {})
            for earlier in () if word in lines else lines:
                if are_other_units(earlier, word):
                    raise ProgramError(
                        f"the unit of {name} has changed, so its values cannot be compared: "
                        f"{lines[earlier]!r}, and now {line!r}. Let the program keep to one unit, "
                        "or convert them with parse="
                    )
            if len(lines) < MOST_WORDS or is_listed_unit(word):
                lines.setdefault(word, line)
