"""Published design problems with 2 to 20 variables, in the form of mixed_problems.py.

The plain ones follow Beightler and Phillips, "Applied Geometric Programming"; Eason and Fenton,
"A Comparison of Numerical Optimization Methods for Engineering Design"; Das and Suganthan,
"Problem Definitions and Evaluation Criteria for CEC 2011"; and Surjanovic and Bingham, "Virtual
Library of Simulation Experiments". The others follow Gandomi, Yang and Alavi, "Cuckoo Search
Algorithm: A Metaheuristic Approach to Solve Structural Optimization Problems", and Vanderplaats,
"Numerical Optimization Techniques for Engineering Design". Those with labels come from
mixed_problems.py, where the materials are made up.
"""

import math
from collections.abc import Callable
from typing import Any

import mixed_problems
import numpy as np
from mixed_problems import Instance

from brkgagopt import Choice, Integer, Real


def design(*variables: Any) -> Callable[[Callable[..., Any]], Callable[[Any], Instance]]:
    """For a function of these variables that returns the cost, and then what must be 0 or less."""

    def wrap(formula: Callable[..., Any]) -> Callable[[Any], Instance]:
        space = {f"x{k}": one for k, one in enumerate(variables, 1)}

        def fun(point: dict[str, Any]) -> dict[str, float]:
            cost, *rules = np.atleast_1d(formula(*(float(point[name]) for name in space)))
            return {"cost": cost, **{f"g{k}": rule for k, rule in enumerate(rules, 1)}}

        def instance(_rng: Any) -> Instance:
            return space, fun

        instance.__name__ = formula.__name__
        return instance

    return wrap


@design((10, 55), (1.1, 2), (10, 40))
def compressor(length: float, ratio: float, width: float) -> Any:
    stations = 8.61e5 * length**0.5 * ratio * width ** (-2 / 3) / math.sqrt(ratio**2 - 1)
    return stations + 3.69e4 * width + (7.72e8 * ratio**0.219 - 765.43e6) / length


@design((17.5, 39.9), (300, 600))
def gas_plant(rate: float, pressure: float) -> Any:
    stored = (40 - rate) * math.log(pressure / 200)
    return 61.8 + 5.72 * rate + 0.2623 * stored**-0.85 + 0.087 * stored + 700.23 * pressure**-0.75


@design((0.5, 10), (0.5, 10))
def gear_inertia(a: float, b: float) -> Any:
    return (12 + a * a + (1 + b * b) / a**2 + (a * a * b * b + 100) / (a * b) ** 4) / 10


@design((7, 13), (0.02, 0.12), (0.01, 3), (30.01, 30.295))
def spill(*unknowns: float) -> Any:
    """The calibration of a model of two spills into a channel.

    The true values are made up, because the published ones are the centre of the box.
    """
    place, time = np.meshgrid([0, 1, 2.5], [15.0, 30, 45, 60])

    def levels(mass: float, rate: float, where: float, when: float) -> Any:
        def plume(distance: Any, age: Any) -> Any:
            return mass * np.exp(-(distance**2) / (4 * rate * age)) / np.sqrt(rate * age)

        return plume(place, time) + (time > when) * plume(place - where, np.abs(time - when))

    return np.sum((levels(*unknowns) - levels(8.6, 0.095, 2.1, 30.08)) ** 2)


@design(*[(-6.4, 6.35)] * 6)
def sound(*unknowns: float) -> Any:
    angle = np.arange(101) * 2 * np.pi / 100

    def wave(a: float, u: float, b: float, v: float, c: float, w: float) -> Any:
        return a * np.sin(u * angle + b * np.sin(v * angle + c * np.sin(w * angle)))

    return np.sum((wave(*unknowns) - wave(1, 5, -1.5, 4.8, 2, 4.9)) ** 2)


@design(
    *[(150, 200), (220, 300), (6, 10), (-10, 10), (16, 45)],
    *[(0.5, 1), (0.08, 0.18), (2.5, 6), (1700, 2500), (0.025, 0.08)],
)
def wing(*x: float) -> Any:
    area, fuel, aspect, sweep, pressure, taper, thickness, load, weight, paint = x
    cosine = math.cos(math.radians(sweep))
    shape = (aspect / cosine**2) ** 0.6 * taper**0.04 * (100 * thickness / cosine) ** -0.3
    size = area**0.758 * fuel**0.0035 * pressure**0.006 * (load * weight) ** 0.49
    return 0.036 * size * shape + area * paint


@design((30, 60), (0.005, 0.02), (0.002, 0.01), (1e3, 5e3), (9e4, 11e4), (290, 296), (340, 360))
def piston(*x: float) -> Any:
    mass, area, volume, spring, pressure, ambient, gas = x
    force = pressure * area + 19.62 * mass - spring * volume / area
    work = pressure * volume * ambient / gas
    filled = area / (2 * spring) * (math.sqrt(force**2 + 4 * spring * work) - force)
    return 2 * math.pi * math.sqrt(mass / (spring + area**2 * work / filled**2))


@design((-12, 12), (-12, 12))
def two_springs(x: float, y: float) -> Any:
    upper, lower = math.hypot(x, 10 - y) - 10, math.hypot(x, 10 + y) - 10
    return 4 * upper**2 + 0.5 * lower**2 - 5 * x - 5 * y


@design((0.01, 1), (0.01, 1))
def truss(a: float, b: float) -> Any:
    both = 2**0.5 * a * a + 2 * a * b
    stresses = (2**0.5 * a + b) / both, b / both, 1 / (a + 2**0.5 * b)
    return 100 * (8**0.5 * a + b), *(2 * one - 2 for one in stresses)


@design((0.05, 2), (0.25, 1.3), (2, 15))
def tension_spring(wire: float, coil: float, turns: float) -> Any:
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4) or 1e-30)
    return (
        (turns + 2) * coil * wire**2,
        1 - coil**3 * turns / (71785 * wire**4),
        shear + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    )


@design((0.125, 2), (0.1, 10), (0.1, 10), (0.1, 2))
def weld(h: float, length: float, t: float, b: float) -> Any:
    radius, direct = math.hypot(length, h + t) / 2, 6000 / (2**0.5 * h * length)
    twist = direct * (14 + length / 2) * radius / (length**2 / 12 + (h + t) ** 2 / 4) / 2
    return (
        1.10471 * h * h * length + 0.04811 * t * b * (14 + length),
        math.sqrt(direct**2 + direct * twist * length / radius + twist**2) - 13600,
        504000 / (t * t * b) - 30000,
        2.1952 / (t**3 * b) - 0.25,
        6000 - 102372.4 * (1 - 0.0282346 * t) * t * b**3,
        h - b,
    )


@design((2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5))
def speed_reducer(b: float, m: float, z: float, p: float, q: float, d: float, e: float) -> Any:
    gears = 0.7854 * b * m * m * (3.3333 * z * z + 14.9334 * z - 43.0934)
    shafts = 7.4777 * (d**3 + e**3) + 0.7854 * (p * d * d + q * e * e) - 1.508 * b * (d * d + e * e)
    ratios = (
        *(27 / (b * m * m * z), 397.5 / (b * m * m * z * z)),
        *(1.93 * p**3 / (m * z * d**4), 1.93 * q**3 / (m * z * e**4)),
        math.sqrt((745 * p / (m * z)) ** 2 + 16.9e6) / (110 * d**3),
        math.sqrt((745 * q / (m * z)) ** 2 + 157.5e6) / (85 * e**3),
        *(m * z / 40, 5 * m / b, b / (12 * m), (1.5 * d + 1.9) / p, (1.1 * e + 1.9) / q),
    )
    return gears + shafts, *(one - 1 for one in ratios)


@design((10, 80), (10, 50), (0.9, 5), (0.9, 5))
def i_beam(h: float, b: float, web: float, flange: float) -> Any:
    inner = h - 2 * flange
    inertia = web * inner**3 / 12 + b * flange**3 / 6 + b * flange * (h - flange) ** 2 / 2
    bending = 18e4 * h / (web * inner**3 + 2 * b * flange * (4 * flange**2 + 3 * h * inner))
    sideways = 15e3 * b / (inner * web**3 + 2 * flange * b**3)
    return 5000 / inertia, 2 * b * flange + web * inner - 300, bending + sideways - 6


@design((78, 102), (33, 45), (27, 45), (27, 45), (27, 45))
def himmelblau(a: float, b: float, c: float, d: float, e: float) -> Any:
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c * c
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    cost = 5.3578547 * c * c + 0.8356891 * a * e + 37.293239 * a - 40792.141
    return cost, -u, u - 92, 90 - v, v - 110, 20 - w, w - 25


@design(*[(0.01, 100)] * 5)
def hollow_beam(*sides: float) -> Any:
    return 0.0624 * sum(sides), np.sum(np.array([61, 37, 19, 7, 1]) / np.array(sides) ** 3) - 1


def _stepped_beam(*x: float) -> Any:
    widths, heights = np.reshape(x, (2, -1))
    length = 500 / len(widths)
    arms = 500 - length * np.arange(len(widths))
    sag = np.sum(5e4 * (arms**3 - (arms - length) ** 3) * 4 / (2e7 * widths * heights**3))
    stresses = 6 * 5e4 * arms / (widths * heights**2) / 14000 - 1
    return length * widths @ heights, sag / 2.7 - 1, *stresses, *(heights / widths / 20 - 1)


@design(*[(1, 5)] * 10, *[(30, 65)] * 10)
def stepped_beam(*x: float) -> Any:
    return _stepped_beam(*x)


@design(
    *[Integer(1, 5), *[Choice([2.4, 2.6, 2.8, 3.1])] * 2, (1, 5), (1, 5)],
    *[Integer(30, 65), *[Real(45, 60, step=5)] * 2, (30, 65), (30, 65)],
)
def stock_beam(*x: float) -> Any:
    return _stepped_beam(*x)


@design(Choice([6, 6.16, 6.32, 6.6, 7, 7.11, 7.2, 7.8, 7.9, 8, 8.4]), Integer(28, 40), (5, 10))
def concrete_beam(steel: float, b: float, h: float) -> Any:
    return 29.4 * steel + 0.6 * b * h, b / h - 4, 180 + 7.375 * steel**2 / h - steel * b


def _named(*problems: Any) -> dict[str, Any]:
    return {one.__name__.replace("_", " "): one for one in problems}


# Within a kind, the even places are for tuning and the odd ones for the report.
KINDS = {
    "plain": _named(compressor, gas_plant, gear_inertia, spill, wing, piston, two_springs, sound),
    "constrained": _named(
        *(truss, tension_spring, weld, speed_reducer, himmelblau, i_beam, hollow_beam),
        stepped_beam,
    ),
    "mixed": _named(
        *(mixed_problems.vessel, mixed_problems.spring, mixed_problems.cantilever),
        *(mixed_problems.welded_beam, stock_beam, concrete_beam),
        *(mixed_problems.blend, mixed_problems.redundancy),
    ),
}
