"""Problems with choices, integers and reals. Each takes a generator, which draws its instance.

A function returns `cost`, and any further outputs must be 0 or less. The engineering problems
follow Sandgren, "Nonlinear Integer and Discrete Programming in Mechanical Design Optimization",
and Deb and Goyal, "A Combined Genetic Adaptive Search (GeneAS) for Engineering Design", with
made-up materials. The others are after Ru and others, "Bayesian Optimisation over Multiple
Continuous and Categorical Inputs", and Hamano and others, "CatCMA with Margin".
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from brkgagopt import Choice, Integer, Real

Instance = tuple[dict[str, Any], Callable[[dict[str, Any]], dict[str, float]]]


def choice(rng: Any, count: int) -> Choice:
    """Items whose names give their numbers, in a shuffled order."""
    return Choice([f"k{k}" for k in rng.permutation(count)])


def materials(rng: Any, count: int) -> Any:
    """Strength, stiffness and price, which tends to rise with both."""
    strength, stiffness = rng.lognormal(0, 0.35, (2, count))
    return np.c_[strength, stiffness, strength**0.6 * stiffness**0.3 * rng.lognormal(0, 0.1, count)]


def vessel(rng: Any) -> Instance:
    table = materials(rng, 8)

    def fun(p: dict[str, Any]) -> dict[str, float]:
        (shell, _, a), (head, _, b) = table[int(p["shell"][1:])], table[int(p["head"][1:])]
        s, h, r, length = p["s"] / 16, p["h"] / 16, p["r"], p["length"]
        cost = a * (0.6224 * s * r * length + 3.1661 * s * s * length + 19.84 * s * s * r)
        return {
            "cost": cost + b * 1.7781 * h * r * r + 60 * (p["shell"] != p["head"]),
            "shell": 0.0193 * r / shell - s,
            "head": 0.00954 * r / head - h,
            "volume": 1 - math.pi * r * r * (length + 4 * r / 3) / 1296000,
        }

    whole = {"s": Integer(1, 99), "h": Integer(1, 99), "r": (10, 200), "length": (10, 200)}
    return {"shell": choice(rng, 8), "head": choice(rng, 8), **whole}, fun


def spring(rng: Any) -> Instance:
    table, ends = materials(rng, 6), np.c_[[1, 1.5, 2, 2.5], rng.uniform(0.9, 1.15, 4)]

    def fun(p: dict[str, Any]) -> dict[str, float]:
        (strength, stiffness, price), (dead, grip) = (
            table[int(p["steel"][1:])],
            ends[int(p["ends"][1:])],
        )
        d, coil, n = p["wire"], p["coil"], p["turns"]
        c, rate = max(coil / d, 1.01), 11.5e6 * stiffness * d**4 / (8 * n * coil**3)
        stress = 8000 * ((4 * c - 1) / (4 * c - 4) + 0.615 / c) * coil / (math.pi * d**3)
        return {
            "cost": price * math.pi**2 * coil * d * d * (n + dead) / 4,
            "stress": stress / (189000 * strength * grip) - 1,
            "length": (1000 / rate + 1.05 * (n + dead) * d) / 14 - 1,
            "index": 1 - c / 3,
            "travel": 1 - 700 / rate / 1.25,
        }

    wires = Choice(rng.permutation(np.geomspace(0.1, 0.5, 20).round(3)).tolist())
    own = {"wire": wires, "coil": (0.6, 3), "turns": Integer(1, 40)}
    return {"steel": choice(rng, 6), "ends": choice(rng, 4), **own}, fun


def welded_beam(rng: Any) -> Instance:
    table, welds = materials(rng, 6), materials(rng, 4)

    def fun(p: dict[str, Any]) -> dict[str, float]:
        (strength, stiffness, price), weld = table[int(p["bar"][1:])], welds[int(p["weld"][1:])]
        h, length, t, b = p["h"] / 16, p["length"], p["t"], p["b"]
        radius = math.hypot(length, h + t) / 2
        direct = 6000 / (2**0.5 * h * length)
        twist = direct * (14 + length / 2) * radius / (length**2 / 12 + (h + t) ** 2 / 4)
        shear = math.sqrt(direct**2 + direct * twist * length / radius + twist**2)
        return {
            "cost": 1.10471 * weld[2] * h * h * length + 0.04811 * price * t * b * (14 + length),
            "shear": shear / (13600 * weld[0]) - 1,
            "bending": 504000 / (t * t * b) / (30000 * strength) - 1,
            "sag": 2.1952 / (t**3 * b * stiffness) / 0.25 - 1,
            "buckling": 1 - 64746 * stiffness * (1 - 0.0282346 * t) * t * b**3 / 6000,
            "fit": h - b,
        }

    own = {
        "h": Integer(1, 32),
        "length": (0.1, 10),
        "t": (0.1, 10),
        "b": Real(0.125, 2, step=0.025),
    }
    return {"bar": choice(rng, 6), "weld": choice(rng, 4), **own}, fun


def cantilever(rng: Any) -> Instance:
    """Four segments, each with its own profile and height."""
    table = materials(rng, 6)

    def fun(p: dict[str, Any]) -> dict[str, float]:
        strength, stiffness, price = table[[int(p[f"profile{k}"][1:]) for k in range(4)]].T
        heights, braces = np.array([p[f"height{k}"] for k in range(4)]), p["braces"]
        stresses = np.array([60, 45, 30, 15]) / (strength * heights**3) - 1
        sag = np.sum(np.array([37, 19, 7, 1]) / (stiffness * heights**4)) / (1 + 0.1 * braces)
        rules = {f"stress{k}": stresses[k] for k in range(4)}
        return {"cost": price @ heights**2 + 0.15 * braces**2, "sag": sag / 0.15 - 1, **rules}

    space: dict[str, Any] = {f"profile{k}": choice(rng, 6) for k in range(4)}
    return space | {f"height{k}": (1, 10) for k in range(4)} | {"braces": Integer(0, 12)}, fun


def redundancy(rng: Any) -> Instance:
    """Stages in series, each with some equal parts in parallel, within a budget and a weight."""
    table = materials(rng, 16).reshape(4, 4, 3)

    def fun(p: dict[str, Any]) -> dict[str, float]:
        quality, weight, price = table[range(4), [int(p[f"make{k}"][1:]) for k in range(4)]].T
        n, r = (np.array([p[f"{name}{k}"] for k in range(4)]) for name in ("parts", "grade"))
        return {
            "cost": math.log(1 - np.prod(1 - ((1 - r) / (1 + quality)) ** n) + 1e-15),
            "price": price @ ((n + np.exp(n / 4)) * (-np.log(r)) ** -1.5) / 150 - 1,
            "weight": weight @ (n * np.exp(n / 4)) / 25 - 1,
        }

    space: dict[str, Any] = {f"make{k}": choice(rng, 4) for k in range(4)}
    space |= {f"parts{k}": Integer(1, 6) for k in range(4)}
    return space | {f"grade{k}": (0.5, 0.99) for k in range(4)}, fun


def blend(rng: Any) -> Instance:
    """Three ingredients from a list, whose mixture must meet four specifications."""
    contents, prices = rng.random((10, 4)), rng.uniform(1, 3, 10)

    def fun(p: dict[str, Any]) -> dict[str, float]:
        chosen = [int(p[f"ingredient{k}"][1:]) for k in range(3)]
        amounts = np.array([p[f"amount{k}"] for k in range(3)])
        lacking = 1 - amounts @ contents[chosen] * (1 + 0.05 * p["passes"])
        rules = {f"lack{k}": lacking[k] for k in range(4)}
        return {"cost": amounts @ prices[chosen] + 0.02 * p["passes"] ** 2, **rules}

    space: dict[str, Any] = {f"ingredient{k}": choice(rng, 10) for k in range(3)}
    return space | {f"amount{k}": (0, 3) for k in range(3)} | {"passes": Integer(0, 8)}, fun


def _made_up(
    rng: Any, sizes: tuple[int, int, int], items: int, value: Callable[..., Any]
) -> Instance:
    """`value` takes the items' numbers, the integers and the reals, the last two shifted."""
    space: dict[str, Any] = {f"c{k}": choice(rng, items) for k in range(sizes[0])}
    space |= {f"z{k}": Integer(-5, 5) for k in range(sizes[1])}
    space |= {f"x{k}": (-5, 5) for k in range(sizes[2])}
    shift = np.r_[rng.integers(-2, 3, sizes[1]), rng.uniform(-2, 2, sizes[2])]

    def fun(p: dict[str, Any]) -> dict[str, float]:
        own = [p[name] for name in space]
        c, rest = np.array([int(one[1:]) for one in own[: sizes[0]]]), own[sizes[0] :] - shift
        return {"cost": float(value(c, rest[: sizes[1]], rest[sizes[1] :]))}

    return space, fun


def sphere(rng: Any) -> Instance:
    return _made_up(rng, (4, 4, 4), 6, lambda c, z, x: np.sum(c > 0) + z @ z + x @ x)


def leading_ones(rng: Any) -> Instance:
    """A choice counts only once all before it are right."""
    weights = np.geomspace(1, 1e6, 8)
    return _made_up(
        rng, (4, 4, 4), 5, lambda c, z, x: 4 - np.cumprod(c == 0).sum() + weights @ np.r_[z, x] ** 2
    )


def moving_optimum(rng: Any) -> Instance:
    """Each item has its own best values of the other variables."""
    costs, moves, k = rng.random((3, 8)), rng.uniform(-2, 2, (2, 3, 8)), np.arange(3)
    return _made_up(
        rng, (3, 3, 3), 8,
        lambda c, z, x: (
            costs[k, c].sum()
            + np.sum((z - moves[0, k, c].round()) ** 2 + (x - moves[1, k, c]) ** 2)
        ),
    )  # fmt: skip


def interactions(rng: Any) -> Instance:
    """Neighbouring choices must suit each other, beside Rosenbrock's valley."""
    pairs, k = rng.random((5, 5, 5)), np.arange(5)

    def value(c: Any, z: Any, x: Any) -> Any:
        valley = np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2)
        return pairs[k, c, np.roll(c, 1)].sum() + valley + 0.3 * z @ z + (z[0] - z[1]) ** 2

    return _made_up(rng, (5, 2, 3), 5, value)


def ackley(rng: Any) -> Instance:
    def value(c: Any, z: Any, x: Any) -> Any:
        y = np.r_[(c - 4) * 0.6, z * 0.7, x]
        return (
            20
            + math.e
            - 20 * np.exp(-0.2 * np.sqrt(np.mean(y * y)))
            - np.exp(np.mean(np.cos(2 * np.pi * y)))
        )

    return _made_up(rng, (3, 2, 3), 10, value)


def which_function(rng: Any) -> Instance:
    """Two choices pick the functions that are added."""
    offsets = rng.random((2, 4))

    def value(c: Any, z: Any, x: Any) -> Any:
        a, b = x
        parts = (
            (100 * (b - a * a) ** 2 + (a - 1) ** 2) / 300,
            ((4 - 2.1 * a * a + a**4 / 3) * a * a + a * b + 4 * (b * b - 1) * b * b) / 10,
            ((1.5 - a + a * b) ** 2 + (2.25 - a + a * b * b) ** 2) / 50,
            np.sum(x * x / 10 - np.cos(3 * x) + 1) / 5,
        )
        return sum(parts[k] + offsets[i, k] for i, k in enumerate(c)) + (z[0] - a) ** 2 / 20

    return _made_up(rng, (2, 1, 2), 4, value)


PROBLEMS = {
    one.__name__.replace("_", " "): one
    for one in (
        *(vessel, spring, welded_beam, cantilever, redundancy, blend, sphere, leading_ones),
        *(moving_optimum, interactions, ackley, which_function),
    )
}
