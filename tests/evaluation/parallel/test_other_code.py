"""The user's threads, generators and libraries in other processes."""

import copy
import os
from pathlib import Path

import numpy as np

from brkgagopt import minimize
from brkgagopt.evaluation.calling.user_modules import is_installed

THREADED = """
from concurrent.futures import ThreadPoolExecutor
import os, random
pool, rng = ThreadPoolExecutor(2), random.Random(1)
list(pool.map(float, range(4)))
def f(x):
    if rng.random() < 0.2:
        os._exit(1)
    return sum(pool.map(abs, x))
"""


def test_a_module_with_threads_works_before_and_after_a_death(command):
    Path("threaded.py").write_text(THREADED)
    done = command("-md threaded -ft f -ds 2 -dm -1 1 -fe 30 --call-timeout 20 --on-error skip")
    assert (done.status, "calls failed" in done.err, "longer" in done.err) == (0, True, False)


def test_a_new_process_does_not_repeat_the_draw_that_ended_the_last():
    rng = np.random.default_rng(3)

    def fragile(x):
        return os._exit(1) if rng.random() < 0.1 else x[0]

    first, again = (
        minimize(fragile, [(0, 1)], seed=1, max_evals=40, on_error="skip") for _ in "12"
    )
    assert 0 < first.failed_count == again.failed_count < 12


def test_a_generator_that_each_call_copies_stays_the_same():
    rng = np.random.default_rng(3)

    def common_numbers(x):
        return os._exit(1) if x[0] > 0.6 else copy.deepcopy(rng).random()

    result = minimize(
        common_numbers, [(0, 1)], x0=[0], seed=1, max_evals=30, on_error="skip", evaluations=True
    )
    values = np.array(result.evaluations["value"])
    assert (result.failed_count > 0, set(values[values >= 0])) == (True, {rng.random()})


def test_what_pip_has_put_in_a_folder_is_no_user_code(tmp_path):
    (tmp_path / "lib-1.dist-info").mkdir()
    (tmp_path / "lib-1.dist-info/RECORD").write_text("lib/core.py,,\nsingle.py,sha256=1,2\n")
    found = [is_installed(f"{tmp_path}/{name}.py") for name in ("lib/sub/a", "single", "model")]
    assert found == [True, True, False]
