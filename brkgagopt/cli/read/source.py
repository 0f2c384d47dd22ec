"""Input files, places in them, and errors that point there."""

from dataclasses import dataclass
from typing import NamedTuple

from ...errors import BrkgagoptError
from ...files import read_at_most
from ...files.text import decode

_SHOWN_BEFORE, _SHOWN_AFTER = 60, 40
MOST_INPUT_BYTES = 4_000_000


@dataclass(frozen=True)
class Source:
    name: str
    text: str


class Word(NamedTuple):
    """`text` is the word without its quotes; `start` and `end` are offsets in the source."""

    text: str
    source: Source
    start: int
    end: int

    def line_and_column(self) -> tuple[int, int]:
        before = self.source.text[: self.start]
        return before.count("\n") + 1, self.start - before.rfind("\n")

    def place(self) -> str:
        return "{}:{}:{}".format(self.source.name, *self.line_and_column())

    def underlined(self) -> str:
        """The word's line, cut short where it is long, and carets under the word."""
        text = self.source.text
        before = text[: self.start].rpartition("\n")[2]
        rest = text[self.start :].partition("\n")[0]
        if len(before) > _SHOWN_BEFORE:
            before = "..." + before[-_SHOWN_BEFORE:]
        if len(rest) > _SHOWN_AFTER:
            rest = rest[:_SHOWN_AFTER] + "..."
        line = "".join(letter if letter.isprintable() else " " for letter in before + rest)
        carets = "^" * max(1, min(self.end - self.start, _SHOWN_AFTER))
        return f"  {line}\n  {' ' * len(before)}{carets}"


class InputError(BrkgagoptError):
    """Bad input, a module that does not load, or a file that cannot be written."""

    def __init__(self, cause: str, word: Word | None = None, details: str = "") -> None:
        super().__init__(cause)
        self.cause, self.word, self.details = cause, word, details

    def __str__(self) -> str:
        if self.word is None:
            return f"{self.details}brkgagopt: error: {self.cause}"
        return f"{self.details}{self.word.place()}: error: {self.cause}\n{self.word.underlined()}"


def read_source(path: str, most_bytes: int, word: Word | None = None) -> Source:
    try:
        if (data := read_at_most(path, most_bytes)) is None:
            raise InputError(f"{path} is larger than the limit of {most_bytes // 10**6} MB", word)
        return Source(path, decode(data))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}", word) from None
    except ValueError:
        raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252", word) from None
