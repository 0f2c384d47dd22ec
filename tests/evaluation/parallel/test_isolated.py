import json
import math
import os
import subprocess
import time
from pathlib import Path

import psutil
import pytest
from scipy.optimize import NonlinearConstraint
from support import EXAMPLES, MODEL, PYTHON, essence, wait_for

from brkgagopt import CallTimeoutError, SettingError, minimize

BOX = [(0, 1)] * 2


def fragile_and_plain():
    def plain(x):
        return math.nan if x[0] > 0.75 or x[1] > 0.75 else (x[0] - 0.3) ** 2 + x[1]

    def fragile(x):
        if x[0] > 0.75:
            raise RuntimeError("no convergence")
        return os._exit(1) if x[1] > 0.75 else plain(x)

    return fragile, plain


@pytest.mark.slow
@pytest.mark.parametrize(("method", "workers"), [("brkga", None), ("genocop", 1), ("hybrid", 2)])
def test_a_skipped_call_ranks_as_nan_would(folder, caplog, method, workers):
    fragile, plain = fragile_and_plain()
    settings = {"method": method, "seed": 1, "x0": [1, 1], "workers": workers}
    settings["constraints"] = NonlinearConstraint(lambda x: [x[0], x[1]], 0.1, 1)
    for limit in (1, 120):
        result = minimize(
            fragile, BOX, on_error="skip", checkpoint="saved", max_evals=limit, **settings
        )
    expected = minimize(plain, BOX, max_evals=limit, **settings)
    assert (result.failed_count > 1, result.nan_count, result.nfev) == (True, 0, 120)
    assert caplog.text.count("RuntimeError: no convergence") == 1
    if method != "genocop":
        assert (essence(result), result.failed_count) == (essence(expected), expected.nan_count)


def test_a_hanging_call_ends_with_what_it_has_started(folder):
    nap = [*PYTHON, "import time; time.sleep(99)"]

    def hangs(x):
        if x.tolist() != [0.25, 0]:
            Path("child").write_text(str(subprocess.Popen(nap, start_new_session=True).pid))
            time.sleep(99)
        return 1

    with pytest.raises(CallTimeoutError, match=r"0\.3 s") as caught:
        minimize(hangs, BOX, x0=[0.25, 0], call_timeout=0.3, method="brkga", seed=1)
    assert (caught.value.brkgagopt_result.fun, caught.value.brkgagopt_result.nfev) == (1, 1)
    # Only Linux's guard collects the ended child at once.
    seconds = 0 if hasattr(os, "sched_getaffinity") else 20
    wait_for(lambda: not psutil.pid_exists(int(Path("child").read_text())), seconds)


def test_no_call_outlives_a_killed_command(spawn):
    module = (
        "import os, time\ndef f(x):\n open('pid', 'w').write(str(os.getpid()))\n time.sleep(99)"
    )
    Path("model.py").write_text(module)
    process = spawn(MODEL + "-fe 9 --call-timeout 60")
    wait_for(lambda: Path("pid").exists() and Path("pid").read_text())
    process.kill()
    wait_for(lambda: not psutil.pid_exists(int(Path("pid").read_text())), 20)


def test_a_run_in_which_every_call_fails_is_a_failure(command):
    status, _, err = command(MODEL + "-fe 9 --on-error skip", module="def f(x): return 1 / 0")
    assert (status, err.count("Traceback"), "every call failed" in err) == (3, 1, True)
    with pytest.raises(SettingError, match="vectorised"):
        minimize(sum, BOX, vectorized=True, on_error="skip")


@pytest.mark.slow
def test_the_example_drives_its_program(command):
    status, _, err = command(None, "--json", "r", name=EXAMPLES / "external/input")
    result = json.loads(Path("r").read_text())
    assert (status, result["failed_count"] > 0) == (0, True), err
    assert result["x"] == pytest.approx({"angle": 0.6, "chord": 2.0}, abs=0.02)
