"""Corrects a run's count: for an outage, for failures that are tried again, and for extra calls."""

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


def take_back_extras(evaluator: Evaluator, files: Files) -> None:
    """The calls that followed an earlier search, as for a fit's errors, belong to its result.

    They leave the table, and count again only if this run's result asks for them, at no cost.
    """
    extras = [one for one in evaluator.journal.waiting if one.origin == Origin.EXTRA and one.call]
    if extras:
        files.remove({one.call for one in extras})
    for entry in extras:
        entry.call = 0
