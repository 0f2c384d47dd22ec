"""The user's own part of a traceback."""

import os
import traceback
from itertools import pairwise
from pathlib import Path

from ...errors import RemoteTraceback

_PACKAGE = f"{Path(__file__).parents[2]}{os.sep}"
_DOOR = "evaluation/evaluator.pyx"
_CALLERS = ("caller.pyx", "vectorized.py", "interrupts.pyx")


def _is_ours(filename: str) -> bool:
    compiled = filename.startswith("brkgagopt") and filename.endswith((".pyx", ".pxd"))
    return compiled or filename.startswith((_PACKAGE, "<frozen importlib"))


def arose_in_a_call(error: BaseException) -> bool:
    """Whether the user's code was running. A builtin or C function leaves no sign of that."""
    if isinstance(error.__cause__, RemoteTraceback):
        return True
    names = [frame.f_code.co_filename for frame, _ in traceback.walk_tb(error.__traceback__)]
    return any(outer.endswith(_CALLERS) and not _is_ours(inner) for outer, inner in pairwise(names))


def user_traceback(error: BaseException) -> str:
    """The traceback as Python prints it, without the frames of this package."""
    if isinstance(error.__cause__, RemoteTraceback):
        return str(error.__cause__)
    summary = traceback.TracebackException.from_exception(error)
    # A library that the search called, such as SciPy, lies between our frames.
    doors = [at for at, frame in enumerate(summary.stack) if frame.filename.endswith(_DOOR)]
    del summary.stack[: doors[-1] if doors else 0]
    link: traceback.TracebackException | None = summary
    while link is not None:
        link.stack[:] = [frame for frame in link.stack if not _is_ours(frame.filename)]
        link = link.__cause__ or link.__context__
    return "".join(summary.format())
