"""Takes failed calls back: those of an outage, and those that a resume tries again.

`run` is a `Run` throughout.
"""

from typing import Any

from ..evaluation.journal import Entry, Origin

UNRECORDED = "no reason was recorded"


def _take_back(run: Any, counted: list[Entry], uncounted: list[Entry]) -> None:
    for entry in counted:
        run.tally.uncount(entry)
    run.journal.remove(calls := {one.call for one in counted + uncounted})
    if run.checkpoint is not None:
        run.checkpoint.is_stale = True
    if run.tables.file is not None:
        run.tables.file.remove(calls)


def take_back_void_ones(run: Any) -> None:
    """The cache is older than these failures, so a resumed search has never met them."""
    if (watch := run.evaluator.watch) is not None and watch.verdict is not None:
        streak, watch.streak = watch.streak, []
        _take_back(run, streak, [one for one in run.journal.waiting if one.reason])


def wants_retries(run: Any, stored: dict[str, Any]) -> bool:
    """Whether a checkpoint has failed calls that had fewer retries than this run allows."""
    if not stored or run.problem.retries <= stored.get("retries", 0):
        return False
    return any(one.status == "failed" for one in stored["journal"] + stored["later"])


def make_starts_of_failures(run: Any) -> None:
    """Each point still counts once."""
    failed = [one for one in run.journal.entries if one.status == "failed"]
    failed = [one for one in failed if one.origin == Origin.SEARCH and one.point]
    _take_back(run, failed, [])
    run.journal.given += [Entry(one.name, one.point, origin=Origin.GIVEN) for one in failed]
    run.note(f"the {len(failed):,} points that have failed are tried again")


def counts_by_kind(run: Any) -> dict[str, int]:
    """The most frequent first. Earlier releases kept no reasons."""
    unrecorded = run.tally.failed_count - sum(run.tally.failures.values())
    counts = run.tally.failures | ({UNRECORDED: unrecorded} if unrecorded else {})
    return dict(sorted(counts.items(), key=lambda kind: -kind[1]))
