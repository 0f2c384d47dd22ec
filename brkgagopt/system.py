"""All that only Linux or POSIX has, with what stands in for it elsewhere.

Each use looks for itself whether the system has it, so the tests can hide it.
"""

import errno
import glob
import os
import re
import signal
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

# A shell's status for a command whose reader has gone: 128 and SIGPIPE.
BROKEN_PIPE_STATUS = 141
# Those by which a user or a queue asks a run to end.
ENDING_SIGNALS = [one for one in signal.Signals if one.name in ("SIGINT", "SIGTERM", "SIGHUP")]
_SET_CHILD_SUBREAPER = 36
# The last argument of a process that cleans up after its parent, and then ends by itself.
JANITOR = "brkgagopt-janitor"


def open_descriptor(path: str, flags: int, mode: int = 0o666) -> int:
    """Windows would otherwise change the line ends, and with them lengths and checksums."""
    return os.open(path, flags | getattr(os, "O_BINARY", 0), mode)


def binary_copy(descriptor: int) -> int:
    copy = os.dup(descriptor)
    if sys.platform == "win32":
        import msvcrt

        msvcrt.setmode(copy, os.O_BINARY)
    return copy


def holds_descriptors(folder: str) -> bool:
    """Whether the names in this real path are the numbers of this process's open files."""
    return bool(re.fullmatch(rf"/proc/{os.getpid()}(/task/\d+)?/fd|/dev/fd", folder))


def copy_owner_and_mode(descriptor: int, old: os.stat_result) -> None:
    """As far as it can: only root may give a file away, and some file systems have no modes."""
    for owner in ((-1, old.st_gid), (old.st_uid, -1)):
        with suppress(OSError, AttributeError):
            os.fchown(descriptor, *owner)
    with suppress(OSError, AttributeError):
        os.fchmod(descriptor, stat.S_IMODE(old.st_mode))


def _c_library() -> Any:
    import ctypes

    return ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)


def flush_c_output() -> None:
    """What C code has printed may still wait in its buffer."""
    with suppress(OSError, TypeError, AttributeError):
        _c_library().fflush(None)


@contextmanager
def ctrl_c_deferred() -> Iterator[None]:
    """New processes inherit the mask, so Ctrl-C cannot break their start with a traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # loky would start it later, which lifts the mask
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)


def leave_ctrl_c_to_parent() -> None:
    signal.signal(signal.SIGINT, lambda _number, _frame: None)
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})


# A lock by lockf would end as soon as the user's code closed any descriptor of the file, as in
# copying its folder. One by flock does not, but would live on in a forked child.
_held: set[int] = set()


def _let_go() -> None:
    while _held:
        os.close(_held.pop())


def after_fork(in_child: Callable[[], None]) -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=in_child)


after_fork(_let_go)


def lock(marker: str) -> Callable[[], None] | None:
    """What releases the lock on this file, or None where another process holds it."""
    try:
        import fcntl
    except ImportError:
        return _lock_without_flock(marker)
    while True:
        descriptor = open_descriptor(marker, os.O_RDWR | os.O_CREAT)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EAGAIN):
                break  # this file system has no locks
            os.close(descriptor)
            return None
        # The last holder may have removed the file after we opened it.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), os.stat(marker)):
                break
        os.close(descriptor)
    _held.add(descriptor)

    def release() -> None:
        if descriptor in _held:
            _held.remove(descriptor)
            with suppress(OSError):
                os.remove(marker)
            os.close(descriptor)

    return release


def _lock_without_flock(marker: str) -> Callable[[], None] | None:
    """filelock serves only here. It leaves its file behind, and in its releases for Python 3.10
    a lock on POSIX may outlive us in a forked child.
    """
    import filelock

    try:
        return filelock.FileLock(marker, thread_local=False).acquire(timeout=0.2).lock.release
    except filelock.Timeout:
        return None


def can_supervise() -> bool:
    """Whether a call can be ended with every process that it has started."""
    with suppress(OSError, TypeError):
        has_tools = hasattr(os, "fork") and hasattr(_c_library(), "prctl")
        return has_tools and os.path.exists("/proc/self/stat")
    return False


def fork() -> int:
    return os.fork()


def adopt_orphans() -> None:
    _c_library().prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def can_detach() -> bool:
    return hasattr(os, "fork")


def _of_each_process(name: str) -> dict[int, bytes]:
    """That file of /proc, by the numbers of the processes whose file may be read."""
    found = {}
    for path in glob.glob(f"/proc/[0-9]*/{name}"):
        with suppress(OSError), open(path, "rb") as file:
            found[int(path.split("/")[2])] = file.read()
    return found


def kill_group(leader: int) -> None:
    with suppress(OSError, AttributeError):
        os.killpg(leader, signal.SIGKILL)


def kill_marked(mark: bytes) -> None:
    """All processes with a NAME=VALUE that begins so. They may still be forking."""
    killed: set[int] = set()
    while new := [
        process
        for process, environment in _of_each_process("environ").items()
        if b"\0" + mark in b"\0" + environment and process not in killed
    ]:
        killed.update(new)
        for process in new:
            with suppress(OSError):
                os.kill(process, signal.SIGKILL)


def kill_descendants() -> None:
    """After `adopt_orphans`, this reaches even those that have left their group."""
    while children := [
        process
        for process, status in _of_each_process("stat").items()
        if status and int(status.rpartition(b")")[2].split()[1]) == os.getpid()
    ]:
        lines = _of_each_process("cmdline")
        others = [one for one in children if JANITOR.encode() not in lines.get(one, b"")]
        for child in others or children:
            with suppress(OSError):
                if others:
                    os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
