"""The default method without its surrogate search."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import Spy, essence

from brkgagopt import CheckpointError, Hybrid, SettingError, find_front, minimize
from brkgagopt.methods.surrogate.search import SurrogateSearch

BOX = [(-3, 3)] * 4
DISC = NonlinearConstraint(lambda x: x @ x, 0, 1)
BOOTH = "-md booth -ft g -ds 2 -dm -10 10 -sd 1 -fe 300 --integer 1"


def distance(x):
    return float(np.sum((x - 1) ** 2))


@pytest.fixture
def without_a_model(monkeypatch):
    monkeypatch.setattr(SurrogateSearch, "__init__", lambda *_: pytest.fail("a model was made"))


@pytest.mark.parametrize(
    ("options", "least"),
    [
        ({"constraints": DISC}, 1),
        ({"integrality": [True, True, False, False]}, 0),
        ({"batch_size": 8}, 0),
        ({"constraints": DISC, "asynchronous": True}, 1),
        ({"known": {"x1": [0], "x2": [0], "x3": [0], "x4": [0], "value": [4]}}, 0),
    ],
)
def test_the_answer_is_found_without_a_model(without_a_model, options, least):
    method = Hybrid(models=False)
    result = minimize(distance, BOX, method=method, seed=1, max_evals=2000, **options)
    assert result.fun == pytest.approx(least, abs=1e-5)


def test_a_resume_goes_on_without_models_and_refuses_them(without_a_model, tmp_path):
    options = {"constraints": DISC, "seed": 1, "method": Hybrid(models=False)}
    saved, spy = {"checkpoint": tmp_path / "saved"}, Spy(distance)
    minimize(spy, BOX, max_evals=60, **options, **saved)
    resumed = minimize(spy, BOX, max_evals=400, **options, **saved)
    assert essence(resumed) == essence(minimize(distance, BOX, max_evals=400, **options))
    with pytest.raises(CheckpointError, match=r"another models \(False, not True\)"):
        minimize(spy, BOX, max_evals=500, **options | {"method": "hybrid"}, **saved)


def test_the_command_leaves_them_out(without_a_model, command):
    assert command(BOOTH, "--no-models").status == 0


def test_another_method_refuses_the_option(command):
    done = command(BOOTH, "--no-models", "--method", "cgrasp")
    assert done.status == 2 and "--no-models is a parameter of hybrid" in done.err


def test_what_cannot_do_without_models_is_refused():
    method, total = Hybrid(models=False), LinearConstraint(np.ones(4), 1, 1, keep_feasible=True)
    with pytest.raises(SettingError, match="only the models can keep to a linear equality"):
        minimize(distance, BOX, method=method, constraints=total)
    with pytest.raises(SettingError, match="a front needs its models"):
        find_front(lambda x: x[:2], BOX, method=method)
    with pytest.raises(SettingError, match="must be True or False, not 'no'"):
        Hybrid(models="no")
