"""A front reaches each objective's own best point."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from support import Spy

from brkgagopt import find_front

SIZE = 20
COSTS = np.random.default_rng(1).uniform(1, 10, (2, SIZE))
RISKS = np.linspace(1, 30, SIZE)
TOTAL = LinearConstraint(np.ones(SIZE), 5, 5)
CHEAPEST = np.sort(COSTS)[:, :5].sum(axis=1)
solve = partial(find_front, bounds=[(0, 1)] * SIZE, constraints=TOTAL, seed=1, max_evals=700)


@pytest.mark.parametrize(
    "options", [{}, {"batch_size": 8}, {"asynchronous": True, "workers": 1}], ids=str
)
@pytest.mark.slow
def test_linear_costs_under_a_fixed_total(options):
    front = solve(lambda x: COSTS @ x, **options)
    assert front.fun.min(axis=0) == pytest.approx(CHEAPEST, rel=0.01)


def test_costs_that_are_printed_with_few_digits():
    front = solve(lambda x: (COSTS @ x).round(4))
    assert front.fun.min(axis=0) == pytest.approx(CHEAPEST, rel=0.01)


@pytest.mark.parametrize("signs", [(-1, 1), (1, -1)])
def test_objectives_to_maximise_in_other_units(signs):
    factors = np.multiply(signs, [1e-6, 1e6])
    front = solve(lambda x: factors * (COSTS @ x), maximize=[sign < 0 for sign in signs])
    assert (front.fun / factors).min(axis=0) == pytest.approx(CHEAPEST, rel=0.01)


def test_a_curved_objective():
    caps = [(0, 2)] * SIZE
    front = solve(lambda x: [COSTS[0] @ x, RISKS @ x**2], bounds=caps, max_evals=1500)
    assert front.fun[:, 1].min() == pytest.approx(25 / (1 / RISKS).sum(), rel=0.02)


def test_a_descent_that_meets_failed_calls_does_not_stop_the_search():
    front = solve(lambda x: COSTS @ x if COSTS[0] @ x > 1.5 * CHEAPEST[0] else np.nan)
    assert front.nfev == 700 and front.fun[:, 1].min() < 1.01 * CHEAPEST[1]


@pytest.mark.slow
def test_a_run_that_is_broken_off_in_a_descent_makes_the_same_calls(folder):
    whole, broken = (Spy(lambda x: COSTS @ x) for _ in range(2))
    solve(whole)
    for calls in (230, 560, 700):
        solve(broken, max_evals=calls, checkpoint="saved")
    assert {x.tobytes() for x in whole.points} == {x.tobytes() for x in broken.points}
    assert len(broken.points) <= 700 + 4
