"""How well a fit follows its data."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import SettingError
from ..result import Fit
from .axes import given_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More points than this are drawn small, and as pixels in a vector format.
MANY = 2000


def residuals(fit: Fit, ax: "Axes | None" = None, *, against: Any = None) -> "Axes":
    """The residuals at the best point, in their order or against a value for each, such as time.

    The band is their root mean square. A pattern in them means that the model misses something.
    """
    values = fit.residuals
    places = np.arange(1, len(values) + 1) if against is None else np.ravel(against)
    if len(places) != len(values):
        raise SettingError("against", f"needs {len(values)} values, not {len(places)}")
    ax, is_dense = given_or_new(ax), len(values) > MANY
    ax.axhline(0, color="grey", lw=1)
    if np.isfinite(values).all() and values.any():
        size = float(np.hypot.reduce(np.abs(values)) / np.sqrt(np.count_nonzero(values)))
        ax.axhspan(-size, size, color="grey", alpha=0.15, label=f"root mean square {size:.3g}")
        ax.legend(loc="upper right")
    ax.plot(places, values, ".", ms=1 if is_dense else 6, rasterized=is_dense)
    ax.set(xlabel="number of the residual" if against is None else "", ylabel="residual")
    ax.margins(y=0.2)
    return ax
