"""The progress bar of `progress=True`."""

import math
import warnings
from typing import Any

from ..monitor import Progress


class Bar:
    def __init__(self, max_evals: int | None, calls: int) -> None:
        with warnings.catch_warnings():
            # In a notebook without ipywidgets, tqdm warns that its bar is one of text.
            warnings.simplefilter("ignore")
            from tqdm.auto import tqdm

        self._bar: Any = tqdm(total=max_evals, initial=calls, unit="call", miniters=0)

    def show(self, progress: Progress) -> None:
        if not math.isnan(progress.fun):
            breach = f", violation {progress.violation:.2g}" * (progress.violation > 0)
            self._bar.set_postfix_str(f"best {progress.fun:.8g}{breach}", refresh=False)
        self._bar.update(progress.nfev - self._bar.n)

    def close(self) -> None:
        self._bar.close()
