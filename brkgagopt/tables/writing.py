"""The table of a run's calls, in a CSV file or in memory. docs/evaluations.md has the format."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from functools import partial
from typing import Any, NoReturn
from zlib import crc32

import numpy as np

from ..errors import TableError
from ..files import obstacle_to_owning, replacing
from ..files.lock import locked
from ..files.text import decode
from ..problem.definition import Problem
from .layout import STATUS, VALUE, Layout, column_names
from .logs import STATUSES, Lines, Numbers
from .reading import Table, read_text

_refusal = partial(TableError, "evaluations")
_BLOCK_BYTES = 2**24


class MemoryTable(Numbers):
    def __init__(self, problem: Problem, saved: dict[str, Any]) -> None:
        super().__init__(saved.get("width", len(problem.linear)))
        self.problem, self.first = problem, saved.get("first", 0)
        if self.first:
            self.heads.frombytes(saved["heads"].tobytes())
            self.outputs.frombytes(saved["outputs"].tobytes())

    def begin(self, calls: int) -> None:
        self.first = self.first or calls + 1

    def save(self) -> dict[str, Any]:
        numbers = {"heads": np.array(self.heads), "outputs": np.array(self.outputs)}
        return {"first": self.first, "width": self.width, **numbers}

    def columns(self) -> dict[str, Any]:
        *own, violation, status, seconds = (
            np.array(self.heads).reshape(-1, self.problem.variables + 4).T
        )
        outputs = np.array(self.outputs).reshape(len(status), self.width).T
        calls, words = np.arange(len(status)) + self.first, np.array(STATUSES)[status.astype(int)]
        columns = [calls, *own, *outputs, violation, words, seconds]
        return dict(zip(column_names(self.problem, self.width), columns, strict=True))


class FileTable(Lines):
    """Nothing is written before `begin`, and no whole row is ever removed."""

    def __init__(
        self, name: str, problem: Problem, saved: dict[str, Any], cleanup: ExitStack
    ) -> None:
        self.name, self.path, self.problem = name, os.path.realpath(name), problem
        if obstacle := obstacle_to_owning(name):
            raise _refusal(f"cannot write {name}: {obstacle}")
        cleanup.enter_context(locked(name, _refusal))
        cleanup.callback(self._close)
        self.descriptor, self.width = -1, len(problem.linear)
        self.size = os.path.getsize(name) if os.path.exists(name) else 0
        if self.size:
            self._open()
        # How much of the file the checksum covers.
        self.length = self.checksum = 0
        self.torn_bytes, self.lacks_line_end = 0, False
        self.continues = self.size > 0 and self._is_saved(saved)
        if self.continues:
            self.number, self.width = saved["number"], saved["width"]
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
        self.layout, ours = layout, column_names(self.problem, self.width)
        places = {name: place for place, name in enumerate(ours)}
        is_ours = layout is None or layout.names == ours
        self.places = (
            None if is_ours or not layout else [places.get(name, -1) for name in layout.names]
        )

    def require_room(self, known: Table | None) -> None:
        """`known` is what the file holds, if the user has named it as that too."""
        if self.continues or not self.size:
            return
        if known is None or known.layout is None:
            raise _refusal(
                f"{self.name} holds other calls than this run's; choose another name, or give it "
                "as --known (known=) too, to start from its rows and add to them"
            )
        if VALUE not in known.layout.names:
            raise _refusal(f"{self.name} needs a column {VALUE} to take new rows")
        self.width += known.numbers.shape[1] - self.problem.variables - 1
        self._use(known.layout)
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
        header = layout.delimiter.join(layout.names)
        try:
            later = read_text(self.name, f"{header}\n{text}\n", self.problem)
        except TableError:
            if self.layout is None and text:
                raise _refusal(f"{self.name} holds other calls than this run's") from None
            return None
        if self.layout is None:
            self.width += later.numbers.shape[1] - self.problem.variables - 1
            self._use(later.layout)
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
            self.descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o666)

    def make_room(self, width: int) -> None:
        """Write the header. Calls that failed before the outputs were known get their columns."""
        names, more = column_names(self.problem, width), width - self.width
        if self.places is not None:
            raise _refusal(f"{self.name} has too few columns for the constraints' values")
        with self._failures_named():
            with open(self.path) as file:
                rows = [line.split(",") for line in file.readlines()[1:]]
            with replacing(self.path) as draft:
                lines = [",".join(row[:-3] + ["nan"] * more + row[-3:]) for row in rows]
                draft.write("".join([",".join(names), "\n", *lines]).encode())
            self._close()
            self._open()
        self.width, self.length, self.checksum = width, 0, 0
        self._use(Layout(names))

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
            **{name: getattr(self, name) for name in ("length", "checksum", "number", "width")},
            "layout": self.layout and asdict(self.layout),
        }

    def _close(self) -> None:
        descriptor, self.descriptor = self.descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)
