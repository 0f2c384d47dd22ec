"""Groups the points of a batch into tasks, by what earlier batches have shown."""

import math

from .workers import Workers

# A task should be short enough to stop in good time.
MOST_TASK_SECONDS = 0.25


def _evenly(first: int, end: int, parts: int) -> list[int]:
    """The edges of up to that many parts, none of them empty.

    The longer ones come first, so that they are under way while the others are being sent.
    """
    parts = max(1, min(parts, end - first))
    length, longer = divmod(end - first, parts)
    return [first + part * length + min(part, longer) for part in range(parts + 1)]


class Splitter:
    def __init__(self, workers: Workers, vectorized: bool) -> None:
        self.workers, self.vectorized = workers, vectorized
        self.seconds_per_point = math.inf
        # An executor or a map does not tell its width, which its answers have to show.
        self.seen: set[str] = set()
        self.may_be_wider = True

    @property
    def width(self) -> int:
        return self.workers.width or len(self.seen)

    def learn(self, count: int, seconds: float, workers: list[str]) -> None:
        """From a whole batch: its points, the time of its calls, and each task's worker."""
        self.seconds_per_point = seconds / count
        if self.workers.width is None:
            self.seen.update(workers)
            if len(workers) >= len(self.seen):
                self.may_be_wider = len(set(workers)) == len(workers)

    def split(self, count: int) -> list[int]:
        """Where each task begins, and the last one ends."""
        width = self.workers.width or max(1, self.width) * (1 + self.may_be_wider)
        if self.vectorized:
            return _evenly(0, count, width)
        if self.seconds_per_point >= MOST_TASK_SECONDS:
            return _evenly(0, count, count)
        # The group at which its calls take as long as sending all the tasks does.
        group = math.sqrt(count * self.workers.task_seconds / (self.seconds_per_point + 1e-9))
        if (tasks := math.ceil(count / max(1, round(group)))) < width:
            return _evenly(0, count, tasks)
        # In each wave but the last, all workers get equally many points and so finish together.
        waves = math.ceil(count * self.seconds_per_point / (width * MOST_TASK_SECONDS))
        edges = [0]
        for end in _evenly(0, -(-count // width), waves)[1:]:
            edges += _evenly(edges[-1], min(end * width, count), width)[1:]
        return edges
