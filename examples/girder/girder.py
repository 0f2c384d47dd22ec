"""A welded steel girder over 12 m. The loads and prices are made up, and lengths are in mm."""

from brkgagopt import Choice, Integer, Real

# The yield strength in MPa, and the price of a kilogram.
STEELS = {"S235": (235, 1.00), "S355": (355, 1.15), "S460": (460, 1.45)}
SPAN, LOAD, MODULUS = 12_000, 60, 210_000

variables = {
    "steel": Choice(list(STEELS)),
    "web": Choice([5, 6, 8, 10, 12]),
    "flange": Choice([10, 12, 15, 20, 25, 30]),
    "depth": Real(400, 1400, step=10),
    "width": Real(150, 450, step=10),
    "stiffeners": Integer(0, 12),
}


def simulate(steel, web, flange, depth, width, stiffeners):
    strength, price = STEELS[steel]
    inertia = (width * (depth + 2 * flange) ** 3 - (width - web) * depth**3) / 12
    stress = LOAD * SPAN**2 / 8 * (depth / 2 + flange) / inertia
    panel = SPAN / (stiffeners + 1)
    critical_shear = 0.9 * MODULUS * (5.34 + 4 * (depth / panel) ** 2) * (web / depth) ** 2
    mass = 7.85e-6 * SPAN * (web * depth + 2 * flange * width)
    return {
        "cost": price * mass + 15 * stiffeners,
        "bending": 1.5 * stress / strength,
        "buckling": 1.5 * LOAD * SPAN / 2 / (web * depth) / critical_shear,
        "sag": 5 * LOAD * SPAN**4 / (384 * MODULUS * inertia),
        "mass": mass,
    }
