"""Keeps a second run away from a file."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from .. import system
from . import obstacle_to_owning

_held_here: set[str] = set()


class InUseError(Exception):
    """It says what the user can do about that."""


@contextmanager
def locked(path: str) -> Iterator[None]:
    """The lock is on a file beside `path`, because that may be replaced. Its name is ours alone."""
    marker = os.path.realpath(path) + ".brkgagopt-lock"
    if (release := system.lock(marker)) is None:
        raise InUseError("close that Optimizer" if marker in _held_here else "wait for it")
    _held_here.add(marker)
    try:
        yield
    finally:
        _held_here.discard(marker)
        release()


def own(path: str, refusal: Callable[[str], Exception], cleanup: ExitStack) -> None:
    """Lock a file that the run reads back."""
    if obstacle := obstacle_to_owning(path):
        raise refusal(f"cannot write {path}: {obstacle}")
    try:
        cleanup.enter_context(locked(path))
    except OSError as error:
        raise refusal(f"cannot write {error.filename}: {error.strerror}") from None
    except InUseError as cure:
        raise refusal(f"{path} is in use by another run; {cure}, or choose another name") from None
