"""Lets a user watch a run: through a monitor, and by the bar of `progress=True`."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from ..checkpoint.snapshots import Snapshots
from ..evaluation.journal import Entry
from ..monitor import Monitor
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
        from ..progress import ProgressBar

        bar, limits = ProgressBar(stays=True), vars(job.limits)
        cleanup.callback(
            lambda: bar.end(listener.progress(), job.limits.max_evals, listener.has_finished)
        )
        bar.update(listener.progress(), limits)
        listener.periodic.append(lambda: bar.update(listener.progress(), limits))


class CallWatch:
    """A reader of the journal, for a monitor."""

    def __init__(self, monitor: Monitor, problem: Problem) -> None:
        self.monitor, self.problem, self.pending = monitor, problem, list[Entry]()

    def flush(self) -> None:
        entries, self.pending = self.pending, []
        for entry in entries:
            point = np.frombuffer(entry.point or b"")[: self.problem.variables]
            self.monitor.call(self.problem.traced(point).tolist(), entry.value, entry.seconds)
