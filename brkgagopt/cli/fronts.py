"""The command's search for a front."""

import math
from collections.abc import Mapping
from typing import Any

from ..front import find_front
from ..monitor import Record
from ..problem.mapping import Mapping as KeyMapping
from ..problem.variables import as_text
from ..report import Sheet
from ..result import Front
from ..tables.layout import Layout
from .modes import Mode
from .show.figure import new_figure, save_figure


class FindFront(Mode[Front]):
    json_format = "front"
    solver = staticmethod(find_front)

    def closing_lines(self, outcome: Front) -> str:
        problem, style, records = self.request.problem, self.reporter.style, []
        mapping = KeyMapping(problem)
        for x, values, violation in zip(outcome.x, outcome.fun, outcome.violation, strict=True):
            point = self.request.located(x)
            keys, solution = mapping.encode(point), problem.traced(point)
            record = Record(outcome.cpu_time, values[0], violation, keys, solution)
            records.append(style.record(record, values[1:]))
        count = len(outcome.x) * (outcome._sheet or Sheet()).is_feasible
        return "".join(records) + style.closing_count(outcome.cpu_time, "front", count)

    @property
    def shows_report(self) -> bool:
        return True

    def best_so_far(self, outcome: Front) -> str:
        return f"{len(outcome.fun)} trade-offs"

    def value(self, outcome: Front) -> float:
        """The best of the first objective."""
        return float(outcome.fun[-outcome.maximize[0], 0]) if len(outcome.fun) else math.nan

    def json_content(self, outcome: Front) -> Mapping[str, Any]:
        return {name: value for name, value in outcome.items() if name != "table"}

    def table(self, outcome: Front) -> str:
        layout, space = Layout(list(outcome.table)), self.request.problem.space
        rows = [
            [as_text(str(cell)) for cell in row]
            for row in zip(*outcome.table.values(), strict=True)
        ]
        for row, x in zip(rows, outcome.x, strict=True):
            if space is not None:
                row[: len(space.variables)] = space.cells(self.request.located(x))
        lines = [layout.delimiter.join(map(layout.quoted, row)) for row in rows]
        return "\n".join([layout.line(layout.headings), *lines])

    def title(self, outcome: Front) -> str:
        return f"{self.request.title()}: {outcome.nfev:,} calls, seed {outcome.seed}"

    def plot(self, outcome: Front, path: str, may_call: bool) -> None:
        from .. import plots

        figure, (axes,) = new_figure(self.title(outcome), 1, 1)
        figure.set_figwidth(max(figure.get_figwidth(), len(outcome.objectives)))
        plots.front(outcome, axes)
        save_figure(figure, path)
