"""Turns what the user's functions return into floats, or says why it cannot."""

import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import LongerAnswerError, MissingOutputError, ReturnValueError
from ...problem.arrays import Array, unwrapped
from ...problem.definition import function_name
from .missing import MASKED


def unusable(fun: Any, returned: Any, wanted: str) -> ReturnValueError:
    shown = reprlib.repr(returned)
    if isinstance(returned, Mapping):
        return MissingOutputError(
            f"{function_name(fun)} returned the outputs {', '.join(map(str, returned))}, but must "
            f"return {wanted}; to minimise one of them, name it with --objective (objective=)"
        )
    if isinstance(returned, np.ndarray):
        shown = f"an array of {returned.dtype} with shape {returned.shape}"
    elif returned is not None:
        shown += f" (a {type(returned).__name__})"
    return ReturnValueError(f"{function_name(fun)} returned {shown}, but must return {wanted}")


def _float(item: Any) -> float:
    if isinstance(item, str | bytes | complex | np.complexfloating):
        raise TypeError
    try:
        return float(item)
    except OverflowError:
        return math.inf if item > 0 else -math.inf


def as_reals(returned: Any, fun: Any, wanted: str) -> Array:
    try:
        if np.ma.isMaskedArray(returned := unwrapped(returned)):
            returned = np.ma.filled(returned.astype(float), np.nan)
        values = np.asarray(returned)
        if values.dtype.kind in "biuf":
            return values.astype(float)
        return np.array([_float(item) for item in values.flat]).reshape(values.shape)
    except (TypeError, ValueError):
        raise unusable(fun, returned, wanted) from None


def as_number(returned: Any, fun: Any) -> float:
    if isinstance(returned, int | np.integer | np.floating):
        return _float(returned)
    values = as_reals(returned, fun, "one real number")
    if values.size != 1:
        cure = (
            "; for a cost and constraints, return a dict and use --objective and --require "
            "(objective=, require=); for several objectives, use --front (find_front); to solve "
            "equations, use --roots (find_roots); and to fit, --least-squares"
        )
        error = unusable(fun, returned, "one real number" + cure * (values.size > 1))
        raise MissingOutputError(str(error)) if values.size else error
    return values.item()


def as_vector(returned: Any, fun: Any) -> Array:
    wanted = "a real number or a flat sequence of them"
    # True would count as 1 and False as 0, which turns `return g(x) <= 0` on its head.
    returned = unwrapped(returned)
    items = returned if isinstance(returned, list | tuple) else [returned]
    if any(isinstance(item, bool) or getattr(item, "dtype", None) == bool for item in items):  # noqa: E721
        raise unusable(fun, returned, wanted + ", not a comparison's truth value")
    values = as_reals(returned, fun, wanted)
    if np.squeeze(values).ndim > 1:
        raise unusable(fun, returned, wanted)
    return values.ravel()


def as_residuals(returned: Any, fun: Any, masks_are_gaps: bool) -> Array:
    """Of any shape. A complex one counts as its real part and then its imaginary part."""
    try:
        returned = unwrapped(returned)
        is_masked = np.ma.isMaskedArray(returned) and masks_are_gaps and np.ma.count(returned)
        values = np.asanyarray(returned)
    except ValueError:  # arrays of several lengths
        return np.concatenate([as_residuals(one, fun, masks_are_gaps).ravel() for one in returned])
    if values.dtype.kind == "c":
        values = np.ma.stack([values.real, values.imag], axis=-1)
    elif values.dtype.kind == "b" or values.ndim <= isinstance(returned, list | tuple):
        return as_vector(returned, fun)
    if is_masked:
        values = np.ma.filled(values.astype(float), MASKED)
    return as_reals(values, fun, "real or complex residuals")


def kept_outputs(returned: Any) -> dict[str, Any] | None:
    """A private copy of what a simulation has returned by name."""
    if type(returned) is dict and {*map(type, returned.values())} == {float}:
        return {str(name): value for name, value in returned.items()}
    from ...problem.outputs import as_data, by_name, has_names

    return as_data(by_name(returned)) if has_names(returned) else None


def require_width(fun: Any, width: int, expected: int) -> None:
    if width != expected:
        first = getattr(fun, "leaves_out", 0)
        raise (LongerAnswerError if width > expected else ReturnValueError)(
            f"{function_name(fun)} returned {first + width} {'objectives' if first else 'values'}, "
            f"but {first + expected} were expected; it must return the same number at every point. "
            "Where a solver fails or stops early, as solve_ivp does without raising, return NaN"
        )
