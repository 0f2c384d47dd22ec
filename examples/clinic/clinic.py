"""A day in a clinic, simulated with SimPy: `pip install simpy`.

Each patient sees a nurse and then a doctor. The clinic chooses its staff and how closely it books.
"""

import numpy as np
import simpy

from brkgagopt import Integer, Seed

PATIENTS = 60

space = {"nurses": Integer(1, 8), "doctors": Integer(1, 8), "gap": (3, 15), "seed": Seed()}


def day(nurses, doctors, gap, seed):
    """`gap` is the minutes between two appointments."""
    # All is drawn in advance, so that one seed means the same patients under any plan.
    rng = np.random.default_rng(seed)
    arrivals = (gap * np.arange(PATIENTS) + rng.normal(0, 5, PATIENTS)).clip(0)
    needs = rng.lognormal([2.0, 2.8], 0.5, (PATIENTS, 2))

    world, waits = simpy.Environment(), []
    stations = simpy.Resource(world, nurses), simpy.Resource(world, doctors)

    def visit(arrival, minutes):
        yield world.timeout(arrival)
        for station, needed in zip(stations, minutes, strict=True):
            with station.request() as turn:
                yield turn
                yield world.timeout(needed)
        waits.append(world.now - arrival - minutes.sum())

    for arrival, minutes in zip(arrivals, needs, strict=True):
        world.process(visit(arrival, minutes))
    world.run()
    return {"cost": world.now / 60 * (120 + 35 * nurses + 110 * doctors), "wait": np.mean(waits)}
