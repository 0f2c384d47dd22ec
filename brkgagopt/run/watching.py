"""Lets a user watch a run: each call for a monitor, and the bar of `progress=True`."""

import math
import warnings
from typing import Any

import numpy as np

from ..evaluation.journal import Entry
from ..monitor import Monitor, Progress
from ..problem.definition import Problem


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
    def __init__(self, max_evals: int | None, calls: int) -> None:
        with warnings.catch_warnings():
            # In a notebook without ipywidgets, tqdm warns that its bar is one of text.
            warnings.simplefilter("ignore")
            from tqdm.auto import tqdm

        self._bar: Any = tqdm(total=max_evals, initial=calls, unit="call", miniters=0)

    def show(self, progress: Progress) -> None:
        if not math.isnan(progress.fun):
            breach = f", violation {progress.violation:.2g}" * (progress.violation > 0)
            self._bar.set_postfix_str(f"best {progress.fun:.8g}{breach}", refresh=False)
        self._bar.update(progress.nfev - self._bar.n)

    def close(self) -> None:
        self._bar.close()
