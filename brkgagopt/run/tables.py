"""A run's tables: the one that it writes, and the one that it starts from."""

import os
from collections import Counter
from contextlib import ExitStack
from typing import TYPE_CHECKING

import numpy as np

from ..checkpoint.resume import Resume
from ..evaluation.journal import Entry, Place, points_of
from ..files import are_one_file
from .plan import Plan

if TYPE_CHECKING:
    from ..files.positions import TablePosition
    from ..tables.known import Known
    from ..tables.reading import Table
    from ..tables.writing import FileTable


class Tables:
    """Making it reads and checks the files. Nothing is written before `begin`."""

    def __init__(self, plan: Plan, resume: Resume, cleanup: ExitStack) -> None:
        self.evaluator = evaluator = resume.snapshots.evaluator
        self.problem, self.digest, self.position = plan.problem, resume.known, resume.table
        self.file: FileTable | None = None
        self.known: Known | None = None
        self.notes: list[str] = []
        source, is_both = plan.known, False
        if isinstance(plan.evaluations, str | os.PathLike) and plan.evaluations:
            from ..tables import writing

            name = os.fspath(plan.evaluations)
            self.file = writing.FileTable(name, evaluator.scorer, resume.table, cleanup)
            is_file = isinstance(source, str | os.PathLike)
            is_both = is_file and are_one_file(os.fspath(source), name)
            # Its rows are in the checkpoint then, or it has none yet.
            if is_both and (self.file.continues or not self.file.size):
                source = None
        table = None
        if source is not None:
            from ..tables.known import read_table, usable_rows

            self.known = usable_rows(table := read_table(source, plan.problem), plan.problem)
            self.digest = self.known.digest()
            self.known = None if self.digest == resume.known else self.known
        if self.file is not None:
            self.file.require_room(table if is_both else None)

    def bring_known(self) -> None:
        """Give the known rows to the journal, unless it has had them."""
        known, self.known = self.known, None
        if known is not None:
            from ..tables.entering import enter_known

            self.notes += known.notes()
            enter_known(known, self.evaluator)

    def begin(self, resume: Resume) -> None:
        if (file := self.file) is None:
            return
        file.warn = self.evaluator.tally.listener.warn
        if file.is_cut:
            self._rewrite_lost_rows(file)
        elif file.continues:
            file.pending += resume.unwritten
            self._recall_later_rows(file, resume)
        elif self.evaluator.tally.replay_until and not file.size:
            self.notes.append(f"{file.name} will lack the calls from before the checkpoint")
        file.begin()
        file.flush()
        if resume.dropped:
            file.remove(resume.dropped)

    def _entries_of(self, table: "Table") -> list[Entry]:
        from ..tables.known import rows_of

        journal, (points, rows, _) = self.evaluator.journal, rows_of(table, self.problem)
        is_short = self.problem.objective is None
        place = Place.INDEXED if journal.looks_up_points else Place.HELD
        return [
            journal.entry(point, row, call=call, place=place, is_short=is_short)
            for point, row, call in zip(points, rows, table.calls, strict=True)
        ]

    def _recall_later_rows(self, file: "FileTable", resume: Resume) -> None:
        """Only the table may have the last calls. A replay that needs residuals calls again."""
        evaluator, journal = self.evaluator, self.evaluator.journal
        counted = min([resume.last_call, *(one.call - 1 for one in file.pending)])
        if (later := file.later_rows(counted)) is None:
            return
        entries = [one for one in self._entries_of(later) if one.call not in resume.dropped]
        file.written.update(map(file.key_of, entries))
        if evaluator.arrays is not None and any(np.isfinite(one.value) for one in entries):
            evaluator.arrays.set_widths |= later.widths
        if entries and evaluator.widths is None and evaluator.has_function:
            # The checkpoint has no call yet, and only a call tells which outputs there are.
            evaluator.call_uncounted(points_of(entries[:1], self.problem.variables)[0])
        width = 1 + sum(evaluator.widths or ()) - evaluator.scorer.residuals * resume.starts_again
        saved = {one.call for one in journal.waiting if one.row}
        new = [one for one in entries if one.call not in saved and len(one.row or b"") == 8 * width]
        # Those rows lack the points that were given, by which a replay would find them.
        if evaluator.widths is not None and (resume.starts_again or not evaluator.writes_back):
            journal.expect(new)
            file.pending += new

    def _rewrite_lost_rows(self, file: "FileTable") -> None:
        """The torn end reaches back beyond the checkpoint's mark, so all its calls are compared."""
        journal, rest = self.evaluator.journal, file.remaining_rows()
        file.pending += [one for one in journal.entries + journal.waiting if one.call and one.row]
        file.pending = [one for one in file.pending if one.point]
        held = Counter(map(file.key_of, [] if rest is None else self._entries_of(rest)))
        file.written = held & Counter(map(file.key_of, file.pending))
        file.rows = file.written.total()

    def save(self) -> tuple[str | None, "TablePosition | None", list[Entry]]:
        """For the checkpoint: the known rows' digest, how far the file is, and what it lacks."""
        if self.file is None:
            return self.digest, self.position, []
        return self.digest, self.file.save(), self.file.pending
