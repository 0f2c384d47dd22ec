"""Turns an old checkpoint into one of today, by running its search against its journal."""

from contextlib import suppress
from copy import copy
from typing import Any

import numpy as np

from ...evaluation.evaluator import Evaluator
from ...evaluation.stopping import Stop
from ...evaluation.store import Journal, without_residuals
from ...monitor import Monitor, Record
from ...settings import Limits
from ..state import capture, capture_latest, restore
from .formats import todays_state
from .journal import Exhausted, OldJournal
from .searches import released_search

_COUNTS = ("calls", "generations", "nan_count", "failed_count", "repeats")


class _Replay(Monitor):
    """A second run beside the user's, which makes no call and shows nothing."""

    def __init__(self, content: dict[str, Any], run: Any) -> None:
        self.records: list[Record] = []
        self.run = twin = copy(run)
        twin.monitor, twin.callback, twin.limits = self, None, Limits(max_evals=2**62)
        twin.evaluator = evaluator = Evaluator(run.problem, twin.limits, run.evaluator.caller)
        evaluator.listener, evaluator.widths, twin.store = twin, content["widths"], evaluator.store
        evaluator.as_released = True
        evaluator.batch_size, evaluator.pause_at = run.evaluator.batch_size, 0
        self.journal = evaluator.backend = OldJournal(content, run.evaluator.in_batches, self._mark)
        twin.search, self.state_fits = released_search(twin, content)
        self.state = todays_state(content)
        restore(twin, self.state)
        evaluator.best_residuals = self.state["evaluator"]["best_residuals"]
        self.first_call, self.certain = evaluator.calls + 1, dict[str, Any]()

    def record(self, record: Record) -> None:
        self.records.append(record)

    def _mark(self) -> None:
        self.certain = capture_latest(self.run.evaluator, self.run.search)

    def play(self, renews_state: bool) -> None:
        evaluator, calls = self.run.evaluator, -1
        with suppress(Exhausted):
            # The old run may have gone on past a count of roots.
            while calls < (calls := evaluator.calls):
                with suppress(Stop):
                    while True:
                        if renews_state and self.journal.is_on_path:
                            self.state = capture(self.run)
                        evaluator.drive(self.run.search)
        if self.journal.is_on_path and len(self.journal.asked) < len(self.journal.rows):
            self._mark()


def migrate(content: dict[str, Any], checkpoint: Any) -> dict[str, Any]:
    run, told = checkpoint.run, content.get("told", [])
    if told and content["widths"] is None:
        run.evaluator.widths = content["widths"] = told[0][3]
    replay, monitor = _Replay(content, run), content["state"]["monitor"]
    # Today's search judges a root in another way, so it takes over as late as it can.
    replay.play(renews_state=replay.state_fits and type(replay.run.search) is not type(run.search))
    old, evaluator = replay.journal, replay.run.evaluator
    entries, journal = old.entries(), Journal(is_kept=True)
    for place, entry in entries.items():
        journal.put(replay.first_call + place, entry)
    latest = capture_latest(evaluator, replay.run.search)
    latest["evaluator"] |= {
        "calls": replay.first_call - 1 + len(old.rows),
        "generations": content["progress"]["generations"],
    }
    _recall_witnesses(content, checkpoint, journal)
    lost, notes = len(old.rows) + len(told) - len(entries), []
    has_left_path = bool(lost or replay.certain)
    if has_left_path:
        notes = _keep_what_is_certain(latest, replay, checkpoint, lost)
        # Told values without points count too, so the others follow them.
        untold = len(told) - sum(place >= len(old.rows) for place in entries)
        latest["evaluator"]["calls"] += untold
        journal.keep(0, replay.first_call - 1 + len(old.rows))
        for place in filter(len(old.rows).__le__, entries):
            journal.put(replay.first_call + place + untold, entries[place])
    return {
        **content,
        "source": None,
        "state": replay.state if replay.state_fits else None,
        "has_left_path": has_left_path or not replay.state_fits,
        "journal": journal.content,
        "latest": latest,
        "trace": {
            "shown": len(replay.records),
            "monitor": monitor | {"keeps_later_records": True} if has_left_path else monitor,
        },
        "records": [] if has_left_path else replay.records,
        "epilogue": Journal().content,
        "witnesses": capture(checkpoint.witnesses),
        "inbox": capture(run.inbox),
        "notes": notes,
    }


def _recall_witnesses(content: dict[str, Any], checkpoint: Any, journal: Journal) -> None:
    evaluator, witnesses = checkpoint.evaluator, checkpoint.witnesses
    witnesses.renew(journal)
    if content["witnesses"] is not None:
        residuals = evaluator.problem.variables + 1 + np.arange(evaluator.residuals)
        first, *lowest = np.delete(content["witnesses"], residuals, axis=1)
        witnesses.first, witnesses.best = [first], lowest


def _is_confirmed(checkpoint: Any, point: Any, row: Any) -> bool:
    """Whether a point beside the old path has the stored row. That takes one call."""
    if checkpoint.run.has_function and checkpoint.witnesses.first:
        stored = np.frombuffer(without_residuals(row.tobytes(), 8 * checkpoint.evaluator.residuals))
        with suppress(Exception, Stop):
            check = checkpoint.witnesses.check()
            return check.compare(np.array(point), stored) is None and bool(check.rows)
    return False


def _keep_what_is_certain(
    latest: dict[str, Any], replay: _Replay, checkpoint: Any, lost: int
) -> list[str]:
    """The replay has had the right values at points that may be wrong. Check those that matter."""
    notes = []
    if lost:
        notes.append(
            f"{checkpoint.name} is from a release that stored no points, and the search rounds "
            f"differently here. All calls still count, but {lost:,} of their values are lost"
        )
    if not replay.certain:
        return notes
    if "roots" in (found := latest["findings"]):
        sure = len(replay.certain["findings"]["roots"])
        kept = [
            number < sure
            or _is_confirmed(checkpoint, root, np.append(residuals @ residuals, residuals))
            for number, (root, residuals) in enumerate(
                zip(found["roots"], found["residuals"], strict=True)
            )
        ]
        found["roots"], found["residuals"] = found["roots"][kept], found["residuals"][kept]
        found["closest"] = replay.certain["findings"]["closest"]
        if not all(kept):
            notes.append(
                f"{kept.count(False)} of its roots could not be confirmed, and must be found again"
            )
    elif not _settle_best(latest["evaluator"], replay, checkpoint):
        counts = {name: latest["evaluator"][name] for name in _COUNTS}
        latest |= replay.certain | {"evaluator": replay.certain["evaluator"] | counts}
        notes.append("the best point and the history are those of the calls whose points are known")
    return notes


def _settle_best(tally: dict[str, Any], replay: _Replay, checkpoint: Any) -> bool:
    """Whether the replay's best point is the old run's, or could be replaced by that."""
    old, problem = replay.journal, checkpoint.evaluator.problem
    # A noisy run's answer is an average of many points, which a rounding does not change.
    if tally["improvements"] == replay.certain["evaluator"]["improvements"] or problem.noisy:
        return True
    number, own = (
        tally["progress_at_call"] - replay.first_call,
        tally["best_point"][: problem.variables],
    )
    if (point := old.point(number)) is None:
        return _is_confirmed(checkpoint, own, old.rows[number])
    # Linear rows and slacks are judged at the point, so there it must be all but the same.
    is_near = np.allclose(
        own, true := np.frombuffer(point), rtol=1e-9, atol=1e-12 * np.abs(true).max()
    )
    own[:] = true
    return bool(is_near or not (len(problem.linear) or replay.run.evaluator.merit))
