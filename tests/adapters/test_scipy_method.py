import numpy as np
import pytest
from scipy import optimize

from brkgagopt import scipy_method


def solve(fun=optimize.rosen, **settings):
    return optimize.minimize(fun, [-1, 2], method=scipy_method, **settings)


def test_a_stop_by_the_callback_is_no_success():
    def stop(intermediate_result):
        raise StopIteration

    result = solve(callback=stop)
    assert (result.success, result.status) == (False, 99)


def test_ctrl_c_passes_through_with_the_result():
    def fun(x):
        if x[0] != -1:
            raise KeyboardInterrupt
        return 7

    with pytest.raises(KeyboardInterrupt) as caught:
        solve(fun)
    assert caught.value.brkgagopt_result.fun == 7


def test_arrays_serve_as_options_and_as_a_constraints_arguments():
    rule = {"type": "ineq", "fun": lambda x, a, c: a - c * x[0], "args": np.array([0.5, 1])}
    with pytest.warns(optimize.OptimizeWarning, match="eps"):
        result = solve(constraints=rule, options={"eps": np.ones(2), "maxfev": 900, "seed": 1})
    assert result.x[0] == pytest.approx(0.5, abs=1e-4)


def test_the_default_budget_stays_within_that_of_a_fitter_such_as_lmfit():
    class Fitter:
        max_nfev = 500

        def penalty(self, x):
            return x @ x

    assert solve(Fitter().penalty).nfev == 250
