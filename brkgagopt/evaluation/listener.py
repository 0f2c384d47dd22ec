"""Passes on what the tally sees: records and notes to the monitor, and progress to the callback."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..monitor import Monitor, Progress, Record
from ..problem.arrays import Array
from ..settings import StopReason
from .calling.interrupts import interruptibly
from .evaluator import Evaluator
from .stopping import Stop

# A callback may count its calls without a gain beyond some tolerance, and stop after so many. So
# within a generation it sees no gain below this share of the value, or of all the gains so far.
LEAST_GAIN = 0.01


class Listener:
    def __init__(
        self,
        evaluator: Evaluator,
        monitor: Monitor | None,
        callback: Callable[[Progress], object] | None,
        records_best: bool,
    ) -> None:
        """`records_best` says whether each new best point gets a record."""
        self.evaluator, self.tally, self.problem = evaluator, evaluator.tally, evaluator.problem
        self.monitor, self.callback, self.records_best = monitor, callback, records_best
        # The records so far, and how many of them this process or an earlier one has shown.
        self.records = self.shown = 0
        # The search's own keys of the best point, where it has any.
        self.chromosome: Callable[[], Array | None] = lambda: None
        # The best score and the first value that the callback has seen.
        self._told, self._first_value = (math.inf, math.nan), math.nan
        self.has_finished = False  # without being cut short
        # What is done between calls, up to twenty times a second.
        self.periodic: list[Callable[[], object]] = []

    def begin(self, saved: dict[str, Any] | None, records: list[Record]) -> None:
        if self.monitor is not None:
            self.monitor.begin(saved)
            for record in records:
                self.monitor.record(record)

    def close(self) -> None:
        """Break the cycles, so that a finished run's buffers are freed at once."""
        self.periodic.clear()
        self.tally.listener = self.evaluator.rounds = None
        self.evaluator.journal.close()

    def progress(self) -> Progress:
        tally = self.tally
        return Progress(
            x=self.problem.as_answer(np.array(tally.best_point[: self.problem.variables])),
            fun=tally.best_value,
            violation=tally.best_violation,
            nfev=tally.calls,
            nit=tally.generations,
            time=tally.time,
        )

    def improved(self) -> None:
        if self.records_best:
            self.show(self._record)

    def show(self, make_record: Callable[[], Record]) -> None:
        """A resume passes through records that the trace has already."""
        self.records += 1
        if self.records > self.shown:
            if self.monitor is not None:
                self.monitor.record(make_record())
            self.shown = self.records

    def _record(self) -> Record:
        tally, mapping = self.tally, self.evaluator.mapping
        point = np.array(tally.best_point)
        if (keys := self.chromosome()) is None:
            keys = mapping.encode(point)
            keys = np.delete(keys, self.problem.seed_columns) if self.problem.noisy else keys
        else:
            # libbrkga prints the decoded keys, which may be a rounding away from the point.
            point = mapping.decode(keys)
        solution = self.problem.traced(mapping.rounded(point))
        return Record(tally.cpu_time, tally.best_value, tally.best_violation, keys, solution)

    def warn(self, text: str) -> None:
        (self.monitor or Monitor()).warn(text)

    def note(self, text: str) -> None:
        (self.monitor or Monitor()).note(text)

    def call_back_on_a_gain(self) -> None:
        """Within a generation, which may take hundreds of calls."""
        tally, (violation, value) = self.tally, self._told
        new_violation, new_value = tally.best_score[0], tally.best_value
        size = min(max(abs(new_value), 1), abs(new_value - self._first_value))
        is_small = not abs(new_value - value) > LEAST_GAIN * size and not math.isnan(value)
        if self.records_best and (new_violation < (1 - LEAST_GAIN) * violation or not is_small):
            self.call_back()

    def call_back(self) -> None:
        self._told = self.tally.best_score[0], self.tally.best_value
        if math.isnan(self._first_value):
            self._first_value = self.tally.best_value
        try:
            wants_stop = self.callback is not None and interruptibly(self.callback, self.progress())
        except StopIteration:
            wants_stop = True
        if wants_stop:
            raise Stop(StopReason.CALLBACK)
