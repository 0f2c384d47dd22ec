"""Keeps a second run away from a file."""

import errno
import fcntl
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

# A lock by lockf would end as soon as the user's code closed any descriptor of the file, as in
# copying its folder. One by flock does not, but would live on in a forked child.
_held: set[int] = set()


def _let_go() -> None:
    while _held:
        os.close(_held.pop())


os.register_at_fork(after_in_child=_let_go)


def _acquire(marker: str) -> int | None:
    """The descriptor that holds the lock, or None where another does."""
    while True:
        descriptor = os.open(marker, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EAGAIN):
                return descriptor  # this file system has no locks
            os.close(descriptor)
            return None
        # The last holder may have removed the file after we opened it.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), os.stat(marker)):
                return descriptor
        os.close(descriptor)


@contextmanager
def locked(path: str, refusal: Callable[[str], Exception]) -> Iterator[None]:
    """The lock is on a file beside `path`, because that may be replaced."""
    marker = os.path.realpath(path) + ".lock"
    try:
        descriptor = _acquire(marker)
    except OSError as error:
        raise refusal(f"cannot write {marker}: {error.strerror}") from None
    if descriptor is None:
        raise refusal(f"{path} is in use by another run; wait for it, or choose another name")
    _held.add(descriptor)
    try:
        yield
    finally:
        if descriptor in _held:
            _held.remove(descriptor)
            with suppress(OSError):
                os.remove(marker)
            os.close(descriptor)
