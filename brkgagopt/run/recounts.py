"""Corrects a run's count: for an outage, for failures that are tried again, and for extra calls."""

import math

from ..evaluation.evaluator import Evaluator
from ..evaluation.journal import Entry, Origin
from .files import Files


def _take_back(
    evaluator: Evaluator, files: Files, counted: list[Entry], uncounted: list[Entry]
) -> None:
    for entry in counted:
        evaluator.tally.uncount(entry)
    evaluator.journal.remove(calls := {one.call for one in counted + uncounted})
    files.remove(calls)


def take_back_outage(evaluator: Evaluator, files: Files) -> None:
    """The cache is older than these failures, so a resumed search has never met them."""
    if (watch := evaluator.watch) is not None and watch.verdict is not None:
        streak, watch.streak = watch.streak, []
        uncounted = [one for one in evaluator.journal.waiting if one.reason]
        if streak or uncounted:
            _take_back(evaluator, files, streak, uncounted)


def make_starts_of_failures(evaluator: Evaluator, files: Files) -> None:
    """Each point still counts once."""
    journal = evaluator.journal
    failed = [one for one in journal.entries if one.status == "failed"]
    failed = [one for one in failed if one.origin == Origin.SEARCH and one.point]
    _take_back(evaluator, files, failed, [])
    journal.given += [Entry(one.name, one.point, origin=Origin.GIVEN) for one in failed]
    evaluator.tally.listener.note(f"the {len(failed):,} points that have failed are tried again")


def count_earlier_extras(evaluator: Evaluator, files: Files, max_evals: int | None) -> None:
    """The calls for an earlier process's result, such as a fit's errors, are this run's too.

    Releases up to 0.4 left no room for them. There they stay outside the run, like its checks.
    """
    tally, journal, beyond = evaluator.tally, evaluator.journal, set[int]()
    for entry in journal.take_waiting(extra=True):
        if tally.calls < (max_evals or math.inf):
            journal.append(entry)
            tally.count(entry)
        else:
            beyond.add(entry.call)
    if beyond:
        files.remove(beyond)
