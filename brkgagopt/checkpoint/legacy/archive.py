"""The file of versions 1 to 3: a zip of one JSON document and its arrays as .npy files."""

import io
import json
import math
import os
import zipfile
from typing import Any

import numpy as np

from ...errors import CheckpointError
from ..frames import FORMAT, damaged, require_version

_DOCUMENT = "checkpoint.json"
# The members were stored as they are. The allowance is for a file that a user has compressed.
MOST_EXPANSION, SPARE_BYTES = 10, 50 * 10**6


class _Unpacker:
    """Reads members, and refuses beforehand what would take more than the allowed memory."""

    def __init__(self, archive: zipfile.ZipFile, path: str) -> None:
        self.archive, self.path = archive, path
        self.limit = self.left = MOST_EXPANSION * os.path.getsize(path) + SPARE_BYTES
        self._require(sum(member.file_size for member in archive.infolist()))

    def _require(self, size: int) -> None:
        if size > self.left:
            raise CheckpointError(
                f"{self.path} would unpack to more than the limit of {self.limit // 10**6:,} MB "
                f"({MOST_EXPANSION} times its size, plus {SPARE_BYTES // 10**6} MB), which no "
                "checkpoint does; remove it or choose another name"
            )

    def read(self, name: str) -> bytes:
        member = self.archive.getinfo(name)
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{name} has an unknown compression")
        self._require(member.file_size)
        self.left -= member.file_size
        with self.archive.open(member) as file:
            return file.read(member.file_size + 1)  # reading to the end checks the CRC

    def fetch(self, entry: dict[str, Any]) -> Any:
        if "$array" not in entry:
            return entry
        data = io.BytesIO(self.read(entry["$array"]))
        np.lib.format.read_magic(data)
        shape, _, dtype = np.lib.format.read_array_header_1_0(data)
        self._require(math.prod(shape) * dtype.itemsize - data.seek(0, os.SEEK_END))
        data.seek(0)
        return np.load(data, allow_pickle=False)


def read_archive(path: str) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            unpacker = _Unpacker(archive, path)
            content: dict[str, Any] = json.loads(
                unpacker.read(_DOCUMENT), object_hook=unpacker.fetch
            )
        if content["format"] != FORMAT:
            raise ValueError(f"its format is {content['format']}")
        require_version(path, content["version"])
    except (CheckpointError, MemoryError):
        raise
    except Exception as error:  # zipfile, json and NumPy each have several kinds
        raise damaged(path, error) from None
    return content
