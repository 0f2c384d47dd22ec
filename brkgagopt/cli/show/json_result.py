"""The file of --json. docs/command.md describes the format."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from ... import __version__
from ...files import replacing
from ...methods.base import Method
from ..read.options import Options, write_options
from ..read.rules import OUTPUT_FLAGS

FORMAT_VERSION = 1
_NO_DATA = ("constraints", "checkpoint", "jac")
_NOT_PART_OF_THE_RUN = (*OUTPUT_FLAGS, "--compare", "--no-map", "--no-time", "--quiet")


def _plain(value: Any) -> Any:
    """`value` in JSON's own types, with null for a number that is not finite."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        is_run = "nfev" in value or "input" in value
        return {
            str(key): _plain(item)
            for key, item in value.items()
            if key != "evaluations" or not is_run
        }
    if hasattr(value, "_asdict"):
        return _plain(value._asdict())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        return None if isinstance(value, float) and not math.isfinite(value) else value
    # A variable, or a choice's item.
    return str(getattr(value, "__name__", value))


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


def write_json(path: str, kind: str, content: Mapping[str, Any], settings: Any) -> None:
    document = {
        "format": f"brkgagopt-{kind}",
        "version": FORMAT_VERSION,
        "brkgagopt": __version__,
        **content,
        "settings": settings,
    }
    with replacing(path) as file:
        file.write(json.dumps(_plain(document), indent=1, allow_nan=False).encode() + b"\n")
