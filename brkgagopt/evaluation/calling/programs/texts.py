"""A program's output as text, in bounded memory."""

import io
import os
import re
from collections.abc import Iterator
from typing import TextIO

from ....files.text import wide_encoding

# A longer line or JSON object is not read.
MOST_CHARACTERS = 2**22
TAIL_BYTES, MOST_QUOTED = 4096, 120
_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")


def encoding_of(data: bytes) -> str:
    """A stray NUL does not make a text UTF-16. Only its mark does, or one in every other byte."""
    head = data[:8]
    is_wide = not any(head[::2]) or not any(head[1::2]) or head[:2] in (b"\xff\xfe", b"\xfe\xff")
    return (is_wide and wide_encoding(head)) or "utf-8"


def opened(path: str, start: int = 0) -> TextIO:
    """From that byte on."""
    file = open(path, "rb")  # noqa: SIM115 (the wrapper closes it)
    encoding = encoding_of(head := file.read(8))
    mark = "\ufeff".encode(encoding)
    file.seek(start or len(mark) * head.startswith(mark))
    return io.TextIOWrapper(file, encoding, "replace")


def plain(text: str) -> str:
    return _COLOUR.sub("", text) if "\x1b" in text else text


def quoted(line: str) -> str:
    """Of a long line, both ends."""
    line, half = line.strip(), MOST_QUOTED // 2
    return line if len(line) <= MOST_QUOTED else f"{line[:half]} ... {line[-half:]}"


def lines_of(file: TextIO) -> Iterator[tuple[str, bool]]:
    """Each line and True, or the pieces of one that is too long and False."""
    is_whole = True
    while line := file.readline(MOST_CHARACTERS):
        was_whole, is_whole = is_whole, len(line) < MOST_CHARACTERS or line.endswith("\n")
        yield plain(line), was_whole and is_whole


def last_line(path: str) -> str:
    with opened(path, max(0, os.path.getsize(path) - TAIL_BYTES) // 4 * 4) as file:
        return quoted("".join(plain(file.read()).strip().splitlines()[-1:]))
