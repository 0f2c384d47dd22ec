"""The process behind `Isolated`. It forks a runner, which loads and calls the user's code.

A runner that hangs or dies is killed with all that it has started, and a new one is forked.
The code is never loaded before a fork, which the threads that it starts would not survive.
"""

import itertools
import os
import pickle
import random
import signal
import sys
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any

import numpy as np

from ... import system
from ...errors import CallTimeoutError, WorkerError
from .generators import renew, states
from .pickling import Raised

POLL_SECONDS = 0.1


def _run(packed: bytes, stream: int, line: Connection) -> None:
    """Says whether the code loads, and after its first answer whether that drew no number."""
    try:
        # Each fork would otherwise draw the same numbers as the last.
        np.random.seed()
        make_caller, generators = pickle.loads(packed)
        if stream:
            renew([*generators, random, np.random], stream)
        caller, at_first = make_caller(), states(generators)
    except Exception as error:
        line.send(repr(error))
        return
    line.send(None)
    for request in itertools.count():
        points, rows, outputs, raised = line.recv(), list[Any](), list[Any](), None
        try:
            caller.append_rows(points, rows, [], outputs)
        except BaseException as error:
            raised = Raised(error)
        sys.stdout.flush()
        line.send((rows, caller.widths, raised, outputs))
        if not request:
            line.send(raised is None and states(generators) == at_first)


def _fork_runner(packed: bytes, stream: int, parent: Connection) -> tuple[int, Connection]:
    ours, theirs = Pipe()
    if runner := system.fork():
        theirs.close()
        return runner, ours
    try:
        parent.close()
        ours.close()
        _run(packed, stream, theirs)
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


def _supervise(parent: Connection, packed: bytes, timeout: float | None, stream: int) -> None:
    """A new runner gets a new stream, or it would repeat the draws that ended the last one.

    Generators that the calls leave alone, such as one that each call copies, stay as they are.
    """
    request, draws_nothing = b"", False
    for runners in itertools.count():
        if runners:
            request = parent.recv_bytes()
        runner, line = _fork_runner(packed, stream + runners * (not draws_nothing), parent)
        try:
            loaded = _await(runner, line, parent, None)
            if not runners:
                parent.send_bytes(loaded)
                request = parent.recv_bytes()
            for answers in itertools.count():
                with suppress(OSError):
                    line.send_bytes(request)
                answer = _await(runner, line, parent, timeout)
                if not answers:
                    draws_nothing = pickle.loads(_await(runner, line, parent, None))
                parent.send_bytes(answer)
                request = parent.recv_bytes()
        except WorkerError as error:
            line.close()
            system.kill_descendants()
            parent.send(error)


def serve(parent: Connection) -> None:
    system.adopt_orphans()
    os.set_inheritable(parent.fileno(), False)
    with suppress(EOFError, OSError):
        _supervise(parent, *parent.recv())
    system.kill_descendants()
