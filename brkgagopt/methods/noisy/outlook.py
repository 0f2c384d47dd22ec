"""What the models of one round expect near the best point, and where a call would teach most."""

import math
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from ...problem.arrays import Array, Indices
from ...report import EVIDENCE
from .process import Layout, Process, P
from .sites import Sites

MOST_SITES = P("ms", 150)
ALTERNATIVES, OUTCOMES = P("alt", 40), 8


def _nearest(sites: Sites, centre: Array, spreads: Array) -> Indices:
    working = np.flatnonzero(sites.works)
    gaps = np.linalg.norm((sites.places[working] - centre) / spreads, axis=1) / sites.counts[working] ** P("cw", 0.5)
    count = min(max(P("n0", 10) + P("nd", 4) * len(centre), int(P("ns", 0.75) * len(working))), MOST_SITES)
    return np.asarray(working[np.argsort(gaps, kind="stable")[:count]])


def _tamed(means: Array, noise: float, limits: Array) -> Array:
    """A cliff would hide the slopes, so values far beyond the bulk count by their logarithms."""
    low, middle = np.quantile(means, [0.1, 0.5])
    to_limits = np.abs(limits[np.isfinite(limits)] - middle)
    if not (reach := P("reach", 2) * max(middle - low, noise, to_limits.max(initial=0))):
        return means
    bulk = means.clip(middle - 3 * reach, middle + reach)
    return np.asarray(bulk + reach * np.arcsinh((means - bulk) / reach))


class Outlook:
    def __init__(self, sites: Sites, centre: Array, spreads: Array, seeds: Array, logs: Array, limits: Array) -> None:
        """`limits` has the floors and the ceilings of the value and the outputs."""
        self.sites, self.centre, self.count, self.limits = sites, centre, len(seeds), limits
        near = self.near = _nearest(sites, centre, spreads)
        gaps = sites.places[near] - centre
        self.spreads = spreads
        layout = Layout(gaps / self.spreads, sites.counts[near], sites.overlaps(near, seeds))
        means, squares = sites.means[near].T, sites.squares[near].T
        noises = np.sqrt(squares.sum(axis=1) / max((layout.counts - 1).sum(), 1))
        tamed = map(_tamed, means, noises * P("tn", 1), limits.T)
        self.processes = list(map(partial(Process, layout), tamed, squares, logs))
        self.margins = np.zeros(len(logs))

    @property
    def noises(self) -> Array:
        return np.array([one.noise for one in self.processes])

    def expect_measurement(self, samples: int) -> None:
        """The answer keeps far enough from its limits for so many samples to show that."""
        room = (self.limits[1] - self.limits[0]) / 2
        doubts = [one.doubts(np.zeros((1, len(self.centre))))[0] for one in self.processes]
        margins = (EVIDENCE + P("mg", 0.1)) * self.noises / math.sqrt(samples)
        self.margins = np.minimum(margins + P('md', 0.5) * np.array(doubts), room)

    def _means(self, places: Array) -> Array:
        return np.array([one.means((places - self.centre) / self.spreads) for one in self.processes])

    def _merits(self, means: Array) -> Array:
        """The value plus a penalty. The first axis is that of the outputs."""
        merits = means[0] / self.processes[0].unit
        for k in range(1, len(means)):
            excess = np.maximum(self.limits[0, k] - means[k], means[k] - self.limits[1, k])
            merits = merits + P("pen", 5) / self.processes[k].unit * np.maximum(excess + self.margins[k], 0)
        return np.asarray(merits)

    def merits(self, places: Array) -> Array:
        """With caution, so that the answer stays where the models know something."""
        means, rows = self._means(places), (places - self.centre) / self.spreads
        means[0] += P("cau", 0.5) * self.processes[0].doubts(rows)
        return self._merits(means)

    def good_spreads(self, best: Array) -> Array:
        """How far the better sites lie from this place along each axis."""
        places, counts = self.sites.places[self.near], self.sites.counts[self.near]
        order = np.argsort(self._merits(self._means(places)), kind="stable")
        good = order[: max(4, int(P("el", 0.5) * len(order)))]
        squares = counts[good] @ (places[good] - best) ** 2 / counts[good].sum()
        return np.asarray(np.sqrt(squares + P("iso", 0.2) * squares.mean()).clip(1e-6, P("mx", 0.25)))

    def may_work(self, places: Array) -> Array:
        """A point is taken to fail if its nearest site does."""
        if self.sites.works.all():
            return np.ones(len(places), dtype=bool)
        return np.asarray(self.sites.works[cdist(places, self.sites.places).argmin(axis=1)])

    def most_telling(self, places: Array, taken: int, count: int, rng: np.random.Generator) -> list[int]:
        """By the knowledge gradient: how much lower the best of them is expected to be after a call.

        The first `taken` of them are under way.
        """
        means, rows = self._means(places), (places - self.centre) / self.spreads
        hopes = self._merits(means) - P("hope", 2) * self.processes[0].doubts(rows) / self.processes[0].unit
        rivals = np.append(np.argsort(hopes)[:ALTERNATIVES], self._merits(means).argmin())
        links, results = map(np.array, zip(*(one.covariances(rows, self.count) for one in self.processes), strict=True))
        links, means = links[:, rivals], means[:, rivals, None, None]
        quantiles = ndtri((np.arange(OUTCOMES) + 0.5) / OUTCOMES) * P("z", 1.5)
        outcomes = rng.permuted(np.tile(quantiles, (len(means), 1)), axis=1)[:, None, :, None]
        chosen = list(range(taken))
        for turn in range(min(taken + count, len(places))):
            variances = np.maximum(np.einsum("kii->ki", results), 1e-300)
            if turn >= taken:
                shifts = (links / np.sqrt(variances)[:, None])[:, :, None] * outcomes
                expected = self._merits(means + shifts).min(axis=0).mean(axis=0)
                expected[chosen] = np.inf
                chosen.append(int(expected.argmin()))
            gains = (results[:, chosen[turn]] / variances[:, chosen[turn], None])[:, None]
            links -= links[:, :, chosen[turn], None] * gains
            results -= results[:, :, chosen[turn], None] * gains
        return chosen[taken:]
