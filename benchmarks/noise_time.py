"""The seconds of a noisy run on a near-free bowl, by the number of limits on noisy outputs."""

import math
import time

import numpy as np
from common import print_table
from scipy.optimize import NonlinearConstraint

from brkgagopt import minimize

VARIABLES, LIMITS, CALLS = 10, (0, 1, 5), (1000, 20_000)


def seconds(limits: int, calls: int) -> float:
    rng = np.random.default_rng(1)
    limited = NonlinearConstraint(lambda x: rng.normal(x[:limits], 0.1), -math.inf, 0.3)
    began = time.perf_counter()
    minimize(
        lambda x: rng.normal(((x - 0.7) ** 2).sum()),
        [(-5, 4)] * VARIABLES,
        constraints=[limited] if limits else [],
        noisy=True,
        seed=1,
        max_evals=calls,
    )
    return time.perf_counter() - began


def main() -> None:
    rows = ([limits, *(f"{seconds(limits, calls):.1f}" for calls in CALLS)] for limits in LIMITS)
    print_table(["Limits", *(f"{calls:,} calls" for calls in CALLS)], rows)


if __name__ == "__main__":
    main()
