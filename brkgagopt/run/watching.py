"""Lets a user watch a run: through a monitor, and by the bar of `progress=True`."""

import math
from contextlib import ExitStack, closing
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from ..checkpoint.snapshots import Snapshots
from ..evaluation.journal import Entry
from ..evaluation.listener import Listener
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
        bar = Bar(job.limits.max_evals, max(tally.calls, tally.replay_until), listener)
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
    def __init__(self, max_evals: int | None, calls: int, listener: Listener) -> None:
        # In a notebook without ipywidgets, tqdm.auto would warn that its bar is one of text.
        module = import_module("tqdm.auto" if find_spec("ipywidgets") else "tqdm")
        self._bar = module.tqdm(total=max_evals, initial=calls, unit="call", miniters=0)
        self._listener = listener

    def show(self) -> None:
        progress = self._listener.progress()
        if not math.isnan(progress.fun):
            breach = f", violation {progress.violation:.2g}" * (progress.violation > 0)
            self._bar.set_postfix_str(f"best {progress.fun:.8g}{breach}", refresh=False)
        self._bar.update(progress.nfev - self._bar.n)

    def close(self) -> None:
        self.show()
        # A notebook paints a bar red that ends short of its total.
        if self._listener.has_finished and self._bar.total:
            self._bar.total = self._bar.n
        self._bar.close()
