"""The journal's calls, gathered by their points. Such a point with all its calls is a site."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from ...evaluation.evaluator import Evaluator
from ...evaluation.journal import points_of
from ...problem.arrays import Array, Indices, Mask
from ..cube import checksums
from ..surrogate.coordinates import Coordinates
from .estimates import HUGE

# Only the latest calls are read, which bounds the cost of a round.
MOST_READ = 20_000


class Sites:
    """`means` has a column for the value, and one for each output of the functions. So has
    `limits`, with a row of floors and one of ceilings.
    """

    def __init__(self, evaluator: Evaluator, coordinates: Coordinates) -> None:
        problem = evaluator.problem
        entries = [one for one in evaluator.journal.entries[-MOST_READ:] if one.point]
        points, self.calls = points_of(entries, problem.variables), len(entries)
        # Without a Seed, each call has drawn other numbers.
        seeds = points[:, problem.seed_columns].sum(axis=1)
        self.seeds: Array = seeds if problem.seed_columns else np.arange(self.calls, dtype=float)
        places = coordinates.places(points)
        _, firsts, sites = np.unique(checksums(places), return_index=True, return_inverse=True)
        table = np.full((self.calls, 1), np.nan)
        if entries and evaluator.widths is not None:
            table = evaluator.scorer.tabulate(entries, False)
        has_value = (np.abs(table) < HUGE).all(axis=1)
        self._sites, self._seeds, table = sites[has_value], self.seeds[has_value], table[has_value]
        self.places: Array = places[firsts]
        self._tally, self._entries = evaluator.tally, [entries[k] for k in firsts]
        limits = np.array([[-np.inf, *evaluator.floor], [np.inf, *evaluator.ceiling]])
        self.limits = limits[:, : table.shape[1]]
        self.counts: Array = np.bincount(self._sites, minlength=len(firsts)).astype(float)
        self.works: Mask = 4 * self.counts >= np.bincount(sites)
        self.means = self._sums(table) / np.maximum(self.counts, 1)[:, None]
        self.squares = self._sums((table - self.means[self._sites]) ** 2)
        # A few successes in a row show no noise. At its limit, a share of them has this much.
        is_share = np.isin(table, (0, 1)).all(axis=0) & (table != table[:1]).any(axis=0)
        shares = self.limits.clip(0, 1)
        self.least_noises: Array = is_share * np.sqrt(shares * (1 - shares)).max(axis=0)

    @property
    def best(self) -> int:
        """By the plain means, so it is a lucky one."""
        excess = np.maximum(self.limits[0] - self.means, self.means - self.limits[1]).clip(0)
        return int(np.lexsort((self.means[:, 0], excess.sum(axis=1), ~self.works))[0])

    def offer(self, site: int) -> None:
        """Make its first call the run's answer, which has no standard error then."""
        tally, entry = self._tally, self._entries[site]
        if entry.point != np.asarray(tally.best_point).tobytes() and np.isfinite(entry.value):
            tally.best = {"violation": np.inf, "value": np.inf}
            tally.offer(entry)

    def may_work(self, places: Array) -> Mask:
        """A place is taken to fail if its nearest site does."""
        if self.works.all() or not len(places):
            return np.ones(len(places), dtype=bool)
        return np.asarray(self.works[cdist(places, self.places).argmin(axis=1)])

    @property
    def may_be_noisy(self) -> Mask:
        differs = (self.squares > 1e-24 * self.means**2).any(axis=0)
        return np.asarray(differs | (self.least_noises > 0) | (self.counts.max() < 2))

    def _sums(self, table: Array) -> Array:
        return np.column_stack([np.bincount(self._sites, one, len(self.counts)) for one in table.T])

    def overlaps(self, chosen: Indices, seeds: Array) -> Array:
        """How much of their seeds these sites have in common, and a last one with those seeds."""
        count = len(self.counts)
        rows = np.append(self._sites, np.full(len(seeds), count))
        columns = np.unique(np.append(self._seeds, seeds), return_inverse=True)[1]
        shares = 1 / np.append(self.counts, len(seeds))[rows]
        table = csr_array((shares, (rows, columns)))[np.append(chosen, count)]
        return np.asarray((table @ table.T).toarray())
