"""Keeps the methods' own linear algebra on one thread.

BLAS rounds differently for each number of threads, so a seed would give another run on a worker or
on a larger machine. Its idle threads also spin on the cores that the workers need.
"""

import threading
from contextlib import suppress
from typing import Any

import scipy.linalg  # noqa: F401 (loads SciPy's own BLAS, so that it is found)
from threadpoolctl import ThreadpoolController

# They are set directly, because a controller's `limit` takes three times as long.
_LIBRARIES: list[Any] = []
with suppress(OSError, TypeError):  # the system may not say which libraries are loaded
    _LIBRARIES = ThreadpoolController().select(user_api="blas").lib_controllers
# The limit is the whole process's, so runs in other threads take turns at setting it.
_turn = threading.RLock()


def _set(library: Any, count: int) -> None:
    """From 3.8 on, threadpoolctl ignores all but the first thread to set a limit, until cleared."""
    clear = getattr(library, "clear_controlling_thread", lambda force: None)
    clear(force=True)
    library.set_num_threads(count)
    clear(force=False)


class OneThread:
    """A block in which BLAS has one thread. Call the user's code between `lift` and `impose`."""

    def __init__(self) -> None:
        self._usual: list[tuple[Any, int]] = []
        self._imposed = False

    def impose(self) -> None:
        try:
            self._imposed = _turn.acquire()
            for library in _LIBRARIES:
                if (count := library.get_num_threads() or 1) > 1:
                    self._usual.append((library, count))
                    _set(library, 1)
        except BaseException:
            self.lift()
            raise

    def lift(self) -> None:
        try:
            while self._usual:
                library, count = self._usual.pop()
                if library.get_num_threads() == 1:  # or else another thread has set its own
                    _set(library, count)
        finally:
            if self._imposed:
                self._imposed = False
                _turn.release()

    def __enter__(self) -> None:
        self.impose()

    def __exit__(self, *_error: object) -> None:
        self.lift()
