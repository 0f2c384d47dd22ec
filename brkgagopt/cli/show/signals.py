"""Ends a run on Ctrl-C, SIGTERM or a closed terminal, without tearing what is being written."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from ... import system
from ...evaluation.tally import request_interrupt

# `timeout` signals its child and then the whole group. Nobody presses Ctrl-C twice this fast.
ECHO_SECONDS = 0.1


class Signals:
    """Turns those signals into KeyboardInterrupt, but never in the middle of `held`."""

    def __init__(self) -> None:
        self.received: int | None = None
        self._holding, self._first_at = 0, 0.0

    def _handle(self, number: int, _frame: FrameType | None) -> None:
        repeated = self.received is not None
        if not repeated:
            self.received, self._first_at = number, time.monotonic()
        elif time.monotonic() < self._first_at + ECHO_SECONDS:
            return
        request_interrupt(True)
        if repeated or not self._holding:
            raise KeyboardInterrupt

    @contextmanager
    def caught(self) -> Iterator[None]:
        in_main_thread = threading.current_thread() is threading.main_thread()
        numbers = system.ENDING_SIGNALS if in_main_thread else ()
        # A shell ignores SIGINT for its background jobs, and nohup ignores SIGHUP.
        earlier = {
            number: signal.signal(number, self._handle)
            for number in numbers
            if signal.getsignal(number) != signal.SIG_IGN
        }
        try:
            yield
        finally:
            request_interrupt(False)
            for number, handler in earlier.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    @contextmanager
    def held(self) -> Iterator[None]:
        """A first signal in here only asks the evaluator to stop. A second one still raises."""
        self._holding += 1
        try:
            yield
        finally:
            self._holding -= 1
