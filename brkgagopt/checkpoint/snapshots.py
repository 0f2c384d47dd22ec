"""A run as plain data, and back.

The *cache* is the search's state between two steps. The journal's later calls lead from there to
the *standing*: the counts, the best point and the findings after the last counted call. A search
that does not follow them takes the standing as it is, and goes on from the journal's good points.
"""

from typing import Any

from ..evaluation.journal import Entry, Origin
from .state import DAMAGE, capture, count_numbers, restore

CALLS_BETWEEN_CACHES = 500
# A large state is copied less often, so that this many of its numbers come to a call.
NUMBERS_COPIED_PER_CALL = 100


class Snapshots:
    """`run` is a `Run`, which lists its state in `saved`."""

    def __init__(self, run: Any) -> None:
        self.run, self.tally, self.journal = run, run.tally, run.journal
        self.cache: dict[str, Any] = {}
        # How many entries the journal had then, and the call from which the next cache is due.
        self.cached_entries = self.due = 0
        self._standing: dict[str, Any] = {}
        # A resume takes back what follows the search: the last record, and the calls after it.
        self.is_final = False

    def take_cache(self) -> None:
        self.cache = capture(self.run) | {"version": self.run.plan.method.state_version}
        self.cache["failures"] = self.tally.failures
        self.cached_entries = len(self.journal.entries)
        worthwhile = count_numbers(self.cache) // NUMBERS_COPIED_PER_CALL
        self.due = self.tally.calls + max(CALLS_BETWEEN_CACHES, worthwhile)

    def standing(self) -> dict[str, Any]:
        """It holds even in the middle of a step."""
        run, search = self.run, self.run.search
        if not (self.is_final or self.tally.replaying):
            self._standing = {
                "tally": capture(self.tally),
                "failures": self.tally.failures,
                "best_residuals": getattr(self.tally, "best_residuals", None),
                "findings": capture(search, getattr(search, "findings", ())),
                "last_call": self.journal.last_call,
                "shown": run.shown,
                "monitor": run.monitor.save() if run.monitor else {},
            }
        return self._standing

    def content(self) -> dict[str, Any]:
        journal, count = self.journal, self.cached_entries
        later = [*journal.entries[count:], *journal.waiting, *self.run.handed_out(), *journal.given]
        return {
            "cache": self.cache,
            "journal": journal.entries[:count],
            "later": later,
            "standing": self.standing(),
        }

    def restore(self, content: dict[str, Any]) -> bool:
        """Whether the search has taken up the cache. If not, it is a new one."""
        run, journal, later = self.run, self.journal, content["later"]
        self.cache, self._standing = content["cache"], content["standing"]
        journal.load(content["journal"], [one for one in later if one.origin != Origin.GIVEN])
        journal.given = [one for one in later if one.origin == Origin.GIVEN]
        restore(run, self.cache, ["journal", "guidance"])
        try:
            if fits := self.cache["version"] == run.plan.method.state_version:
                restore(run, self.cache, ["search", "tally", "records"])
                self.tally.failures = self.cache.get("failures", {})
        except DAMAGE:
            run.search, fits = run.start_search(run.plan.method), False
        if not fits:
            self._take_standing()
        self.cached_entries = len(journal.entries) * fits
        self.tally.replay_until, run.shown = (
            self._standing["tally"]["calls"],
            self._standing["shown"],
        )
        self.due = self.tally.calls + CALLS_BETWEEN_CACHES
        if self._standing["best_residuals"] is not None:
            self.tally.best_residuals = self._standing["best_residuals"]
        return bool(fits)

    def _take_standing(self) -> None:
        run, standing = self.run, self._standing
        restore(run.search, standing["findings"], standing["findings"])
        restore(self.tally, standing["tally"])
        self.tally.failures = standing.get("failures", {})
        self.journal.last_call, run.records = standing["last_call"], standing["shown"]

    def catch_up(self) -> list[Entry]:
        """Count every finished call that the search has not met. Returns the open ones."""
        tally, journal = self.tally, self.journal
        if tally.replaying:
            self._take_standing()
        counted, left = journal.last_call, []
        for entry in journal.take_waiting():
            if entry.row is not None and entry.call <= counted:
                journal.append(entry)
            elif entry.row is not None and tally.calls < tally.max_calls:
                journal.append(entry)
                tally.count(entry)
            else:
                left.append(entry)
        return left
