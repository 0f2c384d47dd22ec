"""Keeps an Optimizer's run paused between the user's requests, whichever thread makes them."""

import os
import threading
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from ..checkpoint.state import capture, restore
from ..evaluation.calling.interrupts import deferred
from ..evaluation.coroutines import Coroutine, ThreadCoroutine
from ..report import RUNNING
from ..run.assembly import open_run
from ..run.job import Job
from ..settings import StopReason
from .exchange import Exchange


class PausedRun:
    def __init__(self, job: Job[Any]) -> None:
        self.backend, self.process, self.is_searching = Exchange(job.plan), os.getpid(), False
        with ExitStack() as cleanup:
            self.run = run = open_run(job, self.backend, cleanup)
            if run.outcome is not None:
                raise KeyboardInterrupt
            self._cleanup = cleanup.pop_all()
        # A greenlet cannot leave its thread. Once another thread comes, the search gets one of its
        # own, and the greenlet is only kept, because its end would disturb the run.
        self._home, self._greenlet = threading.current_thread(), Coroutine(run.carry_out)
        self._thread: ThreadCoroutine | None = None
        if job.plan.asynchronous:
            # That check would repeat a point, and `ask` gives new ones.
            run.tally.has_checked_noise = True
            self._start_thread()

    def _start_thread(self) -> None:
        self._thread = ThreadCoroutine(self.run.carry_out)
        self.backend.pause = self._thread.pause

    def follow_caller(self) -> None:
        """Make it a run that this thread can move on. That takes a replay, once at most."""
        if self._thread or self.run.outcome or threading.current_thread() is self._home:
            return
        backend = self.backend
        self.run.snapshots.rewind()
        self._start_thread()
        was_handed_out, backend.is_handed_out = backend.is_handed_out, True
        self.go_on()
        backend.is_handed_out = was_handed_out

    def is_in_own_thread(self) -> bool:
        """A callback may run there, while the caller that waits for it holds the lock."""
        return self._thread is not None and threading.current_thread() is self._thread.thread

    def go_on(self) -> None:
        """Until the search needs the user again. Its end, or an error, closes the files."""
        run, coroutine = self.run, self._thread or self._greenlet
        try:
            self.is_searching = True
            coroutine.resume()
            while run.outcome is None and self._is_outdated():
                self.backend.is_outdated = True
                coroutine.resume()
        except BaseException:
            self.close()
            raise
        finally:
            self.is_searching = False
        if run.outcome is not None:
            self.close()
            if run.outcome.stop_reason is StopReason.INTERRUPTED:
                raise KeyboardInterrupt

    def _is_outdated(self) -> bool:
        """By a better point, or on a grid by any. Others wait for the end of the step."""
        run, backend = self.run, self.backend
        if backend.is_handed_out or backend.is_asynchronous:
            return False
        if not (added := [one for one in run.journal.given if one.row]):
            return False
        best = min(map(tuple, run.evaluator.scorer.rank(added).tolist()))
        is_better = best < run.tally.best_score and not (run.job.problem.noisy and run.tally.calls)
        return is_better or run.journal.grid_size > 0

    def commit(self) -> None:
        """All that has been asked for or told is on disk when this returns."""
        if self.run.outcome is None and self.run.files.checkpoint is not None:
            self.run.files.checkpoint.commit()
        self.run.tally.raise_failure()

    def so_far(self) -> Any:
        """With the results that the search has yet to meet."""
        run, before = self.run, capture(self.run.tally)
        try:
            for entry in run.journal.waiting:
                if entry.row is not None:
                    run.tally.count(entry)
            run.driver.offer([one for one in run.journal.given if one.row])
            result = run.result(run.reason or StopReason.INTERRUPTED)
            return result if run.reason else replace(result, message=RUNNING)
        finally:
            restore(run.tally, before)

    def close(self) -> None:
        if self.process != os.getpid():
            return
        with deferred(), self._cleanup:
            if self._thread is not None:
                self._cleanup.callback(self._thread.cancel)
            elif threading.current_thread() is self._home:
                self._cleanup.callback(self._greenlet.cancel)
            if self.run.outcome is None:
                self.run.end(self.run.reason or StopReason.INTERRUPTED)
