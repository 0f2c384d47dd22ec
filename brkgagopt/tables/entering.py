"""Checks known rows against the function, and gives them to the journal."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import BrkgagoptError
from ..evaluation.checking import MOST_WITNESSES, Witness, check_function
from ..evaluation.evaluator import Evaluator
from ..evaluation.journal import Entry, Origin
from ..problem.constraints import widths_of_outputs
from .known import Known, Rounding


def enter_known(known: Known, evaluator: Evaluator) -> None:
    problem, journal, table = evaluator.problem, evaluator.journal, known.table
    entries = [
        journal.entry(point, row, origin=Origin.GIVEN, is_short=problem.objective is None)
        for point, row in zip(known.points, known.rows, strict=True)
    ]
    valued, checked = np.flatnonzero(np.isfinite(known.rows[:, 0])), {}
    if evaluator.arrays is not None and len(valued):
        evaluator.arrays.set_widths |= table.widths
    if evaluator.has_function and len(valued):
        checked = _check(known, evaluator, valued, entries)
    elif entries and evaluator.widths is None and problem.objective is not None:
        total = known.rows.shape[1] - 1
        evaluator.widths = widths_of_outputs(problem.functions, total, table.widths)
    if entries and evaluator.widths is not None:
        _require_width(known, evaluator)
        if not problem.noisy:
            _put_best_first(evaluator, entries, checked)
        journal.given += entries
    journal.given += [journal.entry(start, origin=Origin.GIVEN) for start in known.starts]


def _require_width(known: Known, evaluator: Evaluator) -> None:
    wanted = sum(evaluator.widths or ()) - evaluator.scorer.residuals
    if known.rows.shape[1] - 1 != wanted:
        others = "other objectives' and " * (evaluator.problem.objectives is not None)
        raise known.table.error(
            f"it has {known.rows.shape[1] - 1} columns for the {others}constraints' {wanted} values"
        )


def _check(
    known: Known, evaluator: Evaluator, valued: Any, entries: list[Entry]
) -> dict[int, Entry]:
    """Returns the function's own entries by their names."""
    numbers, table = list[int](), known.table

    def witnesses() -> Iterator[Witness]:
        spread = np.unique(valued[np.linspace(0, len(valued) - 1, MOST_WITNESSES).astype(int)])
        for number in spread.tolist():
            if number not in numbers:
                numbers.append(number)
                yield known.points[number], known.rows[number]
            # Only after a call is it known which outputs there are, and so which row is best.
            if len(numbers) == 1 and evaluator.widths is not None:
                _require_width(known, evaluator)
                best = int(np.lexsort(evaluator.scorer.rank(entries).T[::-1])[0])
                if best not in numbers:
                    numbers.append(best)
                    yield known.points[best], known.rows[best]

    rounding = Rounding(known.points[valued], known.rows[valued])
    verdict = check_function(evaluator, witnesses(), rounding, evaluator.writes_back)
    line, error = known.lines[numbers[verdict.witness]], verdict.error
    if verdict.is_out_of_time:
        raise table.error("the time limit left no time to check it")
    if isinstance(error, BrkgagoptError):
        raise error
    if error is not None:
        raise table.error(f"the function raises {error!r} at this point", line) from error
    if evaluator.widths is None:
        raise table.error("the function fails at this point", line)
    _require_width(known, evaluator)
    if verdict.stored_and_fresh is not None:
        stored, fresh = verdict.stored_and_fresh
        raise table.error(
            f"it has {stored:.15g} where the function gives {fresh:.15g}, so it is another "
            "function's table; to take its points as starts, empty its values",
            line,
        )
    return verdict.entries


def _put_best_first(evaluator: Evaluator, entries: list[Entry], checked: dict[int, Entry]) -> None:
    """No rounded or lucky value may be the answer, so none stays ahead of the checked one."""
    scores = evaluator.scorer.rank(entries)
    best = int(np.lexsort(scores.T[::-1])[0])
    if (fresh := checked.get(entries[best].name)) is not None:
        violation, value = evaluator.scorer.rank([fresh])[0]
        for number in np.flatnonzero((scores[:, 0] == violation) & (scores[:, 1] < value)):
            entries[number].row = (fresh.row or b"")[:8] + (entries[number].row or b"")[8:]
        entries[best].take_answer(fresh)
    entries.insert(0, entries.pop(best))
