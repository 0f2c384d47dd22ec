"""Watches the residuals of a fit that are masked or NaN."""

import numpy as np

from ..errors import ReturnValueError
from ..problem.arrays import Array, Mask, listed

# A model that is undefined in part of the box rarely gives the same NaNs so often.
SUSPICIOUS_CALLS, HOPELESS_CALLS = 10, 100


def changed_mask() -> ReturnValueError:
    return ReturnValueError(
        "a residual that was masked at earlier points is not masked here. A mask stands for "
        "missing data; where the model is undefined, return NaN: residuals.filled(numpy.nan)"
    )


class Gaps:
    """The residuals that have been NaN at every point, as a gap in the data makes them."""

    def __init__(self) -> None:
        self.always: Mask | None = None
        # The calls at which these were the only ones, though not all.
        self.calls = 0

    def add(self, residuals: Array) -> None:
        undefined = np.isnan(residuals)
        always = undefined if self.always is None else undefined & self.always
        if self.always is not None and not np.array_equal(always, self.always):
            self.calls = 0
        self.always = always
        self.calls += bool(always.any() and not always.all() and (always == undefined).all())

    def describe(self) -> str:
        if self.always is None or not self.calls:
            return ""
        return (
            f"NaN at every point so far: {listed('residual', self.always)} (counted from 1); "
            "leave out or mask missing data"
        )
