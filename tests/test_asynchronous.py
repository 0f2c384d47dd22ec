"""Workers that never wait. The tests decide the order in which calls end, so no clock matters."""

import csv
import itertools
import json
import math
import os
import random
import signal
import sys
import threading
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen
from support import FIXTURES, MODEL, Spy, rastrigin, sphere

import brkgagopt
from brkgagopt import Choice, Optimizer, Permutation, SettingError, minimize
from brkgagopt.evaluation.parallel.idleness import Idleness
from brkgagopt.evaluation.parallel.workers import ExecutorWorkers

BOX = [(-2, 3)] * 3


class Shuffled(Executor):
    """Whenever the run waits, one of the calls under way ends, in an order that a seed decides."""

    def __init__(self, count, seed=0, before_end=lambda: None):
        self._max_workers, self.rng, self.before_end = count, random.Random(seed), before_end
        self.running, self.busy, self.stuck = [], [], 0

    def submit(self, work, task):
        self.running.append((future := Future(), work, task))
        future.set_running_or_notify_cancel()
        return future

    def end_one(self):
        self.before_end()
        self.busy.append(len(self.running))
        if len(self.running) > self.stuck:
            future, work, task = self.running.pop(self.rng.randrange(self.stuck, len(self.running)))
            future.set_result(work(task))


@pytest.fixture(autouse=True)
def _calls_end_while_the_run_waits(monkeypatch):
    collect = ExecutorWorkers.collect

    def after_one_has_ended(workers, seconds, is_batch):
        if seconds and isinstance(workers.executor, Shuffled):
            workers.executor.end_one()
        return collect(workers, seconds, is_batch)

    monkeypatch.setattr(ExecutorWorkers, "collect", after_one_has_ended)


def run(fun, bounds=BOX, solver=minimize, workers=None, **options):
    workers = workers or Shuffled(8)
    return solver(fun, bounds, workers=workers, asynchronous=True, seed=1, **options)


def rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def tour(order):
    angles = np.asarray(order) * 2 * math.pi / 12
    return float(np.abs(np.diff(np.exp(1j * angles), append=np.exp(1j * angles[0]))).sum())


def beam(metal, width):
    return {"cost": width + (metal == "tin"), "sag": 4 / width}


def two_bowls(x):
    return sphere(x), sphere(x - 1)


NOISE = np.random.default_rng(0)
RING = NonlinearConstraint(lambda x: x @ x, 1, 1)
BEAM = {"metal": Choice(["tin", "steel"]), "width": (1, 5)}
JOBS = {
    "box": (rastrigin, {"max_evals": 2500}, lambda r: r.fun < 1e-8),
    "surrogate": (sphere, {"method": "surrogate", "max_evals": 60}, lambda r: r.fun < 1e-3),
    "equality": (
        lambda x: x[0],
        {"constraints": RING, "max_evals": 600},
        lambda r: r.fun < -0.999,
    ),
    "names": (
        beam,
        {"bounds": BEAM, "objective": "cost", "require": {"sag": (None, 2)}, "max_evals": 80},
        lambda r: r.fun < 2.01,
    ),
    "gradient": (
        lambda x: (sphere(x), 2 * (x - 0.3)),
        {"jac": True, "max_evals": 200},
        lambda r: r.fun < 1e-12 and r.njev,
    ),
    "order": (
        tour,
        {"bounds": Permutation(12), "max_evals": 2000},
        lambda r: r.fun == pytest.approx(tour(range(12))),
    ),
    "noise": (
        lambda x: sphere(x) + 0.1 * NOISE.normal(),
        {"noisy": True, "max_evals": 2000},
        lambda r: sphere(r.x) < 0.05 and abs(r.fun - sphere(r.x)) < 4 * r.fun_stderr,
    ),
    "roots": (
        lambda x: np.sin(2 * x),
        {"solver": brkgagopt.find_roots, "bounds": [(-2, 2)] * 2, "max_evals": 2000},
        lambda r: len(r.roots) == 9,
    ),
    "front": (
        two_bowls,
        {"solver": brkgagopt.find_front, "max_evals": 200},
        lambda r: len(r.fun) > 20 and r.fun.min(axis=0).max() < 0.05,
    ),
}


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.slow
def test_every_job_keeps_all_workers_busy_up_to_its_limit(job):
    fun, options, is_solved = JOBS[job]
    result = run(fun, workers=(workers := Shuffled(8)), evaluations=True, **options)
    assert is_solved(result)
    assert result.nfev == len(workers.busy) == options["max_evals"]
    assert set(workers.busy[8:-8]) == {8}
    assert list(result.evaluations["call"]) == list(range(1, result.nfev + 1))


def test_a_fit_keeps_calls_for_its_standard_errors():
    times = np.linspace(0, 1, 20)
    data = 2 * np.exp(-times) + 0.01 * np.sin(50 * times)

    def residuals(x):
        return x[0] * np.exp(-x[1] * times) - data

    alone = brkgagopt.least_squares(residuals, [(0, 5)] * 2, seed=1, max_evals=400)
    fit = run(residuals, [(0, 5)] * 2, brkgagopt.least_squares, max_evals=400)
    assert fit.nfev <= 400
    assert np.allclose([fit.x, fit.stderr], [alone.x, alone.stderr], rtol=1e-4)


def test_a_grid_is_completed_without_a_repeat():
    result = run(spy := Spy(sphere), [(0, 3)] * 3, integrality=[True] * 3)
    assert (result.stop_reason, result.nfev) == ("completed", 64)
    assert len({*map(tuple, spy.points)}) == 64


@pytest.mark.parametrize(
    "ending", [{"target": 0.5}, {"callback": lambda _: True}, {"max_generations": 3}]
)
def test_the_calls_under_way_count_when_the_search_ends(ending, folder):
    result = run(spy := Spy(sphere), workers=(workers := Shuffled(8)), evaluations="t", **ending)
    assert not workers.running
    assert result.nfev == len(spy.values) == len(rows("t"))
    assert result.fun == min(spy.values)


def test_an_error_waits_for_the_other_calls_and_names_its_point():
    def fragile(x):
        if len(spy.values) == 20 and not failed:
            failed.append(x)
            raise OSError("no licence")
        return spy(x)

    spy, failed = Spy(sphere), []
    with pytest.raises(OSError, match="no licence") as caught:
        run(fragile)
    result = caught.value.brkgagopt_result
    assert (result.nfev, result.failed_at.tolist()) == (27, failed[0].tolist())


def test_ctrl_c_counts_the_calls_that_have_ended_and_waits_for_no_other():
    def interrupt():
        if len(spy.values) == 20:
            workers.before_end = lambda: None
            workers.end_one()
            workers.end_one()
            raise KeyboardInterrupt

    spy, workers = Spy(sphere), Shuffled(8, before_end=interrupt)
    result = run(spy, workers=workers)
    assert (result.stop_reason, result.nfev, len(workers.running)) == ("interrupted", 22, 6)


@pytest.mark.parametrize("job", ["box", "order", "noise", "roots"])
@pytest.mark.slow
def test_calls_that_do_not_come_back_stop_no_part_of_the_search(job):
    def hold_the_first():
        workers.stuck = 3 * (len(workers.busy) < options["max_evals"] - 3)

    fun, options, is_solved = JOBS[job]
    workers = Shuffled(8, before_end=hold_the_first)
    assert is_solved(run(fun, workers=workers, **options))
    assert set(workers.busy[8:-8]) == {8}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
@pytest.mark.parametrize("seed", [1, 2])
def test_kills_lose_and_repeat_no_finished_call(seed, folder):
    def logged(x):
        time.sleep(0.0011)  # briefer calls may wait before they are written
        with open("log", "a") as log:
            print(x.tolist(), file=log)
        return rastrigin(x)

    def go_on(count, calls):
        def kill():
            if len(workers.busy) == calls:
                os.kill(os.getpid(), signal.SIGKILL)

        workers = Shuffled(count, seed, kill)
        files = {"checkpoint": "saved", "evaluations": "t.csv"}
        return run(logged, workers=workers, x0=[1, 1, 1], max_evals=400, **files)

    rng, finished = random.Random(seed), []
    for _ in range(5):
        count, calls = rng.randint(2, 9), rng.randint(1, 60)
        Path("log").write_text("")
        if not (child := os.fork()):
            try:
                go_on(count, calls)
            finally:
                os._exit(0)
        assert os.waitpid(child, 0)[1] == signal.SIGKILL
        # A resume checks the function at a few earlier points, and does not count those calls.
        lines = Path("log").read_text().splitlines()
        assert len([one for one in lines if one in finished]) <= 3
        finished = [*dict.fromkeys(finished + lines)]
    result = go_on(5, None)
    table = [str([float(row[f"x{k}"]) for k in (1, 2, 3)]) for row in rows("t.csv")]
    assert [*dict.fromkeys(table)][: len(finished)] == finished
    assert "[1.0, 1.0, 1.0]" in table
    assert [int(row["call"]) for row in rows("t.csv")] == list(range(1, 401))
    assert result.fun == min(float(row["value"]) for row in rows("t.csv"))
    # The best point is called again once, to see whether the function is noisy.
    assert len(set(table)) >= 399


def test_a_run_in_rounds_can_go_on_asynchronously_and_back(folder):
    spy = Spy(rastrigin)
    minimize(spy, BOX, seed=1, batch_size=4, max_evals=40, checkpoint="saved")
    assert run(spy, max_evals=80, checkpoint="saved").nfev == 80
    result = minimize(spy, BOX, max_evals=120, checkpoint="saved")
    assert (result.nfev, result.fun) == (120, min(spy.values))
    assert len({*map(tuple, spy.points)}) >= 119


def test_known_rows_are_not_paid_for_and_their_starts_are():
    known = {"x1": [0.3, 1], "x2": [0.3, 1], "x3": [0.2, 1], "value": [sphere([0.2]), None]}
    assert run(spy := Spy(sphere), known=known, max_evals=30).fun < 0.01
    assert [1, 1, 1] in np.array(spy.points[:12]).tolist()


def test_without_workers_no_call_starts_after_the_end():
    result = minimize(spy := Spy(sphere), BOX, asynchronous=True, batch_size=5, target=0.1, seed=1)
    assert spy.values[-1] == result.fun <= 0.1


class Secretive(Executor):
    pass


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "brkga"}, "asynchronous: .*whole generations"),
        ({"vectorized": True}, "asynchronous: .*vectorized"),
        ({"slack": 0, "constraints": RING}, "asynchronous: .*slack"),
        ({"workers": map}, "asynchronous: a map"),
        ({"workers": Secretive()}, "batch_size: .*how many workers"),
        ({"solver": brkgagopt.find_roots, "polish": False}, "asynchronous: needs polishing"),
    ],
)
def test_what_cannot_work_so_is_refused_by_name(options, cause):
    with pytest.raises(SettingError, match=cause):
        run(sphere, **options)


@pytest.mark.slow
def test_the_command_runs_on_processes(command):
    line = MODEL + "-fe 60 --workers 2 --asynchronous --json r --on-error skip"
    assert command(line, module="def f(x): return x[0] ** 2 + 1 / (x[1] < 0.5)").status == 0
    result = json.loads(Path("r").read_text())
    assert (result["nfev"], result["fun"] < 1.01, result["failed_count"] > 0) == (60, True, True)


def test_the_command_refuses_it_with_many_runs(command):
    status, _, err = command(MODEL + "-fe 9 --asynchronous --runs 2", module="f = sum")
    assert (status, "--asynchronous does not go with --runs" in err) == (2, True)


@pytest.mark.parametrize(
    ("spread", "points", "mean", "advice"),
    [
        (0, 2, 1, "--batch-size 16"),
        (1, 2, 1, "--asynchronous"),
        (1, 16, 1, "--asynchronous"),
        (0, 2, 1e-5, "fewer workers"),
        (0.1, 16, 1, None),
    ],
)
def test_the_note_about_idle_workers_follows_the_times(spread, points, mean, advice):
    idleness, rng = Idleness(), np.random.default_rng(0)
    for _ in range(20):
        idleness.learn((mean * rng.lognormal(0, spread, points)).tolist(), 16)
    note = idleness.advice(16, 2e-4)
    assert note is None if advice is None else advice in note


def test_ask_gives_new_points_whatever_is_open_and_they_survive(folder):
    with Optimizer(BOX, asynchronous=True, seed=1, checkpoint="saved") as search:
        points = np.vstack([search.ask(2), search.ask(3)])
        assert len({*map(tuple, points)}) == 5
        search.tell(points[[3]], [sphere(points[3])])
        Path("killed").write_bytes(Path("saved").read_bytes())
    for name in ("saved", "killed"):
        with Optimizer(BOX, asynchronous=True, checkpoint=name) as search:
            assert np.array_equal(search.ask(), points[[0, 1, 2, 4]])
            search.tell(points[[4, 0]].round(7), [1.0, 2.0])
            assert (search.result.nfev, len(search.ask()), len(search.ask(0))) == (3, 2, 0)
    with pytest.raises(brkgagopt.CheckpointError, match="still open; go on with asynchronous"):
        Optimizer(BOX, checkpoint="saved")


@pytest.mark.parametrize("version", [4, 5])
def test_a_stored_checkpoint_keeps_its_open_points(folder, version):
    Path("saved").write_bytes((FIXTURES / f"asynchronous-v{version}.checkpoint").read_bytes())
    with Optimizer(BOX, asynchronous=True, checkpoint="saved") as search:
        assert (search.result.nfev, len(search.ask())) == (2, 3)


def test_open_points_count_towards_the_limit():
    with Optimizer(BOX, asynchronous=True, seed=1, max_evals=5) as search:
        points = search.ask(4)
        assert (len(search.ask(4)), len(search.ask(1))) == (1, 0)
        search.tell(points, list(map(sphere, points)))
        assert search.result.message == "still running"
        search.tell(last := search.ask(), list(map(sphere, last)))
        assert (search.result.stop_reason, len(search.ask())) == ("max_evals", 0)


def test_open_points_can_be_told_after_the_target_is_reached():
    with Optimizer(BOX, asynchronous=True, seed=1, target=1) as search:
        first, second, _ = search.ask(3)
        search.tell([first], [0.5])
        assert (search.result.success, len(search.ask(1))) == (True, 0)
        search.tell([second], [0.25])
    assert (search.result.stop_reason, search.result.fun) == ("target", 0.25)


def test_threads_share_one_search_and_a_callback_may_read_it():
    def instrument(_):
        while len(points := search.ask(1)):
            search.tell(points, [tour(points[0])])

    seen, threads_before = [], threading.active_count()
    with (
        Optimizer(
            Permutation(12), asynchronous=True, seed=1, max_evals=1500,
            callback=lambda _: seen.append(search.result.nfev),
        ) as search,
        ThreadPoolExecutor(3) as threads,
    ):  # fmt: skip
        list(threads.map(instrument, range(3)))
    assert (search.result.nfev, search.result.fun) == (1500, pytest.approx(tour(range(12))))
    assert len(seen) >= 500
    assert threading.active_count() <= threads_before


def test_an_error_in_a_callback_is_raised_at_once_and_the_open_points_stay(folder):
    options = {"asynchronous": True, "seed": 1, "checkpoint": "saved"}
    with Optimizer(BOX, callback=lambda _: 1 / 0, **options) as search:
        search.tell(search.ask(2)[:1], [1.0])
        with pytest.raises(ZeroDivisionError):
            search.tell(search.ask(1), [2.0])
    with Optimizer(BOX, **options) as search:
        assert (search.result.nfev, len(search.ask())) == (2, 1)


def test_ctrl_c_does_not_hide_an_error_that_waits_for_other_calls():
    def interrupt():
        if workers.busy:
            raise KeyboardInterrupt

    workers = Shuffled(8, before_end=interrupt)
    with pytest.raises(ZeroDivisionError):
        run(lambda x: 1 / 0, workers=workers)


def test_added_results_steer_the_next_points():
    with Optimizer(BOX, asynchronous=True, seed=1) as search:
        search.ask(2)
        search.add(points := np.random.default_rng(0).uniform(-2, 3, (30, 3)), map(sphere, points))
        assert min(map(sphere, search.ask(6))) < 0.01


def test_ask_with_a_number_needs_the_option():
    with Optimizer(BOX) as search, pytest.raises(SettingError, match="asynchronous=True"):
        search.ask(2)


@pytest.mark.slow
@pytest.mark.parametrize("instruments", [1, 4])
def test_points_that_never_come_back_do_not_stall_the_search(instruments):
    def least(seed):
        rng, running = random.Random(seed), []
        with Optimizer([(-2, 3)] * 4, asynchronous=True, seed=seed, max_evals=10**6) as search:
            for _ in range(1500):
                running += list(search.ask(instruments - len(running)))
                x = running.pop(rng.randrange(min(instruments, 2)))
                if rng.random() > 0.05:
                    search.tell(x, rosen(x))
        return search.result.fun

    assert np.median([least(seed) for seed in range(30)]) < 1e-4


@pytest.mark.parametrize("digits", [17, 7])
def test_a_tell_does_the_same_work_however_many_points_are_open(folder, digits):
    def steps_and_bytes(count):
        with Optimizer(BOX, asynchronous=True, seed=1, checkpoint=f"{count}") as search:
            points = search.ask(count)
            told = [[float(f"{v:.{digits}g}") for v in x] for x in points[:5]]
            search.tell(told[0], 1.0)
            steps, size = itertools.count(), os.path.getsize(f"{count}")
            sys.setprofile(lambda *_: next(steps))
            for x in told[1:]:
                search.tell(x, 2.0)
            sys.setprofile(None)
            return np.array([next(steps), os.path.getsize(f"{count}") - size])

    assert (steps_and_bytes(1000) < 2 * steps_and_bytes(40)).all()
