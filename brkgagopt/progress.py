"""Shows on standard error how far a run is: as a bar that stays, or as a line that passes."""

import math
import sys
from collections.abc import Mapping
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from .monitor import Progress

# A passing line is not worth drawing for a brief run.
_DELAY_SECONDS = 0.5
_REDRAW_SECONDS = 0.2


def _describe(progress: Progress, limits: Mapping[str, Any]) -> str:
    from tqdm import tqdm

    most = limits.get("max_evals")
    parts = [f"{progress.nfev:,}/{most:,} calls" if most else f"{progress.nfev:,} calls"]
    if progress.nfev and progress.time:
        parts.append(f"{tqdm.format_sizeof(progress.nfev / progress.time)} calls/s")
    if not math.isnan(progress.fun):
        parts.append(f"best {progress.fun:.8g}")
        if progress.violation > 0:
            parts.append(f"violation {progress.violation:.2g}")
    spent = {
        "max_evals": progress.nfev,
        "max_generations": progress.nit,
        "time_limit": progress.time,
    }
    shares = [used / limits[name] for name, used in spent.items() if limits.get(name) and used]
    if shares and max(shares) < 1:
        left = tqdm.format_interval(math.ceil(progress.time * (1 / max(shares) - 1)))
        parts.append(f"{left} left" if limits.get("target") is None else f"at most {left} left")
    return ", ".join(parts)


class ProgressBar:
    """The command's does not stay. It needs a terminal, and gives way to all other output."""

    def __init__(self, stays: bool) -> None:
        self.stays = stays
        self.enabled = sys.stderr is not None and (stays or sys.stderr.isatty())
        self._bar: Any = None
        self._is_visible, self._due = False, 0 if stays else _DELAY_SECONDS

    def update(self, progress: Progress, limits: Mapping[str, Any]) -> None:
        if self.enabled and progress.time >= self._due:
            self._due = progress.time + _REDRAW_SECONDS
            self.show(_describe(progress, limits), progress.nfev, limits.get("max_evals"))

    def show(self, text: str, calls: int = 0, total: int | None = None) -> None:
        if self._bar is None:
            # In a notebook without ipywidgets, tqdm.auto would warn that its bar is one of text.
            has_widgets = self.stays and find_spec("ipywidgets")
            tqdm = import_module("tqdm.auto" if has_widgets else "tqdm").tqdm
            if not self.stays:
                tqdm.monitor_interval = 0
            form = "{percentage:3.0f}%|{bar}| {desc}" if self.stays and total else "{desc}"
            self._bar = tqdm(total=total, bar_format=form, leave=self.stays, dynamic_ncols=True)
        self._bar.n, self._is_visible = calls, True
        self._bar.set_description_str(text)

    def clear(self) -> None:
        if self._is_visible and not self.stays:
            self._bar.clear()
            # tqdm blanks only what it wrote, and the terminal may have added a ^C.
            print("\x1b[K", end="", file=sys.stderr, flush=True)
            self._is_visible = False

    def end(self, progress: Progress, max_evals: int | None, has_finished: bool) -> None:
        if self._bar is not None:
            # A notebook paints a bar red that ends short of its total.
            self._bar.total = total = progress.nfev if has_finished and max_evals else max_evals
            self.show(_describe(progress, {"max_evals": total}), progress.nfev)
        self.close()

    def close(self) -> None:
        self.clear()
        if self._bar is not None:
            self._bar.close()
            self._bar = None
