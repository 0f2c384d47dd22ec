"""The one place where a search is suspended.

A coroutine is a greenlet, which pauses wherever it needs calls that cannot be made at once. So code
that is written as a plain loop, SciPy's too, needs no change. Only one of them runs at a time.
"""

from collections.abc import Callable
from queue import SimpleQueue
from threading import Thread

from greenlet import GreenletExit, getcurrent, greenlet


class Coroutine:
    """It belongs to the thread that has made it."""

    def __init__(self, work: Callable[[], object]) -> None:
        self._runner = greenlet(work)

    @property
    def is_done(self) -> bool:
        return bool(self._runner.dead)

    def resume(self) -> None:
        """Run the work until it pauses or ends. Its exceptions arrive here."""
        self._runner.parent = getcurrent()
        self._runner.switch()

    def cancel(self) -> None:
        self._runner.parent = getcurrent()
        self._runner.throw()


def pause() -> None:
    """From inside a coroutine, go back to the code that has resumed it."""
    getcurrent().parent.switch()


class ThreadCoroutine:
    """A coroutine that any thread can resume. Its work has a thread of its own."""

    def __init__(self, work: Callable[[], object]) -> None:
        self.thread = Thread(target=self._run, args=(work,), daemon=True)
        # To the work: whether it may go on. From it: None, or the exception that has ended it.
        self._orders, self._reports = SimpleQueue[bool](), SimpleQueue[BaseException | None]()
        self._is_paused = False

    def _run(self, work: Callable[[], object]) -> None:
        error = None
        try:
            work()
        except GreenletExit:
            pass
        except BaseException as raised:
            error = raised
        self._reports.put(error)

    def pause(self) -> None:
        self._is_paused = True
        self._reports.put(None)
        if not self._orders.get():
            raise GreenletExit

    def resume(self, goes_on: bool = True) -> None:
        if self._is_paused:
            self._is_paused = False
            self._orders.put(goes_on)
        elif self.thread.ident is None and goes_on:
            self.thread.start()
        else:
            return
        try:
            error = self._reports.get()
        except KeyboardInterrupt:
            # The work must have paused before anything else touches its state.
            self._reports.get()
            raise
        if not self._is_paused:
            self.thread.join()
        if error is not None:
            raise error

    def cancel(self) -> None:
        self.resume(goes_on=False)
