"""Finds out from the calls' times whether workers stand idle, and what would keep them busy."""

from collections import deque
from collections.abc import Sequence

import numpy as np

# So many batches on so many workers show whether most of those stand idle.
TELLING_BATCHES, MANY_WORKERS = 20, 8
# A batch size keeps a seed's run, so it is preferred where it keeps this share of workers busy.
BUSY_ENOUGH = 0.7
REMEMBERED_CALLS = 1000


class Idleness:
    def __init__(self) -> None:
        self.times: deque[float] = deque(maxlen=REMEMBERED_CALLS)
        # The batches, the seconds of their calls, and those that all workers had for them.
        self.batches, self.used, self.offered = 0, 0.0, 0.0

    def learn(self, times: Sequence[float], workers: int) -> None:
        """From the times of a batch's calls."""
        self.times += times
        self.batches += 1
        self.used += sum(times)
        self.offered += max(sum(times), workers * max(times, default=0))

    def advice(self, workers: int, task_seconds: float) -> str | None:
        """`task_seconds` is the time that it takes to send one call."""
        if (
            self.batches < TELLING_BATCHES
            or workers < MANY_WORKERS
            or 2 * self.used >= self.offered
        ):
            return None
        times = np.sort(self.times)
        if times.mean() < workers * task_seconds:
            return (
                f"most of the {workers} workers stand idle, because a call takes only "
                f"{1e3 * times.mean():.2g} ms; fewer workers would do as well"
            )
        # The mean of the longest call in a round, from the distribution of a maximum.
        longest = times @ np.diff(np.linspace(0, 1, len(times) + 1) ** workers)
        in_rounds = times.mean() / longest
        finding = (
            f"the {workers} workers stand idle for {1 - self.used / self.offered:.0%} of the time"
        )
        if in_rounds >= BUSY_ENOUGH:
            return (
                f"{finding}; a new run with --batch-size {workers} (batch_size={workers}) would "
                f"keep them about {in_rounds:.0%} busy"
            )
        return (
            f"{finding}. The calls take uneven times, so in rounds of {workers} they would be only "
            f"{in_rounds:.0%} busy; --asynchronous (asynchronous=True) would keep them all at work"
        )
