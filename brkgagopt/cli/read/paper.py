"""The settings that the libbrkga paper prints, and those that its traces were made with."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...problem.arrays import Array
from .options import Options, write_options

PRINTED = {"-p": 100, "-pe": 30, "-pm": 20, "-rho": 0.7, "-hs": 0.5, "-he": 0.0001, "-mp": 100}
SEEDS = (270001, 270002)
LARGEST = 30  # of the paper's bounds
TRACED = {"-pe": 20, "-pm": 10, "-hs": 0.005, "-he": 0.00001, "-mp": 0}


def _booth(x: Array) -> float:
    return float((x[0] + 2 * x[-1] - 7) ** 2 + (2 * x[0] + x[-1] - 5) ** 2)


def _ackley(x: Array) -> float:
    distance, waves = math.sqrt(np.mean(x * x)), np.mean(np.cos(2 * math.pi * x))
    return 20 + math.e - 20 * math.exp(-0.2 * distance) - math.exp(waves)


def about_printed_settings(given: Options, x: Array, value: float) -> list[str]:
    """The run's best point shows whether its function is one of the paper's, at no cost."""
    printed = all(given.get(flag) == setting for flag, setting in PRINTED.items())
    if not (printed and given.get("-sd") in SEEDS and np.abs(x).max() <= LARGEST):
        return []
    if not any(math.isclose(f(x), value, rel_tol=1e-6, abs_tol=1e-12) for f in (_booth, _ackley)):
        return []
    return [
        "note: these are the paper's printed settings, but its traces were made with "
        f"{' '.join(write_options(TRACED).split())}; add --paper-trace to get them"
    ]


def apply_paper_trace(given: Options, note: Callable[[str], None]) -> None:
    if "--paper-trace" not in given:
        return
    switch = given.entries["--paper-trace"]
    for flag, value in TRACED.items():
        if flag in given.on_command_line:
            if "--paper-trace" not in given.on_command_line:
                continue
            if given.get(flag) != value:
                note(f"--paper-trace replaces the value of {flag} with {value}")
        given.entries[flag] = replace(switch, value=value)
