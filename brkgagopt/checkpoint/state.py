"""Copies the state of a search into plain data, and back.

An object lists its state in `saved`. The attributes are restored in that order, so a property
early in the list can build the parts that come later. The lists may change from one release to the
next, because a state that does not fit them is only a lost cache. Those of `brkga` must stay.
"""

from collections.abc import Iterable
from copy import deepcopy
from typing import Any

import numpy as np

# What restoring raises for data that do not fit.
DAMAGE = (KeyError, TypeError, ValueError, IndexError, AttributeError)


def _is_cython_view(value: Any) -> bool:
    return hasattr(value, "suboffsets")


def _is_tuple_of_parts(value: Any) -> bool:
    return isinstance(value, tuple) and len(value) > 0 and hasattr(value[0], "saved")


def capture(value: Any, names: Iterable[str] | None = None) -> Any:
    if (names := getattr(value, "saved", None) if names is None else names) is not None:
        return {name: capture(getattr(value, name)) for name in names}
    if _is_tuple_of_parts(value):
        return list(map(capture, value))
    if hasattr(value, "bit_generator"):
        return value.bit_generator.state
    return np.array(value) if _is_cython_view(value) else deepcopy(value)


def restore(owner: Any, state: dict[str, Any], names: Iterable[str] | None = None) -> None:
    if names is None and state.keys() != set(owner.saved):
        raise KeyError(f"{type(owner).__name__} has another state")
    for name in owner.saved if names is None else names:
        current, stored = getattr(owner, name), state[name]
        if hasattr(current, "saved"):
            restore(current, stored)
        elif _is_tuple_of_parts(current):
            for part, own in zip(current, stored, strict=True):
                restore(part, own)
        elif hasattr(current, "bit_generator"):
            current.bit_generator.state = stored
        elif _is_cython_view(current):
            # Compiled code relies on the size of its buffers.
            np.asarray(current)[...] = stored
        else:
            setattr(owner, name, deepcopy(stored))


def reseed(value: Any, rng: np.random.Generator) -> None:
    """Give each generator in a search a new stream."""
    if hasattr(value, "bit_generator"):
        value.bit_generator.state = np.random.PCG64(rng.integers(2**63)).state
    elif hasattr(value, "reseed"):
        value.reseed(int(rng.integers(2**32)))
    parts = value if _is_tuple_of_parts(value) else ()
    for part in (*parts, *(getattr(value, name) for name in getattr(value, "saved", ()))):
        reseed(part, rng)


def count_numbers(state: Any) -> int:
    if isinstance(state, dict):
        return sum(map(count_numbers, state.values()))
    if isinstance(state, list):
        return sum(map(count_numbers, state))
    return int(getattr(state, "size", 1))
