"""How well a fit follows its data."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import SettingError
from ..report import OPEN_ENDS, named
from ..result import Fit, Profile
from .axes import given_or_new, literally, new_panels, spans_decades

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More points than this are drawn small, and as pixels in a vector format.
MANY = 2000
# A profile is drawn up to this multiple of its threshold.
HEADROOM = 1.35


def residuals(fit: Fit, ax: "Axes | None" = None, *, against: Any = None) -> "Axes":
    """The residuals of a `fit`, in their order or `against` a value for each, such as time.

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


def curves_of(found: Profile) -> dict[str, Any]:
    """By name, those of the variables that have one."""
    curves = found.curves
    curves = curves if isinstance(curves, dict) else {f"x{k}": c for k, c in enumerate(curves, 1)}
    return {name: curve for name, curve in curves.items() if len(curve)}


def profiles(found: Profile, axes: "Sequence[Axes] | None" = None) -> "list[Axes]":
    """The profiles that were `found`: how much worse the fit gets with a variable held elsewhere.

    A linear model gives a V. The interval is shaded, and ends where the curve meets the line.
    """
    curves = curves_of(found)
    panels = new_panels(len(curves)) if axes is None else list(np.ravel(np.array(axes, object)))
    if len(panels) < len(curves):
        raise SettingError("axes", f"needs {len(curves)} Axes, one for each variable")
    intervals, open_ends = (named(one, found._sheet) for one in (found.intervals, found.open_ends))
    for ax, (name, curve) in zip(panels, curves.items(), strict=False):
        ends, (lower, upper) = intervals[name], open_ends[name]
        values, heights = curve[curve[:, 1] < HEADROOM * found.threshold].T
        if spans_decades(values) and values.min() > 0:
            ax.set_xscale("log")
        else:
            ax.locator_params(axis="x", nbins=4)
        ax.plot(values, heights, "o-", ms=3)
        ax.axhline(found.threshold, color="grey", ls="--", lw=1)
        span = np.where(np.isfinite(ends), ends, values[[0, -1]])
        ax.axvspan(*span, color="grey", alpha=0.15, lw=0)
        ax.set(xlabel=literally(name), ylim=(0, HEADROOM * found.threshold))
        ax.set_title(OPEN_ENDS[lower + 2 * upper], fontsize="medium")
        if (place := ax.get_subplotspec()) is None or place.is_first_col():
            ax.set_ylabel(f"standard errors (line: {100 * found.level:g}%)")
    return panels
