"""Reading files of any size, and writing them so that a failure loses nothing."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from .. import system

# Where standard output really is. The command keeps it apart from what the user's code prints.
standard_output = 1
_MOST_LINKS = 40


def stream_behind(path: str) -> int | None:
    """The open descriptor that `path` stands for, which must be neither cut nor replaced.

    That is a name like /dev/stdout, or the file that standard output or error is redirected to.
    """
    name = os.path.join(os.getcwd(), path)  # abspath would cancel `link/..`
    for _ in range(_MOST_LINKS):
        folder = os.path.realpath(os.path.dirname(name))
        if system.holds_descriptors(folder) and (number := os.path.basename(name)).isdigit():
            return standard_output if int(number) == 1 else int(number)
        if not os.path.islink(name):
            break
        name = os.path.join(folder, os.readlink(name))
    for descriptor in (standard_output, 2):
        with suppress(OSError):
            if os.path.isfile(path) and os.path.samestat(os.stat(path), os.fstat(descriptor)):
                return descriptor
    return None


def is_ordinary(path: str) -> bool:
    """Whether `path` is, or would become, a file of its own and not a device, pipe or stream."""
    return stream_behind(path) is None and (os.path.isfile(path) or not os.path.exists(path))


def obstacle_to_writing(path: str, replaced: bool = True) -> str | None:
    """Why the file cannot be written, as far as that shows without touching it."""
    if (stream := stream_behind(path)) is not None:
        with suppress(OSError, OverflowError):
            os.fstat(stream)
            return None
        return "it is not open"
    folder = os.path.dirname(path) or "."
    if os.path.isdir(path):
        return "it is a folder"
    if not os.path.isdir(folder):
        return f"there is no folder {folder}"
    if not os.access(path if os.path.exists(path) else folder, os.W_OK):
        return "permission denied"
    home = os.path.dirname(os.path.realpath(path))
    if replaced and os.path.isfile(path) and not os.access(home, os.W_OK):
        return f"permission denied in {home}, where its replacement is prepared"
    return None


def obstacle_to_owning(path: str) -> str | None:
    """The same for a file that a run reads back, and so cannot be a device or a stream."""
    return obstacle_to_writing(path) or (None if is_ordinary(path) else "it must be a plain file")


def are_one_file(first: str, second: str) -> bool:
    if os.path.exists(first) and os.path.exists(second):
        return os.path.isfile(first) and os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)


def read_at_most(path: str, most_bytes: int) -> bytes | None:
    """None for a larger file. Only a pipe or a device must be read to find that out."""
    if os.path.getsize(path) > most_bytes:
        return None
    with open(path, "rb") as file:
        data = file.read(-1 if os.path.isfile(path) else most_bytes + 1)
    return data if len(data) <= most_bytes else None


def _create_like(draft: str, path: str) -> int:
    """A new file with the owner and mode of `path`, which nobody else could open meanwhile."""
    with suppress(FileNotFoundError):
        os.remove(draft)
    old = os.stat(path) if os.path.exists(path) else None
    descriptor = system.open_descriptor(
        draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if old else 0o666
    )
    if old:
        system.copy_owner_and_mode(descriptor, old)
    return descriptor


def _sync_folder(folder: str) -> None:
    """Make a renaming survive a power cut, where the file system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def replacing(path: str, if_open: Callable[[], object] = list) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole and on disk.

    Windows replaces no file that another program has open, so that is overwritten after `if_open`.
    """
    if not is_ordinary(path):
        stream = stream_behind(path)
        with open(path if stream is None else system.binary_copy(stream), "wb") as device:
            yield device
        return
    path = os.path.realpath(path)
    # A fixed name, so that killed runs leave one stray file at most.
    draft = path + ".partial"
    try:
        with open(_create_like(draft, path), "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if not system.replace_file(draft, path):
            if_open()
            with open(draft, "rb") as whole, open(path, "r+b") as file:
                file.writelines(whole)
                file.truncate()
                os.fsync(file.fileno())
        _sync_folder(os.path.dirname(path))
    finally:
        with suppress(OSError):
            os.remove(draft)
