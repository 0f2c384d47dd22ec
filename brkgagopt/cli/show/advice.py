"""Tells the user where a run shows that -ov was not the optimum."""

from ...monitor import Progress
from ...settings import DEFAULT_GAP
from ..read.options import Options

# The gains are judged whenever the calls have grown by this factor, and after so many calls and
# generations at least. With the paper's settings, one generation may take as many calls.
GROWTH, LEAST_CALLS, LEAST_GENERATIONS = 3, 50_000, 5
# With a gain of this share of the gap, a thousand more such stretches would be needed.
HOPELESS_SHARE = 1e-3


def _shortfall(given: Options, value: float) -> float:
    """How much worse than -ov it is. NaN where the run does not aim at that value."""
    if "--slack" in given or "--roots" in given:
        return float("nan")
    return float((value - given.get("-ov", float("nan"))) * (-1 if "--maximize" in given else 1))


def about_passed_target(given: Options, value: float) -> list[str]:
    if not _shortfall(given, value) < -given.get("-ep", DEFAULT_GAP):
        return []
    side = "above" if "--maximize" in given else "below"
    return [
        f"note: {value:.8g} is {side} -ov {given.get('-ov'):.8g} by more than -ep, so that target "
        "was not the optimum, and this value need not be either; correct -ov, or stop by -fe"
    ]


class GapWatch:
    def __init__(self, given: Options) -> None:
        self.given, self.has_spoken = given, "-ov" not in given
        self.earlier: Progress | None = None

    def see(self, now: Progress) -> str | None:
        """A note, once, where the gains are too small to reach the target."""
        earlier = self.earlier = self.earlier or now
        is_due = now.nfev >= max(GROWTH * earlier.nfev, LEAST_CALLS)
        if self.has_spoken or not is_due or now.nit < earlier.nit + LEAST_GENERATIONS:
            return None
        self.earlier, gap = now, _shortfall(self.given, now.fun)
        is_slow = abs(now.fun - earlier.fun) < HOPELESS_SHARE * gap
        self.has_spoken = is_slow and gap > self.given.get("-ep", DEFAULT_GAP)
        if not self.has_spoken:
            return None
        return (
            f"the best value, {now.fun:.8g}, has hardly moved in the last "
            f"{now.nfev - earlier.nfev:,} calls, and such gains will not reach -ov "
            f"{self.given.get('-ov'):.8g}; the bounds (-dm) may exclude it. The run goes on: "
            "Ctrl-C ends it, and so would a limit by --max-evals or --time-limit"
        )
