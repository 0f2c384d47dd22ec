"""Numbers as spreadsheets and people write them."""

import re
import struct
import unicodedata

# An empty cell, which is told from a NaN by its payload.
BLANK_BITS = 0x7FF8_0000_0B1A_2C00
(BLANK,) = struct.unpack("d", struct.pack("Q", BLANK_BITS))
_NO_VALUE = frozenset(("", "-", "na", "n/a", "#n/a", "#nv", "none", "null"))
_PLAIN = str.maketrans("−–dD", "--ee")
# Its mark may as well part the thousands.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,'’\s])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_OTHER = {".": ",", ",": "."}


class NumberReader:
    """Reads a table's cells, and finds out from them which mark is the decimal one."""

    def __init__(self, delimiter: str) -> None:
        self.usual_mark = "," if delimiter == ";" else "."
        self.decimal_marks: set[str] = set()
        self.grouping_marks: set[str] = set()
        # For each mark, the first cell that it could give two meanings, and its line.
        self.doubts: dict[str, tuple[int, str]] = {}

    def read(self, cells: tuple[str, ...], line: int) -> list[float]:
        """Raises ValueError for a cell that is no number."""
        if len(self.decimal_marks) == 1 and not self.grouping_marks:
            (mark,), text = self.decimal_marks, "\n".join(cells)
            try:
                if _OTHER[mark] not in text:
                    return list(map(float, text.replace(",", ".").split("\n")))
            except ValueError:
                pass
        return [self._read_one(cell.strip(), line) for cell in cells]

    def _read_one(self, cell: str, line: int) -> float:
        if cell.casefold() in _NO_VALUE:
            return float(BLANK)
        text = unicodedata.normalize("NFKC", cell).translate(_PLAIN)
        if doubt := _AMBIGUOUS.fullmatch(text):
            self.doubts.setdefault(doubt[1], (line, cell))
        else:
            if grouped := _GROUPED.fullmatch(text):
                self.grouping_marks.add(grouped[1])
                text = text.replace(grouped[1], "")
            self.decimal_marks.update(mark for mark in _OTHER if mark in text)
        try:
            return float(text.replace(",", "."))
        except ValueError:
            raise ValueError(f"{cell!r} is not a number") from None

    @property
    def mark(self) -> str:
        return min(self.decimal_marks) if len(self.decimal_marks) == 1 else self.usual_mark

    def doubt(self) -> tuple[int, str] | None:
        """The first such cell whose meaning the other cells have not settled."""
        settled = (self.decimal_marks or {self.usual_mark}) - self.grouping_marks
        return min((at for mark, at in self.doubts.items() if mark not in settled), default=None)
