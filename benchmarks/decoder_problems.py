"""Decoders of different kinds on random instances. Each returns its keys' count and its cost."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from order_problems import job_shop as makespan
from order_problems import tour as tour_length

Decoder = tuple[int, Callable[[Any], float]]
compiled = numba.njit(cache=True)


def _distances(rng: Any, count: int) -> Any:
    places = rng.random((count, 2))
    return np.linalg.norm(places - places[:, None], axis=2)


def tour(rng: Any) -> Decoder:
    """An order: the keys sort the towns."""
    distances = _distances(rng, 100)
    return 100, lambda keys: tour_length(keys.argsort(), distances)


@compiled
def _packed(order: Any, profits: Any, weights: Any, room: Any) -> float:
    room, total = room.copy(), 0.0
    for item in order:
        if weights[item, 0] <= room[0] and weights[item, 1] <= room[1]:
            room -= weights[item]
            total += profits[item]
    return -total


def knapsack(rng: Any) -> Decoder:
    """An order whose front alone matters: items are packed by priority."""
    weights = rng.integers(20, 100, (300, 2)).astype(float)
    profits, room = weights.mean(axis=1) + rng.integers(0, 60, 300), 0.1 * weights.sum(axis=0)
    return 300, lambda keys: _packed(keys.argsort(), profits, weights, room)


@compiled
def _covered(keys: Any, covers: Any, costs: Any) -> float:
    chosen = keys > 0.5
    for columns in covers:
        if not chosen[columns].any():
            chosen[columns[np.argmin(costs[columns])]] = True
    return costs[chosen].sum()


def cover(rng: Any) -> Decoder:
    """Thresholds: a key above a half takes a set, and the cheapest sets fill the gaps."""
    covers, costs = rng.integers(200, size=(300, 8)), rng.integers(20, 60, 200).astype(float)
    return 200, lambda keys: _covered(keys, covers, costs)


def machines(rng: Any) -> Decoder:
    """Assignments: each key picks a job's machine, and the latest machine counts."""
    times, jobs = rng.integers(10, 100, (120, 8)), np.arange(120)

    def cost(keys: Any) -> float:
        chosen = (keys * 8).astype(int).clip(max=7)
        return float(np.bincount(chosen, times[jobs, chosen]).max())

    return 120, cost


@compiled
def _flexible(keys: Any, options: Any, times: Any) -> float:
    count, steps = options.shape[:2]
    jobs, free, done = np.zeros(count), np.zeros(10), np.zeros(count, dtype=np.int64)
    for place in np.argsort(keys[: count * steps]):
        job = place // steps
        step = done[job]
        pick = min(int(keys[count * steps + job * steps + step] * 3), 2)
        machine = options[job, step, pick]
        jobs[job] = free[machine] = max(jobs[job], free[machine]) + times[job, step, pick]
        done[job] += 1
    return jobs.max()


def flexible_shop(rng: Any) -> Decoder:
    """A mixture: half of the keys sort the operations, and half pick their machines."""
    options, times = rng.integers(10, size=(15, 10, 3)), rng.integers(5, 100, (15, 10, 3))
    return 300, lambda keys: _flexible(keys, options, times)


def projects(rng: Any) -> Decoder:
    """A mixture with real numbers: one key takes a project, and another sets its effort."""
    gains, costs, best = rng.uniform(1, 9, 50), rng.uniform(1, 5, 50), rng.random(50)

    def cost(keys: Any) -> float:
        taken, effort = keys[:50] > 0.5, keys[50:]
        excess = max(0, taken @ (costs * (0.5 + effort)) - 50)
        return float(3 * excess - taken @ (gains * (1 - (effort - best) ** 2)))

    return 100, cost


def pairs(rng: Any) -> Decoder:
    """Thresholds: each pair of chosen items has a cost of its own, which may be negative."""
    costs = rng.normal(size=(250, 250)) * (rng.random((250, 250)) < 0.1)
    return 250, lambda keys: float((taken := keys > 0.5) @ costs @ taken)


def groups(rng: Any) -> Decoder:
    """Assignments: each key picks one of four groups, and the distances within a group count."""
    distances = _distances(rng, 80)

    def cost(keys: Any) -> float:
        chosen = (keys * 4).astype(int).clip(max=3)
        return float(distances[chosen[:, None] == chosen].sum())

    return 80, cost


def job_shop(rng: Any) -> Decoder:
    """An order with repeats: the keys sort the operations."""
    routes = rng.random((15, 15)).argsort(axis=1)
    steps = np.stack([routes, rng.integers(1, 100, (15, 15))], axis=2)
    return 225, lambda keys: makespan(keys.argsort() // 15, steps)


@compiled
def _first_fit(order: Any, sizes: Any) -> float:
    loads, used = np.zeros(len(order)), 0
    for item in order:
        place = 0
        while loads[place] + sizes[item] > 1:
            place += 1
        loads[place] += sizes[item]
        used = max(used, place + 1)
    return used - (loads**2).sum() / used


def bins(rng: Any) -> Decoder:
    """An order: items go into the first bin with room. Fuller bins break ties."""
    sizes = rng.uniform(0.15, 0.55, 150)
    return 150, lambda keys: _first_fit(keys.argsort(), sizes)


def facilities(rng: Any) -> Decoder:
    """Thresholds: a key above 0.7 opens a site, and each customer goes to the cheapest one."""
    serving, opening = rng.uniform(1, 2, (50, 100)), rng.uniform(1, 3, 50)

    def cost(keys: Any) -> float:
        is_open = keys > 0.7
        return float(opening @ is_open + serving[is_open].min(axis=0, initial=9).sum())

    return 50, cost


def colouring(rng: Any) -> Decoder:
    """Assignments: each key picks one of five colours, and edges within a colour count."""
    first, second = rng.integers(400, size=(2, 3200))

    def cost(keys: Any) -> float:
        colours = (keys * 5).astype(int).clip(max=4)
        return float(np.count_nonzero(colours[first] == colours[second]))

    return 400, cost


def cut(rng: Any) -> Decoder:
    """Thresholds: the keys part a graph's nodes, and the weight between the parts counts."""
    (first, second), weights = rng.integers(1000, size=(2, 4000)), rng.normal(size=4000)
    return 1000, lambda keys: float(weights @ ((side := keys > 0.5)[first] != side[second]))


def medians(rng: Any) -> Decoder:
    """A selection: the fifteen least keys are the centres."""
    distances = _distances(rng, 200)
    return 200, lambda keys: float(distances[keys.argpartition(15)[:15]].min(axis=0).sum())


@compiled
def _routes(keys: Any, distances: Any, demands: Any) -> float:
    total, loads, last = 0.0, np.zeros(6), np.zeros(6, dtype=np.int64)
    for customer in np.argsort(keys[:80]):
        van = min(int(keys[80 + customer] * 6), 5)
        total += distances[last[van], customer + 1]
        loads[van], last[van] = loads[van] + demands[customer], customer + 1
    return total + distances[0][last].sum() + 0.1 * np.maximum(loads - demands.sum() / 5, 0).sum()


def routes(rng: Any) -> Decoder:
    """A mixture: half of the keys sort the customers, and half pick their vans."""
    distances, demands = _distances(rng, 81), rng.integers(1, 20, 80).astype(float)
    return 160, lambda keys: _routes(keys, distances, demands)


@compiled
def _lateness(keys: Any, work: Any, due: Any) -> float:
    now = total = 0.0
    for job in np.argsort(keys[::2]):
        speed = 0.5 + 2 * keys[2 * job + 1]
        now += work[job] / speed
        total += max(0, now - due[job]) + 2 * work[job] * speed**2
    return total


def speeds(rng: Any) -> Decoder:
    """A mixture with real numbers: each job has a key for its place and one for its speed."""
    work, due = rng.uniform(1, 10, 60), rng.uniform(0, 200, 60)
    return 120, lambda keys: _lateness(keys, work, due)


TUNING = (tour, knapsack, cover, machines, flexible_shop, projects, pairs, groups)
REPORTED = (job_shop, bins, facilities, colouring, cut, medians, routes, speeds)
