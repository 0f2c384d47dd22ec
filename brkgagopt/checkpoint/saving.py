"""Saves a run, and resumes it.

A checkpoint holds the state between two steps, and the journal of the values computed since.
"""

import math
import os
import time
from contextlib import ExitStack
from typing import Any

from ..errors import CheckpointError, WorkerError
from ..evaluation.evaluator import Evaluator
from ..evaluation.journal import Journal
from ..evaluation.stopping import Stop
from ..files import is_ordinary, obstacle_to_writing
from ..settings import Limits
from .archive import damaged, read_archive, write_archive
from .identity import changed_function, first_difference
from .lock import locked
from .state import capture, count_numbers, restore

SECONDS_BETWEEN_WRITES = 2.0
# A huge population is written less often, so that writing takes at most a tenth of the time.
WORK_PER_WRITE = 10
CALLS_BETWEEN_STATES = 500
NUMBERS_COPIED_PER_CALL = 100
# Thousands of residuals would make a journal of that many calls too large.
MOST_JOURNAL_NUMBERS = 10**6


class Checkpoint:
    def __init__(
        self, path: "str | os.PathLike[str]", evaluator: Evaluator, cleanup: ExitStack
    ) -> None:
        self.name, self.evaluator = os.fspath(path), evaluator
        # The user's function may change the current folder.
        self.path = os.path.abspath(self.name)
        if obstacle := obstacle_to_writing(self.name):
            raise CheckpointError(f"cannot write {self.name}: {obstacle}")
        if not is_ordinary(self.name):
            raise CheckpointError(f"cannot write {self.name}: a checkpoint needs a file of its own")
        cleanup.enter_context(locked(self.name))
        self.stored = read_archive(self.name) if os.path.exists(self.path) else None
        self.identity: dict[str, Any] = {}
        self.journal = Journal()
        self.state: dict[str, Any] = {}
        self.due = math.inf
        self.failed = False
        # The answers that an Optimizer has been told of a batch that is not yet whole.
        self.told: list[Any] = self.stored.get("told", []) if self.stored else []
        self.checks_function = True

    def start_search(self, run: Any) -> Any:
        if self.stored and "earlier" in self.stored.get("state", {}).get("search", ()):
            from .legacy.handover import Handover

            return Handover(run)
        return run.start_search(run.plan.method)

    def stored_seed(self) -> Any:
        return self.stored and self.stored.get("identity", {}).get("seed")

    def begin(self, identity: dict[str, Any], limits: Limits, search: Any) -> dict[str, Any] | None:
        """Restore the search where there is a file. Returns its clocks and the monitor's data."""
        self.identity, stored, self.stored = identity, self.stored, None
        resumed = None
        if stored is not None:
            try:
                best_points = stored.get("best_points", ())
                self.journal = Journal(stored["journal"], stored["witnesses"], best_points)
                # The check may wait for workers, which counts towards the time limit.
                self.evaluator.time = stored["clocks"]["time"]
                self._check(stored, limits)
                state = stored["state"]
                self.evaluator.widths = stored["widths"]
                restore(search, state["search"])
                restore(self.evaluator, state["evaluator"])
                resumed = {**stored["clocks"], "monitor": state["monitor"]}
            except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
                raise damaged(self.name, error) from None
        self.evaluator.store.journal = self.journal
        return resumed

    def _check(self, stored: dict[str, Any], limits: Limits) -> None:
        difference = first_difference(stored["identity"], self.identity)
        if difference is None:
            self._check_limits(stored["progress"], limits)
            difference = self._check_function()
        if difference is not None:
            raise CheckpointError(
                f"{self.name} comes from a run with {difference}; "
                "restore that, or remove the file or choose another name to start afresh"
            )

    def _check_limits(self, progress: dict[str, int], limits: Limits) -> None:
        for unit, limit in (("calls", limits.max_evals), ("generations", limits.max_generations)):
            if limit is not None and progress[unit] > limit:
                raise CheckpointError(
                    f"{self.name} has made {progress[unit]:,} {unit}, which is beyond the limit "
                    f"of {limit:,}; a resume may only raise the limits"
                )

    def _check_function(self) -> str | None:
        check_points, variables = self.journal.check_points, self.evaluator.problem.variables
        if check_points is None or not self.checks_function:
            return None
        try:
            points, rows = check_points[:, :variables].copy(), check_points[:, variables:]
            others = self.journal.entries()[:, 1:]
            return changed_function(points, rows, others, self.evaluator.uncounted_rows)
        except Stop:
            return None  # no time is left for any call
        except WorkerError:
            raise
        except Exception as error:
            return f"another function (it now raises {error!r} at a point that it has seen)"

    def take_state(self, search: Any, monitor: dict[str, Any]) -> None:
        self.state = {
            "search": capture(search),
            "evaluator": capture(self.evaluator),
            "monitor": monitor,
        }
        self.journal.forget_taken()
        fitting = MOST_JOURNAL_NUMBERS // (1 + sum(self.evaluator.widths or ()))
        pause = max(
            min(CALLS_BETWEEN_STATES, fitting), count_numbers(self.state) // NUMBERS_COPIED_PER_CALL
        )
        self.evaluator.next_save = self.evaluator.calls + pause

    def is_due(self) -> bool:
        return time.monotonic() >= self.due

    def write(self, cpu_time: float) -> None:
        began, evaluator = time.monotonic(), self.evaluator
        content = {
            "identity": self.identity,
            "progress": {"calls": evaluator.calls, "generations": evaluator.generations},
            "clocks": {"time": evaluator.time, "cpu_time": cpu_time},
            "widths": evaluator.widths,
            "state": self.state,
            "journal": self.journal.entries(),
            "best_points": self.journal.best_points(),
            "told": self.told,
            "witnesses": self.journal.check_points,
        }
        try:
            write_archive(self.path, content)
        except CheckpointError:
            self.failed = True
            raise
        ended = time.monotonic()
        self.due = ended + max(SECONDS_BETWEEN_WRITES, WORK_PER_WRITE * (ended - began))
