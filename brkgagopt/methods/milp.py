"""SciPy's `milp`, in a form that the time limit and Ctrl-C can end."""

import os
import pickle
import re
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

import numpy as np
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import csc_array

from .. import system
from ..errors import WorkerError
from ..problem.arrays import Array
from ..processes import Tree, python_words

BRIEF_SECONDS = 0.5
POLL_SECONDS = 0.05
_AT_A_LIMIT = 1
# HiGHS may print, so the answer goes through a copy of standard output.
_CHILD = (
    "import os, pickle; from scipy.optimize import milp; answer = os.fdopen(os.dup(1), 'wb'); "
    "os.dup2(os.open(os.devnull, os.O_WRONLY), 1); "
    "pickle.dump(milp(**pickle.load(sys.stdin.buffer)).x, answer); answer.flush()"
)
_one_at_a_time = threading.Lock()


@contextmanager
def _silenced() -> Iterator[None]:
    """HiGHS prints traces of its integer search from C. What others print meanwhile is kept."""
    with _one_at_a_time, tempfile.TemporaryFile() as caught:
        usual = None
        with suppress(OSError):  # standard output may be closed
            usual = os.dup(1)
            os.dup2(caught.fileno(), 1)
        try:
            yield
        finally:
            if usual is not None:
                system.flush_c_output()
                os.dup2(usual, 1)
                caught.seek(0)
                with suppress(OSError), open(usual, "wb") as output:
                    output.write(re.sub(rb"Highs\w+::.*\n", b"", caught.read()))


def _with_short_indices(rows: Any) -> Any:
    """SciPy 1.13 takes only those of 32 bits."""
    matrix = csc_array(rows.A)
    parts = matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return LinearConstraint(csc_array(parts, shape=matrix.shape), rows.lb, rows.ub)


def solve_milp(
    wait: Callable[[], object], options: dict[str, Any], constraints: list[Any], **programme: Any
) -> "Array | None":
    """The optimum, or None where there is none. The answer does not depend on the clock.

    HiGHS cannot be interrupted, so a long solve starts over in a process that can be killed.
    """
    programme["constraints"] = list(map(_with_short_indices, constraints))
    with _silenced():
        brief = milp(**programme, options=options | {"time_limit": BRIEF_SECONDS})
    if brief.status != _AT_A_LIMIT or "time limit" not in brief.message.lower():
        return cast("Array | None", brief.x)
    programme["options"] = options
    with tempfile.TemporaryFile() as request, tempfile.TemporaryFile() as answer:
        pickle.dump(programme, request)
        request.seek(0)
        with Tree() as tree:
            child = tree.start(python_words(_CHILD), stdin=request, stdout=answer)
            while child.poll() is None:
                wait()
                time.sleep(POLL_SECONDS)
        if child.returncode:
            raise WorkerError(f"the search for a feasible start died (status {child.returncode})")
        answer.seek(0)
        return cast("Array | None", pickle.load(answer))
