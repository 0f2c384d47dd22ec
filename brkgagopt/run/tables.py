"""A run's tables: the one that it writes, and the one that it starts from."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import BrkgagoptError
from ..evaluation.checking import MOST_WITNESSES, FunctionCheck, Witness
from ..evaluation.evaluator import Evaluator
from ..evaluation.stopping import Stop
from ..evaluation.store import Evaluation
from ..files import are_one_file
from ..problem.constraints import widths_of_outputs
from .guidance import Inbox
from .plan import Plan

if TYPE_CHECKING:
    from ..tables.known import Known
    from ..tables.writing import FileTable, MemoryTable


class Tables:
    """Making it reads and checks the files. Nothing is written before `begin`."""

    def __init__(
        self, plan: Plan, evaluator: Evaluator, saved: dict[str, Any], cleanup: ExitStack
    ) -> None:
        self.evaluator, self.problem, self.saved = evaluator, plan.problem, saved
        self.file: FileTable | None = None
        self.memory: MemoryTable | None = None
        self.known: Known | None = None
        self.notes: list[str] = []
        source, is_both = plan.known, False
        if plan.evaluations:
            from ..tables import writing

            if plan.evaluations is True:
                self.memory = writing.MemoryTable(plan.problem, saved.get("memory", {}))
            else:
                name = os.fspath(plan.evaluations)
                self.file = writing.FileTable(name, evaluator, saved.get("file", {}), cleanup)
                is_both = isinstance(source, str | os.PathLike) and are_one_file(
                    os.fspath(source), name
                )
                # Its rows are in the checkpoint then, or it has none yet.
                if is_both and (self.file.continues or not self.file.size):
                    source = None
        table = None
        if source is not None:
            from ..tables.known import read_table, usable_rows

            self.known = usable_rows(table := read_table(source, plan.problem), plan.problem)
            digest = self.known.digest()
            self.known = None if digest == saved.get("known") else self.known
            self.saved = saved | {"known": digest}
        if self.file is not None:
            self.file.require_room(table if is_both else None)

    def bring_known(self, inbox: Inbox, has_function: bool) -> list[Any]:
        """Put the known rows in the inbox. Returns the checked ones, each after its point."""
        known, self.known = self.known, None
        if known is None:
            return []
        name = known.table.name
        if known.outside:
            self.notes.append(
                f"{known.outside:,} of the rows of {name} lie outside the box, and are left out"
            )
        if not len(known.table.numbers):
            self.notes.append(f"{name} has no rows")
        if known.table.torn:
            self.notes.append(f"the last line of {name} is cut short, and is left out")
        points = [point.tobytes() for point in known.points]
        valued = np.flatnonzero(np.isfinite(known.rows[:, 0]))
        rows, checked = [row.tobytes() for row in known.rows], []
        if has_function and len(valued):
            checked = self._check(known, valued, points, rows)
        elif len(points) and self.evaluator.widths is None and self.problem.objective is not None:
            self.evaluator.widths = widths_of_outputs(
                self.problem.functions, known.rows.shape[1] - 1
            )
        if len(points) and self.evaluator.widths is not None:
            self._require_width(known)
            inbox.add(points, rows)
        inbox.add([start.tobytes() for start in known.starts], [b""] * len(known.starts))
        return checked

    def _require_width(self, known: "Known") -> None:
        wanted = sum(self.evaluator.widths or ()) - self.evaluator.residuals
        if known.rows.shape[1] - 1 != wanted:
            whose = (
                "other objectives' and " * (self.problem.objectives is not None) + "constraints'"
            )
            raise known.table.error(
                f"it has {known.rows.shape[1] - 1} columns for the {whose} {wanted} values"
            )

    def _check(
        self, known: "Known", valued: Any, points: list[bytes], rows: list[bytes]
    ) -> list[Any]:
        from ..tables.known import Rounding

        evaluator, numbers = self.evaluator, list[int]()
        check = FunctionCheck(evaluator, Rounding(known.points[valued], known.rows[valued]))

        def witnesses() -> Iterator[Witness]:
            spread = np.unique(valued[np.linspace(0, len(valued) - 1, MOST_WITNESSES).astype(int)])
            for number in spread.tolist():
                if number not in numbers:
                    numbers.append(number)
                    yield known.points[number], known.rows[number]
                # Only after a call is it known which outputs there are, and so which row is best.
                if len(numbers) == 1 and evaluator.widths is not None:
                    best = int(np.lexsort(evaluator.rank(points, rows).T[::-1])[0])
                    if best not in numbers:
                        numbers.append(best)
                        yield known.points[best], known.rows[best]

        try:
            change = check.find_change(witnesses())
        except Stop:
            raise known.table.error("the time limit left no time to check it") from None
        except BrkgagoptError:
            raise
        except Exception as error:
            line = known.lines[numbers[-1]]
            raise known.table.error(f"the function raises {error!r} at this point", line) from error
        if evaluator.widths is None:
            raise known.table.error("the function fails at this point", known.lines[numbers[-1]])
        self._require_width(known)
        if change is not None:
            raise known.table.error(
                f"it has {change.stored:.15g} where the function gives {change.fresh:.15g}, so it "
                "is another function's table; to take its points as starts, empty its values",
                known.lines[numbers[change.witness]],
            )
        self._put_fresh_best(known, check, points, rows)
        return [np.append(known.points[number], known.rows[number]) for number in numbers]

    def _put_fresh_best(
        self, known: "Known", check: FunctionCheck, points: list[bytes], rows: list[bytes]
    ) -> None:
        """No rounded or lucky value may be the answer, so none stays ahead of the checked one."""
        scores = self.evaluator.rank(points, rows)
        best = int(np.lexsort(scores.T[::-1])[0])
        if points[best] not in check.rows or self.problem.noisy:
            return
        rows[best] = fresh = check.rows[points[best]].tobytes()
        violation, value = self.evaluator.rank([points[best]], [fresh])[0]
        for number in np.flatnonzero((scores[:, 0] == violation) & (scores[:, 1] < value)):
            rows[number] = fresh[:8] + rows[number][8:]
        points.insert(0, points.pop(best))
        rows.insert(0, rows.pop(best))

    def begin(self) -> None:
        """After the checkpoint has restored the run."""
        evaluator = self.evaluator
        if self.file is not None:
            self._extend_journal(self.file)
            if evaluator.replay_until and not (self.file.continues or self.file.size):
                self.notes.append(
                    f"{self.file.name} will lack the calls from before the checkpoint"
                )
        for table in (self.file, self.memory):
            if table is not None:
                table.begin(evaluator.replay_until)
                evaluator.logs.append(table)

    def _extend_journal(self, file: "FileTable") -> None:
        """With the calls that only the table has. Without their residuals they are made again."""
        if (later := file.later_rows()) is None:
            return
        from ..tables.known import rows_of

        evaluator, (points, rows, _) = self.evaluator, rows_of(later, self.problem)
        journal, call = evaluator.store.journal, evaluator.replay_until
        is_whole = evaluator.widths is not None and rows.shape[1] == 1 + sum(evaluator.widths)
        for point, row in zip(points, rows, strict=True):
            call += 1
            while (held := journal.entries.get(call)) and held.is_logged:
                call += 1
            kept = held.row if held and held.row else row.tobytes() if is_whole else None
            journal.put(call, Evaluation(point.tobytes(), kept, is_logged=True))

    def save(self) -> dict[str, Any]:
        tables = {"file": self.file, "memory": self.memory}
        return self.saved | {name: one.save() for name, one in tables.items() if one is not None}
