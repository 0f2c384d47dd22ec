"""Robust losses, known uncertainties, and residuals that are not what they should be."""

import json
import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
from support import MODEL, essence

from brkgagopt import CheckpointError, ReturnValueError, SettingError, least_squares, minimize

T, BOX = np.linspace(0, 5, 36), [(0, 10)] * 2
CLEAN = 4 * np.exp(-0.7 * T) + 0.03 * np.random.default_rng(0).normal(size=36)
SPOILT = CLEAN + 3 * np.isin(np.arange(36), [4, 17, 25])
ROBUST = ("soft_l1", "huber", "cauchy", "arctan")


def decay(x, y=SPOILT):
    x = np.asarray(x)
    return x[..., :1] * np.exp(-x[..., 1:] * T) - y


def slopes(x):
    return np.column_stack([np.exp(-x[1] * T), -x[0] * T * np.exp(-x[1] * T)])


fit_decay = partial(least_squares, decay, BOX, seed=1, max_evals=400)


@pytest.mark.parametrize("loss", ROBUST)
@pytest.mark.parametrize("jac", [None, slopes])
def test_each_loss_is_scipys_and_its_errors_cover_noise_and_bias(loss, jac, caplog):
    fit = fit_decay(loss=loss, f_scale=0.06, jac=jac)
    theirs = scipy.optimize.least_squares(decay, [4, 0.7], loss=loss, f_scale=0.06, ftol=1e-14)
    assert fit.x == pytest.approx(theirs.x, rel=1e-5)
    assert fit.fun == pytest.approx(2 * theirs.cost)
    assert fit.residuals.tolist() == decay(fit.x).tolist()
    misses = []
    for noise in 0.03 * np.random.default_rng(1).normal(size=(40, 36)):
        data = decay([4, 0.7], CLEAN - SPOILT) + noise
        again = scipy.optimize.least_squares(decay, fit.x, args=(data,), loss=loss, f_scale=0.06)
        misses.append(again.x - [4, 0.7])
    # Every variable's error has a share of the bias, so one that is free of it gets too much.
    ratios = fit.stderr / np.sqrt(np.square(misses).mean(axis=0))
    assert 0.75 < min(ratios) <= max(ratios) < 1.5
    assert set(re.findall(r"residual (\d+) .* deviations", fit.report())) == {"5", "18", "26"}
    assert not caplog.text


@pytest.mark.parametrize("loss", ROBUST)
@pytest.mark.parametrize("is_known", [False, True])
def test_a_loss_with_a_large_scale_is_the_linear_one(loss, is_known):
    settings = {"args": (CLEAN,), "absolute_sigma": is_known}
    wide, plain = fit_decay(loss=loss, f_scale=1e6, **settings), fit_decay(**settings)
    assert [*wide.x, *wide.stderr] == pytest.approx([*plain.x, *plain.stderr], rel=1e-4)


def test_the_error_of_a_median_is_the_textbooks():
    data = np.random.default_rng(1).normal(size=2001)
    fit = least_squares(
        lambda x: x - data, [(-5, 5)], loss="huber", f_scale=1e-4, seed=1, max_evals=100
    )
    assert fit.x[0] == pytest.approx(np.median(data), abs=1e-3)
    assert fit.stderr[0] == pytest.approx(np.sqrt(np.pi / 2 / 2001), rel=0.12)


def test_a_loss_that_follows_a_few_points_alone_has_no_errors():
    fit = fit_decay(loss="cauchy", f_scale=1e-3)
    assert np.isnan(fit.stderr).all()
    assert "f_scale is too small" in fit.stderr_reason


def test_an_infinite_residual_is_not_bounded_by_its_loss():
    fit = least_squares(
        lambda x: np.where(x[0] > 0, [np.inf, 0, 0], [9, 9, 9 - x[0]]),
        [(-1, 1)], loss="arctan", seed=1, max_evals=100,
    )  # fmt: skip
    assert fit.x[0] <= 0


def test_a_robust_fit_is_the_same_in_every_way_of_calling(folder):
    run = partial(fit_decay, loss="cauchy", f_scale=0.06)
    run(max_evals=120, checkpoint="saved")
    others = run(checkpoint="saved"), run(vectorized=True), run(workers=1)
    assert {essence(one) for one in others} == {essence(run())}
    assert run(batch_size=8).x == pytest.approx(run().x, rel=1e-5)
    for other in {"f_scale": 0.07}, {"loss": "linear"}:
        with pytest.raises(CheckpointError, match="another loss"):
            run(checkpoint="saved", **other)


@pytest.mark.parametrize("count", [2, 36])
def test_known_uncertainties_give_curve_fits_errors(count):
    t, y = T[:: 36 // count], CLEAN[:: 36 // count]
    model = lambda t, a, k: a * np.exp(-k * t)  # noqa: E731
    fit = least_squares(
        lambda x: (model(t, *x) - y) / 0.5, BOX, absolute_sigma=True, seed=1, max_evals=400
    )
    _, covariance = scipy.optimize.curve_fit(model, t, y, fit.x, 0 * y + 0.5, absolute_sigma=True)
    assert fit.covariance == pytest.approx(covariance, rel=1e-4)
    assert fit.degrees_of_freedom == count - 2
    assert ("squares per degree of freedom" in fit.report()) == (count > 2)


@pytest.mark.parametrize(
    "settings", [{"loss": "l1"}, {"loss": np.log1p}, {"f_scale": 0}, {"f_scale": np.nan}]
)
def test_a_bad_loss_is_named(settings):
    with pytest.raises(SettingError, match=next(iter(settings))):
        fit_decay(**settings)
    with pytest.raises(SettingError, match="it is for least_squares"):
        minimize(sum, BOX, **settings)


def test_the_command_takes_a_loss(command):
    module = "def f(x):\n    return [x[0] - 0.1, x[0] - 0.2, x[0] - 9, x[1], x[1] - 0.2]\n"
    options = MODEL + "--max-evals 200 --loss huber --f-scale 0.2 --absolute-sigma --json r"
    assert "--loss needs --least-squares" in command(options, module=module).err
    assert command(options, "--least-squares").status == 0
    fit = json.loads(Path("r").read_text())
    assert fit["x"] == pytest.approx([0.25, 0.1])
    assert (fit["loss"], fit["absolute_sigma"]) == ("huber", True)
    assert (fit["numpy"], fit["scipy"]) == (np.__version__, scipy.__version__)


@pytest.mark.parametrize(
    ("constants", "warning"),
    [
        (T[1:], "35 of the 71 residuals depend on no variable"),
        ([60], "1 of the 37 residuals depends on no variable: residual 37"),
        ([0.01], ""),
        ([0, 0], ""),
    ],
)
def test_residuals_that_depend_on_no_variable_are_counted(constants, warning, caplog):
    least_squares(lambda x: np.append(decay(x, CLEAN), constants), BOX, seed=1, max_evals=200)
    assert warning in caplog.text
    assert bool(caplog.text) == bool(warning)


def stops_early(x):
    return decay(x, CLEAN)[: 3 if x[1] > 2 else None]


@pytest.mark.parametrize("settings", [{}, {"retries": 2}, {"workers": 1}])
def test_good_calls_are_not_skipped_after_a_short_first_one(settings):
    with pytest.raises(ReturnValueError, match=r"36 values, but 3 were expected.*return NaN"):
        least_squares(stops_early, BOX, x0=[4, 2.01], on_error="skip", seed=1, **settings)


def test_short_and_empty_calls_are_skipped_among_good_ones():
    def empty(x):
        return decay(x, CLEAN)[: 0 if x[1] > 2 else None]

    for fun, start in (stops_early, [4, 1]), (empty, [4, 3]):
        fit = least_squares(fun, BOX, x0=start, on_error="skip", seed=1, max_evals=200)
        assert (fit.success, len(fit.residuals), fit.failed_count > 0) == (True, 36, True)
