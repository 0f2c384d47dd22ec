"""Leaves no process and no temporary folder of a call behind, however its owner ends.

The owner tells a small detached process of each call. When the owner is gone, even by kill -9,
their pipe closes, and that process ends the calls that were still under way.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from .... import system

# Every process of a call inherits this variable, so even one that leaves its group is found.
MARK = "BRKGAGOPT_CALL"
# The folder that has those of the calls, where an outer process has made a `shelter`.
SHELTER = "BRKGAGOPT_SHELTER"
_PACKAGES = os.path.dirname(os.path.dirname(os.path.abspath(system.__file__)))
_START = f"import sys; sys.path.append(sys.argv[1]); from {__name__} import serve; serve()"

_starting = threading.Lock()
_janitors: "dict[int, subprocess.Popen[bytes]]" = {}  # by their owners' process numbers
_calls: dict[int, "Call"] = {}  # by their threads


class Call:
    def __init__(self, folder: str, is_temporary: bool, group: int = 0) -> None:
        self.folder, self.is_temporary, self.group = folder, is_temporary, group

    @property
    def mark(self) -> str:
        """It begins with that of its shelter, so that the outer janitor finds its processes too."""
        return os.environ.get(SHELTER, "") + self.folder

    def begin(self, group: int) -> None:
        self.group = group
        _tell(self.folder, self.is_temporary, group)

    def end(self, is_cut_short: bool) -> None:
        """The search for marked processes takes milliseconds, so a finished call goes without."""
        if self.group:
            system.kill_group(self.group)
        if is_cut_short:
            system.kill_marked(os.fsencode(f"{MARK}={self.mark}"))
        if self.is_temporary:
            _remove(self.folder)


def make_writable(folder: str) -> None:
    """Only root can add to or remove a read-only folder. Links are not followed."""
    with suppress(OSError):
        os.chmod(folder, os.stat(folder).st_mode | 0o700)
        with os.scandir(folder) as entries:
            inner = [entry.path for entry in entries if entry.is_dir(follow_symlinks=False)]
        for path in inner:
            make_writable(path)


def _remove(folder: str) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    if os.path.isdir(folder) and not os.path.islink(folder):
        make_writable(folder)
        shutil.rmtree(folder, ignore_errors=True)


def spawn(words: list[str], **settings: Any) -> "subprocess.Popen[bytes]":
    """One at a time. Until it has begun its program, a child holds the files that other threads
    are writing, and a script among those cannot be run."""
    with _starting:
        return subprocess.Popen(words, **settings)


@contextmanager
def watched(folder: str, is_temporary: bool) -> Iterator[Call]:
    call = _calls[threading.get_ident()] = Call(folder, is_temporary)
    is_cut_short = True
    try:
        call.begin(0)
        yield call
        is_cut_short = False
    finally:
        call.end(is_cut_short)
        del _calls[threading.get_ident()]
        _tell(folder)


def temporary_name() -> str:
    """It is made only once the janitor knows of it."""
    home = os.environ.get(SHELTER) or tempfile.gettempdir()
    return os.path.join(home, f"brkgagopt-{os.urandom(8).hex()}")


@contextmanager
def shelter() -> Iterator[dict[str, str]]:
    """The environment for a child that adopts orphans, and with them its calls' janitor.

    A pool that kills this process with all its descendants would leave those calls behind.
    """
    Call(folder := temporary_name(), True).begin(0)
    try:
        os.mkdir(folder, 0o700)
        yield os.environ | {SHELTER: folder}
    finally:
        _remove(folder)
        _tell(folder)


def end_call_of(thread: int) -> None:
    """Ctrl-C reaches only the main thread, which must end the calls of the others."""
    if (call := _calls.get(thread)) is not None:
        call.end(True)


def _tell(*message: object) -> None:
    if not system.can_detach():
        return
    with _starting:
        if (janitor := _janitors.get(os.getpid())) is None:
            janitor = _janitors[os.getpid()] = subprocess.Popen(
                [sys.executable, "-I", "-S", "-c", _START, _PACKAGES, system.JANITOR],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                bufsize=0,
                cwd=os.sep,
                start_new_session=True,
            )
            janitor.wait()
    assert janitor.stdin is not None
    with suppress(OSError):
        janitor.stdin.write(json.dumps(message).encode() + b"\n")


def _disown() -> None:
    """A forked child must not keep its parent's pipe open."""
    global _starting
    _starting = threading.Lock()
    _calls.clear()
    while _janitors:
        _janitors.popitem()[1].stdin.close()  # type: ignore[union-attr]


system.after_fork(_disown)


def serve() -> None:
    # As nobody's child, it survives a pool that kills its workers with all their children.
    if system.fork():
        os._exit(0)
    calls = {}
    for line in sys.stdin:
        folder, *state = json.loads(line)
        calls[folder] = Call(folder, *state) if state else None
        calls = {folder: call for folder, call in calls.items() if call}
    for call in filter(None, calls.values()):
        call.end(True)
