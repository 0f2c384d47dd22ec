"""The two ways in which a point gets no value, and the test that withholds one.

Each is a NaN with its own payload, so it passes through workers and journals as any value does.
"""

import struct
from typing import Any, NamedTuple

import numpy as np

from ...problem.arrays import Array, Mask
from ...problem.definition import Problem

# The call failed and was skipped; or a constraint with keep_feasible forbade it.
FAILED_BITS, WITHHELD_BITS = 0x7FF8_0000_0FA1_1ED0, 0x7FF8_0000_0BA2_2ED0
FAILED, WITHHELD = struct.unpack("2d", struct.pack("2Q", FAILED_BITS, WITHHELD_BITS))
# A fit's masked residual. No function returns this by chance, and its square adds nothing.
MASKED = 2.0**-500


class Failure(NamedTuple):
    """What comes back in place of a failed call's outputs."""

    reason: str  # one line
    account: str  # the traceback and the point


def has_bits(values: Array, bits: int) -> Mask:
    return np.asarray(np.array(values).view(np.uint64) == bits)


def may_be_called(problem: Problem, points: Array, outputs: list[Array]) -> Mask:
    """Where the kept constraints hold. Only an equality has a tolerance.

    Each function has a row of outputs for each point.
    """
    allowed, linear = np.ones(len(points), dtype=bool), problem.linear
    parts: list[tuple[Any, Array]] = list(zip(problem.functions, outputs, strict=True))
    if linear.kept.any():
        parts.append((linear, (linear.matrix @ points.T).T))
    for part, values in parts:
        if part.kept.any() and part.floor.size in (1, values.shape[1]):
            room = np.zeros(values.shape)
            if part is linear:
                rounding = 1e-9 * (abs(linear.matrix) @ np.abs(points).T).T
                room = (problem.tolerance + rounding) * (part.floor == part.ceiling)
            holds = (part.floor - room <= values) & (values <= part.ceiling + room)
            allowed &= (holds | ~part.kept).all(axis=1)
    return allowed
