"""A checkpoint moves between compilers and their libraries."""

import os
import subprocess
import sys

import numpy as np
import pytest
from support import QUICK_METHODS, essence, rastrigin

from brkgagopt import minimize
from brkgagopt._core import Seeded

# `make test-clang` names the Python of the GCC build here.
OTHER_PYTHON = os.environ.get("BRKGAGOPT_OTHER_PYTHON", sys.executable)
SETTINGS = {"bounds": [(-5, 5)] * 4, "seed": 3}


@pytest.mark.parametrize("method", QUICK_METHODS)
def test_another_build_resumes_on_the_same_path(folder, caplog, method):
    settings = SETTINGS | {"method": method, "checkpoint": "saved"}
    code = f"""import sys, brkgagopt
sys.path.append({os.path.dirname(os.path.dirname(__file__))!r})
from support import rastrigin
brkgagopt.minimize(rastrigin, max_evals=2500, **{settings})"""
    subprocess.run([OTHER_PYTHON, "-c", code], check=True)
    resumed = minimize(rastrigin, max_evals=5000, **settings)
    unbroken = minimize(rastrigin, max_evals=5000, method=method, **SETTINGS)
    assert (essence(resumed), caplog.text) == (essence(unbroken), "")


def test_the_generators_state_is_that_of_numpy_and_of_both_libraries_of_release_0_4():
    (own := Seeded.__new__(Seeded)).reseed(7)
    _, words, used, *_ = np.random.RandomState(7).get_state()
    by_gcc = own.generator
    assert by_gcc.split() == [*map(str, words), str(used)]
    own.reseed(8)
    own.generator = " ".join(map(str, words))  # libc++ and Microsoft's library print no count
    assert own.generator == by_gcc
    with pytest.raises(ValueError, match="cut short"):
        own.generator = by_gcc[:500]
