"""Keeps a run's checkpoint file up to date, and checks that a stored one belongs to the run."""

import os
import time
from contextlib import ExitStack, suppress
from typing import Any

from ..errors import CheckpointError, WorkerError
from ..evaluation.checking import FunctionCheck, rounding_of, witnesses_in
from ..evaluation.journal import KEPT_BYTES, Entry, Origin
from ..evaluation.stopping import Stop
from ..files import obstacle_to_owning, replacing
from ..files.lock import locked
from . import legacy
from .frames import damaged, frame_of, read_file, whole_file
from .identity import digest_of_source, first_difference
from .state import DAMAGE

# So often the standing is written too, and the disk is made to keep the file through a power cut.
SECONDS_BETWEEN_WRITES = 2.0
# A call is written as soon as it ends. One that is briefer than this may wait for the next ones,
# while writing has taken more than that share of the time and those seconds besides.
BRIEF_SECONDS, WRITING_SHARE, SPARE_SECONDS = 1e-3, 0.1, 0.1
# The file is written anew when it has grown by this factor, which drops what is outdated.
MOST_GROWTH = 1.5
_AFRESH = "restore that, or remove the file or choose another name to start afresh"
_KEEP_CALLS = "; a new run keeps the old one's calls if it gets their table as --known (known=)"


class Checkpoint:
    """A reader of the journal. `run` is a `Run`."""

    def __init__(self, path: "str | os.PathLike[str]", run: Any, cleanup: ExitStack) -> None:
        self.name, self.run = os.fspath(path), run
        # The user's function may change the current folder.
        self.path = os.path.realpath(self.name)
        if obstacle := obstacle_to_owning(self.name):
            raise CheckpointError(f"cannot write {self.name}: {obstacle}")
        cleanup.enter_context(locked(self.name, CheckpointError))
        self.stored, ends = dict[str, Any](), list[int]()
        if os.path.exists(self.path):
            self.stored, ends = read_file(self.name) or (legacy.read_file(self.name), [])
        # The bytes of its first frame and of all. Appending cannot bring a stale file up to date.
        self.first_bytes, self.bytes = (ends[0], ends[-1]) if ends else (0, 0)
        self.is_stale = not ends
        self.pending: list[Entry] = []
        self.source, self.identity = digest_of_source(run.problem), dict[str, Any]()
        self._synced_at = self._rested_at = 0.0
        self._most_pending = 0

    def stored_part(self, name: str) -> dict[str, Any]:
        part = self.stored.get(name)
        return part if isinstance(part, dict) else {}

    def resume(self, identity: dict[str, Any]) -> dict[str, Any]:
        """Check the file, if there is one, and restore the run. Returns the file's content."""
        self.identity, stored, self.stored, run = identity, self.stored, {}, self.run
        if not stored:
            return stored
        try:
            legacy.update_box(stored, identity, run.problem)
            if stored.get("open") and not run.plan.asynchronous:
                raise CheckpointError(
                    f"{self.name} has points that are still open; go on with asynchronous=True"
                )
            if run.plan.asynchronous and "batch_size" in stored["identity"]["parameters"]:
                stored["identity"]["parameters"]["batch_size"] = None
            if difference := first_difference(stored["identity"], identity):
                has_table = difference in ("another box", "another set of variables")
                raise self._refusal(difference, _KEEP_CALLS * has_table)
            # The checks may wait for workers, which counts towards the time limit.
            run.tally.time, run.evaluator.widths = stored["clocks"]["time"], stored["widths"]
            stored = legacy.migrate(stored, run, self.name)
            self._check_limits(stored)
            stored["fits"] = run.snapshots.restore(stored)
        except DAMAGE as error:
            raise damaged(self.name, error) from None
        notes = stored.setdefault("notes", [])
        if self.source and stored["source"] not in (None, self.source):
            notes.append(
                f"the function's source has changed since {self.name} was saved. It gives the same "
                "values at the points that were checked, so the earlier calls are kept"
            )
        return stored

    def _refusal(self, difference: str, more: str = "") -> CheckpointError:
        return CheckpointError(f"{self.name} comes from a run with {difference}; {_AFRESH}{more}")

    def _check_limits(self, stored: dict[str, Any]) -> None:
        limits, standing = self.run.limits, stored["standing"]
        calls = standing["tally"]["calls"] + sum(
            one.call > standing["last_call"] and one.origin == Origin.SEARCH and bool(one.row)
            for one in stored["later"]
        )
        calls += len(stored.get("open", ()))
        for unit, count, limit in (
            ("calls", calls, limits.max_evals),
            ("generations", standing["tally"]["generations"], limits.max_generations),
        ):
            if limit is not None and count > limit:
                raise CheckpointError(
                    f"{self.name} has made {count:,} {unit}, which is beyond the limit "
                    f"of {limit:,}; a resume may only raise the limits"
                )

    def check_function(self, stored: dict[str, Any]) -> None:
        evaluator, best = self.run.evaluator, stored["standing"]["tally"]["best_point"]
        witnesses = witnesses_in(stored["journal"] + stored["later"], best, evaluator)
        if not witnesses:
            return
        try:
            change = FunctionCheck(evaluator, rounding_of(witnesses)).find_change(witnesses)
        except Stop:
            return  # no time is left for any call
        except WorkerError:
            raise
        except Exception as error:
            raise self._refusal(
                f"another function (it now raises {error!r} at a point that it has seen)"
            ) from None
        if change is not None:
            values = f"{change.fresh:.15g} where it gave {change.stored:.15g}"
            raise self._refusal(f"another function (it now gives {values})")

    def flush(self) -> None:
        """Write the pending calls, if there is time for that."""
        pending = self.pending
        if pending and (pending[-1].seconds > BRIEF_SECONDS or time.monotonic() >= self._rested_at):
            self.write()
        elif len(pending) > self._most_pending:
            self.pending, self.is_stale = [], True

    def tick(self) -> None:
        if self._is_standing_due() and time.monotonic() >= self._rested_at:
            self.write(with_standing=True)

    def commit(self) -> None:
        """Write the pending entries, and wait until the disk has them."""
        self.write(self._is_standing_due(), syncs=True)

    def _is_standing_due(self) -> bool:
        return time.monotonic() >= self._synced_at + SECONDS_BETWEEN_WRITES

    def write(self, with_standing: bool = False, syncs: bool = False) -> None:
        began, run = time.monotonic(), self.run
        is_whole = self.is_stale or self.bytes > MOST_GROWTH * self.first_bytes
        is_whole = is_whole or not self._is_as_written()
        content = {"later": self.pending, "widths": run.evaluator.widths}
        if run.plan.asynchronous:
            content["open"] = run.open_calls()
        if is_whole or with_standing:
            self._synced_at = began
            content |= {
                "source": self.source,
                "retries": run.problem.retries,
                "clocks": {"time": run.tally.time, "cpu_time": run.cpu_time},
                "standing": run.snapshots.standing(),
                **run.tables.save(),
            }
        self.is_stale = True  # until the write is known to be whole
        try:
            if is_whole:
                self._replace(content | run.snapshots.content())
            else:
                self._append(frame_of(content), syncs or with_standing)
        except OSError as error:
            raise CheckpointError(f"cannot write {self.name}: {error.strerror}") from None
        self.pending, self.is_stale = [], False
        rested_at = max(self._rested_at, began - SPARE_SECONDS / WRITING_SHARE)
        self._rested_at = rested_at + (time.monotonic() - began) / WRITING_SHARE
        entry_bytes = 200 + 8 * (run.problem.variables + sum(run.evaluator.widths or ()))
        self._most_pending = KEPT_BYTES // 4 // entry_bytes

    def _replace(self, content: dict[str, Any]) -> None:
        naming = getattr(self.run.journal.naming, "__name__", None)
        pieces = whole_file({"identity": self.identity, "naming": naming} | content)
        with replacing(self.path) as file:
            file.writelines(pieces)
        self.first_bytes = self.bytes = sum(map(len, pieces))

    def _append(self, pieces: list[Any], syncs: bool) -> None:
        with open(self.path, "ab") as file:
            file.writelines(pieces)
            file.flush()
            if syncs:
                os.fsync(file.fileno())
        self.bytes += sum(map(len, pieces))

    def _is_as_written(self) -> bool:
        """Nothing may follow a torn frame, and a file that has been removed must come back."""
        with suppress(OSError):
            return os.path.getsize(self.path) == self.bytes
        return False
