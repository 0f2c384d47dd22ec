"""Tells the failures that belong to their points from those that say nothing of them.

The latter are an outage, such as that of a licence server, or a mistake in the set-up.
"""

import math
import re
from itertools import takewhile
from typing import Any

import numpy as np

from ..errors import SUGGESTION, BrkgagoptError, MissingOutputError, OutageError
from .journal import Entry
from .stopping import Stop

# So many failures in a row lead to a call at a point that has worked. Where that still works, the
# next streak must be twice as long, up to a limit, so that a region of crashes costs few checks.
FIRST_STREAK, LONGEST_STREAK = 10, 80
# A function that has never worked has no such point, and may fail in most of its box. So it gets
# this many calls, and twice as many in each resume.
FIRST_FAILURES = 100
# So many answers without a needed output, before any with it, show a misspelt name. Fewer do where
# they have one of nearly that name.
FIRST_UNUSABLE, FIRST_MISSPELT = 8, 2
# A function that fails by chance should not pass for one that is down.
CHECKS = 3
MOST_KINDS, OTHER_KINDS = 20, "other reasons"
# The numbers that tell calls apart, such as a residual, and the name of a call's folder.
_PARTICULARS = re.compile(
    r"(status|Errno|limit of) \S+|(?<=brkgagopt-)[\da-f]{16}"
    r"|(?<![\w.])(?:0x[\da-f]+|-?\d+(?:\.\d+)?(?:[eED][-+]?\d+)?)"
)


def kind_of(reason: str, kinds: dict[str, int]) -> str:
    """The reason with # for its numbers. Beyond so many kinds, they are counted together."""
    reason = re.sub(r" \[\d+\]$", "", reason)
    kind = _PARTICULARS.sub(lambda found: found[0] if found[1] else "#", reason)
    return kind if kind in kinds or len(kinds) < MOST_KINDS else OTHER_KINDS


class Doubt(Stop):
    """Breaks off a batch, so that its failures can be looked into."""

    def __init__(self) -> None:
        super().__init__(None)


class FailureWatch:
    """The evaluator shows it each call as that is counted."""

    def __init__(self) -> None:
        # The failures since the last answer. Once they are in doubt, no answer clears them.
        self.streak: list[Entry] = []
        self.patience, self.has_answer = FIRST_STREAK, False
        self.is_checking = False
        self.verdict: BrkgagoptError | None = None
        self.most_first_failures = math.inf

    def stop_if_never_working(self, earlier_failures: int) -> None:
        """Only for a run with a checkpoint, which loses nothing by a stop that was too early."""
        self.most_first_failures = max(FIRST_FAILURES, 2 * earlier_failures)

    def see(self, entry: Entry, tally: Any) -> None:
        if entry.reason is not None:
            kind, _, cause = entry.reason.partition(": ")
            is_first = not (self.has_answer or tally.has_value() or self.verdict)
            if kind == MissingOutputError.__name__ and is_first:
                self.streak.append(entry)
                most = FIRST_MISSPELT if SUGGESTION in cause else FIRST_UNUSABLE
                if (count := len(self.streak)) >= most:
                    self.verdict = MissingOutputError(
                        f"the first {count} answers are not usable: {cause}. If that is "
                        "so only in part of the box, give a good point with --start (x0=)"
                    )
            elif tally.has_value() or self.verdict:
                self.streak.append(entry)
            elif tally.calls == tally.failed_count >= self.most_first_failures:
                self.verdict = OutageError(
                    f"the function may be down: its first {tally.calls:,} calls have all failed "
                    f"({entry.reason}). A resume begins anew, and tries twice as long"
                )
        elif entry.status != "withheld" and not (self.is_checking or self.verdict):
            self.streak, self.has_answer = [], self.has_answer or entry.outputs is not None

    @property
    def has_doubts(self) -> bool:
        return not self.is_checking and bool(self.verdict or len(self.streak) >= self.patience)

    def settle(self, evaluator: Any) -> None:
        """Raise the verdict, or accept the streak. The checks' calls are outside the counts."""
        if self.verdict is None:
            point = np.array(evaluator.tally.best_point[: evaluator.problem.variables])
            self.is_checking = True
            try:
                checks = (evaluator.call_uncounted(point).reason for _ in range(CHECKS))
                reasons = list(takewhile(bool, checks))
            finally:
                self.is_checking = False
            if len(reasons) < CHECKS:
                self.streak, self.patience = [], min(2 * self.patience, LONGEST_STREAK)
                return
            self.verdict = OutageError(
                f"the function has stopped working: {len(self.streak):,} calls in a row failed, "
                f"and so did a point that worked before ({reasons[-1]}). Those calls do not count"
            )
        raise self.verdict
