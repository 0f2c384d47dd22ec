"""A decoder with two kinds of key. Thirty made-up jobs are shared among four machines."""

import numpy as np

JOBS, MACHINES = 30, 4
rng = np.random.default_rng(0)
HOURS, DUE = rng.integers(1, 10, (JOBS, MACHINES)), rng.integers(3, 25, JOBS)


def decode(keys):
    """The first 30 keys sort the jobs, and each of the other 30 picks a job's machine."""
    order = np.argsort(keys[:JOBS])
    machines = np.minimum(keys[JOBS:] * MACHINES, MACHINES - 1).astype(int)
    ends, lateness = [0] * MACHINES, 0
    for job in order:
        ends[machines[job]] += HOURS[job, machines[job]]
        lateness += max(0, ends[machines[job]] - DUE[job])
    return {"lateness": lateness, "order": order, "machines": machines}
