"""Says before a run where a placeholder's format would change the point that is simulated."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ....errors import SettingError, suggestion
from ....problem.scales import REACH
from .templates import PLACEHOLDER, Template, spelt

# Rounding matters beyond this share of a range, or of a value that cannot be zero.
HARMLESS = 1e-4
_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?(\d*)")


def check_placeholders(template: Template, samples: Mapping[str, Sequence[Any]]) -> list[str]:
    """With some values of each variable. Raises SettingError, or returns its warnings."""
    warnings = list[str]()
    for found in PLACEHOLDER.finditer(template.text):
        name, form, shown = found[1], found[2] or "", f"{found[0]} in {template.place}"
        if name not in samples:
            hint = suggestion(name, samples) or f"; they are {', '.join([*samples][:20])}"
            raise SettingError("fun", f"{shown} is no variable{hint}")
        for value in samples[name]:
            try:
                spelt(value, form)
            except (TypeError, ValueError):
                raise SettingError("fun", f"{shown} cannot write {value!r}") from None
        if not form or not all(isinstance(one, int | float) for one in samples[name]):
            continue
        warnings += (f"{shown} {cause}" for cause in _about_rounding(samples[name], form))
        for cause in _about_width(samples[name], form):
            if PLACEHOLDER.match(template.text, found.end()):
                raise SettingError("fun", f"{shown} {cause}, and the next field touches it")
            warnings.append(f"{shown} {cause}")
    return warnings


def _about_rounding(samples: Sequence[float], form: str) -> Iterator[str]:
    finite = list(filter(math.isfinite, samples))
    low, high = min(finite), max(finite)
    for value in finite:
        size = min(high - low or math.inf, math.inf if low <= 0 <= high else abs(value))
        try:
            written = float(spelt(value, form))
        except ValueError:  # it is padded or grouped
            return
        if abs(written - value) > HARMLESS * size:
            yield (
                f"rounds {value:.7g} to {written:.7g}, so the point that is reported is not quite "
                "the one that was simulated; write more digits, or give the variable a step= that "
                "this format can write"
            )
            return


def _about_width(samples: Sequence[float], form: str) -> Iterator[str]:
    texts = [spelt(one if abs(one) < REACH else math.copysign(REACH, one), form) for one in samples]
    width, widest = int(_WIDTH.findall(form)[0] or 0), max(texts, key=len)
    # A width that no value can keep, as in 1.3f, is not meant as a field.
    if min(map(len, texts)) <= width < len(widest):
        yield f"may be wider than its field of {width} characters, as in {widest[:30]}"
