"""Text as any editor or spreadsheet may have saved it."""

import codecs
from contextlib import suppress

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def wide_encoding(data: bytes) -> str | None:
    """The encoding, unless ASCII is part of it."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data:
        return "utf-16-be" if data[0::2].count(0) > data[1::2].count(0) else "utf-16-le"
    return encoding


def without_zero_tail(data: bytes) -> bytes:
    """After a power cut, a file may have zeros in place of its last bytes."""
    text = data.rstrip(b"\0")
    unit = len("a".encode(wide_encoding(text) or "ascii"))
    return data[: len(text) + -len(text) % unit]


def with_visible_zeros(data: bytes) -> bytes:
    """Release 0.4 wrote a text's NULs into a table, which would then pass for UTF-16.

    They become question marks, because in a number they must stay an error.
    """
    is_wide = wide_encoding(data[:4]) or b"\n\0" in data
    return data if is_wide else data.replace(b"\0", b"?")


def encoding_of(data: bytes) -> str:
    """The one in which more text can be added."""
    with suppress(UnicodeError):
        data.decode(encoding := wide_encoding(data) or "utf-8")
        return encoding
    return "cp1252"


def _decode_line(line: bytes) -> str:
    """A comment in one encoding may follow text in the other, and need not be legible."""
    for part in (line, line.partition(b"#")[0]):
        with suppress(UnicodeError):
            if not part.decode().isascii():
                return line.decode("utf-8", "replace")
    return line.decode("cp1252", "replace")


def decode(data: bytes) -> str:
    """The text, with \\n for line ends. Raises UnicodeError where the bytes are not text."""
    encoding = wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise
        text = "".join(map(_decode_line, data.splitlines(keepends=True)))
    if "\0" in text:
        raise UnicodeError("it holds NUL characters")
    # Ctrl-Z is how DOS editors end a file.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
