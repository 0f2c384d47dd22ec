"""Six made-up jobs on four machines. Run it to draw the best schedule as a Gantt chart."""

from brkgagopt import Permutation

# Each job's steps in their order: a machine, and the hours on it.
JOBS = {
    "axle": [("saw", 2), ("lathe", 7), ("mill", 3), ("grinder", 5)],
    "bracket": [("saw", 3), ("mill", 8), ("grinder", 2)],
    "flange": [("lathe", 5), ("mill", 4), ("saw", 2), ("grinder", 3)],
    "gear": [("saw", 4), ("lathe", 3), ("mill", 6), ("grinder", 6)],
    "housing": [("mill", 7), ("lathe", 6), ("grinder", 2)],
    "spindle": [("saw", 5), ("grinder", 4), ("lathe", 6), ("grinder", 3)],
}

# A job stands in the order once for each of its steps, so every order is a valid schedule.
steps = Permutation([job for job, route in JOBS.items() for _ in route])


def schedule(order):
    """Each step starts as soon as its job and its machine are free."""
    routes, free = {job: iter(route) for job, route in JOBS.items()}, {}
    for job in order:
        machine, hours = next(routes[job])
        start = max(free.get(job, 0), free.get(machine, 0))
        free[job] = free[machine] = start + hours
        yield job, machine, start, hours


def makespan(order):
    return max(start + hours for _, _, start, hours in schedule(order))


if __name__ == "__main__":
    import matplotlib.pyplot as plt

    import brkgagopt

    result = brkgagopt.minimize(makespan, steps, seed=1, max_evals=20_000)
    figure, axes = plt.subplots(figsize=(9, 2.6), layout="constrained")
    for job, machine, start, hours in schedule(result.x):
        colour = f"C{list(JOBS).index(job)}"
        bar = axes.barh(machine, hours, left=start, color=colour, alpha=0.6, edgecolor="black")
        axes.bar_label(bar, [job], label_type="center", fontsize=7)
    axes.set(xlabel="hours", title=f"All jobs are done after {result.fun:g} hours")
    figure.savefig("gantt.png")
