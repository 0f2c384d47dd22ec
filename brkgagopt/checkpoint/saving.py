"""Saves a run, and resumes it. docs/checkpoints.md has the format.

A checkpoint holds the state between two steps, the journal of the calls since then, and how the run
stood after the last of those. A resume needs that only where the search leaves the journal's path.
"""

import math
import os
import time
from contextlib import ExitStack
from typing import Any

from ..errors import CheckpointError, WorkerError
from ..evaluation.stopping import Stop
from ..evaluation.store import Journal
from ..files import obstacle_to_owning
from ..files.lock import locked
from .archive import VERSION, damaged, read_archive, write_archive
from .identity import digest_of_source, first_difference
from .state import capture, capture_latest, count_numbers, restore
from .witnesses import Witnesses

SECONDS_BETWEEN_WRITES = 2.0
# A huge population is written less often, so that writing takes at most a tenth of the time.
WORK_PER_WRITE = 10
CALLS_BETWEEN_STATES = 500
NUMBERS_COPIED_PER_CALL = 100
# Thousands of variables or residuals would make a journal of that many calls too large.
MOST_JOURNAL_NUMBERS = 10**5
_AFRESH = "restore that, or remove the file or choose another name to start afresh"
_KEEP_CALLS = "; a new run keeps the old one's calls if it gets their table as --known (known=)"
_DAMAGE = (KeyError, TypeError, ValueError, IndexError, AttributeError)


class Checkpoint:
    """`run` is a `Run`, which lists its state in `saved`."""

    def __init__(self, path: "str | os.PathLike[str]", run: Any, cleanup: ExitStack) -> None:
        self.name, self.run, self.evaluator = os.fspath(path), run, run.evaluator
        # The user's function may change the current folder.
        self.path = os.path.realpath(self.name)
        if obstacle := obstacle_to_owning(self.name):
            raise CheckpointError(f"cannot write {self.name}: {obstacle}")
        cleanup.enter_context(locked(self.name, CheckpointError))
        self.stored = read_archive(self.name) if os.path.exists(self.path) else {}
        self.journal = self.evaluator.store.journal = Journal(is_kept=True)
        # The calls that a result took after the search. They serve again for the same best point.
        self.epilogue = Journal(is_kept=True, is_binding=False)
        self.witnesses, self.source = Witnesses(self.evaluator), digest_of_source(run.problem)
        self.identity: dict[str, Any] = {}
        self.state: dict[str, Any] | None = None
        self.latest: dict[str, Any] = {}
        # How far the trace is, once the search has ended. A resume takes back the last record.
        self.trace_at_end: dict[str, Any] | None = None
        self.due = math.inf

    def stored_part(self, name: str) -> dict[str, Any]:
        part = self.stored.get(name)
        return part if isinstance(part, dict) else {}

    def resume(self, identity: dict[str, Any]) -> dict[str, Any]:
        """Check the file, if there is one, and restore the run. Returns the file's content."""
        self.identity, stored, self.stored = identity, self.stored, {}
        if not stored:
            return stored
        evaluator = self.evaluator
        try:
            if is_old := stored["version"] < VERSION:
                from .legacy import formats, replay

                formats.complete_identity(stored)
            if difference := first_difference(stored["identity"], identity):
                raise self._refusal(
                    difference,
                    _KEEP_CALLS * (difference in ("another box", "another set of variables")),
                )
            self._check_limits(stored["progress"])
            # The checks may wait for workers, which counts towards the time limit.
            evaluator.time, evaluator.widths = stored["clocks"]["time"], stored["widths"]
            if is_old:
                stored = replay.migrate(stored, self)
            self.journal.content, self.epilogue.content = stored["journal"], stored["epilogue"]
            restore(self.witnesses, stored["witnesses"])
            self._check_function()
            self.state, self.latest = stored["state"], stored["latest"]
            if self.state is None:
                self.catch_up()
            else:
                restore(self.run, self.state)
            evaluator.replay_until = self.latest["evaluator"]["calls"]
            evaluator.best_residuals = self.latest["best_residuals"]
            restore(self.run, stored["trace"], ["shown"])
            restore(self.run, stored, ["inbox"])
        except _DAMAGE as error:
            raise damaged(self.name, error) from None
        if self.source and stored["source"] not in (None, self.source):
            stored["notes"] = [
                *stored.get("notes", ()),
                f"the function's source has changed since {self.name} was saved. It gives the same "
                "values at the points that were checked, so the earlier calls are kept",
            ]
        return stored

    def _refusal(self, difference: str, more: str = "") -> CheckpointError:
        return CheckpointError(f"{self.name} comes from a run with {difference}; {_AFRESH}{more}")

    def _check_limits(self, progress: dict[str, int]) -> None:
        limits = self.run.limits
        for unit, limit in (("calls", limits.max_evals), ("generations", limits.max_generations)):
            if limit is not None and progress[unit] > limit:
                raise CheckpointError(
                    f"{self.name} has made {progress[unit]:,} {unit}, which is beyond the limit "
                    f"of {limit:,}; a resume may only raise the limits"
                )

    def _check_function(self) -> None:
        try:
            change = self.witnesses.find_change() if self.run.has_function else None
        except Stop:
            return  # no time is left for any call
        except WorkerError:
            raise
        except Exception as error:
            raise self._refusal(
                f"another function (it now raises {error!r} at a point that it has seen)"
            ) from None
        if change is not None:
            values = f"{change.fresh:.15g} where it gave {change.stored:.15g}"
            raise self._refusal(f"another function (it now gives {values})")

    def take_state(self) -> int:
        """Between two steps. Returns the call at which the next is due."""
        evaluator = self.evaluator
        self.state = capture(self.run)
        self.witnesses.renew(self.journal)
        self.journal.keep(evaluator.calls)
        per_call = evaluator.problem.variables + 1 + sum(evaluator.widths or ())
        usual = min(CALLS_BETWEEN_STATES, MOST_JOURNAL_NUMBERS // per_call)
        worthwhile = count_numbers(self.state) // max(NUMBERS_COPIED_PER_CALL, per_call)
        return int(evaluator.calls + max(usual, worthwhile))

    def take_latest(self) -> dict[str, Any]:
        """What can be saved in the middle of a step."""
        evaluator, search = self.evaluator, self.run.search
        if not evaluator.replaying and self.trace_at_end is None:
            self.latest = capture_latest(evaluator, search)
        return self.latest

    def catch_up(self) -> None:
        """Take the counts, the best point and the findings from after the last counted call."""
        search, findings = self.run.search, self.latest["findings"]
        restore(search, findings, findings)
        restore(self.evaluator, self.latest["evaluator"])

    def _trace(self) -> dict[str, Any]:
        run = self.run
        return {"shown": run.shown, "monitor": run.monitor.save() if run.monitor else {}}

    def end_search(self) -> None:
        self.take_latest()
        self.trace_at_end = self._trace()

    def is_due(self) -> bool:
        return time.monotonic() >= self.due

    def write(self) -> None:
        began, evaluator, run = time.monotonic(), self.evaluator, self.run
        self.witnesses.renew(self.journal)
        tally = self.take_latest()["evaluator"]
        early = sum(
            call > tally["calls"] and bool(one.row) for call, one in self.journal.entries.items()
        )
        write_archive(
            self.path,
            {
                "identity": self.identity,
                "source": self.source,
                "progress": {"calls": tally["calls"] + early, "generations": tally["generations"]},
                "clocks": {"time": evaluator.time, "cpu_time": run.cpu_time},
                "widths": evaluator.widths,
                "state": self.state,
                "journal": self.journal.content,
                "latest": self.latest,
                "trace": self.trace_at_end or self._trace(),
                "epilogue": self.epilogue.content,
                "witnesses": capture(self.witnesses),
                "inbox": capture(run.inbox),
                "tables": run.tables.save(),
            },
        )
        ended = time.monotonic()
        self.due = ended + max(SECONDS_BETWEEN_WRITES, WORK_PER_WRITE * (ended - began))
