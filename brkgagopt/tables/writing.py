"""The table of a run's calls, in a CSV file or in memory. docs/evaluations.md has the format."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, replace
from functools import partial
from typing import Any, NoReturn
from zlib import crc32

import numpy as np

from .. import system
from ..errors import TableError
from ..evaluation.evaluator import Evaluator
from ..files import obstacle_to_owning, replacing
from ..files.lock import locked
from ..files.text import decode
from ..problem.definition import Problem
from ..problem.variables import Real, as_array
from .layout import STATUS, Columns, Layout, as_text, places_of
from .logs import STATUSES, Lines, Numbers, spelt
from .reading import Table, read_text

_refusal = partial(TableError, "evaluations")
_BLOCK_BYTES = 2**24


class MemoryTable(Numbers):
    def __init__(self, problem: Problem, saved: dict[str, Any]) -> None:
        super().__init__(saved.get("width", len(problem.linear) + len(Columns(problem).required)))
        self.problem, self.first = problem, saved.get("first", 0)
        if self.first:
            self.heads.frombytes(saved["heads"].tobytes())
            self.outputs.frombytes(saved["outputs"].tobytes())
            self.named = saved["named"]

    def begin(self, calls: int) -> None:
        self.first = self.first or calls + 1

    def save(self) -> dict[str, Any]:
        numbers = {"heads": np.array(self.heads), "outputs": np.array(self.outputs)}
        return {"first": self.first, "width": self.width, "named": self.named, **numbers}

    def columns(self, widths: tuple[int, ...] | None) -> dict[str, Any]:
        problem, headings = self.problem, Columns(self.problem, widths)
        points, rest = np.hsplit(np.array(self.heads).reshape(-1, problem.variables + 4), [-4])
        own = points.T if problem.space is None else problem.space.columns(points).values()
        value, violation, status, seconds = rest.T
        named = [self.named.get(str(row), {}) for row in range(len(status) * bool(self.named))]
        names = [
            name
            for name in {name: 0 for one in named for name in one}
            if name not in headings.picked
        ]
        further = [as_array(tuple(one.get(name, np.nan) for one in named), True) for name in names]
        outputs = np.array(self.outputs).reshape(len(status), self.width).T
        calls, words = np.arange(len(status)) + self.first, np.array(STATUSES)[status.astype(int)]
        columns = [calls, *own, value, *outputs, *further, violation, words, seconds]
        return dict(zip(headings.all(self.width, names), columns, strict=True))


class FileTable(Lines):
    """Nothing is written before `begin`, and no whole row is ever removed."""

    def __init__(
        self, name: str, evaluator: Evaluator, saved: dict[str, Any], cleanup: ExitStack
    ) -> None:
        self.evaluator, problem = evaluator, evaluator.problem
        self.name, self.path, self.problem = name, os.path.realpath(name), problem
        if obstacle := obstacle_to_owning(name):
            raise _refusal(f"cannot write {name}: {obstacle}")
        cleanup.enter_context(locked(name, _refusal))
        cleanup.callback(self._close)
        self.columns, self.further = Columns(problem), []
        self.listed = set(self.columns.picked)
        self.descriptor, self.width = -1, len(problem.linear) + len(self.columns.required)
        self.size = os.path.getsize(name) if os.path.exists(name) else 0
        if self.size:
            self._open()
        # How much of the file the checksum covers.
        self.length = self.checksum = 0
        self.torn_bytes, self.lacks_line_end = 0, False
        self.continues = self.size > 0 and self._is_saved(saved)
        if self.continues:
            self.number, self.width, self.further = (
                saved["number"],
                saved["width"],
                saved["further"],
            )
            self._use(saved["layout"] and Layout(**saved["layout"]))

    def _is_saved(self, saved: dict[str, Any]) -> bool:
        if not saved.get("length"):
            return saved.get("name") == os.path.basename(self.path)
        self._sum_up(saved["length"])
        return (self.length, self.checksum) == (saved["length"], saved["checksum"])

    @contextmanager
    def _failures_named(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.give_up(error)

    def _sum_up(self, end: int) -> None:
        with self._failures_named(), open(self.descriptor, "rb", closefd=False) as file:
            file.seek(self.length)
            while data := file.read(min(_BLOCK_BYTES, end - self.length)):
                self.length, self.checksum = self.length + len(data), crc32(data, self.checksum)

    def _use(self, layout: Layout | None) -> None:
        self.columns = Columns(self.problem, None, layout.headings if layout else ())
        self.layout, ours = layout, self.columns.all(self.width, self.further)
        self.listed, self.places = {*self.columns.picked, *self.further}, None
        if layout is not None and (found := places_of(ours, layout.headings)) != [
            [place] for place in range(len(layout.headings))
        ]:
            places = {place: own for own, theirs in enumerate(found) for place in theirs}
            self.places = [places.get(place, -1) for place in range(len(layout.headings))]

    def _adopt(self, table: Table) -> None:
        """Go on in the table's columns. Those that we do not know may be a simulation's outputs."""
        assert table.layout is not None
        self.width = len(self.problem.linear) + table.numbers.shape[1] - self.problem.variables - 1
        headings = table.layout.headings
        self.columns = Columns(self.problem, None, headings)
        if self.problem.simulation is not None:
            ours = set[int]().union(*places_of(self.columns.all(self.width, ()), headings))
            others = [one for place, one in enumerate(headings) if place not in ours and one]
            self.further = [one.removeprefix("output ") for one in others]
        self._use(table.layout)

    def cells_of_point(self, point: list[float]) -> list[str]:
        layout, space = self.layout, self.problem.space
        assert layout is not None and space is not None
        pairs = zip(space.variables.values(), space.texts(np.array(point)), strict=True)
        return [
            layout.quoted(
                layout.number(text)
                if isinstance(one, Real) or not one.is_nominal
                else as_text(text)
            )
            for one, text in pairs
        ]

    def cells_of_outputs(self, named: dict[str, Any]) -> list[str]:
        layout = self.layout
        assert layout is not None
        return [
            layout.number(spelt(one))
            if isinstance(one := named.get(name), float)
            else layout.quoted(as_text("" if one is None else str(one)))
            for name in self.further
        ]

    def require_room(self, known: Table | None) -> None:
        """`known` is what the file holds, if the user has named it as that too."""
        if self.continues or not self.size:
            return
        if known is None or known.layout is None:
            raise _refusal(
                f"{self.name} holds other calls than this run's; choose another name, or give it "
                "as --known (known=) too, to start from its rows and add to them"
            )
        if not places_of([self.columns.value], known.layout.headings)[0]:
            raise _refusal(f"{self.name} needs a column {self.columns.value} to take new rows")
        self._adopt(known)
        # Only we end a table with these columns, so only there is a short line surely torn.
        if known.layout.names[-2:] == [STATUS, "seconds"]:
            self.torn_bytes = len(known.torn.encode(known.layout.encoding))

    def later_rows(self) -> Table | None:
        """The rows that this run wrote after its checkpoint, before it was killed."""
        if not self.continues or self.size == self.length:
            return None
        with self._failures_named(), open(self.path, "rb") as file:
            file.seek(self.length)
            text, _, torn = decode(file.read()).rpartition("\n")
        layout = self.layout or Layout([])
        self.torn_bytes = len(torn.encode(layout.encoding))
        header = layout.line(layout.headings)
        try:
            later = read_text(self.name, f"{header}\n{text}\n", self.problem)
        except TableError:
            if self.layout is None and text:
                raise _refusal(f"{self.name} holds other calls than this run's") from None
            return None
        if self.layout is None:
            self._adopt(later)
        if later.first_call not in (None, str(self.number + 1)):
            return None
        self.number += len(later.numbers)
        return later

    def begin(self, calls: int) -> None:
        self.number = max(self.number, calls)
        if not self.continues:
            self.length = self.checksum = 0
        with self._failures_named():
            if self.descriptor < 0:
                self._open()
            size = self.size - self.torn_bytes
            os.ftruncate(self.descriptor, size)
            if size and self.layout is not None:
                ends = tuple(end.encode(self.layout.encoding) for end in "\n\r")
                os.lseek(self.descriptor, max(0, size - 4), os.SEEK_SET)
                if not os.read(self.descriptor, 4).endswith(ends):
                    self.write(self.layout.newline)

    def _open(self) -> None:
        with self._failures_named():
            self.descriptor = system.open_descriptor(
                self.path, os.O_RDWR | os.O_CREAT | os.O_APPEND
            )

    def make_room(self, width: int, new: list[str]) -> None:
        """Write the header. Earlier calls get the columns of outputs that were not known then."""
        more = ["nan"] * (width - self.width) + [""] * len(new)
        if self.places is not None and width == self.width:  # a user's columns stay as they are
            self.listed.update(new)
            return
        if self.places is not None:
            raise _refusal(f"{self.name} has too few columns for the constraints' values")
        self.columns = Columns(self.problem, self.evaluator.widths)
        layout = replace(
            self.layout or Layout([]), headings=self.columns.all(width, self.further + new)
        )
        mark = layout.delimiter
        with self._failures_named():
            with open(self.path, "rb") as file:
                rows = [line.rsplit(mark, 3) for line in decode(file.read()).splitlines()[1:]]
            with replacing(self.path) as draft:
                lines = [mark.join(row[:-3] + more + row[-3:]) for row in rows]
                text = layout.newline.join([layout.line(layout.headings), *lines, ""])
                draft.write(text.encode(layout.encoding))
                draft.flush()
                self._close()  # Windows replaces no open file
            self._open()
        self.width, self.further, self.length, self.checksum = width, self.further + new, 0, 0
        self._use(layout)

    def give_up(self, error: OSError) -> NoReturn:
        self.has_failed = True
        raise _refusal(f"cannot write {self.name}: {error.strerror}") from None

    def save(self) -> dict[str, Any]:
        """The table is on disk before the checkpoint that refers to it."""
        with self._failures_named():
            os.fsync(self.descriptor)
            self._sum_up(os.fstat(self.descriptor).st_size)
        return {
            "name": os.path.basename(self.path),
            **{
                name: getattr(self, name)
                for name in ("length", "checksum", "number", "width", "further")
            },
            "layout": self.layout and asdict(self.layout),
        }

    def _close(self) -> None:
        descriptor, self.descriptor = self.descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)
