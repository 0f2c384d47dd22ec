"""Finds the points of a journal of version 1 or 2, by running its search against it."""

from contextlib import suppress
from copy import copy
from typing import Any

import numpy as np

from ...evaluation.checking import FunctionCheck, rounding_of, witnesses_in
from ...evaluation.journal import Entry, Place
from ...evaluation.stopping import Stop
from ...monitor import Monitor, Record
from ...settings import Limits
from ..snapshots import Snapshots
from ..state import capture, restore
from .journal import OldJournal
from .searches import is_first_release, released_method, released_search
from .version3 import Entries, as_today

_COUNTS = ("calls", "generations", "nan_count", "failed_count", "repeats")
_RENAMED = {
    "view": "scaling",
    "improved_at_call": "improvements",
    "reported_call": "reported",
    "best_keys_call": "best_keys_number",
}


def _rename(part: Any, stores: list[Any]) -> None:
    for inner in part.values() if isinstance(part, dict) else part if type(part) is list else ():
        _rename(inner, stores)
    if not isinstance(part, dict):
        return
    for old in _RENAMED.keys() & part.keys():
        part[_RENAMED[old]] = part.pop(old)
    # The hybrid had its shared state and its local search in one part, and held the grid's rows.
    if "ground" in part:
        part["state"] = whole = part.pop("ground")
        part["local"] = whole | {"rounding": whole, "integers": whole}
        stores += filter(None, [part.pop("memory")])


def _restore_known(owner: Any, state: dict[str, Any]) -> None:
    """What has been added since keeps its first value."""
    for name in filter(state.__contains__, owner.saved):
        parts, stored = getattr(owner, name), state[name]
        if hasattr(parts, "saved"):
            _restore_known(parts, stored)
        elif isinstance(parts, tuple) and parts and hasattr(parts[0], "saved"):
            for part, own in zip(parts, stored, strict=True):
                _restore_known(part, own)
        else:
            restore(owner, state, [name])


class _Replay(Monitor):
    """A second run beside the user's, which makes no call and shows nothing."""

    def __init__(self, content: dict[str, Any], run: Any) -> None:
        self.records: list[Record] = []
        self.run, state, is_first = copy(run), content["state"], is_first_release(content)
        twin, tally, stores = self.run, state["evaluator"], list[Any]()
        twin.monitor, twin.callback, twin.limits = self, None, Limits(max_evals=2**62)
        twin.make_evaluator(released_method(run.plan.method, is_first))
        twin.evaluator.widths, twin.journal.naming = content["widths"], run.journal.naming
        twin.tally.listener, self.snapshots = twin, Snapshots(twin)
        self.journal = OldJournal(content, run.evaluator.in_batches, self._mark)
        twin.evaluator.backend = self.journal
        twin.search, self.state_fits = released_search(twin, is_first)

        tally.setdefault("progress_at_call", tally["improved_at_call"])
        state["tally"] = tally
        tally["history"] = tally["history"][: tally["history_length"]]
        _rename(state, stores)
        _restore_known(twin, state)
        if tally.get("best_residuals") is not None:
            twin.tally.best_residuals = tally["best_residuals"]
        self.older = [one for store in stores for one in Entries(run).of_store(store)]
        twin.journal.load(self.older, [])
        self.first_call, self.certain = twin.tally.calls + 1, dict[str, Any]()
        self.state = capture(twin, ["search", "tally", "records"])

    def record(self, record: Record) -> None:
        self.records.append(record)

    def _mark(self) -> None:
        self.certain = self.snapshots.standing()

    def play(self) -> None:
        """Today's search may judge a root in another way, so it takes over as late as it can."""
        twin, calls = self.run, -1
        # The old run may have gone on past a count of roots.
        while calls < (calls := twin.tally.calls):
            try:
                while True:
                    if self.state_fits and self.journal.is_on_path:
                        self.state = capture(twin, self.state)
                    twin.search.step()
            except Stop as stop:
                if stop.reason is None:
                    return
        if self.journal.is_on_path and len(self.journal.asked) < len(self.journal.rows):
            self._mark()


def from_checksums(content: dict[str, Any], run: Any, name: str) -> dict[str, Any]:
    told = content.get("told", [])
    if told and content["widths"] is None:
        run.evaluator.widths = content["widths"] = told[0][3]
    replay, monitor, make = _Replay(content, run), content["state"]["monitor"], Entries(run)
    replay.play()
    old, found, standing = replay.journal, replay.journal.calls(), replay.snapshots.standing()
    # Told values without points count too, so the others follow them.
    untold = len(told) - sum(place >= len(old.rows) for place in found)
    standing["last_call"] = replay.first_call - 1 + len(old.rows) + untold
    counts = {"calls": standing["last_call"], "generations": content["progress"]["generations"]}
    standing["tally"] |= counts
    calls = [
        make.one(x, row.tobytes(), call=replay.first_call + k + untold * (k >= len(old.rows)))
        for k, (x, row) in found.items()
    ]
    witnesses = np.array([] if content["witnesses"] is None else content["witnesses"])
    cut = run.problem.variables
    older = [
        make.one(one[:cut].tobytes(), one[cut:].tobytes(), place=Place.HELD) for one in witnesses
    ]
    lost = len(old.rows) + len(told) - len(found)
    if has_left_path := bool(lost or replay.certain):
        check = _Confirmation(run, older + calls)
        content["notes"] = _keep_what_is_certain(standing, replay, check, lost, name)
        monitor |= {"keeps_later_records": True}
    else:
        content["records"] = replay.records
    content |= {"standing": standing | {"monitor": monitor}, "has_left_path": has_left_path}
    state: Any = (
        replay.state if replay.state_fits else {"version": None, "tally": standing["tally"]}
    )
    count = sum(one.call <= state["tally"]["calls"] for one in calls)
    return as_today(content, state, older + replay.older + calls[:count], calls[count:])


class _Confirmation:
    """Whether a point beside the old path has the stored row. That takes one call."""

    def __init__(self, run: Any, entries: list[Entry]) -> None:
        self.run = run
        self.witnesses = witnesses_in(entries, np.zeros(run.problem.variables), run.evaluator)

    def __call__(self, point: Any, row: Any) -> bool:
        evaluator = self.run.evaluator
        if self.run.has_function and self.witnesses:
            stored = np.delete(row, slice(1, 1 + evaluator.scorer.residuals))
            with suppress(Exception, Stop):
                check = FunctionCheck(evaluator, rounding_of(self.witnesses))
                return check.compare(np.array(point), stored) is None and bool(check.entries)
        return False


def _keep_what_is_certain(
    standing: dict[str, Any], replay: _Replay, confirms: _Confirmation, lost: int, name: str
) -> list[str]:
    """The replay has had the right values at points that may be wrong. Check those that matter."""
    notes = []
    if lost:
        notes.append(
            f"{name} is from a release that stored no points, and the search rounds "
            f"differently here. All calls still count, but {lost:,} of their values are lost"
        )
    if not replay.certain:
        return notes
    if "roots" in (found := standing["findings"]):
        sure = len(replay.certain["findings"]["roots"])
        kept = [
            number < sure or confirms(root, np.append(residuals @ residuals, residuals))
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
    elif not _settle_best(standing["tally"], replay, confirms):
        counts = {count: standing["tally"][count] for count in _COUNTS}
        standing["tally"] = replay.certain["tally"] | counts
        standing["best_residuals"] = replay.certain["best_residuals"]
        notes.append("the best point and the history are those of the calls whose points are known")
    return notes


def _settle_best(tally: dict[str, Any], replay: _Replay, confirms: _Confirmation) -> bool:
    """Whether the replay's best point is the old run's, or could be replaced by that."""
    old, problem = replay.journal, replay.run.problem
    # A noisy run's answer is an average of many points, which a rounding does not change.
    if tally["improvements"] == replay.certain["tally"]["improvements"] or problem.noisy:
        return True
    number, own = (
        tally["progress_at_call"] - replay.first_call,
        tally["best_point"][: problem.variables],
    )
    if (point := old.point(number)) is None:
        return confirms(own, old.rows[number])
    # Linear rows and slacks are judged at the point, so there it must be all but the same.
    is_near = np.allclose(
        own, true := np.frombuffer(point), rtol=1e-9, atol=1e-12 * np.abs(true).max()
    )
    own[:] = true
    return bool(is_near or not (len(problem.linear) or replay.run.evaluator.merit))
