import math
import os
import random

import numpy as np
import pytest

from brkgagopt import minimize


def runs(sample, box, calls):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        yield minimize(sample, box, args=(rng,), noisy=True, seed=seed, max_evals=calls)


@pytest.mark.slow
def test_skewed_noise_is_minimised_by_its_mean():
    def cost(x, rng):
        return max(spare := x[0] - rng.exponential(1), -9 * spare)

    for result in runs(cost, [(0, 6)], 30_000):
        mean = result.x[0] - 1 + 10 * math.exp(-result.x[0])
        assert mean < 1.05 * math.log(10)
        assert abs(result.fun - mean) < 4 * result.fun_stderr


@pytest.mark.slow
def test_a_rare_loss_counts_by_its_size():
    for result in runs(lambda x, rng: 500 * (rng.random() < x[0] / 20) - x[0], [(0, 1)], 20_000):
        assert result.x[0] < 0.15


@pytest.mark.slow
def test_a_little_noise_leaves_the_search_global():
    def wells(x, rng):
        wide, deep = np.exp(-np.sum((x - 2) ** 2) / 8), 2 * np.exp(-np.sum((x + 3) ** 2))
        return 1e-3 * rng.normal() - wide - deep

    assert max(result.fun for result in runs(wells, [(-5, 5)] * 2, 10_000)) < -1.99


@pytest.mark.parametrize("isolation", [{}, {"call_timeout": 60}])
def test_workers_draw_from_streams_of_their_own(folder, isolation):
    draws = [
        np.random.default_rng(1).random,
        np.random.RandomState(1).rand,
        random.Random(1).random,
    ]

    def noise(x):
        with open(f"draws-{os.getpid()}", "a") as file:
            file.write("".join(f"{draw()}\n" for draw in draws))
        return x[0]

    minimize(noise, [(0, 1)], noisy=True, max_evals=200, workers=2, batch_size=8, **isolation)
    assert len({one for file in folder.glob("draws-*") for one in file.read_text().split()}) == 600
