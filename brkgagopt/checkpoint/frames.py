"""The checkpoint's file: a first line, and then frames, each a JSON document with its arrays.

The first frame is whole, and each later one adds to it. docs/checkpoints.md has the format.
"""

import json
import re
import struct
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import is_dataclass
from functools import reduce
from typing import Any
from zlib import crc32

import numpy as np

from .. import __version__
from ..errors import CheckpointError
from ..evaluation.journal import Entry, Origin, pack, unpack

FORMAT, VERSION = "brkgagopt-checkpoint", 5
FIRST_LINE = f"{FORMAT} {VERSION}\n".encode()
# The bytes of the document and of the arrays, the checksum of both, and that of these three.
_HEAD, _CHECK = struct.Struct("<QQI"), struct.Struct("<I")
_ENTRIES = ("journal", "later", "unwritten", "open")
_LARGE_PIECE = 300


def damaged(path: str, error: Exception) -> CheckpointError:
    return CheckpointError(
        f"{path} is damaged or not a checkpoint ({error}); remove it or choose another name"
    )


def require_version(path: str, version: int) -> None:
    if version > VERSION:
        raise CheckpointError(
            f"{path} has format version {version}, but this release reads up to {VERSION}; "
            "upgrade brkgagopt"
        )


def is_open_point(entry: Entry) -> bool:
    """Those of an asynchronous Optimizer get their numbers only when they are told."""
    return entry.row is None and not entry.call and entry.origin == Origin.SEARCH


def frame_of(content: dict[str, Any]) -> list[Any]:
    """In pieces, because a large journal should not be copied again."""
    pieces, size = list[Any](), 0

    def store(value: Any) -> Any:
        nonlocal size
        if isinstance(value, np.generic):
            return value.item()
        if is_dataclass(value):
            return vars(value)
        pieces.append(np.ascontiguousarray(value).reshape(-1).view(np.uint8))
        size += value.nbytes
        return {"$array": [value.dtype.str, value.shape, size - value.nbytes]}

    def store_entries(entries: list[Entry]) -> Any:
        nonlocal size
        own, more = pack(entries)
        length = sum(map(len, own))
        # Small pieces are written sooner as one, and large ones take less memory as they are.
        pieces.extend(own if length > _LARGE_PIECE * len(own) else [b"".join(own)])
        size += length
        return {"$array": ["|u1", [length], size - length]}, more

    packed = {name: store_entries(content[name]) for name in _ENTRIES if name in content}
    pieces.insert(0, text := json.dumps(content | packed, default=store).encode())
    head = _HEAD.pack(len(text), size, reduce(lambda crc, piece: crc32(piece, crc), pieces, 0))
    return [head, _CHECK.pack(crc32(head)), *pieces]


def whole_file(content: dict[str, Any]) -> list[Any]:
    return [FIRST_LINE, *frame_of({"brkgagopt": __version__} | content)]


def _decoded(text: bytes, data: bytes) -> dict[str, Any]:
    def fetch(entry: dict[str, Any]) -> Any:
        if entry.keys() != {"$array"}:
            return entry
        dtype, shape, offset = entry["$array"]
        return np.frombuffer(data, dtype, int(np.prod(shape)), offset).reshape(shape).copy()

    content: dict[str, Any] = json.loads(text, object_hook=fetch)
    return content | {name: unpack(*content[name]) for name in _ENTRIES if name in content}


def _frames(data: bytes, at: int) -> Iterator[tuple[dict[str, Any], int]]:
    """Each with its end. A kill may tear the last, and a power cut may leave zeros for several."""
    written = len(data.rstrip(b"\0"))
    while (start := at + _HEAD.size + _CHECK.size) <= len(data):
        if crc32(data[at : at + _HEAD.size]) != _CHECK.unpack_from(data, at + _HEAD.size)[0]:
            if start < written:
                raise ValueError(f"the checksum at byte {at} is wrong")
            return
        text_bytes, data_bytes, checksum = _HEAD.unpack_from(data, at)
        middle, end = start + text_bytes, start + text_bytes + data_bytes
        if end > len(data) or crc32(data[start:end]) != checksum:
            if end < written:
                raise ValueError(f"the checksum at byte {at} is wrong")
            return
        yield _decoded(data[start:middle], data[middle:end]), end
        at = end


def read_file(path: str) -> tuple[dict[str, Any], list[int]] | None:
    """What the frames say together, and where each ends. None for a file of another format."""
    try:
        with open(path, "rb") as file:
            if not (first := re.fullmatch(rf"{FORMAT} (\d+)\n".encode(), file.readline(99))):
                return None
            require_version(path, int(first[1]))
            file.seek(0)
            data = file.read()
    except OSError as error:
        raise CheckpointError(f"cannot read {path}: {error.strerror}") from None
    content: dict[str, Any] = {"version": int(first[1])}
    later, open_points, ends = dict[int, Entry](), defaultdict[int, list[int]](list), []
    try:
        for frame, end in _frames(data, first.end()):
            # A call that was open comes again once it has finished.
            for entry in frame["later"]:
                later[entry.call or id(entry)] = entry
                if is_open_point(entry):
                    open_points[entry.name].append(id(entry))
                elif entry.call and open_points.get(entry.name):
                    del later[open_points[entry.name].pop()]
            if "unwritten" not in frame:
                content["unwritten"] += frame["later"]
            content |= frame
            ends.append(end)
        if not ends:
            raise ValueError("it is cut short")
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise damaged(path, error) from None
    return content | {"later": list(later.values())}, ends
