"""The process behind `Isolated`, which loads and calls the user's code."""

import os
import pickle
import random
import sys
from typing import Any

import numpy as np

from ... import processes
from .generators import renew, states
from .pickling import Raised


def _answer_calls(line: Any) -> None:
    """Says whether the code loads, and with its first answer whether that drew no number."""
    sys.path[:], packed, stream = line.recv()
    try:
        make_caller, generators = pickle.loads(packed)
        if stream:
            renew([*generators, random, np.random], stream)
        caller, at_first = make_caller(), states(generators)
    except Exception as error:
        line.send(repr(error))
        return
    line.send(None)
    draws_nothing = None
    while True:
        points, rows, outputs, raised = line.recv(), list[Any](), list[Any](), None
        try:
            caller.append_rows(points, rows, [], outputs)
        except BaseException as error:
            raised = Raised(error)
        if sys.stdout is not None:
            sys.stdout.flush()
        if draws_nothing is None:
            draws_nothing = raised is None and states(generators) == at_first
        line.send((rows, caller.widths, raised, outputs, draws_nothing))


def serve(line: Any) -> None:
    processes.rely_on_owner()
    try:
        _answer_calls(line)
    except (EOFError, OSError):  # the owner has gone
        os._exit(0)
