"""Keeps a run's checkpoint and its table in step with the journal, and with each other."""

import os
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING

from ..checkpoint.resume import Resume, Starter
from .plan import Plan
from .tables import Tables

if TYPE_CHECKING:
    from ..checkpoint.saving import Checkpoint


class Files:
    """Making it reads the tables. Nothing is written before `begin`."""

    def __init__(self, plan: Plan, job: Starter, resume: Resume, cleanup: ExitStack) -> None:
        self.evaluator, self.tally = resume.snapshots.evaluator, resume.snapshots.tally
        self.tables = Tables(plan, resume, cleanup)
        self.checkpoint: Checkpoint | None = None
        if plan.checkpoint is not None:
            from ..checkpoint import saving

            name, save_tables = os.fspath(plan.checkpoint), self.tables.save
            self.checkpoint = saving.Checkpoint(name, job.settings(), resume, save_tables)

    def check(self, resume: Resume) -> None:
        """Whether their values are the function's. Unlike a replay, this heeds the time limit."""
        replay_until, self.tally.replay_until = self.tally.replay_until, 0
        try:
            if self.checkpoint is not None and resume.witnesses and self.evaluator.has_function:
                from ..checkpoint.opening import require_same_function

                require_same_function(self.checkpoint.name, resume.witnesses, self.evaluator)
            self.tables.bring_known()
        finally:
            self.tally.replay_until = replay_until

    def begin(self, resume: Resume) -> None:
        journal = self.evaluator.journal
        self.tables.begin(resume)
        if self.checkpoint is not None:
            journal.add_reader(self.checkpoint, of_open_calls=not self.evaluator.has_function)
            self.tally.listener.periodic.append(partial(self.tally.attempt, self.checkpoint.tick))
        if self.tables.file is not None:
            journal.add_reader(self.tables.file)

    def outdate(self) -> None:
        """The run has changed in a way that no appended call can tell."""
        if self.checkpoint is not None:
            self.checkpoint.is_stale = True

    def remove(self, calls: set[int]) -> None:
        self.outdate()
        if self.tables.file is not None:
            self.tally.attempt(partial(self.tables.file.remove, calls))

    def save(self) -> None:
        if self.checkpoint is not None:
            self.checkpoint.write(with_status=True)

    def end(self) -> None:
        """Each write is tried, whatever has failed before it."""
        table = self.tables.file
        if table is not None:
            self.tally.attempt(table.flush)
        self.tally.attempt(self.save)
        # The checkpoint says that the table may be sorted before it is, and then how it is.
        if table is not None and table.is_shuffled:
            self.tally.attempt(table.sort)
            self.tally.attempt(self.save)
