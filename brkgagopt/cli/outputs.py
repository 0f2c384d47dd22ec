"""Keeps the command's output files from destroying its inputs, or another run's output."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from ..evaluation.calling.user_modules import user_modules
from ..files import are_one_file, is_ordinary, obstacle_to_writing, stream_behind
from ..files.lock import InUseError, locked
from ..problem.definition import is_program
from .read.module import UserModule
from .read.options import Options
from .read.rules import OUTPUT_FLAGS
from .read.source import InputError

# A run reads these back, and refuses by itself a file that is another's.
_OWN_FLAGS = ("--checkpoint", "--evaluations")
_KNOWN = "the table of --known"
_watchers: list[set[str]] = []


def _see(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open" and _watchers:
        path, _, flags = arguments
        if isinstance(path, str | bytes | os.PathLike) and not flags & os.O_WRONLY:
            _watchers[-1].add(os.path.abspath(os.fsdecode(path)))


@cache
def _watch_openings() -> None:
    sys.addaudithook(_see)  # which can never be removed


@contextmanager
def files_read() -> Iterator[set[str]]:
    """Those that Python opens for reading in this block."""
    _watch_openings()
    _watchers.append(set())
    try:
        yield _watchers[-1]
    finally:
        _watchers.pop()


def check_outputs(given: Options, user: UserModule, read: set[str]) -> dict[str, str]:
    """Their paths by their flags. `read` has the files that the module has read as it loaded."""
    taken = {
        "the input file": given.path,
        "the module": user.path,
        "the trace of --compare": given.get("--compare"),
        _KNOWN: given.get("--known"),
    }
    items = [item for module in user_modules().values() for item in vars(module).values()]
    inputs = [*read, *(path for one in filter(is_program, items) for path in one.input_files())]
    outputs = {}
    for flag in (flag for flag in OUTPUT_FLAGS if isinstance(given.get(flag), str)):
        path, word = given.get(flag), given.word(flag)
        roles = [*taken.items()]
        if flag not in _OWN_FLAGS and os.path.isfile(path):
            # The function may import any source file later.
            roles += [("a Python source file", path)] * path.lower().endswith(".py")
            roles += [(f"{path}, which the module needs", one) for one in inputs]
        for role, other in roles if stream_behind(path) is None else ():
            is_allowed = other is None or (flag, role) == ("--evaluations", _KNOWN)
            if not is_allowed and are_one_file(path, other):
                raise InputError(f"{flag} would overwrite {role}; choose another name", word)
        if obstacle := obstacle_to_writing(path, replaced=flag != "-of"):
            raise InputError(f"cannot write {path}: {obstacle}", word)
        if stream_behind(path) is None:
            taken[f"the file of {flag}"] = path
        outputs[flag] = os.path.join(os.getcwd(), path)
    return outputs


def claim_outputs(outputs: dict[str, str], note: Callable[[str], None], cleanup: ExitStack) -> None:
    """Drop those that another run is writing."""
    for flag, path in list(outputs.items()):
        try:
            if flag not in _OWN_FLAGS and is_ordinary(path):
                cleanup.enter_context(locked(path))
        except InUseError:
            del outputs[flag]
            note(
                f"another run is writing {os.path.basename(path)}, so this one leaves that file "
                f"alone; give each run its own {flag}"
            )
        except OSError:
            pass  # the file may be writable though its folder is not
