"""All that differs between Linux, other POSIX systems such as macOS, and Windows.

Each use of a call that only Linux has looks for itself, so the tests can hide it.
"""

import errno
import os
import re
import signal
import stat
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

# A shell's status for a command whose reader has gone: 128 and SIGPIPE.
BROKEN_PIPE_STATUS = 141
# Those by which a user or a queue asks a run to end.
_ENDING = "SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"
ENDING_SIGNALS = [one for one in signal.Signals if one.name in _ENDING]
IS_WINDOWS = sys.platform == "win32"
# An environment variable, and how its value begins.
Mark = tuple[str, str]
_POLL_SECONDS, _MOST_SWEEPS = 0.2, 100
# Together they outlast the start of a program on a busy machine.
_MOST_READS, _LOADING_PAUSE = 20, 0.01

# Linux's numbers for prctl.
_SET_NAME, _SET_CHILD_SUBREAPER = 15, 36
_GUARD_NAME, _GUARD_SECONDS = b"brkgagopt-guard", 1.0

# Windows's numbers. The job ends its processes when it closes, and shows no window for a crash.
_SUSPENDED, _MAY_JOIN_JOB, _EXTENDED_LIMITS, _JOB_FLAGS = 0x4, 0x101, 9, 0x2400
# A virus scanner or an indexer lets go of a file within these seconds.
_BUSY_PAUSES = (0.01, 0.03, 0.1, 0)
_CRASHES = {
    0xC0000005: "an access violation",
    0xC0000094: "a division by zero",
    0xC00000FD: "a stack overflow",
    0xC0000135: "the lack of a DLL",
    0xC0000409: "an abort",
}


def open_descriptor(path: str, flags: int, mode: int = 0o666) -> int:
    """Windows would otherwise change the line ends, and with them lengths and checksums."""
    return os.open(path, flags | getattr(os, "O_BINARY", 0), mode)


def binary_copy(descriptor: int) -> int:
    copy = os.dup(descriptor)
    if sys.platform == "win32":
        import msvcrt

        msvcrt.setmode(copy, os.O_BINARY)
    return copy


def is_broken_pipe(error: OSError) -> bool:
    """Windows calls a write to a closed pipe an invalid argument."""
    return isinstance(error, BrokenPipeError) or (IS_WINDOWS and error.errno == errno.EINVAL)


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


def describe_status(status: int) -> str:
    """How a process has ended."""
    if status < 0:
        return f"by {signal.strsignal(-status)}"
    if status in _CRASHES:
        return f"by {_CRASHES[status]}"
    return f"with status {status:#x}" if status >> 31 else f"with status {status}"


def apart() -> dict[str, Any]:
    """Popen's keywords for a process that Ctrl-C does not reach."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


class Group:
    """A process with those that it starts: a job object on Windows, and else a process group."""

    def __init__(self, words: list[str], **settings: Any) -> None:
        settings, self._jobs = settings | apart(), list[Any]()
        if sys.platform == "win32":
            settings["creationflags"] |= _SUSPENDED
        self.process: subprocess.Popen[bytes] = subprocess.Popen(words, **settings)
        self._has_ended = False
        try:
            self._jobs += [_resume_in_job(self.process.pid)] if IS_WINDOWS else []
        except BaseException:
            self.end(None)
            raise

    def end(self, mark: Mark | None) -> None:
        """With a mark, also those that have left the group. Two threads may do this at once."""
        if self._has_ended:  # its number may be another's by now
            return
        root = self.process.pid if self.process.poll() is None else 0
        if mark is not None and not IS_WINDOWS and _kill_strays(root, mark):
            # A guard collects the killed ones first, so that none is left even as a zombie.
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(_GUARD_SECONDS)
        with suppress(IndexError):
            _kernel().CloseHandle(self._jobs.pop()) if IS_WINDOWS else _kill_group(self.process.pid)
        self.process.kill()
        self.process.wait()
        self._has_ended = True


def _kernel() -> Any:
    import ctypes

    return ctypes.WinDLL("kernel32", use_last_error=True)  # type: ignore[attr-defined,unused-ignore]


def _resume_in_job(number: int) -> Any:
    """The job's handle. Windows ends its processes when that closes, also with its owner."""
    import ctypes

    import psutil

    kernel = _kernel()
    job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
    process = ctypes.c_void_p(kernel.OpenProcess(_MAY_JOIN_JOB, False, number))
    # JOBOBJECT_EXTENDED_LIMIT_INFORMATION has its flags behind two times of eight bytes.
    limits = (ctypes.c_uint32 * (36 if sys.maxsize > 2**32 else 28))(0, 0, 0, 0, _JOB_FLAGS)
    is_set = kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, limits, ctypes.sizeof(limits))
    has_joined = is_set and kernel.AssignProcessToJobObject(job, process)
    kernel.CloseHandle(process)
    if not has_joined:
        kernel.CloseHandle(job)
        raise OSError("Windows refuses to put the process in a job object")
    psutil.Process(number).resume()
    return job


def _kill_group(leader: int) -> None:
    if sys.platform != "win32" and leader:
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def _environment_of(process: Any) -> dict[str, str]:
    """It reads as empty while the process loads another program, and so does the command line."""
    for _ in range(_MOST_READS):
        if (environment := dict(process.environ())) or not process.exe():
            break
        if not process.cmdline():
            time.sleep(_LOADING_PAUSE)
    return environment


def _kill_strays(root: int, mark: Mark | None) -> bool:
    """The descendants of that process and all with the mark, which may still be forking.

    The root is spared, and the result says whether it is a guard.
    """
    import psutil

    def is_marked(process: Any) -> bool:
        with suppress(psutil.Error, OSError):
            environment = _environment_of(process)
            return mark is not None and environment.get(mark[0], "").startswith(mark[1])
        return False

    killed, is_guard = {root}, False
    for _ in range(_MOST_SWEEPS):
        found = list(filter(is_marked, psutil.process_iter())) if mark else []
        with suppress(psutil.Error):
            found += psutil.Process(root).children(recursive=True) if root else []
            is_guard = bool(root) and psutil.Process(root).name() == _GUARD_NAME.decode()
        if not (new := [process for process in found if process.pid not in killed]):
            break
        for process in new:
            killed.add(process.pid)
            with suppress(psutil.Error):
                process.kill()
    return is_guard


def end_abandoned(leader: int, mark: Mark) -> None:
    """A group whose owner has gone. Windows has ended its job already."""
    if not IS_WINDOWS:
        if _kill_strays(leader, mark):
            time.sleep(_GUARD_SECONDS / 5)
        _kill_group(leader)


def guard_descendants(descriptor: int) -> None:
    """On Linux, go on in a child. This process stays behind to adopt its orphans and to end them.

    That finds even those which have left both the group and the mark.
    """
    try:
        if _c_library().prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0) or not (child := os.fork()):
            return
    except (AttributeError, OSError, TypeError):
        return
    _c_library().prctl(_SET_NAME, _GUARD_NAME, 0, 0, 0)
    os.close(descriptor)
    while (ended := os.wait())[0] != child:
        continue
    with suppress(ChildProcessError):
        while True:
            if not os.waitpid(-1, os.WNOHANG)[0]:
                _kill_strays(os.getpid(), None)
                os.wait()
    if (status := os.waitstatus_to_exitcode(ended[1])) < 0:
        with suppress(OSError):
            signal.signal(-status, signal.SIG_DFL)
        os.kill(os.getpid(), -status)
    os._exit(status)


def passing(line: Any) -> dict[str, Any]:
    """Popen's keywords that hand this end of a multiprocessing Pipe to the child."""
    if sys.platform == "win32":
        os.set_handle_inheritable(line.fileno(), True)
        return {
            "startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [line.fileno()]})
        }
    return {"pass_fds": [line.fileno()]}


def passed_line(number: int) -> Any:
    """That end, in the child."""
    from multiprocessing import connection

    if sys.platform == "win32":
        os.set_handle_inheritable(number, False)
        return connection.PipeConnection(number)
    os.set_inheritable(number, False)
    return connection.Connection(number)


def wait_for(process: "subprocess.Popen[bytes]") -> int:
    """Its status. Windows notices Ctrl-C only between two waits."""
    while True:
        with suppress(subprocess.TimeoutExpired):
            return process.wait(_POLL_SECONDS if IS_WINDOWS else None)


def wait_for_end_of(parent: int) -> None:
    """Windows gives an orphan no new parent."""
    if IS_WINDOWS:
        import psutil

        with suppress(psutil.Error):
            psutil.Process(parent).wait()
    while not IS_WINDOWS and os.getppid() == parent:
        time.sleep(_POLL_SECONDS)


def replace_file(new: str, old: str) -> bool:
    """False where Windows refuses, because another program keeps the old one open."""
    for pause in _BUSY_PAUSES:
        try:
            os.replace(new, old)
            return True
        except PermissionError:
            if not IS_WINDOWS:
                raise
            time.sleep(pause)
    return False


def allow_removal(file: str) -> None:
    """Windows removes no read-only file."""
    if IS_WINDOWS:
        os.chmod(file, stat.S_IWRITE)


def with_extension(path: str) -> str:
    """The file that Windows runs for this name, by PATHEXT."""
    extensions = os.environ.get("PATHEXT", "").lower().split(";") if IS_WINDOWS else []
    has_one = os.path.splitext(path)[1].lower() in extensions and os.path.isfile(path)
    found = (path + one for one in extensions if one and not has_one)
    return next(filter(os.path.isfile, found), path)
