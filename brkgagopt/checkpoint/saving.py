"""Keeps a run's checkpoint file up to date."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ..errors import CheckpointError
from ..evaluation.journal import KEPT_BYTES, Entry
from ..files import replacing
from ..files.positions import TablePosition
from .frames import frame_of, whole_file
from .identity import digest_of_source, identity_of
from .resume import Resume
from .stored import Status, Stored

# So often the status is written too, and the disk is made to keep the file through a power cut.
SECONDS_BETWEEN_WRITES = 2.0
# A call is written as soon as it ends. One that is briefer than this may wait for the next ones,
# while writing has taken more than that share of the time and those seconds besides.
BRIEF_SECONDS, WRITING_SHARE, SPARE_SECONDS = 1e-3, 0.1, 0.1
# The file is written anew when it has grown by this factor, which drops what is outdated.
MOST_GROWTH = 1.5


class Checkpoint:
    """A reader of the journal."""

    def __init__(
        self,
        name: str,
        job_settings: dict[str, Any],
        resume: Resume,
        save_tables: Callable[[], tuple[str | None, TablePosition | None, list[Entry]]],
    ) -> None:
        self.snapshots, self.evaluator = resume.snapshots, resume.snapshots.evaluator
        # The user's function may change the current folder.
        self.name, self.path, self.save_tables = name, os.path.realpath(name), save_tables
        self.identity = identity_of(self.snapshots.driver, job_settings)
        self.source, ends = digest_of_source(self.evaluator.problem), resume.ends
        # The bytes of its first frame and of all. Appending cannot bring a stale file up to date.
        self.first_bytes, self.bytes = (ends[0], ends[-1]) if ends else (0, 0)
        self.is_stale = not ends
        self.pending: list[Entry] = []
        self._synced_at = self._rested_at = 0.0
        self._most_pending = 0

    def flush(self) -> None:
        """Write the pending calls, if there is time for that."""
        pending = self.pending
        if pending and (pending[-1].seconds > BRIEF_SECONDS or time.monotonic() >= self._rested_at):
            self.write()
        elif len(pending) > self._most_pending:
            self.pending, self.is_stale = [], True

    def tick(self) -> None:
        if self._is_status_due() and time.monotonic() >= self._rested_at:
            self.write(with_status=True)

    def commit(self) -> None:
        """Write the pending entries, and wait until the disk has them."""
        self.write(self._is_status_due(), syncs=True)

    def _is_status_due(self) -> bool:
        return time.monotonic() >= self._synced_at + SECONDS_BETWEEN_WRITES

    def write(self, with_status: bool = False, syncs: bool = False) -> None:
        began, evaluator = time.monotonic(), self.evaluator
        is_whole = self.is_stale or self.bytes > MOST_GROWTH * self.first_bytes
        is_whole = is_whole or not self._is_as_written()
        status = {}
        if is_whole or with_status:
            self._synced_at, status = began, vars(self._status())
        self.is_stale = True  # until the write is known to be whole
        try:
            if is_whole:
                self._replace(status)
            else:
                content = {"later": self.pending, "widths": evaluator.widths} | status
                self._append(frame_of(content), syncs or with_status)
        except OSError as error:
            raise CheckpointError(f"cannot write {self.name}: {error.strerror}") from None
        self.pending, self.is_stale = [], False
        rested_at = max(self._rested_at, began - SPARE_SECONDS / WRITING_SHARE)
        self._rested_at = rested_at + (time.monotonic() - began) / WRITING_SHARE
        entry_bytes = 200 + 8 * (evaluator.problem.variables + sum(evaluator.widths or ()))
        self._most_pending = KEPT_BYTES // 4 // entry_bytes

    def _status(self) -> Status:
        known, table, unwritten = self.save_tables()
        return Status(
            summary=self.snapshots.summary(),
            source=self.source,
            retries=self.evaluator.problem.retries,
            time=self.evaluator.tally.time,
            cpu_time=self.evaluator.tally.cpu_time,
            known=known,
            table=table,
            unwritten=unwritten,
        )

    def _replace(self, status: dict[str, Any]) -> None:
        journal, later = self.snapshots.entries()
        stored = Stored(
            identity=self.identity,
            naming=getattr(self.evaluator.journal.naming, "__name__", None),
            widths=self.evaluator.widths,
            cache=self.snapshots.cache,
            journal=journal,
            later=later,
            **status,
        )
        pieces = whole_file(vars(stored))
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
