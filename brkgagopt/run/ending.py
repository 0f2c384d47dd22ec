"""How a run has ended, or how it stands: all that a job builds its result from."""

import math
from typing import Any

from ..checkpoint.snapshots import Snapshots
from ..report import RUNNING, Requirement
from ..settings import StopReason
from .answer import worst_requirement

REASONS = {
    StopReason.TARGET: "reached the target",
    StopReason.MAX_EVALS: "reached the limit on calls",
    StopReason.MAX_GENERATIONS: "reached the limit on generations",
    StopReason.TIME_LIMIT: "reached the time limit",
    StopReason.CALLBACK: "stopped by the callback",
    StopReason.STALLED: "gave up for lack of progress",
    StopReason.COMPLETED: "completed the search",
    StopReason.UNBOUNDED: "the function returned an infinitely good value",
    StopReason.INTERRUPTED: "interrupted",
    StopReason.ERROR: "stopped by an error",
    StopReason.RUNNING: RUNNING,
}
# After these, no result is a success.
ABORTED = (StopReason.INTERRUPTED, StopReason.ERROR, StopReason.UNBOUNDED, StopReason.RUNNING)
UNRECORDED = "no reason was recorded"


class Ending:
    """A job may still correct the `reason`."""

    def __init__(self, snapshots: Snapshots, reason: StopReason) -> None:
        self.reason, self.is_final, self.listener = reason, snapshots.is_final, snapshots.listener
        self.evaluator, self.seed = snapshots.evaluator, snapshots.driver.seed
        self.search = snapshots.driver.search

    @property
    def is_aborted(self) -> bool:
        return self.reason in ABORTED

    def message(self) -> str:
        """Why the run has stopped. A search is complete only as far as its settings have values."""
        tally, journal = self.evaluator.tally, self.evaluator.journal
        if self.reason is not StopReason.COMPLETED:
            return REASONS[self.reason]
        lacking = tally.nan_count + tally.failed_count
        lacking += sum(math.isnan(one.value) for one in journal.entries if not one.call)
        remark = f" (settings that have no value, for NaN or a failure: {lacking:,})"
        return REASONS[self.reason] + remark * (lacking > 0)

    def about_breach(self, rules: list[Requirement]) -> str:
        """Warn where the answer meets these only by the default tolerance, and say so."""
        gross = [one for one in rules if one.is_gross]
        if not (gross and self.evaluator.problem.has_default_tolerance):
            return ""
        cause = worst_requirement(gross).removeprefix(": ")
        text = f"{cause}, and passes only by the default tolerance: set --tolerance (tolerance=)"
        if self.is_final:
            self.listener.warn(text)
        return f"; {text}"

    def common_fields(self) -> dict[str, Any]:
        evaluator, tally = self.evaluator, self.evaluator.tally
        failed_at = evaluator.failed_at if self.reason is StopReason.ERROR else None
        # Earlier releases kept no reasons.
        unrecorded = tally.failed_count - sum(tally.failures.values())
        failures = tally.failures | ({UNRECORDED: unrecorded} if unrecorded else {})
        return {
            "stop_reason": self.reason,
            "nfev": tally.calls,
            "njev": tally.slope_calls,
            "nit": tally.generations,
            "nan_count": tally.nan_count,
            "failed_count": tally.failed_count,
            "failures": dict(sorted(failures.items(), key=lambda kind: -kind[1])),
            "seed": self.seed,
            "time": tally.time,
            "cpu_time": tally.cpu_time,
            "failed_at": None if failed_at is None else evaluator.problem.shown(failed_at),
            "evaluations": self._evaluations(),
        }

    def _evaluations(self) -> dict[str, Any] | None:
        if not (journal := self.evaluator.journal).keeps_all:
            return None
        from ..tables.writing import columns_of

        calls = [one for one in journal.entries + journal.waiting if one.call and one.row]
        calls = sorted((one for one in calls if one.point), key=lambda one: one.call)
        return columns_of(calls, self.evaluator.scorer)
