"""Simulations that draw random numbers. Each takes a point and a seed, and returns a cost and a
second output, whose mean may have an upper limit. The search was tuned on TUNING alone.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit

# Each answer is judged by its means over these seeds, which no run can draw.
JUDGING_SEEDS = 2**31 + np.arange(2000)


class Simulation(NamedTuple):
    run: Any
    box: list[tuple[float, float]]
    is_whole: bool = False
    limit: float = math.inf

    def means(self, x: Any) -> Any:
        point = np.array(x, dtype=float)
        return np.mean([self.run(point, seed) for seed in JUDGING_SEEDS], axis=0)


@njit(cache=True)
def tandem_queue(rates, seed):
    """The service rates of three stations in a row, against the time that 150 jobs spend there."""
    np.random.seed(seed)
    free, arrival, total = np.zeros(3), 0.0, 0.0
    for _ in range(150):
        clock = arrival = arrival + np.random.exponential(1.0)
        for k in range(3):
            clock = free[k] = max(clock, free[k]) + np.random.exponential(1 + 0.3 * k) / rates[k]
        total += clock - arrival
    return total / 150 + rates[0] + 0.6 * rates[1] + 1.5 * rates[2], 0.0


@njit(cache=True)
def reorder_policy(x, seed):
    """A reorder point and an order's least size, over 100 days with random lead times."""
    np.random.seed(seed)
    due, stock, cost = np.zeros(120), x[0] + x[1] / 2, 0.0
    for day in range(100):
        demand, lead = np.random.poisson(8 * np.random.gamma(2, 0.5)), np.random.randint(1, 7)
        stock += due[day] - demand
        position = stock + due[day + 1 :].sum()
        if position < x[0]:
            due[day + lead] += x[0] + x[1] - position
            cost += 60
        cost += 0.3 * stock if stock > 0 else -4 * stock
    return cost / 100, 0.0


@njit(cache=True)
def replacement_ages(ages, seed):
    """When to replace each of five wearing parts. A failure costs more than a replacement."""
    np.random.seed(seed)
    cost = 0.0
    for k in range(5):
        lives, clock = (3 + 1.5 * k) * np.random.weibull(2 + 0.4 * k, 600), 0.0
        for life in lives:
            clock += min(life, ages[k])
            if clock > 200:
                break
            cost += 1 + 0.5 * k + (9 - k) * (life < ages[k])
    return cost / 200, 0.0


@njit(cache=True)
def call_centre(agents, seed):
    """The agents in six shifts. The second output is the share of callers who give up."""
    np.random.seed(seed)
    loads, free, lost, calls = np.array([4.0, 9, 14, 11, 7, 3]), np.zeros(30), 0, 0
    for shift in range(6):
        clock = 12.0 * shift
        while (clock := clock + np.random.exponential(1 / loads[shift])) < 12 * (shift + 1):
            talk, patience = np.random.exponential(1.0), np.random.exponential(0.5)
            first, calls = free[: int(agents[shift])].argmin(), calls + 1
            if free[first] - clock > patience:
                lost += 1
            else:
                free[first] = max(free[first], clock) + talk
    return agents.sum(), lost / calls


@njit(cache=True)
def bermudan_put(boundary, seed):
    """Minus a put's Monte Carlo price, by the prices below which it is exercised on four dates."""
    np.random.seed(seed)
    total = 0.0
    for _ in range(200):
        prices = 92 * np.exp(np.cumsum(0.02 + 0.13 * np.random.randn(5)))
        for date in range(5):
            if date == 4 or prices[date] < boundary[date]:
                total += math.exp(-0.028 * (date + 1)) * max(100 - prices[date], 0)
                break
    return -total / 200, 0.0


@njit(cache=True)
def project_network(means, seed):
    """The mean durations of ten tasks. Haste costs money, and so does the longest path."""
    np.random.seed(seed)
    tails, heads = [0, 0, 1, 1, 2, 2, 3, 3, 4, 5], [1, 2, 2, 3, 4, 5, 4, 6, 6, 6]
    total = 0.0
    for _ in range(8):
        ends = np.zeros(7)
        for k in range(10):
            ends[heads[k]] = max(ends[heads[k]], ends[tails[k]] + np.random.exponential(means[k]))
        total += ends[6]
    return total / 8 + (np.linspace(0.5, 2.5, 10) / means).sum(), 0.0


@njit(cache=True)
def dam_releases(x, seed):
    """Minus the power from a rule for a dam's releases. The second output is the flooding."""
    np.random.seed(seed)
    level, power, flood, wetness = 50.0, 0.0, 0.0, 0.0
    for week in range(260):
        wetness, season = 0.6 * wetness + 0.4 * np.random.randn(), math.sin(week * 0.1208)
        level += 8 * math.exp(0.6 * season + wetness)
        release = min(max(9 + x[1] * (level - x[0] + x[2] * season), 0), level, 22)
        level -= release
        power += min(release, 14) * math.sqrt(level / 100 + 0.05)
        flood, level = flood + max(level - 100, 0), min(level, 100)
    return -power / 260, flood / 260


@njit(cache=True)
def epidemic(x, seed):
    """The vaccinated shares of four age groups, and a cut in contacts. Its draws depend on the
    point, so equal seeds give only partly equal noise.
    """
    np.random.seed(seed)
    contacts, harm = np.array([1.5, 1.2, 0.8, 0.5]), np.array([0.3, 0.8, 2.0, 5.0])
    healthy, ill, cost = np.floor(500 * (1 - 0.85 * x[:4])), np.full(4, 4.0), 0.0
    for _ in range(60):
        force = 0.55 * (1 - x[4]) * (contacts * ill).sum() / 2000
        for k in range(4):
            new = np.random.binomial(int(healthy[k]), 1 - math.exp(-force * contacts[k]))
            healthy[k] -= new
            ill[k] += new - np.random.binomial(int(ill[k]), 0.2)
            cost += harm[k] * new
    return cost + 350 * (x[:4] ** 2).sum() + 1500 * x[4] ** 2, 0.0


@njit(cache=True)
def shelf_stock(stock, seed):
    """Minus the profit on eight articles in three days. A customer takes the best that is left."""
    np.random.seed(seed)
    appeal, prices, profit = np.linspace(1.6, 0, 8), np.linspace(6, 11, 8), 0.0
    for _ in range(3):
        left = stock.copy()
        for _ in range(np.random.poisson(110)):
            likings = appeal + np.random.gumbel(0, 1, 8) - 99 * (left < 1)
            if likings.max() > 1 + np.random.gumbel(0, 1):
                left[likings.argmax()] -= 1
                profit += prices[likings.argmax()]
    return 4.5 * stock.sum() - profit / 3, 0.0


@njit(cache=True)
def line_buffers(buffers, seed):
    """The buffers between five machines that break down. The second output is the time a part."""
    np.random.seed(seed)
    left = np.zeros((5, 501))
    for part in range(1, 501):
        for k in range(5):
            repair = np.random.exponential(4.0) * (np.random.random() < 0.04 + 0.02 * (k == 2))
            begin = max(left[k, part - 1], left[k - 1, part] if k else 0)
            room = left[k + 1, max(part - 1 - int(buffers[k]), 0)] if k < 4 else 0
            left[k, part] = max(begin + np.random.uniform(0.7, 1.3) + repair, room)
    return (buffers * np.array([1.0, 1.5, 1.2, 2.0])).sum(), left[4, 500] / 500


@njit(cache=True)
def appointments(gaps, seed):
    """The minutes between 13 patients, against their waiting and the doctor's day, in one week."""
    np.random.seed(seed)
    cost = 0.0
    for _ in range(5):
        booked = free = 0.0
        for k in range(13):
            booked += gaps[k - 1] if k else 0
            visit, comes = np.random.lognormal(2.4 + 0.3 * (k % 3), 0.5), np.random.random() < 0.9
            cost += max(free - booked, 0) * comes
            free = max(free, booked) + visit * comes
        cost += 2 * free
    return cost / 5, 0.0


@njit(cache=True)
def inspections(x, seed):
    """The time between a pipe's inspections, and the wear at which it is replaced."""
    np.random.seed(seed)
    wear, cost, due = 0.0, 0.0, x[0]
    for month in range(1, 1201):
        wear += np.random.gamma(0.5, 1.0)
        if wear > 20:
            wear, cost, due = 0.0, cost + 150, month + x[0]
        elif month >= due:
            wear, cost, due = wear * (wear < x[1]), cost + 3 + 25 * (wear >= x[1]), due + x[0]
    return cost / 1200, 0.0


@njit(cache=True)
def ambulance_bases(places, seed):
    """Where three ambulances wait. The nearest free one answers each of 80 calls."""
    np.random.seed(seed)
    towns, free = np.array([[4, 5], [14, 15], [15, 6], [14, 15]]), np.zeros(3)
    clock = total = 0.0
    for _ in range(80):
        clock += np.random.exponential(35.0)
        call, work = towns[np.random.randint(4)] + 2.5 * np.random.randn(2), np.random.gamma(3, 5)
        ways = np.abs(places[::2] - call[0]) + np.abs(places[1::2] - call[1])
        arrivals = np.maximum(free, clock) + ways
        k = arrivals.argmin()
        total, free[k] = total + arrivals[k] - clock, arrivals[k] + work + ways[k]
    return total / 80, 0.0


@njit(cache=True)
def island_grid(sizes, seed):
    """Panels, turbines and a battery for 60 days. The second output is the unmet demand."""
    np.random.seed(seed)
    charge, unmet, wind, sky = sizes[2] / 2, 0.0, 0.0, 1.0
    for step in range(480):
        sky = np.random.beta(2, 1.5) if step % 8 == 0 else sky
        wind = 0.9 * wind + 0.44 * np.random.randn()
        supply = sizes[0] * sky * max(math.sin(step * math.pi / 4), 0)
        supply += sizes[1] * min(max(0.35 + 0.3 * wind, 0), 1)
        charge = min(charge + supply - np.random.uniform(0.6, 1.4), sizes[2])
        unmet, charge = unmet + max(-charge, 0), max(charge, 0)
    return 1.0 * sizes[0] + 2.2 * sizes[1] + 0.5 * sizes[2], unmet / 480


TUNING = {
    "Tandem queue": Simulation(tandem_queue, [(0.8, 8)] * 3),
    "Reorder policy": Simulation(reorder_policy, [(0, 200), (1, 200)], is_whole=True),
    "Replacement ages": Simulation(replacement_ages, [(0.5, 12)] * 5),
    "Call centre": Simulation(call_centre, [(1, 30)] * 6, is_whole=True, limit=0.08),
    "Bermudan put": Simulation(bermudan_put, [(50, 110)] * 4),
    "Project network": Simulation(project_network, [(0.1, 8)] * 10),
    "Dam releases": Simulation(dam_releases, [(10, 100), (0, 1), (-30, 30)], limit=0.3),
}
REPORTED = {
    "Epidemic": Simulation(epidemic, [(0, 1)] * 4 + [(0, 0.8)]),
    "Shelf stock": Simulation(shelf_stock, [(0, 50)] * 8, is_whole=True),
    "Line buffers": Simulation(line_buffers, [(0, 40)] * 4, is_whole=True, limit=1.45),
    "Appointments": Simulation(appointments, [(0, 45)] * 12),
    "Inspections": Simulation(inspections, [(1, 40), (0, 20)]),
    "Ambulance bases": Simulation(ambulance_bases, [(0, 20)] * 6),
    "Island grid": Simulation(island_grid, [(0, 15), (0, 10), (0, 40)], limit=0.03),
}
