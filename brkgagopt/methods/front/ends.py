"""Descents to the ends of a front, which are the objectives' own best points.

A descent runs on the journal's answers until it asks for a new point. The search then calls that
among its others, and the descent is run again. So it needs no rounds of its own, and no state.
"""

from copy import copy
from typing import ClassVar

import numpy as np

from ...evaluation.journal import Entry, points_of
from ...problem.arrays import Array
from ..cube import Cube
from ..local.descent import descend
from ..local.probe import Probe
from ..local.resolution import RoundingProbe
from .archive import Archive

# Breeding has the first calls, because a gradient shows little of the front. The descents begin
# after so many gradients' worth, and again when the calls have grown by this factor.
FIRST_GRADIENTS, GROWTH = 10, 5
# Among fewer variables than this, breeding comes near the ends itself, and keeps so many calls.
MANY_VARIABLES, BREEDING_CALLS = 15, 1200
# The other objectives break ties with this weight. A descent ends on gains of this size. Both are
# shares of the front's range.
TIE_WEIGHT, LEAST_GAIN = 1e-5, 1e-4
# An end often lies in a corner, which a long step reaches at once.
FIRST_STEP = 100.0


class _Unknown(Exception):
    """Its argument has the entries that the journal cannot answer."""


def _refuse(entries: list[Entry]) -> None:
    raise _Unknown(entries)


class Ends:
    saved: ClassVar[tuple[str, ...]] = ("due", "descents")

    def __init__(self, archive: Archive, cube: Cube) -> None:
        self.archive, self.cube, self.evaluator = archive, cube, archive.evaluator
        self.due = FIRST_GRADIENTS * cube.size if cube.size >= MANY_VARIABLES else BREEDING_CALLS
        # For each: its start, the weights of the objectives, and the points that it waits for.
        self.descents: list[list[Array]] = []

    def wanted(self, rows: Array, span: Array) -> Array:
        """The points that the descents need next. New ones start from the best of these rows."""
        archive, find = self.archive, self.evaluator.journal.find
        if not self.descents and archive.offered >= self.due and len(self.cube.real):
            self.due = GROWTH * archive.offered
            signs = np.append(1, archive.signs[1:])  # the evaluator has turned the first
            for weights in (np.eye(len(span)) + TIE_WEIGHT) / span:
                start = archive.points(rows)[(archive.values(rows) @ weights).argmin()].copy()
                self.descents.append([start, weights * signs, np.empty((0, len(start)))])
        for one in self.descents:
            if all(map(find, one[2])):
                one[2] = self._descend(*one[:2])
        self.descents = [one for one in self.descents if len(one[2])]
        return np.vstack([archive.points(rows[:0]), *(one[2] for one in self.descents)])

    def _descend(self, start: Array, weights: Array) -> Array:
        evaluator, cube = self.evaluator, copy(self.cube)
        keys, cube.aim = cube.keys(start), weights
        usual, evaluator.defer = evaluator.defer, _refuse
        try:
            (probe := Probe(cube, keys, (np.inf, np.inf))).rows(keys[None])
            rng = np.random.default_rng(0)
            found = RoundingProbe(1, rng).look(0, cube, keys, probe.score, rng)
            cube.f_resolution = LEAST_GAIN
            descend(cube, *found, FIRST_STEP)
        except _Unknown as unknown:
            return points_of([one for one in unknown.args[0] if not one.row], len(start))
        finally:
            evaluator.defer = usual
        return np.empty((0, len(start)))
