"""The text of a trace, and its way to standard output and the -of file."""

import os
from collections.abc import Iterable
from dataclasses import dataclass

from ...monitor import Record


def digits(numbers: Iterable[float], style: str = "%.15g") -> str:
    values = tuple(numbers)
    return " ".join([style] * len(values)) % values


def rounded_away(fun: float, x: Iterable[float]) -> bool:
    """Whether the closing lines keep under two digits of the value, or three of a variable."""
    return 0 < abs(fun) < 1e-5 or any(0 < abs(number) < 1e-4 for number in x)


@dataclass(frozen=True)
class TraceStyle:
    timed: bool = True
    constrained: bool = False

    def record(self, record: Record, further: Iterable[float] = ()) -> str:
        """A point of a front has further objectives."""
        return (
            f"time: {record.cpu_time if self.timed else 0:.15g}\n"
            f"best value: {digits((record.fun, *further))}\n"
            f"chromosome: {digits(record.chromosome.tolist())}\n"
            f"solution: {digits(record.solution.tolist())}\n"
        ) + self._violation(record.violation)

    def closing(self, cpu_time: float, fun: float, x: Iterable[float], violation: float) -> str:
        return (
            f"time: {cpu_time if self.timed else 0:f}\n"
            f"optimum: {fun:f}\n"
            f"solution: {digits(x, '%f')}\n"
        ) + self._violation(violation)

    def closing_count(self, cpu_time: float, name: str, count: int) -> str:
        return f"time: {cpu_time if self.timed else 0:f}\n{name}: {count}\n"

    def _violation(self, violation: float) -> str:
        return f"violation: {violation:.15g}\n" if self.constrained else ""


class Sink:
    """An unbuffered file. After a failed write it keeps the error and takes nothing more."""

    def __init__(self, name: str, descriptor: int) -> None:
        self.name, self.descriptor = name, descriptor
        self.failure: OSError | None = None

    def write(self, text: str) -> None:
        data = memoryview(text.encode())
        try:
            while data and self.failure is None:
                data = data[os.write(self.descriptor, data) :]
        except OSError as error:
            self.failure = error
