"""The loop of a run: it steps the search until that stops, and then lets the job conclude."""

from contextlib import nullcontext
from typing import Generic

import numpy as np

from ..checkpoint.resume import Resume
from ..checkpoint.snapshots import Snapshots
from ..checkpoint.state import reseed
from ..evaluation.journal import Entry, Origin
from ..evaluation.stopping import Stop
from ..settings import StopReason
from . import recounts
from .ending import ABORTED, Ending
from .files import Files
from .job import Job, OutcomeT

OTHER_PATH = (
    "the search takes another path here, as it may after an upgrade or on another processor"
)
NOTHING_LEFT = (
    "nothing was left to call, so this is the stored answer. The function was checked at a few "
    "points only: if you have changed it, start with a new checkpoint and without known rows"
)


class Run(Generic[OutcomeT]):
    """The snapshots bring the search, and its evaluator has the backend."""

    def __init__(self, job: Job[OutcomeT], snapshots: Snapshots, files: Files) -> None:
        self.job, self.snapshots, self.files = job, snapshots, files
        self.driver, self.evaluator = snapshots.driver, snapshots.evaluator
        self.tally, self.journal = snapshots.tally, snapshots.journal
        # An Optimizer may have to replay its search, even without a file.
        self._takes_caches = files.checkpoint is not None or not self.evaluator.has_function
        # Why the search has stopped. Calls may still be under way until there is an outcome.
        self.reason: StopReason | None = None
        self.outcome: OutcomeT | None = None

    def begin(self, resume: Resume) -> None:
        self._earlier_calls = resume.calls
        self.job.begin(self.evaluator, resume.calls)
        recounts.take_back_extras(self.evaluator, self.files)
        if resume.starts_again:
            self._leave_path(resume.cause, resume.retries_failures)
        self._between_steps()
        self.files.save()

    def carry_out(self) -> None:
        """From the search's next step to the `outcome`."""
        try:
            with self.evaluator.caller.watching():
                reason = self._search()
                self._end_search()
                self._note_if_nothing_was_called()
                self.job.wrap_up(self.evaluator)
        except KeyboardInterrupt:
            reason = StopReason.INTERRUPTED
        except BaseException as error:
            if self.outcome is None:  # or else a closed Optimizer is unwinding its search
                self.end(StopReason.ERROR)
            error.__dict__["brkgagopt_result"] = self.outcome
            raise
        self.end(reason)

    def _note_if_nothing_was_called(self) -> None:
        tally = self.tally
        has_answer = tally.calls > 0 or tally.has_value()
        if self.evaluator.has_function and has_answer and tally.calls == self._earlier_calls:
            self.snapshots.listener.note(NOTHING_LEFT)

    def _search(self) -> StopReason:
        rounds = self.evaluator.rounds
        with nullcontext() if rounds is None else rounds.finishing():
            self.reason = self._take_steps()
            self.tally.raise_failure()
        return self.reason

    def _take_steps(self) -> StopReason:
        tally = self.tally
        while True:
            try:
                self._between_steps()
                tally.check_generations()
                self.driver.step()
                tally.poll()
            except Stop as stop:
                if stop.reason is not None:
                    return stop.reason
                if self._is_replaying():
                    self._leave_path(OTHER_PATH)

    def _is_replaying(self) -> bool:
        return any(one.origin == Origin.SEARCH for one in self.journal.waiting)

    def _between_steps(self) -> None:
        evaluator, backend = self.evaluator, self.evaluator.backend
        has_forgotten = self.journal.forget_if_full(1 + len(evaluator.floor))
        if self.journal.given and not (backend is not None and backend.is_handed_out):
            if self._is_replaying():
                self._leave_path()
            else:
                self._warm_start([])
        elif has_forgotten or (self.tally.calls >= self.snapshots.due and not self._has_doubts):
            self._take_cache()

    @property
    def _has_doubts(self) -> bool:
        """Whether the latest failures may yet prove to be an outage."""
        watch = self.evaluator.watch
        return watch is not None and bool(watch.streak or watch.verdict)

    def _take_cache(self) -> None:
        if self.evaluator.watch is not None:
            self.evaluator.watch.streak = []  # the cache knows of them, so they must stay
        if self._takes_caches:
            self.snapshots.take_cache()

    def _leave_path(self, cause: str = "", retries_failures: bool = False) -> None:
        """Count all that the journal holds, and let the search go on from its good points."""
        evaluator, checkpoint = self.evaluator, self.files.checkpoint
        still_open = [one for one in self.snapshots.catch_up() if one.row is None]
        if cause and checkpoint is not None:
            self.snapshots.listener.note(
                f"{checkpoint.name}: {cause}. Its {self.tally.calls:,} calls count, and "
                "the search goes on from their best points"
            )
        calls = self.journal.entries[self.snapshots.cached_entries :]
        if retries_failures:
            recounts.make_starts_of_failures(evaluator, self.files)
            calls = [one for one in calls if one.status != "failed"]
        # Points that the user has can stay open in an asynchronous run. Else they are called first.
        while still_open and evaluator.rounds is not None and not evaluator.has_function:
            evaluator.rounds.reopen(still_open.pop(0))
        self._warm_start(calls + still_open)

    def _warm_start(self, calls: list[Entry]) -> None:
        # With its old streams the search would ask again for points that are all but the same.
        counts = self.tally.calls, len(self.journal.given) + len(calls)
        reseed(self.driver.search, np.random.default_rng([self.driver.seed, *counts]))
        self.driver.warm_start(calls)
        self._take_cache()
        self.files.outdate()

    def _end_search(self) -> None:
        """The result has every call and known point, even if the search has not met it."""
        snapshots, evaluator = self.snapshots, self.evaluator
        recounts.take_back_outage(evaluator, self.files)
        if not snapshots.is_final:
            if self.files.checkpoint is not None:
                snapshots.summary()
                # No replay could lead from an older cache to this state.
                if evaluator.rounds is not None and not self._has_doubts:
                    snapshots.take_cache()
                    self.files.outdate()
            snapshots.is_final = True
            still_open = evaluator.open_calls if evaluator.rounds is None else []
            self.journal.expect(snapshots.catch_up() + still_open)
            self.driver.offer([one for one in self.journal.given if one.row])
            evaluator.end_search()
        self.tally.report()

    def end(self, reason: StopReason) -> None:
        """A failed write is raised last, so that it can carry the outcome."""
        self.tally.attempt(self._end_search)
        # An interrupted run is soon resumed. Any other leaves a file with nothing outdated.
        if reason is not StopReason.INTERRUPTED:
            self.files.outdate()
        self.files.end()
        self.snapshots.listener.has_finished = reason not in ABORTED
        self.outcome = self.result(reason)
        if self.tally.failure is not None:
            self.tally.failure.__dict__["brkgagopt_result"] = self.outcome
        self.tally.raise_failure()

    def result(self, reason: StopReason) -> OutcomeT:
        return self.job.conclude(Ending(self.snapshots, reason))
