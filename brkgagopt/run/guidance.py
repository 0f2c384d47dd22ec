"""Lets a search go on from entries that it has not asked for.

They may be a user's earlier results, or a checkpoint's calls on a path that the search has left.
"""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ..evaluation.evaluator import Evaluator
from ..evaluation.journal import Entry, Need, Place, points_of
from ..evaluation.stopping import Stop
from ..methods.base import Search
from ..problem.arrays import Array
from ..problem.mapping import Mapping
from ..settings import StopReason

if TYPE_CHECKING:
    from ..evaluation.asynchronous import AsynchronousRounds
    from ..evaluation.rounds import Job

STARTS_PER_STEP = 500
# The search is given points that are this far apart in the cube, and so may lie in other basins.
APART = 0.02


class Guidance:
    saved: ClassVar[tuple[str, ...]] = ("starts",)

    def __init__(self, evaluator: Evaluator, most_guides: int) -> None:
        self.evaluator, self.journal, self.most_guides = evaluator, evaluator.journal, most_guides
        # The points to evaluate before the search goes on. None unless something has come in.
        self.starts: Array | None = None
        self._job: Job | None = None

    def take_in(self, search: Search, calls: list[Entry]) -> None:
        """The journal's given entries, and these of its calls. An open entry is a start."""
        journal, problem = self.journal, self.evaluator.problem
        given, journal.given = journal.given, []
        starts = [*self._points([one for one in given + calls if one.row is None])]
        # In an asynchronous run, other calls may have ended before that of the start.
        may_lack_start = self.evaluator.rounds is not None and not problem.noisy
        if problem.start is not None and (may_lack_start or not self.evaluator.tally.calls):
            starts.insert(0, problem.start)
        starts = [*(() if self.starts is None else self.starts), *starts]
        distinct = {start.tobytes(): start for start in starts}
        self.starts = np.reshape([*distinct.values()], (-1, problem.variables))
        results, calls = ([one for one in each if one.row] for each in (given, calls))
        for entry in () if problem.noisy else calls:
            entry.place = Place.INDEXED
        journal.load(journal.entries, journal.waiting)
        for entry in results:
            entry.place = Place.HELD if problem.noisy else Place.INDEXED
            found = journal.named(entry.name)
            if found is None or found.is_short > entry.is_short:
                journal.append(entry)
        self.offer(results)
        self._guide(search, [one for one in results + calls if one.point])

    def fill(self, search: Search, rounds: "AsynchronousRounds") -> None:
        """In an asynchronous run the starts go first, and the search uses the other workers."""
        if self.starts is not None and self._job not in rounds.jobs:
            self._job = rounds.start(lambda _: self.step(search))
        if self._job is not None:
            rounds.book(self._job)
        if hasattr(search, "fill_free_workers"):
            search.fill_free_workers(rounds)
        else:
            rounds.fill_with(search.step)

    def step(self, search: Search) -> None:
        assert self.starts is not None
        evaluator, journal, starts = self.evaluator, self.journal, self.starts[:STARTS_PER_STEP]
        evaluator.tally.settle()
        if evaluator.tally.calls >= evaluator.tally.max_calls:
            raise Stop(StopReason.MAX_EVALS)
        starts = starts[[journal.find(start) is None for start in starts]]
        slacks = evaluator.size - evaluator.problem.variables
        # Even a method that pays for its own repeats does not pay for these again.
        usual, journal.indexes_calls = journal.indexes_calls, not evaluator.problem.noisy
        try:
            entries = evaluator.ask(np.pad(starts, ((0, 0), (0, slacks))), Need.NUMBERS)[1]
        finally:
            journal.indexes_calls = usual
        self.starts = self.starts[STARTS_PER_STEP:] if len(self.starts) > STARTS_PER_STEP else None
        if entries:
            self._guide(search, entries)

    def _points(self, entries: list[Entry]) -> Array:
        return points_of(entries, self.evaluator.problem.variables)

    def _guide(self, search: Search, entries: list[Entry]) -> None:
        scores, located = self.evaluator.scorer.rank(entries), self._points(entries)
        order = np.lexsort(scores.T[::-1])
        order = order[scores[order, 1] < np.inf]
        keys, chosen = Mapping(self.evaluator.problem).encode(located[order]), list[int]()
        while len(order) and len(chosen) < self.most_guides:
            chosen.append(order[0])
            apart = np.abs(keys - keys[0]).max(axis=1) > APART
            order, keys = order[apart], keys[apart]
        search.learn(located[chosen], scores[chosen])

    def offer(self, results: list[Entry]) -> None:
        """Let their best become the answer, or under noise the first, which is no lucky one."""
        evaluator = self.evaluator
        results = results[:1] if evaluator.problem.noisy else results
        if results and evaluator.merit is None:
            scores = evaluator.scorer.rank(results)
            if scores[best := np.lexsort(scores.T[::-1])[0], 1] < np.inf:
                evaluator.tally.offer(results[best])
