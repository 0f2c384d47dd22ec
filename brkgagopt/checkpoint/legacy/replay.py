"""Finds the points of a journal of version 1 or 2, by running its search against it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...evaluation.checking import Witness, check_function, rounding_of, witnesses_in
from ...evaluation.evaluator import Evaluator
from ...evaluation.journal import Place
from ...evaluation.stopping import Stop
from ...methods.driver import Driver
from ...monitor import Monitor, Record
from ..resume import Resume, Starter
from ..snapshots import Snapshots
from ..state import capture, restore
from .journal import OldJournal
from .searches import is_first_release, released_method, use_released_search
from .version3 import Entries, as_version_4

_Confirmation = Callable[[Any, Any], bool]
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
    """A second search beside the user's, with an evaluator that makes no call."""

    def __init__(self, content: dict[str, Any], job: Starter, todays: Driver) -> None:
        self.records: list[Record] = []
        state, is_first, stores = content["state"], is_first_release(content), list[Any]()
        self.journal = OldJournal(content, todays.evaluator.in_batches, self._mark)
        method = released_method(todays.evaluator.method, is_first)
        self.driver = driver = job.start_replay(todays.seed, self.journal, method, self)
        self.evaluator = evaluator = driver.evaluator
        evaluator.widths, evaluator.journal.naming = content["widths"], todays.journal.naming
        self.state_fits, self.snapshots = use_released_search(driver, is_first), Snapshots(driver)

        tally = state["evaluator"]
        tally.setdefault("progress_at_call", tally["improved_at_call"])
        tally["history"] = tally["history"][: tally["history_length"]]
        _rename(state, stores)
        _restore_known(driver.search, state["search"])
        _restore_known(evaluator.tally, tally)
        self.snapshots.listener.records = state.get("records", 0)
        if tally.get("best_residuals") is not None:
            evaluator.tally.best_residuals = tally["best_residuals"]
        self.older = [one for store in stores for one in Entries(todays.evaluator).of_store(store)]
        evaluator.journal.load(self.older, [])
        self.first_call, self.certain = evaluator.tally.calls + 1, dict[str, Any]()
        self.state = self._state()

    def _state(self) -> dict[str, Any]:
        search, tally = capture(self.driver.search), capture(self.evaluator.tally)
        return {"search": search, "tally": tally, "records": self.snapshots.listener.records}

    def record(self, record: Record) -> None:
        self.records.append(record)

    def warn(self, text: str) -> None:
        """The old run has given it already."""

    def _mark(self) -> None:
        self.certain = vars(self.snapshots.summary())

    def play(self) -> None:
        """Today's search may judge a root in another way, so it takes over as late as it can."""
        tally, calls = self.evaluator.tally, -1
        # The old run may have gone on past a count of roots.
        while calls < tally.calls:
            calls = tally.calls
            try:
                while True:
                    if self.state_fits and self.journal.is_on_path:
                        self.state = self._state()
                    self.driver.search.step()
            except Stop as stop:
                if stop.reason is None:
                    return
        if self.journal.is_on_path and len(self.journal.asked) < len(self.journal.rows):
            self._mark()


def from_checksums(
    name: str, content: dict[str, Any], job: Starter, resume: Resume
) -> dict[str, Any]:
    told, evaluator = content.get("told", []), resume.snapshots.evaluator
    if told and content["widths"] is None:
        evaluator.widths = content["widths"] = told[0][3]
    replay, make = _Replay(content, job, resume.snapshots.driver), Entries(evaluator)
    replay.play()
    old, found, monitor = replay.journal, replay.journal.calls(), content["state"]["monitor"]
    summary = vars(replay.snapshots.summary()).copy()
    # Told values without points count too, so the others follow them.
    untold = len(told) - sum(place >= len(old.rows) for place in found)
    summary["last_call"] = replay.first_call - 1 + len(old.rows) + untold
    counts = {"calls": summary["last_call"], "generations": content["progress"]["generations"]}
    summary["tally"] |= counts
    calls = [
        make.one(x, row.tobytes(), call=replay.first_call + k + untold * (k >= len(old.rows)))
        for k, (x, row) in found.items()
    ]
    witnesses = np.array([] if content["witnesses"] is None else content["witnesses"])
    cut = evaluator.problem.variables
    older = [
        make.one(one[:cut].tobytes(), one[cut:].tobytes(), place=Place.HELD) for one in witnesses
    ]
    lost = len(old.rows) + len(told) - len(found)
    resume.starts_again = bool(lost or replay.certain)
    if resume.starts_again:
        check = partial(_confirms, evaluator, witnesses_in(older + calls, np.zeros(cut), evaluator))
        resume.notes += _keep_what_is_certain(summary, replay, check, lost, name)
        monitor |= {"keeps_later_records": True}
    else:
        resume.records = replay.records
    content["standing"] = summary | {"monitor": monitor}
    state: Any = replay.state if replay.state_fits else {"version": None, "tally": summary["tally"]}
    count = sum(one.call <= state["tally"]["calls"] for one in calls)
    return as_version_4(content, state, older + replay.older + calls[:count], calls[count:])


def _confirms(evaluator: Evaluator, witnesses: list[Witness], point: Any, row: Any) -> bool:
    """Whether a point beside the old path has the stored row. That takes one call."""
    if not (evaluator.has_function and witnesses):
        return False
    witness = np.array(point), np.delete(row, slice(1, 1 + evaluator.scorer.residuals))
    return check_function(evaluator, [witness], rounding_of(witnesses)).is_confirmed


def _keep_what_is_certain(
    summary: dict[str, Any], replay: _Replay, confirms: _Confirmation, lost: int, name: str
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
    if "roots" in (found := summary["findings"]):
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
    elif not _settle_best(summary["tally"], replay, confirms):
        counts = {count: summary["tally"][count] for count in _COUNTS}
        summary["tally"] = replay.certain["tally"] | counts
        summary["best_residuals"] = replay.certain["best_residuals"]
        notes.append("the best point and the history are those of the calls whose points are known")
    return notes


def _settle_best(tally: dict[str, Any], replay: _Replay, confirms: _Confirmation) -> bool:
    """Whether the replay's best point is the old run's, or could be replaced by that."""
    old, problem = replay.journal, replay.evaluator.problem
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
    return bool(is_near or not (len(problem.linear) or replay.evaluator.merit))
