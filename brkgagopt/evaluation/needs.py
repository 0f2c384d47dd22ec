"""What a search asks of the evaluator and the journal. It says so once, before either exists."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Needs:
    # A point that has been paid for is answered from the journal.
    looks_up_points: bool = False
    # The run is complete once it has tried so many points. It is 0 where that is no aim.
    grid_size: float = 0
    # Records and the target are due after each batch, and not only after a generation.
    settles_batches: bool = False
    # It ranks by a merit of its own. Until it has given that, no score means anything.
    has_merit: bool = False
    # The default tolerance shrinks with a small limit.
    scales_tolerance: bool = False
    # Each call becomes a whole entry. Else it is at most a name and a row, for the look-ups.
    keeps_calls: bool = False
    # Any call may be part of the answer, so each keeps its large outputs, and not only the best.
    keeps_outputs: bool = False
    # An output with one pair of limits is one constraint, however many numbers it has.
    takes_worst_of_arrays: bool = False
    # No entry is ever forgotten, because the result lists them all.
    keeps_all: bool = False
