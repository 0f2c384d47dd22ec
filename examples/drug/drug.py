"""A drug passes from the gut to the blood, which clears it at a rate that saturates.

levels.csv is made up from absorption 1.2, volume 30, max_rate 40 and half_level 8, with noise of
0.15. Three of its 36 levels are far off.
"""

from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

dose, hours, levels = np.loadtxt(
    Path(__file__).with_name("levels.csv"), delimiter=",", skiprows=1
).T
doses, times = np.unique(dose), np.unique(hours)

variables = {
    "absorption": (0.1, 10),
    "volume": (1, 300),
    "max_rate": (1, 1000),
    "half_level": (0.1, 100),
}


def residuals(absorption, volume, max_rate, half_level):
    def change(t, level):
        inflow = absorption * doses * np.exp(-absorption * t)
        return (inflow - max_rate * level / (half_level + np.abs(level))) / volume

    solution = solve_ivp(change, (0, times[-1]), 0 * doses, "LSODA", times, rtol=1e-8, atol=1e-10)
    if not solution.success:
        return np.nan
    return solution.y[doses.searchsorted(dose), times.searchsorted(hours)] - levels
