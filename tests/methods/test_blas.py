"""BLAS rounds by its number of threads, which differs between machines and on workers."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, rosen
from support import essence
from threadpoolctl import ThreadpoolController

from brkgagopt import find_roots, minimize
from brkgagopt.methods.blas import OneThread

BLAS = ThreadpoolController().select(user_api="blas")
ROWS = np.random.default_rng(1).normal(size=(300, 320))


def counts():
    return {library.num_threads for library in BLAS.lib_controllers}


def descent():
    return essence(minimize(rosen, [(-5, 5)] * 20, seed=1, max_evals=1500))


def elimination():
    settings = {"constraints": LinearConstraint(ROWS, 0, 0), "x0": np.zeros(320), "seed": 1}
    return essence(minimize(sum, [(-5, 5)] * 320, method="genocop", max_evals=200, **settings))


@pytest.mark.parametrize("run", [descent, elimination])
def test_a_seed_is_the_same_run_on_any_number_of_threads(run):
    with BLAS.limit(limits=1):
        alone = run()
    with BLAS.limit(limits=3):
        assert run() == alone
        assert counts() == {3}


def test_runs_side_by_side_do_not_lift_each_others_limit():
    with BLAS.limit(limits=3), ThreadPoolExecutor(3) as threads:
        alone = descent()
        runs = [threads.submit(descent) for _ in range(3)]
        assert [run.result() for run in runs] == [alone] * 3
        assert counts() == {3}


@pytest.mark.parametrize("solve", [minimize, find_roots])
def test_the_users_function_keeps_its_threads_even_where_it_fails(solve):
    seen = []

    def fun(x):
        seen.append(counts())
        return rosen(x) + 1 / (300 - len(seen))

    with BLAS.limit(limits=3):
        with pytest.raises(ZeroDivisionError):
            solve(fun, [(-5, 5)] * 20, seed=1)
        assert [*seen, counts()] == [{3}] * 301


def test_a_limit_that_another_thread_holds_does_not_change_the_run():
    def inside():
        with OneThread():
            return counts()

    with BLAS.limit(limits=1):
        alone = elimination()
    with BLAS.limit(limits=3), ThreadPoolExecutor(1) as other:
        assert (other.submit(inside).result(), counts()) == ({1}, {3})
    with BLAS.limit(limits=3), ThreadPoolExecutor(1) as other:
        assert other.submit(elimination).result() == alone
