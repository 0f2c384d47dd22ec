"""The exceptions that brkgagopt raises. Those of the user's function pass through unchanged."""

from collections.abc import Iterable

SUGGESTION = "; did you mean "


class BrkgagoptError(Exception):
    """The base of all of brkgagopt's own errors."""


class SettingError(BrkgagoptError, ValueError):
    """An argument cannot be used. `name` is its keyword, and `cause` says why."""

    def __init__(self, name: str, cause: str) -> None:
        super().__init__(name, cause)
        self.name = name
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.name}: {self.cause}"


class TableError(SettingError):
    """A table of evaluations cannot be read, is another run's, or cannot be written."""


class ReturnValueError(BrkgagoptError, TypeError):
    """The user's function returned something that is not a real number, or not enough of them."""


class MissingOutputError(ReturnValueError):
    """The user's function or program did not give an output that the run needs."""


class LongerAnswerError(ReturnValueError):
    """The function returned more numbers than before, so its earlier answers may be broken ones."""


class ProgramError(BrkgagoptError):
    """A `Program` ended with a status that means failure, or has changed an output's unit."""


class OutageError(BrkgagoptError):
    """The user's function has stopped working, even at a point where it worked before."""


class CheckpointError(BrkgagoptError):
    """A checkpoint cannot be read, does not fit this run, or cannot be written."""


class WorkerError(BrkgagoptError):
    """The workers or the cluster cannot evaluate the points."""


class CallTimeoutError(WorkerError, TimeoutError):
    """A call took longer than `call_timeout`."""


class ForeignArgumentError(SettingError, TypeError):
    """An argument belongs to SciPy's differential_evolution, and has another form here."""


class RemoteTraceback(Exception):
    """The text of a traceback from a worker. It is the cause of the exception raised there."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """'; did you mean X?' where a known name is close to `word`, else nothing."""
    from difflib import get_close_matches

    nearest = get_close_matches(word, list(known), n=1)
    return f"{SUGGESTION}{nearest[0]}?" if nearest else ""
