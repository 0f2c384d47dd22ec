import math

import numpy as np
import pytest
import reference_brkga
from hypothesis import given, settings
from hypothesis import strategies as st
from support import Records, Spy, sphere

from brkgagopt import Brkga, SettingError, minimize

intervals = st.tuples(
    st.floats(-100, 100), st.sampled_from([0.0, 1e-12, 0.01, 1.0, 7.3, 45.0, 1e15])
).map(lambda pair: (pair[0], pair[0] + pair[1]))


def staircase(x):
    return float(sum(math.floor(abs(value)) for value in x))


@settings(max_examples=120)
@given(
    box=st.lists(intervals, min_size=1, max_size=5),
    seed=st.integers(0, 2**32 - 1),
    sizes=st.tuples(st.integers(1, 4), st.integers(1, 7), st.integers(0, 3)),
    rho=st.sampled_from([0.0, 0.55, 0.7, 1.0]),
    first_step=st.sampled_from([0.005, 0.5, 3.0, 100.0]),
    halvings=st.integers(0, 6),
    max_points=st.sampled_from([0, 1, 2, 7]),
    fun=st.sampled_from([sphere, staircase]),
)
def test_every_call_and_record_follows_the_description(
    box, seed, sizes, rho, first_step, halvings, max_points, fun
):
    # A walk with small steps across a huge box would never end.
    if max(upper - lower for lower, upper in box) > 500 * first_step:
        max_points = min(max_points, 1)
    elite, children, mutants = sizes
    population, last_step = sum(sizes), first_step / 2**halvings
    ours, theirs, monitor = Spy(fun), Spy(fun), Records()
    method = Brkga(
        population=elite + children + mutants,
        elite_count=elite,
        mutant_count=mutants,
        inheritance=rho,
        first_step=first_step,
        last_step=last_step,
        max_points=max_points,
    )
    minimize(ours, box, method=method, seed=seed, max_generations=4, monitor=monitor)
    expected = reference_brkga.records(
        theirs, box, seed, 4, population, elite, mutants, rho, first_step, last_step, max_points
    )
    assert np.array_equal(ours.points, theirs.points)
    assert [(record.fun, record.chromosome.tolist()) for record in monitor.records] == expected


@pytest.mark.parametrize("limit", [1, 2, 37, 150, 1234])
def test_a_limit_inside_a_local_search_still_gives_the_best_point_its_record(limit):
    spy, monitor = Spy(sphere), Records()
    method = Brkga(first_step=0.05, max_points=20)
    result = minimize(spy, [(-1, 2)] * 3, method=method, seed=3, max_evals=limit, monitor=monitor)
    last = monitor.records[-1]
    assert last.fun == result.fun == min(spy.values)
    assert last.solution == pytest.approx(result.x, abs=1e-15)
    assert last.solution.tolist() == (-1 + last.chromosome * 3).tolist()


def test_a_search_that_finds_no_neighbour_still_minds_the_time_limit():
    method = Brkga(first_step=10, last_step=5, max_points=10**15)
    result = minimize(sphere, [(0, 1)], method=method, time_limit=0.05)
    assert (result.stop_reason, result.nfev) == ("time_limit", 1)


@pytest.mark.parametrize(
    "parameters",
    [
        {"population": 1},
        {"elite_count": 100},
        {"elite_count": 80, "mutant_count": 30},
        {"inheritance": 1.1},
        {"first_step": -1},
        {"first_step": 1, "last_step": 2},
        {"max_points": 0.5},
        {"population": None},
    ],
)
def test_bad_parameters_are_refused(parameters):
    with pytest.raises(SettingError):
        Brkga(**parameters)
