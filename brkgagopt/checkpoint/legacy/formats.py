"""Gives the parts of an older checkpoint the names and fields that they have today."""

import math
from typing import Any

import numpy as np

from ...evaluation.store import Store
from ..state import capture

_RENAMED = {
    "view": "scaling",
    "improved_at_call": "improvements",
    "reported_call": "reported",
    "best_keys_call": "best_keys_number",
}


def complete_identity(content: dict[str, Any]) -> None:
    if content["version"] == 1:
        content["identity"] |= {"scale of the variables": "automatic", "treatment of noise": "none"}


def todays_state(content: dict[str, Any]) -> dict[str, Any]:
    state, variables = content["state"], content["identity"]["number of variables"]
    tally = state["evaluator"]
    if content["version"] == 1:
        tally |= {"best_residuals": None, "best_stderr": math.nan, "saw_noise": False}
        tally |= {"failed_count": 0, "repeats": 0, "progress_at_call": tally["improved_at_call"]}
    tally |= {"best_constraints": None, "best_outputs": None}
    tally |= {"decades": 0, "slope_calls": 0, "slope_checks": 0}
    state |= {"store": capture(Store()), "guidance": {"starts": None}, "records": 0}
    if "attempts" in (roots := state["search"]):
        closest = np.append(np.inf, np.full(2 + variables, np.nan))
        state["search"] = {"starts": np.empty((0, 0)), "scales": None, "closest": closest} | roots
    _rename(state, state["store"])
    return dict(state)


def _add_improvers(shares: dict[str, Any], whole: dict[str, Any]) -> None:
    """The state of those that came later, before their first turns."""
    for one in shares["improvers"]:
        if "best_elsewhere" in one:
            one |= {"is_coupled": False, "walker": np.empty(0), "walked_best": [], "rises": []}
    exchanges = {"waiting": np.empty((0, 0)), "tried": [], "expanded": []}
    shares["improvers"] += [{"dips": {}}, exchanges]
    shares["spent"] += [0.0, 0.0]
    shares["rewards"] += [0.0, 0.0]
    whole |= {"idle_descents": 0, "programmes": 0}


def _rename(part: Any, store: dict[str, Any]) -> None:
    for inner in part.values() if isinstance(part, dict) else part if type(part) is list else ():
        _rename(inner, store)
    if not isinstance(part, dict):
        return
    for old in _RENAMED.keys() & part.keys():
        part[_RENAMED[old]] = part.pop(old)
    # The hybrid had its shared state and its local search in one part, and held the grid's rows.
    if "ground" in part:
        part["state"] = whole = part.pop("ground")
        _add_improvers(part["shares"], whole)
        whole["values"] = {"sample": np.empty(0), "decades": 0}
        part["local"] = whole | {"rounding": whole, "integers": whole}
        part["is_informed"] = part["follows_up"] = False
        store |= part.pop("memory") or {}
