"""What the data do not determine: valleys, bounds that hide them, and second minima."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import LinearConstraint, curve_fit

from brkgagopt import Choice, Real, least_squares

T = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24])
NOISE = np.random.default_rng(0).normal(size=12)
RATIO_BOX = {"F": (0.05, 1.5), "V": (0.1, 1000), "k": (0.01, 2)}
DRUG_BOX = {"ka": (0.01, 10), "ke": (0.001, 10), "V": (1, 1000)}


def fit_to(model, truth, box, noise=0.05, **settings):
    data = model(*truth) + noise * NOISE
    settings = {"seed": 1, "max_evals": 1500} | settings
    return least_squares(lambda x: model(*x.values()) - data, box, **settings)


def solved(F, V, k):
    return solve_ivp(lambda t, y: -k * y, (0, 24), [100 * F], t_eval=T, atol=1e-3).y[0] / V


def tilted(F, V, k):
    return 100 * F / V * np.exp(-k * T) + 1e-4 / F * np.sin(5 * T)


@pytest.mark.parametrize(
    ("model", "box", "constraints"),
    [
        (solved, RATIO_BOX, ()),
        (tilted, RATIO_BOX, ()),
        (tilted, RATIO_BOX | {"F": (0.01, 9)}, LinearConstraint([1, 0, 0], 0.05, 1.5)),
        (lambda F, V, k: np.round(100 * F * np.exp(-k * T), 4) / V, RATIO_BOX, ()),
    ],
)
def test_a_ratio_is_not_determined_by_a_solvers_error(model, box, constraints):
    fit = fit_to(model, [0.8, 30, 0.2], box, max_evals=400, constraints=constraints)
    lumped = fit_to(lambda a, k: a * np.exp(-k * T), [8 / 3, 0.2], {"a": (0, 9), "k": (0, 2)})
    assert "F, V: not determined" in fit.stderr_reason
    assert fit.stderr["k"] == pytest.approx(lumped.stderr["k"], rel=0.15)
    assert fit.alternatives == []


@pytest.mark.parametrize(("depth", "is_held"), [(0.1, False), (30, True)])
def test_a_bound_holds_its_variable_only_if_the_data_push(depth, is_held):
    t = 3 + T / 24
    data = 2 * t + 0.05 * NOISE
    (_, offset), covariance = np.polyfit(t, data, 1, cov=True)
    bound = offset + depth * covariance[1, 1] ** 0.5
    fit = least_squares(
        lambda x: x[0] * t + x[1] - data, [(-99, 99), (bound, 99)], seed=1, max_evals=500
    )
    held = curve_fit(lambda t, a: a * t + bound, t, data)[1][0, 0] ** 0.5
    assert "variable 2: at a bound" in fit.stderr_reason
    # The whole misfit of twelve points pushes by about three errors at most.
    ratio = fit.stderr[0] / (held * (11 / 10) ** 0.5)
    assert ratio < 4 if is_held else fit.stderr[0] == pytest.approx(covariance[0, 0] ** 0.5, 0.02)


def drug(ka, ke, V):
    with np.errstate(all="ignore"):
        return np.log(np.divide(ka / V, ka - ke) * (np.exp(-ke * T) - np.exp(-ka * T)))


@pytest.mark.parametrize(
    "settings",
    [{}, {"noise": 0}, {"loss": "huber", "f_scale": 0.1}, {"batch_size": 8, "max_evals": 3000}],
)
def test_two_rates_that_can_change_places_give_one_alternative(settings):
    fit = fit_to(drug, [1.2, 0.15, 30], DRUG_BOX, **settings)
    (other,) = fit.alternatives
    assert [other["ka"], other["ke"]] == pytest.approx([fit.x["ke"], fit.x["ka"]], rel=0.01)
    assert f"{other['V']:.6g}" in fit.report()


def test_a_valley_through_both_minima_adds_no_alternative():
    box = DRUG_BOX | {"F": (0.05, 1.5)}
    fit = fit_to(lambda ka, ke, V, F: drug(ka, ke, V / F), [1.2, 0.15, 30, 1], box, max_evals=4000)
    assert len(fit.alternatives) == 1


@pytest.mark.parametrize(("tilt", "count"), [(0.002, 1), (0.3, 0)])
def test_a_second_minimum_counts_while_the_data_cannot_reject_it(tilt, count):
    fit = fit_to(lambda a: a * a * np.exp(-T / 9) + tilt * a * np.sin(3 * T), [2], {"a": (-5, 5)})
    assert len(fit.alternatives) == count


def test_another_choice_is_an_alternative_but_a_neighbouring_step_is_not():
    box = {"a": (0, 9), "k": Real(0, 1, step=0.001), "kind": Choice(["one", "other"])}
    fit = fit_to(lambda a, k, _: a * np.exp(-k * T), [3, 0.2, 0], box, max_evals=3000)
    assert {point["kind"] for point in [fit.x, *fit.alternatives]} == {"one", "other"}
    assert len(fit.alternatives) == 1


@pytest.mark.parametrize("seed", range(5))
def test_a_plateau_and_a_curved_valley_are_no_alternatives(seed):
    plateau = {"a": (0, 10), "k": (0.01, 100)}
    valley = {"top": (0, 1e3), "half": (0.01, 1e4)}
    fits = [
        fit_to(lambda a, k: a * (1 - np.exp(-k * T)), [3, 8 + 2 * seed], plateau, 0.1, seed=seed),
        fit_to(lambda top, half: top * T / (half + T), [3, 20 * 2**seed], valley, 0.1, seed=seed),
    ]
    assert [fit.alternatives for fit in fits] == [[], []]


def test_the_command_shows_and_stores_alternatives_also_after_a_resume(command):
    module = "def f(x):\n    return [x[0] ** 2 - 4, x[0] ** 2 - 4.1, x[0] ** 2 - 3.9]\n"
    options = "-md model -ft f -ds 1 -dm -5 5 -sd 1 --least-squares --json r --checkpoint c -fe 600"
    for _ in range(2):
        assert "Other fits that are as good" in command(options, module=module).err
        fit = json.loads(Path("r").read_text())
        assert fit["alternatives"] == [pytest.approx([-fit["x"][0]])]
