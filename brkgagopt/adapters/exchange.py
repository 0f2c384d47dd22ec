"""A run whose calls the user makes. Its search is a lane, which pauses while a batch is open."""

import os
import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from ..checkpoint.state import capture, restore
from ..errors import SettingError
from ..evaluation.calling.backend import Backend, Part
from ..evaluation.journal import Entry
from ..evaluation.lanes import Lane, pause
from ..evaluation.stopping import Stop
from ..problem.arrays import Array
from ..report import RUNNING
from ..run.base import Run
from ..run.plan import Plan
from ..settings import StopReason
from .matching import OpenPoints


class Exchange(Run[Any], Backend):
    has_function, gains_from_batches = False, False

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.cleanup, self.process = ExitStack(), os.getpid()
        # The batch, and which of its points are open.
        self.batch: list[Entry] = []
        self.open_points = OpenPoints(self.problem.lower[None][:0], self.problem.lower)
        # Whether the user may be at work on them. An earlier process may have handed them out.
        self.is_handed_out = os.path.exists(plan.checkpoint or "")
        # Each thread that has moved the search on has a lane. Only the last one's is up to date.
        self.lanes: dict[threading.Thread, Lane] = {}
        self.thread, self.is_searching = threading.current_thread(), False
        self.reason: StopReason | None = None  # where the search has stopped with points open

    def open_backend(self, cleanup: ExitStack) -> Backend:
        return self

    def handed_out(self) -> list[Entry]:
        return [one for one in self.batch if one.row is None]

    def may_take_given(self) -> bool:
        return super().may_take_given() and not self.is_handed_out

    def evaluate(self, points: Array, poll: Callable[[], object]) -> Iterable[Part]:
        """`answer` finishes the entries themselves, so there are no parts."""
        self.batch = self.journal.under_way[: len(points)]
        self.open_points = OpenPoints(points, self.problem.upper - self.problem.lower)
        if self.checkpoint is not None:
            self.checkpoint.pending += self.batch
        while self.open_points.count:
            if not self.is_handed_out and self._is_outdated():
                self.batch = []
                raise Stop(None)
            pause()
        return ()

    def _is_outdated(self) -> bool:
        """By a better point, or on a grid by any. Others wait for the end of the step."""
        tally, added = self.tally, [one for one in self.journal.given if one.row]
        if not added or tally.replaying:
            return False
        best = min(map(tuple, self.evaluator.scorer.rank(added).tolist()))
        is_better = best < tally.best_score and not (self.problem.noisy and tally.calls)
        return is_better or self.journal.grid_size > 0

    def come_to_points(self) -> None:
        if self.outcome is None and not self.open_points.count:
            self.advance()

    def asked_points(self) -> Array:
        self.is_handed_out = True
        return self.open_points.points[self.open_points.is_open]

    def new_points(self, count: int) -> Array:
        raise SettingError(
            "asynchronous",
            "ask with a number needs Optimizer(..., asynchronous=True); without that, ask() "
            "gives the points of one round, and batch_size= sets their number",
        )

    def is_in_callback(self) -> bool:
        """Whether it runs in a thread that does not hold the Optimizer's lock."""
        return False

    def answer(self, place: int, row: Array, outputs: dict[str, Any] | None) -> None:
        entry = self.batch[place]
        entry.row, entry.outputs, entry.seconds = row.tobytes(), outputs, float("nan")
        self.journal.announce(entry)
        self.is_handed_out = self.open_points.count > 0

    def go_on(self, advances: bool) -> None:
        """After new results, which are on disk when this returns."""
        if advances:
            self.journal.flush()
            self.advance()
        if self.checkpoint is not None:
            self.checkpoint.commit()
        self.journal.flush()

    def advance(self) -> None:
        """Let the search run until a batch is open. Its end, or an error, closes the files."""
        try:
            if self.outcome is None:
                self.is_searching = True
                self._lane().resume()
        except BaseException:
            self.close()
            raise
        finally:
            self.is_searching = False
        if self.outcome is not None:
            self.close()
            if self.outcome.stop_reason is StopReason.INTERRUPTED:
                raise KeyboardInterrupt

    def _lane(self) -> Lane:
        """A lane cannot move to another thread, so there the search is replayed from its cache."""
        thread = threading.current_thread()
        if thread is not self.thread:
            content, self.batch = self.snapshots.content(), []
            self._cancel_lane()
            self.search, self.thread = self.start_search(self.plan.method), thread
            self.snapshots.restore(content)
            self.lanes = {one: lane for one, lane in self.lanes.items() if one.is_alive()}
        if thread not in self.lanes:
            self.lanes[thread] = Lane(self.carry_out)
        return self.lanes[thread]

    def _cancel_lane(self) -> None:
        if (lane := self.lanes.pop(threading.current_thread(), None)) is not None:
            lane.cancel()

    def so_far(self) -> Any:
        """With the results that the search has yet to meet."""
        before = capture(self.tally)
        try:
            for entry in self.journal.waiting:
                if entry.row is not None:
                    self.tally.count(entry)
            self.guidance.offer([one for one in self.journal.given if one.row])
            result = self.conclude(self.reason or StopReason.INTERRUPTED)
            return result if self.reason else replace(result, message=RUNNING)
        finally:
            restore(self.tally, before)

    def close(self) -> None:
        if self.process == os.getpid():
            with self.cleanup:
                self._cancel_lane()
                self.lanes.clear()
                if self.outcome is None:
                    self.end(self.reason or StopReason.INTERRUPTED)
