import json
import os
import random
import shutil
import time
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import FIXTURES, MODEL, Spy, essence, rastrigin, sphere, wait_for

from brkgagopt import Brkga, CheckpointError, find_roots, minimize
from brkgagopt.methods import METHODS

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
@pytest.mark.parametrize("method", METHODS)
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
@pytest.mark.parametrize("method", METHODS)
def test_root_finding_resumes(folder, method):
    settings = {"method": method, "seed": 1}
    for limit in range(700, 9000, 1300):
        resumed = find_roots(np.sin, [(-4, 4)] * 2, max_evals=limit, checkpoint="saved", **settings)
    unbroken = find_roots(np.sin, [(-4, 4)] * 2, max_evals=limit, **settings)
    assert resumed.roots.tolist() == unbroken.roots.tolist()
    assert resumed.nit == unbroken.nit


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_kill_9_loses_neither_the_result_nor_a_record(command, spawn, method):
    text = MODEL + f"--method {method} -fe 9000 -of out --json r"
    assert command(text, module=RUGGED).status == 0
    trace, result = Path("out").read_text(), json.loads(Path("r").read_text())
    os.remove("out")
    moments = random.Random(1)
    for _ in range(2):
        process = spawn(text, "--checkpoint", "saved", env={"SLOW": "1"})
        process.stdout.readline() if not os.path.exists("saved") else process.stderr.readline()
        wait_for(Path("saved").exists)
        time.sleep(moments.uniform(0.1, 0.6))
        process.kill()
        assert process.wait() == -9
    assert command(text, "--checkpoint", "saved").status == 0
    assert Path("out").read_text() == trace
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


def test_a_noisy_function_resumes(folder):
    for limit in (100, 200):
        result = minimize(lambda x: random.random(), BOX, checkpoint="saved", max_evals=limit)
    assert result.nfev == 200


def test_the_time_limit_counts_the_time_before_a_resume(folder):
    first = minimize(sphere, BOX, checkpoint="saved", time_limit=0.1)
    assert minimize(sphere, BOX, checkpoint="saved", time_limit=0.1).nfev == first.nfev


@pytest.mark.slow
def test_the_file_does_not_grow_and_holds_no_pickle(folder):
    sizes = []
    for limit in (2000, 200_000):
        minimize(sum, BOX, method="brkga", seed=1, checkpoint="saved", max_evals=limit)
        sizes.append(os.path.getsize("saved"))
    assert sizes[1] < 1.25 * sizes[0]
    with np.load("saved", allow_pickle=False) as archive:
        assert all(archive[name] is not None for name in archive.files)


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
    with zipfile.ZipFile("saved", "w") as archive:
        archive.writestr("checkpoint.json", '{"format": "brkgagopt-checkpoint", "version": 99}')
    with pytest.raises(CheckpointError, match="version 99"):
        minimize(sphere, BOX, checkpoint="saved")


def test_another_trace_is_not_cut(command):
    text = MODEL + "-fe 3000 --checkpoint saved -of out"
    command(text, module="f = sum")
    Path("out").write_text("something else")
    assert command(text).status == 2
    assert Path("out").read_text() == "something else"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sample", ["checkpoints-v1.zip", "checkpoints-v2.zip"])
def test_a_stored_checkpoint_resumes(folder, method, sample):
    with zipfile.ZipFile(FIXTURES / sample) as samples, open("saved", "wb") as file:
        shutil.copyfileobj(samples.open(method), file)
    spy = Spy(sphere)
    result = minimize(spy, BOX, method=method, checkpoint="saved", max_evals=3000)
    assert (result.seed, result.nfev) == (1, 3000)
    # Another machine may round differently, and then repeats the calls since the saved state.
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


def test_a_second_run_in_the_same_process_is_refused(folder):
    os.symlink("saved", "link")
    with pytest.raises(CheckpointError, match="in use"):
        minimize(lambda x: minimize(sum, BOX, checkpoint="link").fun, BOX, checkpoint="saved")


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
