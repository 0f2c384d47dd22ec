"""Array types, and the reading of a user's numbers into them."""

from typing import Any, TypeAlias

import numpy as np

from ..errors import SettingError

Array: TypeAlias = "np.ndarray[Any, np.dtype[np.float64]]"
Mask: TypeAlias = "np.ndarray[Any, np.dtype[np.bool_]]"
Indices: TypeAlias = "np.ndarray[Any, np.dtype[np.intp]]"


def real_array(name: str, values: Any) -> Array:
    """A private float copy of the setting `name`, with NaN for what is masked."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("complex numbers have no order")
        if type(values).__name__.startswith("Masked"):
            values = np.ma.filled(values.astype(float), np.nan)
        return np.array(values, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise SettingError(name, f"must be an array of real numbers ({error})") from None


def listed(noun: str, flags: Mask) -> str:
    numbers = [str(number + 1) for number in np.flatnonzero(flags)]
    shown = ", ".join(numbers[:20]) + " ..." * (len(numbers) > 20)
    return f"{noun}{'s' * (len(numbers) > 1)} {shown}"
