import errno
import itertools
import json
import multiprocessing
import os
import random
import shutil
import subprocess
import sys
import threading
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import (
    FIXTURES,
    MODEL,
    QUICK_METHODS,
    Spy,
    essence,
    no_links,
    not_on_windows,
    rastrigin,
    sphere,
    wait_for,
    without_seconds,
)

from brkgagopt import Brkga, CheckpointError, Monitor, find_roots, minimize
from brkgagopt.checkpoint import saving
from brkgagopt.checkpoint.frames import read_file, whole_file
from brkgagopt.evaluation import journal

BOX = [(-5, 5)] * 3
CONSTRAINTS = [NonlinearConstraint(lambda x: x @ x, 2, 9), LinearConstraint([1, 1, 0], ub=1)]
# A resume asks the function about two stored points, to see that it is still the same.
CHECKS = 2
RUGGED = """
import math, os, time
import brkgagopt.checkpoint.saving
brkgagopt.checkpoint.saving.SECONDS_BETWEEN_WRITES = 0
def f(x):
    if "SLOW" in os.environ:
        time.sleep(0.0002)
    return sum((v - 0.1) ** 2 - math.cos(20 * v) for v in x)
"""


@pytest.mark.slow
@pytest.mark.parametrize("method", QUICK_METHODS)
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"constraints": CONSTRAINTS, "integrality": [0, 0, 1], "x0": [0, 0, 2]},
        {"constraints": CONSTRAINTS, "slack": 1.0},
        {"workers": 1, "maximize": True},
    ],
    ids=["box", "constrained", "slack", "batches"],
)
def test_a_run_extended_again_and_again_is_the_unbroken_run(folder, method, settings):
    settings = settings | {"method": method, "seed": 3}
    spy, limits = Spy(rastrigin), [1, 37, 38, 600, 1500, 2900, 4100, 7000, 12_000]
    for limit in limits:
        resumed = minimize(spy, BOX, max_evals=limit, checkpoint="saved", **settings)
    assert essence(resumed) == essence(minimize(rastrigin, BOX, max_evals=limit, **settings))
    assert len(spy.points) <= resumed.nfev + CHECKS * len(limits)


@pytest.mark.slow
@pytest.mark.parametrize("method", QUICK_METHODS)
def test_root_finding_resumes(folder, method):
    settings = {"method": method, "seed": 1}
    for limit in range(700, 9000, 1300):
        resumed = find_roots(np.sin, [(-4, 4)] * 2, max_evals=limit, checkpoint="saved", **settings)
    unbroken = find_roots(np.sin, [(-4, 4)] * 2, max_evals=limit, **settings)
    assert resumed.roots.tolist() == unbroken.roots.tolist()
    assert resumed.nit == unbroken.nit


@pytest.mark.slow
@pytest.mark.parametrize("method", QUICK_METHODS)
def test_kill_9_loses_neither_the_result_nor_a_record(command, spawn, method):
    text = MODEL + f"--method {method} -fe 9000 -of out --json r --evaluations calls.csv"
    assert command(text, module=RUGGED).status == 0
    trace, result = Path("out").read_text(), json.loads(Path("r").read_text())
    calls = without_seconds("calls.csv")
    os.remove("out")
    os.remove("calls.csv")
    moments = random.Random(1)
    for _ in range(2):
        process = spawn(text, "--checkpoint", "saved", env={"SLOW": "1"})
        process.stdout.readline() if not os.path.exists("saved") else process.stderr.readline()
        wait_for(Path("saved").exists)
        time.sleep(moments.uniform(0.1, 0.6))
        process.kill()
        assert process.wait() == -9
    assert command(text, "--checkpoint", "saved").status == 0
    assert (Path("out").read_text(), without_seconds("calls.csv")) == (trace, calls)
    resumed = json.loads(Path("r").read_text())
    assert all(resumed[name] == result[name] for name in ("x", "fun", "nfev", "nit", "history"))


def test_a_failed_run_resumes_with_the_mended_function_and_its_drawn_seed(folder):
    calls = iter(range(777))
    with pytest.raises(StopIteration):
        minimize(lambda x: next(calls) * 0 + sphere(x), BOX, checkpoint="saved", max_evals=999)
    spy = Spy(sphere)
    resumed = minimize(spy, BOX, checkpoint="saved", max_evals=999)
    assert len(spy.points) == 999 - 777 + CHECKS
    assert essence(resumed) == essence(minimize(sphere, BOX, seed=resumed.seed, max_evals=999))


@pytest.mark.slow
def test_a_noisy_run_resumes_as_the_unbroken_one(folder):
    def run(calls, **settings):
        """The noise belongs to the call's number, and the checks of the function get none."""

        def fun(x):
            if monitor.has_begun:
                drawn.append(random.Random(len(drawn)).gauss(0, 0.1))
            return sphere(x) + (drawn[-1] if monitor.has_begun else random.gauss(0, 0.1))

        monitor = Begun()
        return minimize(fun, BOX, noisy=True, seed=1, max_evals=calls, monitor=monitor, **settings)

    class Begun(Monitor):
        has_begun = False

        def begin(self, saved):
            self.has_begun = True

    drawn = []
    for calls in (100, 777, 1500):
        resumed = run(calls, checkpoint="saved")
    assert len(drawn) == 1500
    drawn.clear()
    unbroken = run(1500)
    assert (essence(resumed), resumed.fun_stderr) == (essence(unbroken), unbroken.fun_stderr)


def test_the_time_limit_counts_the_time_before_a_resume(folder):
    first = minimize(sphere, BOX, checkpoint="saved", time_limit=0.1)
    assert minimize(sphere, BOX, checkpoint="saved", time_limit=0.1).nfev == first.nfev


@pytest.mark.parametrize("method", ["brkga", "hybrid"])
def test_the_file_stays_bounded_and_a_resume_exact_when_calls_are_forgotten(
    folder, monkeypatch, method
):
    monkeypatch.setattr(journal, "MOST_CALLS", 1000)
    run, sizes = partial(minimize, rastrigin, BOX, method=method, seed=1), []
    for limit in (2000, 11_111, 30_000):
        resumed = run(checkpoint="saved", max_evals=limit)
        sizes.append(os.path.getsize("saved"))
    # The journal swings between half full and full.
    assert max(sizes) < 2.2 * min(sizes)
    assert essence(resumed) == essence(run(max_evals=limit, evaluations=True))


def test_a_file_cannot_hold_objects(folder):
    minimize(sphere, BOX, max_evals=9, checkpoint="saved")
    content, _ = read_file("saved")
    content["source"] = {"$array": ["|O", [1], 0]}
    Path("saved").write_bytes(b"".join(whole_file(content)))
    with pytest.raises(CheckpointError, match="damaged"):
        minimize(sphere, BOX, max_evals=9, checkpoint="saved")


def files_at_each_call(calls, **settings):
    """What a kill would leave, just before each call."""
    files = []

    def fun(x):
        files.append(Path("saved").read_bytes())
        time.sleep(0.0011)
        return rastrigin(x)

    minimize(fun, BOX, max_evals=calls, checkpoint="saved", **settings)
    return files


@pytest.mark.parametrize("settings", [{}, {"method": "brkga"}, {"batch_size": 8}], ids=str)
def test_a_call_is_appended_as_soon_as_it_ends(folder, settings):
    files = files_at_each_call(60, seed=1, **settings)
    assert all(new.startswith(old) and old != new for old, new in itertools.pairwise(files[:20]))
    unbroken = minimize(rastrigin, BOX, seed=1, max_evals=80, **settings)
    for made, torn in [(1, b""), (13, files[14][len(files[13]) : -5]), (59, bytes(200))]:
        Path("saved").write_bytes(files[made] + torn)
        spy = Spy(rastrigin)
        for calls in (70, 80):
            resumed = minimize(spy, BOX, max_evals=calls, checkpoint="saved", **settings)
        assert essence(resumed) == essence(unbroken)
        assert len(spy.points) <= 80 - made + 2 * CHECKS


def test_only_the_last_frame_may_be_torn(folder):
    files = files_at_each_call(9)
    at = len(files[4]) + 40
    Path("saved").write_bytes(files[8][:at] + b"?" + files[8][at + 1 :])
    with pytest.raises(CheckpointError, match="damaged"):
        minimize(rastrigin, BOX, checkpoint="saved")


def test_ctrl_c_in_the_check_of_the_function_gives_the_stored_result(folder):
    def interrupted(x):
        raise KeyboardInterrupt

    first = minimize(sphere, BOX, max_evals=50, checkpoint="saved")
    before, result = Path("saved").read_bytes(), minimize(interrupted, BOX, checkpoint="saved")
    assert (result.stop_reason, essence(result)) == ("interrupted", essence(first))
    assert Path("saved").read_bytes() == before


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seed": 2}, r"another seed \(1, not 2\)"),
        ({"bounds": [(-5, 6)] * 3}, "another box"),
        ({"method": "hybrid"}, "another method"),
        ({"method": Brkga(population=50)}, "another population"),
        ({"fun": rastrigin}, "another function"),
        ({"maximize": True}, "another direction"),
        ({"constraints": CONSTRAINTS}, "another set of constraints"),
        ({"workers": 1}, "for workers"),
        ({"max_evals": 50}, "only raise the limits"),
    ],
)
def test_another_runs_file_is_refused_and_left_alone(folder, change, cause):
    settings = {"fun": sphere, "bounds": BOX, "method": "brkga", "seed": 1, "max_evals": 99}
    minimize(checkpoint="saved", **settings)
    before = Path("saved").read_bytes()
    with pytest.raises(CheckpointError, match=cause):
        minimize(checkpoint="saved", **settings | change)
    assert Path("saved").read_bytes() == before


@pytest.mark.parametrize(
    "spoil",
    [lambda data: b"", lambda data: data[:-99], lambda data: data[:999] + b"?" + data[1000:]],
    ids=["empty", "cut", "flipped"],
)
def test_a_damaged_file_is_refused_and_nothing_is_touched(command, spoil):
    text = MODEL + "-fe 99 --checkpoint saved -of out"
    trace = command(text, module="f = sum").out
    Path("saved").write_bytes(spoiled := spoil(Path("saved").read_bytes()))
    status, _, err = command(text)
    assert (status, "damaged" in err) == (2, True)
    assert (Path("saved").read_bytes(), Path("out").read_text()) == (spoiled, trace)


def test_a_later_version_is_named(folder):
    Path("saved").write_bytes(b"brkgagopt-checkpoint 99\n")
    with pytest.raises(CheckpointError, match="version 99"):
        minimize(sphere, BOX, checkpoint="saved")


def test_another_trace_is_not_cut(command):
    text = MODEL + "-fe 3000 --checkpoint saved -of out"
    command(text, module="f = sum")
    Path("out").write_text("something else")
    assert command(text).status == 2
    assert Path("out").read_text() == "something else"


@pytest.mark.parametrize("method", QUICK_METHODS)
@pytest.mark.parametrize("sample", [f"checkpoints-v{version}.zip" for version in (1, 2, 3)])
def test_a_stored_checkpoint_resumes(folder, method, sample):
    with zipfile.ZipFile(FIXTURES / sample) as samples, open("saved", "wb") as file:
        shutil.copyfileobj(samples.open(method), file)
    spy = Spy(sphere)
    result = minimize(spy, BOX, method=method, checkpoint="saved", max_evals=3000)
    assert (result.seed, result.nfev) == (1, 3000)
    assert len(spy.points) < 2000
    if method == "brkga":
        assert essence(result) == essence(
            minimize(sphere, BOX, method=method, seed=1, max_evals=3000)
        )


def test_a_stored_run_survives_a_python_that_rounds_differently(folder):
    settings = {"method": "brkga", "seed": 1, "x0": [0.3] * 3, "checkpoint": "saved"}
    minimize(sphere, BOX, max_evals=300, **settings)
    assert minimize(lambda x: sphere(x) + 4e-16, BOX, max_evals=999, **settings).nfev == 999


@pytest.mark.parametrize("solver", [minimize, find_roots])
def test_a_stored_run_with_a_batch_size_resumes(folder, solver):
    with zipfile.ZipFile(FIXTURES / "checkpoints-v2.zip") as samples:
        Path("saved").write_bytes(samples.read(f"batches-{solver.__name__}"))
    spy = Spy(sphere)
    result = solver(spy, BOX, batch_size=16, checkpoint="saved", max_evals=5000)
    assert (result.seed, result.nfev, len(spy.points) < 3000) == (1, 5000, True)


def test_a_second_run_is_refused_and_a_killed_one_leaves_no_lock(command, spawn):
    text = MODEL + "--checkpoint saved -of out --max-evals 1e9"
    Path("model.py").write_text("import time\ndef f(x): return time.sleep(0.001) or x[0]")
    first = spawn(text)
    assert first.stdout.readline()
    status, _, err = command(None)
    assert (status, "in use by another run" in err, first.poll()) == (2, True, None)
    assert Path("out").read_text()
    first.kill()
    first.wait()
    assert command(None, "--time-limit", 0.01).status == 0
    assert [path.name for path in Path().glob("saved*")] == ["saved"]


@pytest.mark.parametrize("name", ["./saved", pytest.param("link", marks=no_links)])
def test_a_second_run_in_the_same_process_is_refused(folder, name):
    if name == "link":
        os.symlink("saved", name)
    with pytest.raises(CheckpointError, match="in use"):
        minimize(lambda x: minimize(sum, BOX, checkpoint=name).fun, BOX, checkpoint="saved")


@pytest.mark.parametrize("shape", [0, 10**12])
def test_a_file_that_unpacks_to_an_absurd_size_is_refused(folder, shape):
    with zipfile.ZipFile("saved", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("checkpoint.json", '{"$array": "0.npy"}')
        with archive.open("0.npy", "w") as member:
            header = {"descr": "<f8", "fortran_order": False, "shape": (shape,)}
            np.lib.format.write_array_header_1_0(member, header)
            member.write(bytes(0 if shape else 60 * 10**6))
    with pytest.raises(CheckpointError, match=r"more than the limit of 5\d MB"):
        minimize(sphere, BOX, checkpoint="saved")


NOISES = {
    "normal": lambda rng: 0.1 * rng.normal(),
    "skewed": lambda rng: rng.lognormal(0, 1.5),
    "rare loss": lambda rng: 0.01 * rng.normal() + 100 * (rng.random() < 0.05),
    "coin": lambda rng: float(rng.random() < 0.3),
}


@pytest.mark.slow
@pytest.mark.parametrize("noise", NOISES.values(), ids=NOISES)
def test_a_noisy_function_is_checked_against_its_noise(folder, noise):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        run = partial(minimize, bounds=BOX, noisy=True, seed=1, checkpoint=str(seed))
        for calls in (100, 200):
            run(lambda x, rng=rng: sphere(x) + noise(rng), max_evals=calls)
        with pytest.raises(CheckpointError, match="another function"):
            run(lambda x, rng=rng: sphere(x) + noise(rng) + 10_000, max_evals=300)


def test_an_edit_that_passes_the_check_gets_a_note(command):
    text, module = MODEL + "-fe 50 --checkpoint saved", "def f(x):\n    return x[0]\n"
    command(text, module=module)
    assert "source has changed" not in command(text).err
    assert "source has changed" in command(text, module=module + "unused = 1\n").err


def test_a_changed_box_points_to_known_results(folder):
    minimize(sphere, BOX, max_evals=9, checkpoint="saved")
    with pytest.raises(CheckpointError, match="--known"):
        minimize(sphere, [(-6, 6)] * 3, checkpoint="saved")


@not_on_windows("has no fork")
def test_the_lock_outlasts_a_copy_of_its_folder_but_not_the_run_in_a_fork(folder):
    def is_locked():
        code = "import brkgagopt; brkgagopt.minimize(sum, [(0, 1)], max_evals=1, checkpoint='s')"
        return b"in use" in subprocess.run([sys.executable, "-c", code], capture_output=True).stderr

    def fun(x):
        shutil.copytree(".", "copy", ignore=shutil.ignore_patterns("copy"))
        assert is_locked()
        children.append(multiprocessing.get_context("fork").Process(target=time.sleep, args=(60,)))
        children[0].start()
        return x[0]

    children = []
    try:
        minimize(fun, [(0, 1)], max_evals=1, checkpoint="s")
        assert not is_locked()
    finally:
        children[0].kill()


def test_the_last_write_is_tried_after_one_that_failed(folder, monkeypatch):
    monkeypatch.setattr(saving, "SECONDS_BETWEEN_WRITES", 0)
    real, writes = os.replace, itertools.count()

    def replace(*paths):
        if next(writes) == 1:
            raise OSError(errno.ENOSPC, "No space left on device")
        real(*paths)

    monkeypatch.setattr(os, "replace", replace)
    spy = Spy(sphere)
    with pytest.raises(CheckpointError, match="No space"):
        minimize(spy, BOX, seed=1, max_evals=10**9, checkpoint="saved")
    calls = len(spy.points)
    assert minimize(spy, BOX, max_evals=calls, checkpoint="saved").nfev == calls
    assert len(spy.points) <= calls + CHECKS


@no_links
def test_a_path_through_a_link_names_one_file(folder):
    os.makedirs("far/away")
    os.symlink("far/away", "link")
    spy = Spy(sphere)
    for calls in (20, 30):
        minimize(spy, BOX, max_evals=calls, checkpoint="link/../saved")
    assert (len(spy.points), os.path.exists("far/saved")) == (30 + CHECKS, True)


def test_answers_that_came_early_are_kept_and_the_path_too(folder):
    settings = {"bounds": BOX, "seed": 1, "batch_size": 8, "max_evals": 64}
    spy, others = Spy(sphere), threading.Semaphore(0)
    minimize(order := Spy(sphere), **settings)

    def slow(x):
        if np.array_equal(x, order.points[2]):
            for _ in range(7):
                others.acquire()
            time.sleep(0.2)
            raise KeyboardInterrupt
        value = spy(x)
        others.release()
        return value

    with ThreadPoolExecutor(8) as threads:
        files = {"checkpoint": "saved", "evaluations": "calls.csv", "workers": threads}
        assert minimize(slow, **settings, **files).nfev == 7
        resumed = minimize(spy, **settings, **files)
    assert essence(resumed) == essence(minimize(sphere, **settings))
    assert (len(spy.points), Path("calls.csv").read_text().count("\n")) == (64 + CHECKS, 65)
