"""What a Jacobian determines, and how well."""

from typing import NamedTuple

import numpy as np

from ..methods.blas import OneThread
from ..problem.arrays import Array, Mask

# A direction in which the scaled Jacobian is this much flatter than its steepest is undetermined.
SINGULAR = 1e-8
# So is a nearly flat one, if a second Jacobian differs there by that share of what is left.
NEARLY_FLAT, UNSURE = 0.03, 0.7
# A variable shares in such a direction from the first share on. Rough slopes raise that share to so
# many times their noise, up to the last.
LEAST_SHARE, NOISES, MOST_SHARE = 1e-4, 30, 0.1


class Spreads(NamedTuple):
    """Of all that is determined, for residuals of deviation 1."""

    factor: Array  # F with FᵀF = (JᵀJ)⁻¹
    errors: Array
    doubts: Array  # the shares by which those of a second Jacobian differ
    flat: Mask  # the variables that share in a flat direction


def lengths(table: Array) -> Array:
    return np.asarray(np.hypot.reduce(np.abs(table), axis=0, initial=0))


def spreads_of(table: Array, check: "Array | None" = None) -> Spreads:
    norms = lengths(table).clip(min=1e-300)
    padding = (0, max(len(norms) - len(table), 0)), (0, 0)
    scaled = np.pad(table / norms, padding)
    with OneThread(), np.errstate(all="ignore"):
        left, sizes, directions = np.linalg.svd(scaled, full_matrices=False)
        flat, noises = sizes <= SINGULAR * sizes[0], 0 * sizes
        if check is not None:
            other = np.pad(check / norms, padding)
            changes = (other - scaled) @ directions.T
            # A change that the other directions can make up for leaves the errors as they are.
            noises = lengths(changes - left @ (left.T @ changes * (1 - np.eye(len(sizes)))))
            flat |= np.maximum.accumulate((sizes < NEARLY_FLAT) & (noises > UNSURE * sizes))
        factor = directions[~flat] / sizes[~flat, None] / norms
        errors = doubts = lengths(factor)
        if check is not None:
            _, sizes, others = np.linalg.svd(other, full_matrices=False)
            doubts = lengths(others[~flat] / sizes[~flat, None] / norms)
        doubts = np.abs(doubts / errors - 1)
    share = np.clip(NOISES * noises[flat].max(initial=0), LEAST_SHARE, MOST_SHARE)
    return Spreads(factor, errors, doubts, np.abs(directions[flat]).max(axis=0, initial=0) > share)
