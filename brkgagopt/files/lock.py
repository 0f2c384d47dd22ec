"""Keeps a second run away from a file."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .. import system
from . import obstacle_to_owning


@contextmanager
def owned(path: str, refusal: Callable[[str], Exception]) -> Iterator[None]:
    """The lock is on a file beside `path`, because that may be replaced. Its name is ours alone."""
    if obstacle := obstacle_to_owning(path):
        raise refusal(f"cannot write {path}: {obstacle}")
    marker = os.path.realpath(path) + ".brkgagopt-lock"
    try:
        release = system.lock(marker)
    except OSError as error:
        raise refusal(f"cannot write {marker}: {error.strerror}") from None
    if release is None:
        raise refusal(f"{path} is in use by another run; wait for it, or choose another name")
    try:
        yield
    finally:
        release()
