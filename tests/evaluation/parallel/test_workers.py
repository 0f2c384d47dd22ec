import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy.optimize import NonlinearConstraint
from support import MODEL, QUICK_METHODS, SMALL, Spy, essence, rastrigin, sphere, wait_for

from brkgagopt import (
    Brkga,
    ReturnValueError,
    SettingError,
    WorkerError,
    find_roots,
    minimize,
    repeat,
)

BOX = [(-5, 5)] * 3
SPAWN = multiprocessing.get_context("spawn")


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("method", QUICK_METHODS)
def test_a_seed_is_the_same_run_on_any_workers(method):
    shift = np.full(3, 0.5)
    settings = {"method": method, "seed": 1, "max_evals": 1003}
    settings["constraints"] = NonlinearConstraint(lambda x: [x[0] + x[1]], -9, 1)

    def run(workers):
        return essence(minimize(lambda x: rastrigin(x + shift), BOX, workers=workers, **settings))

    with ThreadPoolExecutor(3) as threads:
        assert run(1) == run(2) == run(threads) == run(threads.map)
    assert (run(None) == run(1)) == (method != "brkga")


@pytest.mark.slow
def test_other_process_pools_take_lambdas_and_heavy_arguments():
    def run(workers):
        settings = {"args": (np.ones(50_000),), "seed": 1, "max_evals": 200, "workers": workers}
        return essence(minimize(lambda x, data: x @ x + data[0], BOX, **settings))

    with ProcessPoolExecutor(2, SPAWN) as executor, SPAWN.Pool(2) as pool:
        assert run(None) == run(executor) == run(pool.map)


@pytest.mark.parametrize("method", QUICK_METHODS)
def test_limits_stay_exact_on_workers(method):
    with ThreadPoolExecutor(3) as threads:
        for limits in ({"max_evals": 37}, {"time_limit": 0.1}, {"target": 0.5}):
            spy = Spy(lambda x: time.sleep(1e-4) or sphere(x))
            result = minimize(spy, BOX, method=method, seed=1, workers=threads, **limits)
            assert result.nfev == len(spy.values) == limits.get("max_evals", result.nfev)
            assert result.fun == min(spy.values)


@pytest.mark.parametrize("limit", [{"max_evals": 5}, {"time_limit": 0.1}])
def test_limits_hold_in_batches_where_no_neighbour_fits_the_box(limit):
    method = Brkga(first_step=100, max_points=10**9)
    result = minimize(sphere, BOX, method=method, seed=1, workers=1, **limit)
    assert (result.stop_reason, result.nfev > 0) == (*limit, True)


@pytest.mark.parametrize("method", QUICK_METHODS)
def test_a_vectorised_function_gets_rows_and_gives_the_run_of_workers(method):
    sizes = []

    def fun(x):
        sizes.append(len(x))
        return x[:, 0] * x[:, 0] + np.abs(x[:, 1] - 1)

    def run(fun, outputs, **how):
        constraint = NonlinearConstraint(outputs, -4, 0.5)
        return minimize(
            fun, BOX, constraints=constraint, method=method, seed=1, max_evals=999, **how
        )

    batched = run(fun, lambda x: x[:, 1:], vectorized=True)
    single = run(lambda x: x[0] * x[0] + abs(x[1] - 1), lambda x: x[1:], workers=1)
    assert essence(batched) == essence(single)
    assert sum(sizes) == 999
    assert max(sizes) >= 9


def test_vectorised_residuals_and_wrong_shapes():
    assert find_roots(lambda x: x**2 - 1, BOX, count=8, seed=1, vectorized=True).success
    with pytest.raises(ReturnValueError, match="one for each row"):
        minimize(np.sum, BOX, vectorized=True)


def test_whole_runs_on_workers_are_the_runs_without():
    def runs(workers):
        settings = {"runs": 5, "seed": 1, "method": "brkga", "max_evals": 500, "workers": workers}
        return list(map(essence, repeat(minimize, lambda x: x @ x, BOX, **settings).runs))

    assert runs(2) == runs(None)


@pytest.mark.slow
def test_modules_beside_the_input_reach_the_workers(spawn, folder):
    Path("signal.py").write_text("raise RuntimeError('imported by mistake')")
    Path("model.py").write_text("import booth\ndef f(x): return booth.g(x)")
    environment = {"PYTHONPATH": str(folder)}
    traces = [
        spawn(MODEL + "-fe 300", "--workers", count, env=environment).communicate()
        for count in (1, 2)
    ]
    assert traces[0] == traces[1]
    assert "300 calls" in traces[1][1]


def test_an_exception_comes_back_with_its_traceback_and_its_point(command):
    module = "class Odd(Exception):\n def __init__(self, a, b): super().__init__(a)\n"
    module += "def f(x):\n if x[0] > 0.9: raise Odd('boom', 2)\n return x[0]"
    serial = command(MODEL + "-fe 999", module=module)
    status, out, err = command(MODEL + "-fe 999 --workers 2")
    assert (status, out) == (3, serial.out)
    assert err.replace("RuntimeError", "Odd") == serial.err


@pytest.mark.slow
def test_a_killed_worker_is_replaced(tmp_path):
    def fun(x):
        if x[0] > 4 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return x @ x

    result = minimize(fun, BOX, seed=1, max_evals=300, workers=2)
    assert (tmp_path / "killed").exists()
    assert essence(result) == essence(minimize(fun, BOX, seed=1, max_evals=300))


@pytest.mark.slow
def test_a_point_that_kills_every_worker_is_named():
    spy = Spy(sphere)
    minimize(spy, BOX, method="genocop", seed=1, max_evals=99)
    first_seen = {point.tobytes(): None for point in spy.points}
    deadly = np.frombuffer(list(first_seen)[9])
    with pytest.raises(WorkerError, match="kills every worker") as caught:
        minimize(
            lambda x: os._exit(1) if np.array_equal(x, deadly) else sphere(x),
            BOX, method="genocop", seed=1, workers=2,
        )  # fmt: skip
    so_far = caught.value.brkgagopt_result
    assert so_far.failed_at.tolist() == deadly.tolist()
    assert so_far.fun <= spy.values[0]
    assert not any("LokyProcess" in " ".join(one.cmdline()) for one in psutil.Process().children())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_no_process_outlives_the_command(spawn, name):
    number = getattr(signal, name)
    module = "import pathlib, time\ndef f(x):\n pathlib.Path('called').touch()\n time.sleep(99)"
    Path("model.py").write_text(module)
    process = spawn(MODEL + "-fe 99 --workers 2", start_new_session=True)
    wait_for(Path("called").exists)
    children = psutil.Process(process.pid).children(recursive=True)
    # A terminal sends Ctrl-C to the whole group.
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
    _, err = process.communicate(timeout=30)
    wait_for(lambda: all(map(is_gone, children)), 30)
    assert len(children) >= 2
    if number != signal.SIGKILL:
        assert (process.returncode, "Traceback" in err) == (128 + number, False)


@pytest.mark.slow
def test_ctrl_c_is_left_to_the_parent_while_the_workers_start(spawn):
    Path("model.py").write_text("import time\ndef f(x): return time.sleep(0.01) or 1")
    process = spawn(MODEL + "-fe 99 --workers 2 --method brkga")

    def interrupt_workers():
        for child in psutil.Process(process.pid).children():
            with suppress(psutil.Error):
                if "LokyProcess" in " ".join(child.cmdline()):
                    child.send_signal(signal.SIGINT)
        return process.poll() is not None

    wait_for(interrupt_workers)
    _, err = process.communicate()
    assert (process.returncode, "Traceback" in err) == (0, False), err


def test_no_thread_outlives_a_run():
    before = set(threading.enumerate())
    minimize(lambda x: x[0], BOX, max_evals=20, workers=2)
    assert set(threading.enumerate()) <= before


def test_workers_share_the_cores_among_their_blas_threads(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    result = minimize(
        lambda x: int(os.environ["OPENBLAS_NUM_THREADS"]), BOX, max_evals=1, workers=2
    )
    assert 1 <= result.fun <= max(1, os.cpu_count() // 2)


@pytest.mark.parametrize("workers", [0, -2, 1.5, "2"])
def test_bad_workers_are_refused(workers):
    with pytest.raises(SettingError, match=r"^workers: "):
        minimize(sphere, BOX, workers=workers)


@pytest.mark.parametrize("option", [["--workers", 2], ["--vectorized"]])
def test_the_papers_trace_is_refused_in_batches(command, option):
    status, _, err = command(SMALL, "--paper-trace", *option)
    assert (status, "does not go with --paper-trace" in err) == (2, True)


@pytest.mark.slow
def test_cached_helpers_travel_and_a_daemonic_process_does_without_workers(folder):
    Path("script.py").write_text("""
import functools, multiprocessing, brkgagopt
@functools.lru_cache(maxsize=9)
def centre(i):
    return centre(i - 1) + 0.25 if i else 0
class Model:
    @functools.cache
    def floor(self):
        return 1
def run(workers):
    fun = lambda x: Model().floor() + (x[0] - centre(2)) ** 2
    return brkgagopt.minimize(fun, [(-1, 1)], seed=1, max_evals=60, workers=workers).fun
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(*pool.map(run, [2]), run(2))
""")
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, check=True)
    assert done.stdout == "1.0 1.0\n"
    assert "workers=2 has no effect inside a daemonic process" in done.stderr
