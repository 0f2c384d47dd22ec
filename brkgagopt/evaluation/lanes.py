"""The one place where a search is suspended.

A lane is a greenlet, which pauses wherever its job needs calls that cannot be made at once. So
code that is written as a plain loop, SciPy's too, needs no change. Only one lane runs at a time.
"""

from collections.abc import Callable

from greenlet import getcurrent, greenlet


class Lane:
    """It belongs to the thread that has made it."""

    def __init__(self, job: Callable[[], object]) -> None:
        self._runner = greenlet(job)

    @property
    def is_done(self) -> bool:
        return bool(self._runner.dead)

    def resume(self) -> None:
        """Run the job until it pauses or ends. Its exceptions arrive here."""
        self._runner.parent = getcurrent()
        self._runner.switch()

    def cancel(self) -> None:
        self._runner.parent = getcurrent()
        self._runner.throw()


def pause() -> None:
    """From inside a lane, go back to the code that has resumed it."""
    getcurrent().parent.switch()
