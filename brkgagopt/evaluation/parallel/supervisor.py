"""The process behind `Isolated`. It loads the user's code, and forks a runner that makes the calls.

A runner that hangs or dies is killed with all that it has started, and a new one is forked.
"""

import ctypes
import glob
import os
import pickle
import signal
import sys
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any

from ...errors import CallTimeoutError, WorkerError
from .pickling import Raised

_SET_CHILD_SUBREAPER = 36
POLL_SECONDS = 0.1


def _kill_descendants() -> None:
    """Orphans come to this process, so it reaches even those that have left their group."""
    while True:
        children = []
        for path in glob.glob("/proc/[0-9]*/stat"):
            with suppress(OSError), open(path, "rb") as file:
                if int(file.read().rpartition(b")")[2].split()[1]) == os.getpid():
                    children.append(int(path.split("/")[2]))
        if not children:
            return
        for child in children:
            with suppress(OSError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)


def _run(caller: Any, line: Connection) -> None:
    while True:
        points, rows, raised = line.recv(), list[Any](), None
        try:
            caller.append_rows(points, rows, [])
        except BaseException as error:
            raised = Raised(error)
        sys.stdout.flush()
        line.send((rows, caller.widths, raised))


def _fork_runner(caller: Any, parent: Connection) -> tuple[int, Connection]:
    ours, theirs = Pipe()
    if runner := os.fork():
        theirs.close()
        return runner, ours
    try:
        parent.close()
        ours.close()
        # Each fork would otherwise draw the same numbers as the last.
        if "numpy.random" in sys.modules:
            sys.modules["numpy.random"].seed()
        _run(caller, theirs)
    finally:
        os._exit(0)


def _await(runner: int, line: Connection, parent: Connection, timeout: float | None) -> bytes:
    """The runner's answer. Raises WorkerError without one, and EOFError without a parent."""
    left = float("inf") if timeout is None else timeout
    while left > 0:
        ready = wait([line, parent], min(left, POLL_SECONDS))
        left -= POLL_SECONDS
        if parent in ready:
            raise EOFError
        with suppress(EOFError, OSError):
            if ready:
                return line.recv_bytes()
        # The line stays open if the runner has left a child behind.
        ended, status = os.waitpid(runner, 0 if ready else os.WNOHANG)
        if ended:
            code = os.waitstatus_to_exitcode(status)
            how = f"with status {code}" if code >= 0 else f"by {signal.strsignal(-code)}"
            raise WorkerError(f"the call ended its process, {how}")
    raise CallTimeoutError(f"the call took longer than its limit of {timeout:g} s")


def serve(parent: Connection) -> None:
    ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    os.set_inheritable(parent.fileno(), False)
    try:
        make_caller, timeout = pickle.loads(parent.recv_bytes())
        caller = make_caller()
    except Exception as error:
        parent.send(Raised(error))
        return
    parent.send(None)
    try:
        while True:
            runner, line = _fork_runner(caller, parent)
            try:
                while True:
                    request = parent.recv_bytes()
                    with suppress(OSError):
                        line.send_bytes(request)
                    parent.send_bytes(_await(runner, line, parent, timeout))
            except WorkerError as error:
                line.close()
                _kill_descendants()
                parent.send(error)
    except (EOFError, OSError):
        _kill_descendants()
