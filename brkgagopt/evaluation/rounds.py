"""Lets tasks of a search run side by side, and evaluates their points in rounds of one size.

The tasks run in an order that the values alone decide. Without a batch size a round is whatever one
task asks for, so that task has no need to pause.
"""

from collections.abc import Callable
from functools import partial

from .coroutines import Coroutine, pause
from .evaluator import Evaluator
from .journal import Entry

# A paused task cannot be saved. So an epoch has this many rounds, or calls if that is more, after
# which no long task begins until all have ended.
EPOCH_ROUNDS, EPOCH_CALLS = 50, 500
# The gradients of the descents that run side by side should fill no more rounds than this.
GRADIENT_ROUNDS = 4

Score = tuple[float, float]


class Task:
    coroutine: Coroutine

    def __init__(self, evaluator: Evaluator, is_brief: bool) -> None:
        self.tally, self.is_brief = evaluator.tally, is_brief
        self.entries: list[Entry] = []  # those that have no place in a round yet
        self.booked = self._repeats = 0
        self.awaited = 0  # how many of its entries wait for an asynchronous call
        # The run's best score before one of its rounds first improved it, and after one last did.
        self.gain: tuple[Score, Score] | None = None
        self.begin()

    def begin(self) -> None:
        """From now until it pauses, all that the tally sees is this task's doing."""
        self._before = self.tally.calls, self.tally.repeats, self.tally.best_score

    def account(self) -> tuple[int, int, tuple[Score, Score]]:
        """While it runs: its calls, its points that needed none, and its gain."""
        tally, (calls, repeats, best) = self.tally, self._before
        gain = self.gain or (best, tally.best_score)
        return self.booked + tally.calls - calls, self._repeats + tally.repeats - repeats, gain

    def ask(self, entries: list[Entry]) -> None:
        self.entries, self._repeats = entries, self.account()[1]
        pause()
        self.begin()


class Rounds:
    def __init__(self, evaluator: Evaluator, size: int) -> None:
        """`size` is the batch size, or 0."""
        self.evaluator, self.size = evaluator, size
        self.room = self.size or 1
        self.tasks: dict[Task, None] = {}  # the oldest first
        # Whether a search may change its whole course now. In rounds, that is as an epoch begins.
        self.is_between_steps = True
        self._bookings: list[tuple[Task, list[Entry]]] = []
        self._names: set[int] = set()
        self._left = max(EPOCH_ROUNDS, EPOCH_CALLS // self.room)

    @property
    def most_descents(self) -> int:
        """A descent begins with one point, and then waits with a whole gradient in its hands."""
        return max(2, GRADIENT_ROUNDS * (self.size or 1) // max(1, self.evaluator.size))

    @property
    def is_ending(self) -> bool:
        """Whether a new task must be brief, to fill the rounds of the last long ones."""
        return self._left <= 0

    @property
    def takes_tasks(self) -> bool:
        return self.room > 0 and not (self.is_ending and all(one.is_brief for one in self.tasks))

    def start(self, work: Callable[[Task], object], is_generation: bool = True) -> Task:
        """Run it up to its first points. Without a batch size it runs on, and is the epoch."""
        task = Task(self.evaluator, self.is_ending)
        if self.size:
            task.coroutine = Coroutine(partial(work, task))
            self.tasks[task] = None
            self._resume(task)
        else:
            self.room = 0
            work(task)
            if is_generation:
                self.evaluator.end_generation()
        return task

    def fill_with(self, step: Callable[[], object]) -> None:
        """Give all the room to a step that ends its own generation. Here that is the epoch."""
        step()

    def book(self, task: Task) -> int:
        """Put as many of the task's points in this round as fit, and say how many need a call.

        Another task may have asked for one of them meanwhile, which then takes no room.
        """
        journal, names, room, count = self.evaluator.journal, self._names, self.room, 0
        is_recalled = self.evaluator.method.recalls_points
        for entry in task.entries:
            if not self.room:
                break
            count += 1
            self.room -= not (is_recalled and (entry.name in names or journal.answer_for(entry)))
            names.add(entry.name)
        if count:
            self._bookings.append((task, task.entries[:count]))
            task.entries, task.booked = task.entries[count:], task.booked + room - self.room
        return room - self.room

    def play_epoch(self, fill: Callable[["Rounds"], object]) -> None:
        """Let `fill` start and book tasks for round after round, until none is left."""
        try:
            fill(self)
            self.is_between_steps = False
            while self.tasks:
                self._play()
                fill(self)
        finally:
            self.cancel()

    def cancel(self) -> None:
        while self.tasks:
            (task := self.tasks.popitem()[0]).coroutine.cancel()
            task.entries = []

    def _resume(self, task: Task) -> None:
        self.evaluator.defer = task.ask
        try:
            task.coroutine.resume()
        finally:
            self.evaluator.defer = None
        if task.coroutine.is_done:
            del self.tasks[task]

    def _play(self) -> None:
        evaluator, bookings = self.evaluator, self._bookings
        before = evaluator.tally.best_score
        scores = evaluator.play([entry for _, entries in bookings for entry in entries])
        evaluator.end_generation()
        self._bookings, self.room, self._left = [], self.size, self._left - 1
        self._names.clear()
        after, first = evaluator.tally.best_score, 0
        record = (scores == after).all(axis=1).argmax() if after < before else -1
        for task, entries in bookings:
            if first <= record < first + len(entries):
                task.gain = task.gain[0] if task.gain else before, after
            first += len(entries)
        for task, _ in bookings:
            if not task.entries:
                self._resume(task)
