"""Pictures of results. Each function draws on `ax` or `axes`, or else on a new figure.

It returns what it drew on. Matplotlib is imported only once there is something to draw.
"""

from .experiments import box_plot, time_to_target
from .fits import profiles, residuals
from .fronts import front
from .histories import convergence, violation
from .maps import contour_map, root_coordinates
from .slices import slices

__all__ = [
    "box_plot",
    "contour_map",
    "convergence",
    "front",
    "profiles",
    "residuals",
    "root_coordinates",
    "slices",
    "time_to_target",
    "violation",
]
