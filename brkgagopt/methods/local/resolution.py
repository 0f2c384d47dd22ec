"""Finds out how finely a function answers, and fits a cube's difference steps to that.

Values may be read back with six digits, computed in single precision, or rough from a solver's
tolerance. Two calls show whether a tiny step is felt smoothly, and only if not do more follow.
"""

from typing import ClassVar

import numpy as np

from ...problem.arrays import Array
from ..cube import FORWARD_STEP, NO_SCORE, Cube, Found, Score
from .probe import Probe

LADDER = np.geomspace(1e-8, 0.1, 8)
# A difference should be this many times the rounding.
CLEARANCE = 300.0
LONGEST_STEP = 0.03
# Anything finer than this share of a value is the rounding of doubles.
DOUBLE = 1e-12
DESCENTS_PER_LOOK = 8


class RoundingProbe:
    """Looks at the rounding before every descent where there is some, and else now and then."""

    saved: ClassVar[tuple[str, ...]] = ("descents", "is_rounded")

    def __init__(self, scalings: int, rng: np.random.Generator) -> None:
        self.descents, self.is_rounded, self.rng = [0] * scalings, [False] * scalings, rng

    def before(self, scaling: int, cube: Cube, keys: Array, score: Score) -> Found:
        if cube.x_resolution:
            cube.set_resolution(0, 0, 0)
        self.descents[scaling] += 1
        is_due = self.is_rounded[scaling] or self.descents[scaling] % DESCENTS_PER_LOOK == 1
        if is_due and len(cube.real) and score != NO_SCORE:
            return self.look(scaling, cube, keys, score, self.rng)
        return keys, score

    def look(
        self, scaling: int, cube: Cube, keys: Array, score: Score, rng: np.random.Generator
    ) -> Found:
        probe = _find_resolution(cube, keys, score, rng)
        self.is_rounded[scaling] = cube.x_resolution > 0
        return probe.keys, probe.score


def _find_resolution(cube: Cube, keys: Array, score: Score, rng: np.random.Generator) -> Probe:
    """The probe has the best point that this came across."""
    probe, direction = Probe(cube, keys, score), np.zeros(cube.size)
    probe.with_linear = False
    direction[cube.real] = np.where(keys[cube.real] > 0.5, -1, 1) * rng.uniform(
        0.5, 1, len(cube.real)
    )
    direction /= np.sqrt(len(cube.real))

    def values(steps: Array) -> Array:
        rows = probe.rows(keys + steps[:, None] * direction)
        table: Array = rows[:, 2:] if probe.constrained else rows[:, 1:]
        return table

    shortest = max(3 * FORWARD_STEP, float(cube.least_step.max()))
    here, near, far = values(np.array([0, shortest, 2 * shortest]))
    with np.errstate(all="ignore"):
        bend, least = np.abs(far - 2 * near + here), DOUBLE * np.abs(here)
        suspect = (near == here) | ((bend > 0.1 * np.abs(near - here)) & (bend > least))
    cube.set_resolution(0, 0, 0)
    if not suspect.any():
        return probe
    if np.any(suspect & (bend > 0)) and not cube.evaluator.tally.saw_noise:
        cube.evaluator.scores(np.array([cube.evaluator.tally.best_point]))
    table = values(LADDER)
    with np.errstate(all="ignore"):
        changes = np.nan_to_num(np.abs(table - here), posinf=0)
    first = changes[(changes > 0).argmax(axis=0), np.arange(len(here))]
    rounding = np.where(bend > 0, bend, first)
    # A kink bends as much, but then grows in proportion from the start.
    coarse = suspect & (rounding > least) & (changes[2] < 0.3 * CLEARANCE * rounding)
    if coarse.any():
        with np.errstate(all="ignore"):
            needed = LADDER[:, None] * np.maximum(CLEARANCE * rounding / changes, 0.1)
        # A change that is itself mostly rounding says nothing about the slope.
        needed[changes < 5 * rounding] = LONGEST_STEP
        step = min(float(needed[:, coarse].min(axis=0).max()), LONGEST_STEP)
        cube.set_resolution(step, step / CLEARANCE, float(rounding[0]) * bool(coarse[0]))
    return probe
