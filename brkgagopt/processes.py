"""The one way to start a process that can be ended with all that it starts, however its owner ends.

The owner tells a small detached process, the janitor, of each such tree. When the owner is gone,
even by kill -9, their pipe closes, and the janitor ends the trees and removes their folders.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from . import system

# Every process of a tree inherits its folder in this variable, so even one that leaves its group is
# found. A tree within a tree has its folder within that one, and so ends with it.
MARK = "BRKGAGOPT_TREE"
# Windows keeps a folder for a moment after the last process in it has ended.
REMOVAL_PAUSES = (0, 0.01, 0.05, 0.2, 0.5)
# Its parent ends at once, so it survives a pool that kills its workers with all their children.
_DETACH = "import subprocess, sys; subprocess.Popen(sys.argv[1:], stdin=0, stdout=1, stderr=2)"

_starting = threading.RLock()
# The pipes to them, by their owners' process numbers. As files they would warn that none is closed.
_janitors: dict[int, int | None] = {}
_trees: dict[int, "Tree"] = {}  # the innermost `with` block of each thread


class Tree:
    """`folder` is the name of a temporary one, which its user may make."""

    def __init__(self) -> None:
        home = os.environ.get(MARK) or tempfile.gettempdir()
        self.folder = os.path.join(home, f"brkgagopt-{os.urandom(8).hex()}")
        self.group: system.Group | None = None
        _tell(self.folder, 0)

    def start(
        self, words: list[str], env: Mapping[str, str] = os.environ, **settings: Any
    ) -> "subprocess.Popen[bytes]":
        # One at a time: until it has begun its program, a child holds the files that other threads
        # are writing, and a script among those cannot be run.
        with _starting:
            self.group = system.Group(words, env={**env, MARK: self.folder}, **settings)
        _tell(self.folder, self.group.process.pid)
        return self.group.process

    def end(self, is_cut_short: bool = True) -> None:
        """The search for strays takes milliseconds, so a tree that has finished goes without."""
        if (group := self.group) is not None:
            group.end((MARK, self.folder) if is_cut_short else None)
        elif is_cut_short:  # Ctrl-C may have come while the process was being started
            system.end_abandoned(0, (MARK, self.folder))
        if _remove(self.folder):
            _tell(self.folder)

    def __enter__(self) -> "Tree":
        _trees[threading.get_ident()] = self
        return self

    def __exit__(self, kind: type[BaseException] | None, *_error: object) -> None:
        _trees.pop(threading.get_ident(), None)
        self.end(is_cut_short=kind is not None)


def end_tree_of(thread: int) -> None:
    """Ctrl-C reaches only the main thread, which must end the trees of the others."""
    if (tree := _trees.get(thread)) is not None:
        tree.end()


def python_words(statement: str) -> list[str]:
    """The command for a Python with this one's imports, but none from a user's `signal.py`."""
    own = sys.base_prefix, sys.base_exec_prefix, sys.prefix
    path = sorted(map(os.path.abspath, sys.path), key=lambda folder: not folder.startswith(own))
    path.append(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
    return [sys.executable, "-c", f"import sys; sys.path[:] = sys.argv[1:]; {statement}", *path]


def make_private(folder: str) -> None:
    """It may lie in that of an outer tree, which need not have been made."""
    if not os.path.isdir(home := os.path.dirname(folder)):
        with suppress(FileExistsError):
            make_private(home)
    os.mkdir(folder, 0o700)


def make_writable(folder: str) -> None:
    """Only root can add to or remove a read-only folder. Links are not followed."""
    with suppress(OSError):
        os.chmod(folder, os.stat(folder).st_mode | 0o700)
        with os.scandir(folder) as listing:
            entries = [entry for entry in listing if not entry.is_symlink()]
        for entry in entries:
            make_writable(entry.path) if entry.is_dir() else system.allow_removal(entry.path)


def _remove(folder: str) -> bool:
    for pause in REMOVAL_PAUSES:
        shutil.rmtree(folder, ignore_errors=True)
        if not os.path.isdir(folder) or os.path.islink(folder):
            return True
        make_writable(folder)
        time.sleep(pause)
    return False


def rely_on_owner() -> None:
    """For a process whose owner ends its tree as soon as it has ended. It needs no janitor."""
    _janitors[os.getpid()] = None


def _start_janitor() -> None:
    words = python_words(f"from {__name__} import serve; serve()")
    theirs, ours = os.pipe()
    with open(theirs, "rb") as messages:
        subprocess.run(
            [sys.executable, "-I", "-S", "-c", _DETACH, *words],
            stdin=messages, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
            cwd=os.path.abspath(os.sep), check=False, **system.apart(),
        )  # fmt: skip
    _janitors[os.getpid()] = ours


def _tell(*message: object) -> None:
    with _starting:
        if os.getpid() not in _janitors:
            _start_janitor()
    if (janitor := _janitors[os.getpid()]) is not None:
        with suppress(OSError):
            os.write(janitor, json.dumps(message).encode() + b"\n")


def _disown() -> None:
    """A forked child must not keep its parent's pipe open."""
    global _starting
    _starting = threading.RLock()
    _trees.clear()
    while _janitors:
        if (janitor := _janitors.popitem()[1]) is not None:
            os.close(janitor)


system.after_fork(_disown)


def serve() -> None:
    leaders: dict[str, int] = {}
    for line in sys.stdin.buffer:
        folder, *leader = json.loads(line)
        leaders[folder] = sum(leader)
        if not leader:
            del leaders[folder]
    for folder, number in leaders.items():
        system.end_abandoned(number, (MARK, folder))
        _remove(folder)
