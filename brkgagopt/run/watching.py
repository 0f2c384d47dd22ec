"""Lets a user watch a run: through a monitor, and by the bar of `progress=True`."""

import math
import warnings
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

import numpy as np

from ..checkpoint.snapshots import Snapshots
from ..evaluation.journal import Entry
from ..monitor import Monitor, Progress
from ..problem.definition import Problem
from ..report import RUNNING
from ..settings import StopReason
from .ending import Ending
from .job import Job


def begin_watching(job: Job[Any], snapshots: Snapshots, cleanup: ExitStack) -> None:
    listener, tally, monitor = snapshots.listener, snapshots.tally, job.plan.monitor

    def so_far() -> Any:
        result = job.conclude(Ending(snapshots, StopReason.RUNNING))
        return replace(result, success=False, message=RUNNING)

    if monitor is not None:
        listener.periodic.append(lambda: monitor.progress(listener.progress()))
        listener.periodic.append(lambda: monitor.interim(so_far))
        if monitor.watches_calls:
            snapshots.journal.add_reader(CallWatch(monitor, job.problem))
        if not tally.replaying:
            monitor.interim(so_far)
    if job.plan.progress:
        bar = Bar(job.limits.max_evals, max(tally.calls, tally.replay_until), listener.progress)
        listener.periodic.append(cleanup.enter_context(closing(bar)).show)


class CallWatch:
    """A reader of the journal, for a monitor."""

    def __init__(self, monitor: Monitor, problem: Problem) -> None:
        self.monitor, self.problem, self.pending = monitor, problem, list[Entry]()

    def flush(self) -> None:
        entries, self.pending = self.pending, []
        for entry in entries:
            point = np.frombuffer(entry.point or b"")[: self.problem.variables]
            self.monitor.call(self.problem.traced(point).tolist(), entry.value, entry.seconds)


class Bar:
    def __init__(self, max_evals: int | None, calls: int, progress: Callable[[], Progress]) -> None:
        self._progress = progress
        with warnings.catch_warnings():
            # In a notebook without ipywidgets, tqdm warns that its bar is one of text.
            warnings.simplefilter("ignore")
            from tqdm.auto import tqdm

        self._bar: Any = tqdm(total=max_evals, initial=calls, unit="call", miniters=0)

    def show(self) -> None:
        progress = self._progress()
        if not math.isnan(progress.fun):
            breach = f", violation {progress.violation:.2g}" * (progress.violation > 0)
            self._bar.set_postfix_str(f"best {progress.fun:.8g}{breach}", refresh=False)
        self._bar.update(progress.nfev - self._bar.n)

    def close(self) -> None:
        self.show()
        self._bar.close()
