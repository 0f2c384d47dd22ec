import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brkgagopt import ReturnValueError, find_roots, least_squares, plots

T = np.linspace(-4, 4, 41)
Y = 2 * T + 1 + 0.05 * np.random.default_rng(0).normal(size=41)
BOX = [(-10, 10)] * 2


def peak(x, t):
    z = (t - x[1]) / x[2]
    bell = np.exp(-z * z / 2)
    return x[0] * bell, np.c_[bell, x[0] * bell * z / x[2], x[0] * bell * z * z / x[2]]


def decay(x, t):
    fall = np.exp(-(t - t[0]) / x[2])
    return x[0] * fall + x[1], np.c_[fall, t * 0 + 1, x[0] * fall * (t - t[0]) / x[2] ** 2]


def wave(x, t):
    angle = (t - x[1]) / x[2]
    slope = -x[0] * np.cos(angle) / x[2]
    return x[0] * np.sin(angle), np.c_[np.sin(angle), slope, slope * angle]


ROUNDINGS = {
    "none": lambda values: values,
    "single": lambda values: values.astype(np.float32).astype(float),
    "6 digits": lambda values: np.array([float(f"{v:.6g}") for v in values]),
    "4 digits": lambda values: np.array([float(f"{v:.4g}") for v in values]),
}


def error_ratios(model, shift, width, height, noise, rounding, seed):
    """The fit, and its errors over those from the exact Jacobian."""
    t, rounded = (shift + T) * width, ROUNDINGS[rounding]
    truth = np.array([height, height / 3 if model is decay else (shift + 0.2) * width, width])
    data = model(truth, t)[0] + noise * height * np.random.default_rng(seed).normal(size=len(t))
    room = np.array([height / 2, height if model is decay else width, width / 2])
    box = np.c_[truth - room, truth + room]
    fit = least_squares(
        lambda x: rounded(model(x, t)[0]) - data, box, x0=truth, seed=seed, max_evals=300
    )
    slopes = model(fit.x, t)[1] * room
    exact = room * np.sqrt(np.linalg.inv(slopes.T @ slopes).diagonal() * fit.fun / (len(t) - 3))
    return fit, fit.stderr / exact


@pytest.mark.slow
@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.sampled_from([peak, decay, wave]),
    st.sampled_from([0, -0.2, 30, -1e4, 1e6, 2.4e8]),
    st.integers(-12, 12).map(lambda power: 10.0**power),
    st.integers(-20, 20).map(lambda power: 3 * 10.0**power),
    st.sampled_from([0.1, 0.01, 1e-3]),
    st.sampled_from(list(ROUNDINGS)),
    st.integers(0, 99),
)
def test_errors_of_moved_scaled_and_rounded_data(
    model, shift, width, height, noise, rounding, seed
):
    fit, ratios = error_ratios(model, shift, width, height, noise, rounding, seed)
    known = ~np.isnan(ratios)
    assert ratios[known] == pytest.approx(1, abs=0.02 if rounding == "none" else 0.1)
    assert known.all() or (rounding != "none" and fit.stderr_reason)


def test_slopes_of_mere_roughness_give_no_error():
    def rough(x):
        return x[0] * T + x[1] - Y + 30 * np.sin(1e13 * (x[0] + 2 * x[1]) * (T + 9))

    fit = least_squares(rough, BOX, seed=1, max_evals=300)
    assert (np.isnan(fit.stderr).all(), "do not settle" in fit.stderr_reason) == (True, True)


@pytest.mark.parametrize(
    ("count", "shaped"),
    [
        (9, lambda r: r * (np.arange(41) < 9)),
        (9, lambda r: np.ma.array(r, mask=r * 0 + np.arange(41) >= 9)),
        (40, lambda r: r[..., :40].reshape(*r.shape[:-1], 2, 4, 5)),
        (40, lambda r: r[..., :20] + 1j * r[..., 20:40]),
    ],
)
@pytest.mark.parametrize("vectorized", [False, True])
def test_residuals_of_any_kind_give_the_covariance(count, shaped, vectorized):
    fit = least_squares(
        lambda x: shaped(x[..., :1] * T + x[..., 1:] - Y),
        BOX, seed=1, max_evals=300, vectorized=vectorized,
    )  # fmt: skip
    line, covariance = np.polyfit(T[:count], Y[:count], 1, cov=True)
    assert fit.x == pytest.approx(line)
    assert fit.covariance == pytest.approx(covariance, rel=1e-6, abs=1e-12)
    assert np.count_nonzero(fit.residuals) == count
    assert len(plots.residuals(fit).lines[-1].get_xdata()) == len(fit.residuals)


def test_several_data_sets_may_differ_in_length():
    fit = least_squares(lambda x: np.split(x[0] * T + x[1] - Y, [5]), BOX, seed=1, max_evals=200)
    assert fit.x == pytest.approx(np.polyfit(T, Y, 1))


@pytest.mark.slow
def test_the_search_gains_nothing_by_masking_residuals():
    def masked(x):
        return np.ma.sqrt(T + x[0]) - np.sqrt(T + 5) + 0.01 * np.sin(9 * T)

    assert least_squares(masked, [(-3, 9)], x0=[8], seed=1).x == pytest.approx(5, abs=0.01)
    with pytest.raises(ReturnValueError, match="A mask stands for missing data"):
        least_squares(masked, [(-3, 9)], x0=[0], seed=1)
    found = find_roots(lambda x: np.ma.log(np.r_[x, 1]), [(-3, 3)], seed=1, max_evals=2000)
    assert found.roots == pytest.approx(np.array([[1]]))


def test_a_gap_in_the_data_is_named_and_ends_the_fit_early(caplog):
    fit = least_squares(lambda x: np.where(T == 0, np.nan, x[0] * T + x[1] - Y), BOX, seed=1)
    assert (fit.success, fit.nfev, "residual 21" in fit.message) == (False, 100, True)
    assert "residual 21" in caplog.text


@pytest.mark.parametrize("box", [BOX, BOX[:1]])
def test_a_sum_of_squares_is_not_squared_in_silence(caplog, box):
    least_squares(lambda x: np.sum((x[0] * T + x[-1] - Y) ** 2), box, seed=1, max_evals=50)
    assert caplog.text.count("sum of squares already") == 1


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("seed", range(4))
def test_an_unbounded_phase_stays_near_its_start(noise, seed):
    data = np.sin(3 * T + 0.4) + noise * np.random.default_rng(seed).normal(size=41)
    box = [(2.5, 3.5), (None, None)]
    fit = least_squares(
        lambda x: np.sin(x[0] * T + x[1]) - data, box, x0=[3.05, 0.3], seed=seed, max_evals=3000
    )
    assert fit.x == pytest.approx([3, 0.4], abs=0.05)


def test_errors_that_would_outlast_the_time_limit_are_left_out(monkeypatch):
    ticks = iter(range(0, 10**9, 1000))
    monkeypatch.setattr(time, "perf_counter", lambda: next(ticks))
    fit = least_squares(
        lambda x: np.append(x, 1), [(-1, 2)] * 250, method="brkga", max_evals=3000, time_limit=600
    )
    assert "no room" in fit.stderr_reason


@pytest.mark.parametrize(
    ("bounds", "is_doubtful"),
    [(([0, 0], [9, 9]), True), (([0, 1], [5, 9]), True), ([(0, 1), (5, 9)], False)],
)
def test_bounds_that_read_two_ways_are_explained(caplog, bounds, is_doubtful):
    least_squares(lambda x: x[0] * T + x[1] - Y, bounds, max_evals=9)
    assert ("read as a pair for each variable" in caplog.text) == is_doubtful
