"""The file of --json. docs/command.md describes the format."""

import json
import math
import platform
import re
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from ... import __version__
from ...files import replacing
from ...methods.base import Method
from ...result import Outcome
from ..read.options import Options, write_options
from ..read.rules import OUTPUT_FLAGS

FORMAT_VERSION = 1
_NO_DATA = ("constraints", "checkpoint", "jac", "evaluations")
_NOT_PART_OF_THE_RUN = (*OUTPUT_FLAGS, "--compare", "--no-map", "--no-time", "--quiet")


def _plain(value: Any, labels: Mapping[int, str]) -> Any:
    """`value` in JSON's own types, with null for a number that is not finite.

    `labels` has, by its id, the name of each item of a choice or an order.
    """
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        left_out = "evaluations" if isinstance(value, Outcome) else None
        return {str(key): _plain(item, labels) for key, item in value.items() if key != left_out}
    if hasattr(value, "_asdict"):
        return _plain(value._asdict(), labels)
    if isinstance(value, list | tuple):
        return [_plain(item, labels) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        return None if isinstance(value, float) and not math.isfinite(value) else value
    return labels.get(id(value)) or re.sub(r" at 0x\w+", "", str(value))


def describe_settings(
    given: Options, methods: list[Method], keywords: Mapping[str, Any]
) -> dict[str, Any]:
    options = {
        flag: value for flag, value in given.values().items() if flag not in _NOT_PART_OF_THE_RUN
    }
    options |= {"--front": True} if "--front" in given else {}
    options |= {"--method": tuple(method.name for method in methods), "-sd": keywords["seed"]}
    return {
        "input": write_options(options),
        "module": given.get("-md"),
        "function": given.get("-ft"),
        "methods": {method.name: asdict(method) for method in methods},
        **{name: value for name, value in keywords.items() if name not in _NO_DATA},
    }


def write_json(path: str, kind: str, content: Mapping[str, Any], settings: Any, space: Any) -> None:
    from importlib.metadata import version  # which is slow to import, though faster than SciPy

    labels = {id(item): label for _, one, _ in space or () for item, label in one.labelled()}
    document = {
        "format": f"brkgagopt-{kind}",
        "version": FORMAT_VERSION,
        "brkgagopt": __version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "scipy": version("scipy"),
        **{name: value for name, value in content.items() if name != "evaluations"},
        "settings": settings,
    }
    with replacing(path) as file:
        file.write(json.dumps(_plain(document, labels), indent=1, allow_nan=False).encode() + b"\n")
