"""The table of a run's calls, in a CSV file or in memory. docs/evaluations.md has the format."""

import csv
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, replace
from functools import partial
from typing import Any, NoReturn
from zlib import crc32

import numpy as np

from .. import system
from ..errors import TableError
from ..evaluation.journal import Entry
from ..evaluation.scoring import Scorer
from ..files import replacing
from ..files.lock import own
from ..files.positions import TablePosition
from ..files.text import decode, with_visible_zeros, without_zero_tail
from ..problem.outputs import abridged
from ..problem.variables import as_array, as_text
from .layout import CALL, STATUS, Columns, Layout, places_of
from .logs import MOST_LATE_OUTPUTS, Lines, row_of, spelt
from .reading import Table, long_cells, read_text

_refusal = partial(TableError, "evaluations")
_BLOCK_BYTES = 2**24


class Orders(list[Any]):
    """A column of orders. pandas takes a list of rows, but refuses the matrix that this acts as."""

    def __getitem__(self, index: Any) -> Any:
        return list.__getitem__(self, index) if type(index) is int else np.array(self)[index]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(np.array(self), name)

    def __eq__(self, other: object) -> Any:
        return np.array(self) == other

    def __ne__(self, other: object) -> Any:
        return np.array(self) != other


def columns_of(entries: list[Entry], scorer: Scorer) -> dict[str, Any]:
    """The table of these entries, as a dict of columns."""
    problem, headings = scorer.problem, Columns(scorer.problem, scorer.widths)
    width = max(len(scorer.floor) - scorer.residuals, len(problem.linear) + len(headings.required))
    numbers, statuses = np.full((len(entries), problem.variables + 2 + width), np.nan), []
    for row, entry in zip(numbers, entries, strict=True):
        point, value, outputs, row[-1], status = row_of(entry, scorer)
        row[: len(point) + 1 + len(outputs)] = *point, value, *outputs
        statuses.append(status)
    points, rest = np.hsplit(numbers, [problem.variables])
    own: Any = points.T if problem.space is None else problem.space.columns(points).values()
    own = [Orders(column) if column.ndim > 1 else column for column in own]
    named = [abridged(entry.outputs or {}) for entry in entries]
    others = [[name for name in one if name not in headings.picked] for one in named]
    names = [*dict.fromkeys(name for one in others for name in one)]
    del names[len(next(filter(None, others), ())) + MOST_LATE_OUTPUTS :]
    further = [as_array(tuple(one.get(name, np.nan) for one in named), True) for name in names]
    calls = np.array([entry.call for entry in entries], dtype=int)
    last = [rest[:, -1], np.array(statuses, dtype=str), np.array([one.seconds for one in entries])]
    last.append(np.array([one.reason or "" for one in entries], dtype=str))
    columns = [calls, *own, *rest[:, :-1].T, *further, *last]
    return dict(zip(headings.all(width, names), columns, strict=True))


class FileTable(Lines):
    """A reader of the journal. Nothing is written before `begin`, and only `remove` drops a row."""

    def __init__(
        self, name: str, scorer: Scorer, saved: TablePosition | None, cleanup: ExitStack
    ) -> None:
        self.scorer, problem, self.pending, self.written = scorer, scorer.problem, [], Counter()
        self.name, self.path, self.problem = name, os.path.realpath(name), problem
        own(name, _refusal, cleanup)
        cleanup.callback(self._close)
        self.warn: Callable[[str], object] = lambda _: None
        self.columns, self.further = Columns(problem), []
        self.listed = set(self.columns.picked)
        self.descriptor, self.width = -1, len(problem.linear) + len(self.columns.required)
        self.size = whole_size = os.path.getsize(name) if os.path.exists(name) else 0
        if self.size:
            self._open()
            if self._read(self.size - 1) == b"\0":
                self.size = len(without_zero_tail(self._read(0)))
        # How much of the file the checksum covers.
        self.length = self.checksum = self.torn_bytes = 0
        # Whether it is the checkpoint's file, and whether that has lost rows which were saved.
        self.continues = self.is_cut = False
        if saved is not None and whole_size:
            is_torn = self.size < whole_size and saved.name == os.path.basename(self.path)
            self.is_cut = is_torn and self.size < saved.length
            self.continues = self.is_cut or self._is_saved(saved)
        if saved is not None and self.continues:
            self.rows, self.number, self.is_shuffled = saved.rows, saved.number, saved.is_shuffled
            self.width, self.further = saved.width, saved.further
            self._use(Layout(**saved.layout) if saved.layout else None)

    def _is_saved(self, saved: TablePosition) -> bool:
        if not saved.length:
            return saved.name == os.path.basename(self.path)
        self._sum_up(saved.length)
        # A run may have been killed just after it had sorted its rows.
        is_sorted = saved.is_shuffled and self.size == saved.length
        return is_sorted or (self.length, self.checksum) == (saved.length, saved.checksum)

    def _read(self, first: int) -> bytes:
        with self._failures_named(), open(self.path, "rb") as file:
            file.seek(first)
            return file.read()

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
        # Only a file that is laid out as we write one can be given more columns.
        self.places = self.places or (None if table.has_plain_header else [*range(len(headings))])
        texts = [label for _, one, _ in self.problem.space or () for _, label in one.labelled()]
        for text in texts:
            if text.encode(table.layout.encoding, "replace").decode(table.layout.encoding) != text:
                raise _refusal(f"{self.name} cannot hold {text}; save it as UTF-8")

    def cells_of_point(self, point: list[float]) -> list[str]:
        layout, space = self.layout, self.problem.space
        assert layout is not None and space is not None
        pairs = zip(space.variables.values(), space.cells(np.array(point)), strict=True)
        return [
            layout.quoted(cell if one.is_nominal else layout.number(cell)) for one, cell in pairs
        ]

    def cells_of_outputs(self, named: dict[str, Any]) -> list[str]:
        layout = self.layout
        assert layout is not None
        return [
            layout.number(spelt(one))
            if isinstance(one := named.get(name), float)
            else self.cell_of_text("" if one is None else str(abridged(one)))
            for name in self.further
        ]

    def cell_of_text(self, text: str) -> str:
        assert self.layout is not None
        return self.layout.quoted(as_text(text))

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
        if known.layout.names[-2:] == [STATUS, "seconds"] or self.columns.has_reasons:
            self.torn_bytes = len(known.torn.encode(known.layout.encoding))

    def _unsaved_text(self) -> str:
        """The whole lines that the checksum does not cover. A torn one is left to `begin`."""
        data, layout = self._read(self.length)[: self.size - self.length], self.layout or Layout([])
        line_end = "\n".encode(layout.encoding)
        whole, found, torn = data.rpartition(line_end)
        self.torn_bytes = len(torn)
        return decode(with_visible_zeros(whole + found))

    def remaining_rows(self) -> Table | None:
        """Those of a file that is cut, or None if it has lost even its header."""
        if text := self._unsaved_text():
            return read_text(self.name, text, self.problem)
        return None

    def later_rows(self, counted: int) -> Table | None:
        """The rows that this run wrote after its checkpoint had counted that many calls."""
        if not (text := self._unsaved_text()):
            return None
        layout = self.layout or Layout([])
        header = layout.line(layout.headings)
        try:
            later = read_text(self.name, f"{header}\n{text}", self.problem)
        except TableError:
            if self.layout is None:
                raise _refusal(f"{self.name} holds other calls than this run's") from None
            return None
        if self.layout is None:
            self._adopt(later)
        if CALL not in (later.layout or layout).names:
            later.calls = range(self.number + 1, self.number + 1 + len(later.numbers))
        if min(later.calls, default=0) <= counted:
            return None
        for call in later.calls:
            self.count(call)
        return later

    def begin(self) -> None:
        if not self.continues:
            self.length = self.checksum = 0
        with self._failures_named():
            if self.descriptor < 0:
                self._open()
            size = self.size - self.torn_bytes
            os.ftruncate(self.descriptor, size)
            if not size and self.layout is not None:
                self.write(self.layout.line(self.layout.headings) + self.layout.newline)
            elif self.layout is not None:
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
        has_reasons = self.columns.has_reasons
        self.columns = Columns(self.problem, self.scorer.widths)
        self.columns.has_reasons = has_reasons
        layout = replace(
            self.layout or Layout([]), headings=self.columns.all(width, self.further + new)
        )
        mark = layout.delimiter
        # The violation, the status, the seconds, and the reason, which may be quoted.
        cell, quoted = f"[{mark}][^{mark}]*", f'[{mark}]"(?:[^"]|"")*"'
        last = re.compile(f"(?=(?:{cell}){{3}}" + f"(?:{quoted}|{cell})" * has_reasons + "$)")
        added = "".join(mark + one for one in more)
        lines = [last.sub(added, line, count=1) for line in self._lines()[1:]]
        self._replace([layout.line(layout.headings), *lines], layout)
        self.width, self.further = width, self.further + new
        self._use(layout)

    def sort(self) -> None:
        """The rows were written as the calls ended. Put them in the order of asking."""
        self._arrange(lambda calls: np.argsort(calls, kind="stable"))
        self.is_shuffled = False

    def remove(self, failed: set[int]) -> None:
        """The rows of these calls, which the run has taken back."""
        self.flush()
        self._arrange(lambda calls: [k for k, call in enumerate(calls) if call not in failed])
        while self.number in failed:
            self.number -= 1

    def _arrange(self, choose: Callable[[list[int]], Any]) -> None:
        """`choose` gets the calls of this run's rows, and returns the places of those to write."""
        if self.has_failed or self.layout is None or CALL not in self.layout.names:
            return
        lines, place = self._lines(), self.layout.names.index(CALL)
        others, own = lines[: len(lines) - self.rows], lines[len(lines) - self.rows :]
        with long_cells():
            plain = (line.replace("\0", "") for line in own)  # Python 3.10 refuses a NUL
            rows = csv.reader(plain, delimiter=self.layout.delimiter)
            calls = [row[place : place + 1] for row in rows]
        # A user may have added rows between two parts of the run.
        if len(calls) == len(own) and all(call and call[0].isdecimal() for call in calls):
            chosen = [own[k] for k in choose([int(call) for (call,) in calls])]
            self._replace(others + chosen, self.layout)
            self.rows = len(chosen)

    def _lines(self) -> list[str]:
        """As the file has them, with any byte-order mark and any bytes of another encoding."""
        layout = self.layout or Layout([])
        return self._read(0).decode(layout.encoding, "surrogateescape").split(layout.newline)[:-1]

    def _replace(self, lines: list[str], layout: Layout) -> None:
        with self._failures_named():
            with replacing(self.path, self._warn_of_other_program) as draft:
                text = layout.newline.join([*lines, ""])
                draft.write(text.encode(layout.encoding, "surrogateescape"))
                draft.flush()
                self._close()  # Windows replaces no open file
            self._open()
        self.length = self.checksum = 0

    def _warn_of_other_program(self) -> None:
        warn, self.warn = self.warn, lambda _: None
        warn(f"another program has {self.name} open. The run goes on writing it, so do not save it")

    def give_up(self, error: OSError) -> NoReturn:
        self.has_failed = True
        is_busy = system.IS_WINDOWS and isinstance(error, PermissionError)
        hint = "; if a spreadsheet has it open, close it there" * is_busy
        raise _refusal(f"cannot write {self.name}: {error.strerror}{hint}") from None

    def save(self) -> TablePosition:
        """The table is on disk before the checkpoint that refers to it."""
        with self._failures_named():
            os.fsync(self.descriptor)
            self._sum_up(os.fstat(self.descriptor).st_size)
        return TablePosition(
            name=os.path.basename(self.path),
            length=self.length,
            checksum=self.checksum,
            rows=self.rows,
            number=self.number,
            is_shuffled=self.is_shuffled,
            width=self.width,
            further=self.further,
            layout=None if self.layout is None else asdict(self.layout),
        )

    def _close(self) -> None:
        descriptor, self.descriptor = self.descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)
