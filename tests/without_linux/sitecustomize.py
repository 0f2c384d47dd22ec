"""With this folder on PYTHONPATH, every Python lacks the calls that Linux has and macOS has not."""

import ctypes
import os

for name in "sched_getaffinity", "pidfd_open", "pipe2", "memfd_create":
    if hasattr(os, name):
        delattr(os, name)
find = ctypes.CDLL.__getitem__


def find_if_portable(library, name):
    if name == "prctl":
        raise AttributeError(name)
    return find(library, name)


ctypes.CDLL.__getitem__ = find_if_portable
