"""What every method promises."""

import gc
import math
import random
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import QUICK_METHODS, Records, Spy, essence, rastrigin, sphere

import brkgagopt

BOX = [(-1, 1)] * 2


@pytest.fixture(params=QUICK_METHODS)
def solve(request):
    return partial(brkgagopt.minimize, method=request.param, seed=1, max_evals=6000)


def failing_on_call(number, error):
    spy = Spy(sphere)

    def fun(x):
        if len(spy.values) + 1 == number:
            fun.point = x.copy()
            raise error
        return spy(x)

    return fun, spy


def test_nan_ranks_last_and_is_counted(solve):
    spy = Spy(lambda x: math.nan if x[0] < 0 else (x[0] - 0.5) ** 2)
    result = solve(spy, [(-1, 1)])
    assert result.x == pytest.approx([0.5], abs=1e-3)
    assert result.nan_count == np.isnan(spy.values).sum() > 0


@pytest.mark.parametrize("value", [math.nan, math.inf])
@pytest.mark.parametrize("limits", [{}, {"target": 0, "max_evals": None}])
def test_no_finite_value_ends_without_success(solve, value, limits):
    result = solve(lambda x: value, BOX, **limits)
    assert not result.success
    assert "without finding a finite value" in result.message


def test_minus_infinity_ends_the_run(solve):
    result = solve(lambda x: -math.inf if x[0] < 0 else 1, BOX)
    assert (result.stop_reason, result.fun, result.success) == ("unbounded", -math.inf, False)


@pytest.mark.filterwarnings("error")
def test_a_fixed_variable_is_exact(solve):
    spy = Spy(lambda x: x[0] + x[1] ** 2)
    assert solve(spy, [(2, 2), (-1, 1)]).fun == pytest.approx(2, abs=1e-5)
    assert {point[0] for point in spy.points} == {2}


@pytest.mark.parametrize(
    "box", [[(-3, 4)], [(2, 2), (3, 3)], [(1, 1 + 1e-12)] * 2, [(-5e14, 5e14)] * 2]
)
def test_odd_boxes(solve, box):
    lower, upper = np.array(box, dtype=float).T
    width = np.where(upper > lower, upper - lower, 1)
    result = solve(lambda x: np.sum(((x - lower - 0.3 * (upper - lower)) / width) ** 2), box)
    assert result.success
    assert result.fun < 1e-5


def test_no_call_leaves_the_box(solve):
    spy = Spy(lambda x: x[0] - x[1] + x[2])
    lower, upper = np.array([0.1, -0.3, 1 / 3]), np.array([0.7, 0.1, 1e3 / 7])
    assert solve(spy, np.c_[lower, upper], max_evals=20_000).x[:2] == pytest.approx(
        [0.1, 0.1], abs=0.05
    )
    assert np.all((lower <= spy.points) & (spy.points <= upper))


@pytest.mark.parametrize("limit", [1, 5, 37, 1001, 5003])
def test_the_limit_is_exact_and_the_best_call_is_returned(solve, limit):
    spy, monitor = Spy(rastrigin), Records()
    result = solve(spy, [(-5, 5)] * 3, max_evals=limit, monitor=monitor)
    assert (result.nfev, len(spy.values), result.stop_reason) == (limit, limit, "max_evals")
    assert result.fun == min(spy.values) == result.history[-1].fun == monitor.records[-1].fun
    assert np.array_equal(result.x, spy.points[np.argmin(spy.values)])
    assert all(spy.values[entry.nfev - 1] == entry.fun for entry in result.history)
    assert np.all(np.diff([record.fun for record in monitor.records]) < 0)


def test_other_limits(solve):
    assert solve(rastrigin, BOX, max_generations=3, max_evals=None).nit == 3
    assert solve(rastrigin, BOX, time_limit=0.05, max_evals=None).stop_reason == "time_limit"
    reached = solve(sphere, BOX, target=1e-3)
    assert (reached.success, reached.stop_reason) == (True, "target")
    assert reached.fun <= 1e-3
    assert not solve(sphere, BOX, target=-1).success


def test_a_longer_run_begins_like_a_shorter_one(solve):
    short, long = Spy(rastrigin), Spy(rastrigin)
    solve(short, BOX, max_evals=777)
    solve(long, BOX)
    assert np.array_equal(short.points, long.points[:777])


@pytest.mark.parametrize("argument", ["array", "list"])
def test_the_function_may_overwrite_or_keep_its_argument(solve, argument):
    solve = partial(solve, argument=argument)
    kept = []

    def overwrites(x):
        value = sphere(x)
        x[:] = [99, value + 1]
        return value

    def keeps(x):
        part = x if len(kept) % 2 else x[1]
        kept.append((part, np.array(part)))
        return sphere(x)

    assert (
        essence(solve(overwrites, BOX)) == essence(solve(sphere, BOX)) == essence(solve(keeps, BOX))
    )
    assert all(np.array_equal(*pair) for pair in kept)


@pytest.mark.parametrize("fun", [lambda x: 1.0, lambda x: math.floor(5 * x[0]) + math.floor(x[1])])
def test_flat_functions_end_and_a_seed_is_a_run(solve, fun):
    spies = [Spy(fun) for _ in range(3)]
    for spy, seed in zip(spies, [0, 0, 1], strict=True):
        assert solve(spy, BOX, seed=seed, max_evals=2000).success
    assert np.array_equal(spies[0].points, spies[1].points)
    assert not np.array_equal(spies[0].points, spies[2].points)


@pytest.mark.slow
def test_an_unreachable_target_is_given_up(solve):
    result = solve(lambda x: 1.0, BOX, target=0, max_evals=None)
    assert (result.stop_reason, result.success) == ("stalled", False)


def test_global_generators_are_untouched(solve):
    before = random.getstate(), repr(np.random.get_state()[1].tolist()), np.random.get_state()[2]
    solve(rastrigin, BOX, seed=None)
    after = random.getstate(), repr(np.random.get_state()[1].tolist()), np.random.get_state()[2]
    assert after == before


@pytest.mark.slow
def test_runs_in_threads_or_nested_do_not_interfere(solve):
    def alone(seed):
        return essence(solve(rastrigin, BOX, seed=seed, max_evals=1500))

    expected = [alone(seed) for seed in range(4)]
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(alone, range(4))) == expected

    def nesting(x):
        solve(sphere, BOX, max_evals=60)
        return rastrigin(x)

    assert essence(solve(nesting, BOX, max_evals=150)) == essence(
        solve(rastrigin, BOX, max_evals=150)
    )


@pytest.mark.parametrize("kind", [ValueError, StopIteration, np.linalg.LinAlgError])
def test_an_exception_passes_through_with_the_best_so_far(solve, kind):
    error = kind("boom")
    fun, spy = failing_on_call(50, error)
    with pytest.raises(kind) as caught:
        solve(fun, BOX)
    assert caught.value is error
    so_far = error.brkgagopt_result
    assert (so_far.nfev, so_far.fun, so_far.success) == (49, min(spy.values), False)
    assert np.array_equal(so_far.failed_at, fun.point)


def test_ctrl_c_returns_the_best_so_far(solve):
    fun, spy = failing_on_call(50, KeyboardInterrupt())
    result = solve(fun, BOX)
    assert (result.nfev, result.fun) == (49, min(spy.values))
    assert (result.stop_reason, result.success) == ("interrupted", False)


def test_ctrl_c_in_a_nested_run_ends_the_outer_one(solve):
    inner, _ = failing_on_call(50, KeyboardInterrupt())
    assert solve(lambda x: solve(inner, BOX, max_evals=20).fun, BOX).nfev == 2


@pytest.mark.parametrize(
    "value", [3, np.float32(3), np.int8(3), np.array(3.0), np.array([[3.0]]), [3], Fraction(3)]
)
def test_any_real_number_may_be_returned(solve, value):
    assert solve(lambda x: value, BOX, max_evals=9).fun == 3


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (None, "None"),
        ("1.5", "'1.5'"),
        (1j, "1j"),
        (np.complex128(1), "complex128"),
        ([1, 2], r"\[1, 2\]"),
        (np.zeros(3), r"shape \(3,\)"),
    ],
)
def test_anything_else_is_named(solve, value, shown):
    def culprit(x):
        return value

    with pytest.raises(brkgagopt.ReturnValueError, match=f"culprit returned .*{shown}"):
        solve(culprit, BOX)


def test_integers_are_whole_and_equally_likely(solve):
    spy = Spy(lambda x: (x[0] - 2) ** 2 + (x[1] - 0.25) ** 2)
    result = solve(spy, [(0.5, 3.5), (0, 1)], integrality=[True, False])
    assert {point[0] for point in spy.points} == {1, 2, 3}
    assert result.x == pytest.approx([2, 0.25], abs=1e-2)

    first = Spy(sphere)
    for seed in range(60):
        solve(first, [(0.5, 3.5)] * 20, integrality=True, seed=seed, max_evals=1)
    assert np.bincount(np.ravel(first.points).astype(int))[1:] == pytest.approx([400] * 3, abs=60)
    with pytest.raises(brkgagopt.SettingError, match="no integer"):
        solve(sphere, [(0.2, 0.8)], integrality=[True])


def test_maximize_reports_the_functions_own_values(solve):
    result = solve(lambda x: 5 - sphere(x), BOX, maximize=True, target=4.999)
    assert result.stop_reason == "target"
    assert 4.999 <= result.fun == result.history[-1].fun <= 5


def test_the_start_is_evaluated_first_and_exactly(solve):
    spy = Spy(sphere)
    assert solve(spy, [(-7, 13)] * 2, x0=[0.3, 0.3], max_evals=200).fun == 0
    assert spy.points[0].tolist() == [0.3, 0.3]


def test_a_callback_sees_the_best_so_far_and_can_stop(solve):
    spy = Spy(rastrigin)

    def callback(best):
        assert (best.fun, best.nfev) == (min(spy.values), len(spy.values))
        best.x[:] = 99
        return best.nit == 3

    result = solve(spy, BOX, callback=callback, max_evals=10**6)
    assert (result.stop_reason, result.nit, rastrigin(result.x)) == ("callback", 3, result.fun)


def test_an_equality(solve):
    on_line = NonlinearConstraint(lambda x: x[0] + x[1], 1, 1)
    for constraint in (on_line, LinearConstraint([1, 1], 1, 1)):
        result = solve(
            lambda x: x @ x,
            [(-2, 2)] * 2,
            constraints=constraint,
            max_evals=250_000,
            target=0.500001,
        )
        assert result.success
        assert result.x == pytest.approx([0.5, 0.5], abs=2e-3)
        assert result.violation == pytest.approx(abs(result.x.sum() - 1), abs=1e-15)
        assert result.violation <= 1e-6


@pytest.mark.parametrize("limit", [LinearConstraint([1, 1], ub=4), NonlinearConstraint(sum, 0, 4)])
def test_maximising_over_integers_under_a_constraint(solve, limit):
    result = solve(sum, [(0, 3)] * 2, integrality=True, maximize=True, constraints=limit)
    assert (result.fun, result.x.sum(), result.violation, result.success) == (4, 4, 0, True)


@pytest.mark.parametrize("far", [LinearConstraint([1], lb=2), NonlinearConstraint(sum, 2, np.inf)])
@pytest.mark.slow
def test_an_infeasible_problem_gives_the_least_violation_and_no_success(solve, far):
    result = solve(sum, [(0, 1)], constraints=far)
    assert not result.success
    assert "feasible" in result.message
    assert (result.x[0], result.violation) == pytest.approx((1, 1), abs=1e-3)


def test_args_go_to_the_objective_alone_and_each_point_is_evaluated_once(solve):
    objective, outputs = Spy(lambda x, weight: weight * (x[0] + x[1])), Spy(lambda x: x - 0.5)
    constraint = NonlinearConstraint(outputs, [-0.25, 0], np.inf)
    result = solve(objective, BOX, args=(3,), constraints=constraint)
    assert np.array_equal(objective.points, outputs.points)
    assert result.nfev == len(outputs.points)
    feasible = np.all(np.array(outputs.values) - constraint.lb >= -1e-6, axis=1)
    assert result.fun == np.array(objective.values)[feasible].min()


def test_nan_in_a_constraint_is_infeasible(solve):
    constraint = {"type": "ineq", "fun": lambda x: math.nan if x[0] < 0.5 else 1.0}
    assert solve(sphere, BOX, constraints=constraint).x[0] >= 0.5


def traced_memory_after(work):
    work()
    gc.collect()
    # This cache of attribute names takes hundreds of runs to fill.
    getattr(sys, "_clear_internal_caches", sys._clear_type_cache)()
    return tracemalloc.get_traced_memory()[0]


@pytest.mark.slow
def test_memory_levels_off_over_many_runs(solve):
    def runs():
        for _ in range(25):
            solve(sphere, BOX, max_evals=60)
            with pytest.raises(ValueError, match="boom"):
                solve(failing_on_call(30, ValueError("boom"))[0], BOX)

    runs()
    tracemalloc.start()
    try:
        first, second = traced_memory_after(runs), traced_memory_after(runs)
    finally:
        tracemalloc.stop()
    assert second - first < 10_000
