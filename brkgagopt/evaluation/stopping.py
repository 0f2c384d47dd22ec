"""How a step or a run is ended."""

from ..settings import StopReason


class Stop(BaseException):
    """Unwinds a search. No `except Exception` on the way may catch it."""

    def __init__(self, reason: StopReason | None) -> None:
        """Without a reason only the step ends, and the search goes on from the journal."""
        self.reason = reason
