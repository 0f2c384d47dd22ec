"""Brings the content of an older checkpoint to the present version."""

import math
from typing import Any

import numpy as np


def upgraded(content: dict[str, Any]) -> dict[str, Any]:
    if content["version"] == 1:
        _from_version_1(content)
    state = content["state"]
    state["evaluator"]["store"] = {"content": [np.empty(0, dtype=int)] * 3}
    _rename(state["search"], state["evaluator"])
    return content


def _rename(part: Any, evaluator: dict[str, Any]) -> None:
    """Version 2 had the hybrid's shared state and its local search in one part."""
    for inner in part.values() if isinstance(part, dict) else part if type(part) is list else ():
        _rename(inner, evaluator)
    if isinstance(part, dict) and "view" in part:
        part["scaling"] = part.pop("view")
    if isinstance(part, dict) and "ground" in part:
        evaluator["store"] = part.pop("memory") or evaluator["store"]
        part["state"] = whole = part.pop("ground")
        part["local"] = whole | {"rounding": whole, "integers": whole}


def _from_version_1(content: dict[str, Any]) -> None:
    """Version 2 has another hybrid, and another test of roots.

    The journal has values but no points, so only the search that made it can tell what it holds.
    Such a run therefore goes on by the old rules up to its last call, and is then handed over.
    """
    identity, state = content["identity"], content["state"]
    identity["scale of the variables"] = "automatic"
    identity["treatment of noise"] = "none"
    tally = state["evaluator"]
    tally |= {"best_residuals": None, "best_stderr": math.nan, "saw_noise": False}
    tally |= {"failed_count": 0, "repeats": 0, "progress_at_call": tally["improved_at_call"]}
    if identity["method"] == "hybrid" or identity["task"] == "root finding":
        state["search"] = {"earlier": state["search"], "until": content["progress"]["calls"]}
