"""What the models of one round expect near the best place, and where a call would teach most."""

import math
from functools import partial

import numpy as np
from scipy.special import ndtri

from ...problem.arrays import Array, Indices
from ...report import EVIDENCE
from .process import BIAS, Layout, Process
from .sites import Sites

# The models fit this share of the sites, but some for each variable, and no more than is quick.
NEAR_SHARE, SITES_PER_VARIABLE, LEAST_SITES, MOST_SITES = 0.75, 4, 10, 150
# Values count in full up to this many times the spread of the better half.
REACH = 2
# The price of a broken limit, where each output has a spread of 1.
PENALTY = 5
# The answer's means are taken to be worse by so many of the models' deviations, and a rival's
# value to be better by that many.
CAUTION, HOPE = 0.5, 2
# The knowledge gradient weighs so many rivals, under so many outcomes of a call. Those are spread
# more widely than one call's are, since further calls will follow.
RIVALS, OUTCOMES = 40, 1.5 * ndtri((np.arange(8) + 0.5) / 8)
# Across a spread, the mean should rise by this much noise over the fourth root of the calls.
VISIBLE = 3
# No axis gets much narrower than the others.
ROUNDNESS = 0.2


def _nearest(sites: Sites, centre: Array, spreads: Array) -> Indices:
    """A site of many calls is worth a longer way."""
    working = np.flatnonzero(sites.works)
    gaps = (((sites.places[working] - centre) / spreads) ** 2).sum(axis=1) / sites.counts[working]
    count = max(LEAST_SITES + SITES_PER_VARIABLE * len(centre), int(NEAR_SHARE * len(working)))
    return np.asarray(working[np.argsort(gaps, kind="stable")[: min(count, MOST_SITES)]])


def _tamed(means: Array, noise: float, limits: Array) -> Array:
    """A cliff would hide the slopes, so values far beyond the bulk count by their logarithms."""
    low, middle = np.quantile(means, [0.1, 0.5])
    to_limits = np.abs(limits[np.isfinite(limits)] - middle)
    if not (reach := REACH * max(middle - low, noise, to_limits.max(initial=0))):
        return means
    bulk = means.clip(middle - 3 * reach, middle + reach)
    return np.asarray(bulk + reach * np.arcsinh((means - bulk) / reach))


class Outlook:
    def __init__(
        self, sites: Sites, centre: Array, spreads: Array, seeds: Array, logs: Array
    ) -> None:
        """The next calls will have these seeds. `logs` has the parameters of each model."""
        self.sites, self.centre, self.spreads, self.count = sites, centre, spreads, len(seeds)
        near = self.near = _nearest(sites, centre, spreads)
        nodes, counts = (sites.places[near] - centre) / spreads, sites.counts[near]
        means, squares = sites.means[near].T, sites.squares[near].T
        noises = np.sqrt(squares.sum(axis=1) / max((counts - 1).sum(), 1))
        model = partial(Process, Layout(nodes, counts, sites.overlaps(near, seeds)))
        self.processes = [*map(model, map(_tamed, means, noises, sites.limits.T), squares, logs)]
        self.limits = sites.limits

    @property
    def noises(self) -> Array:
        return np.asarray(
            np.maximum([one.noise() for one in self.processes], self.sites.least_noises)
        )

    def expect_measurement(self, samples: int) -> None:
        """The answer must keep far enough from its limits for so many samples to show that."""
        margins = EVIDENCE * self.noises / math.sqrt(samples)
        margins += CAUTION * self._predict(self.centre[None])[1][:, 0]
        floors, ceilings = self.sites.limits
        self.limits = self.sites.limits + np.outer(
            [1, -1], margins.clip(0, (ceilings - floors) / 2)
        )

    def _predict(self, places: Array) -> Array:
        """The means and their deviations, each with a row for every output."""
        rows = (places - self.centre) / self.spreads
        return np.stack([one.predict(rows) for one in self.processes], axis=1)

    def _penalised(self, means: Array) -> Array:
        merits = means[0] / self.processes[0].unit
        for k in range(1, len(means)):
            excess = np.maximum(self.limits[0, k] - means[k], means[k] - self.limits[1, k])
            merits = merits + PENALTY / self.processes[k].unit * np.maximum(excess, 0)
        return np.asarray(merits)

    def ranked(self, places: Array, caution: float = CAUTION) -> Indices:
        """Their order, the best first."""
        means, doubts = self._predict(places)
        means[0] += caution * doubts[0]
        return np.argsort(self._penalised(means), kind="stable")

    def good_spreads(self, best: Array) -> Array:
        """How far the better half of the sites lie along each axis, unless noise needs more."""
        order = self.near[self.ranked(self.sites.places[self.near], 0)]
        good = order[: max(4, len(order) // 2)]
        squares = np.average((self.sites.places[good] - best) ** 2, 0, self.sites.counts[good])
        steps = np.vstack([np.diag(self.spreads), -np.diag(self.spreads), 0 * best])
        values = self._predict((best + steps).clip(0, 1))[0, 0]
        rises = np.abs(values[:-1] - values[-1]).reshape(2, -1).max(axis=0) + 1e-300
        wanted = VISIBLE * self.processes[0].noise(BIAS) / self.sites.calls**0.25
        visible = self.spreads * np.sqrt(wanted / rises).clip(max=2)
        return np.asarray(np.maximum(np.sqrt(squares + ROUNDNESS * squares.mean()), visible))

    def most_telling(
        self, places: Array, taken: int, count: int, rng: np.random.Generator
    ) -> Array:
        """Those after whose calls the best of all is expected to be lowest: the knowledge gradient.

        The first `taken` of them are under way already.
        """
        rows, means = (places - self.centre) / self.spreads, self._predict(places)[0]
        rivals = np.append(self.ranked(places, -HOPE)[:RIVALS], self._penalised(means).argmin())
        links, results = np.stack([one.covariances(rows, self.count) for one in self.processes], 1)
        links, means, chosen = links[:, rivals], means[:, rivals, None, None], [*range(taken)]
        outcomes = rng.permuted(np.tile(OUTCOMES, (len(means), 1)), axis=1)[:, None, :, None]
        for turn in range(min(taken + count, len(places))):
            variances = np.maximum(np.einsum("kii->ki", results), 1e-300)
            if turn >= taken:
                shifts = (links / np.sqrt(variances)[:, None])[:, :, None] * outcomes
                expected = np.nan_to_num(self._penalised(means + shifts).min(axis=0).mean(axis=0))
                expected[chosen] = np.inf
                chosen.append(int(expected.argmin()))
            gains = (results[:, chosen[turn]] / variances[:, chosen[turn], None])[:, None]
            links -= links[:, :, chosen[turn], None] * gains
            results -= results[:, :, chosen[turn], None] * gains
        return places[chosen[taken:]]
