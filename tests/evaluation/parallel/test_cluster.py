"""On a real Dask scheduler and workers, which listen on loopback and run in another folder."""

import asyncio
import logging
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
from dask import annotate, config
from distributed import Client, LocalCluster, get_task_stream, get_worker
from support import IS_WINDOWS, MODEL, cat, essence, python, sphere, wait_for

from brkgagopt import ProgramError, WorkerError, minimize
from brkgagopt.evaluation.parallel import cluster

BOX = [(-5, 5)] * 3
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
IN_THIS_PROCESS = {
    "processes": False,
    "protocol": "tcp://",
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
    "silence_logs": logging.CRITICAL,
}


@contextmanager
def small_cluster(workers, threads, **settings):
    with (
        LocalCluster(
            n_workers=workers, threads_per_worker=threads, **IN_THIS_PROCESS, **settings
        ) as own,
        Client(own, set_as_default=False) as client,
    ):
        sockets = psutil.Process().net_connections()
        # Wine lists no sockets.
        hosts = (
            {own.scheduler.ip, *(one.ip for one in own.workers.values())} if IS_WINDOWS else set()
        )
        assert hosts | {one.laddr.ip for one in sockets if one.status == "LISTEN"} == {"127.0.0.1"}
        yield client


def sleepy(x, seconds=0.05):
    time.sleep(seconds)
    return sphere(x)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def dask(tmp_path_factory):
    """Starts `dask` commands, and ends them with all their children."""
    started = []

    def start(*words):
        line = [sys.executable, "-m", "dask", *map(str, words), *LOOPBACK]
        elsewhere = tmp_path_factory.mktemp("dask")
        started.append(
            subprocess.Popen(line, cwd=elsewhere, stderr=subprocess.DEVNULL, start_new_session=True)
        )
        return started[-1]

    yield start
    for process in started:
        os.killpg(process.pid, 9)
        process.wait()


def start_cluster(dask, workers):
    port = free_port()
    address, scheduler = f"tcp://127.0.0.1:{port}", dask("scheduler", "--port", port)
    if workers:
        dask("worker", address, "--nworkers", workers, "--nthreads", 1)
    client = Client(address, timeout=60, set_as_default=False)
    if workers:
        client.wait_for_workers(workers, timeout=60)
    return address, scheduler, client


@pytest.mark.slow
def test_a_cluster_gives_the_local_run_and_survives_a_death(dask, command, tmp_path, monkeypatch):
    address, scheduler, client = start_cluster(dask, 2)
    module = "import booth\ndef f(x): return booth.g(x)"
    for options in ("-fe 200", "-fe 200 --method brkga", "-fe 50 --runs 3"):
        local = command(MODEL + options, "--workers", 1, module=module)
        assert command(MODEL + options, "--scheduler", address)[:2] == (0, local.out)

    def dies_once(x):
        with open(tmp_path / "calls", "a") as calls:
            calls.write(".")
            if calls.tell() > 150 and not Path(tmp_path, "killed").exists():
                Path(tmp_path, "killed").touch()
                os.kill(os.getpid(), signal.SIGKILL)
        return sphere(x)

    settings = {"bounds": BOX, "seed": 1, "max_evals": 400, "batch_size": 16}
    result = minimize(dies_once, workers=client, **settings)
    assert Path(tmp_path, "killed").exists()
    assert essence(result) == essence(minimize(sphere, **settings))

    monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 3)
    with pytest.raises(WorkerError, match="does not answer") as caught:
        minimize(sphere, BOX, workers=client, callback=lambda best: best.nit and scheduler.kill())
    assert caught.value.brkgagopt_result.fun < 1e-6
    client.close(timeout=2)


@pytest.mark.slow
def test_an_adaptive_cluster_grows_from_zero_and_shrinks_again():
    with small_cluster(0, 1) as client:
        client.cluster.adapt(maximum=4, interval="100ms", target_duration="100ms", wait_count=5)
        counts, settings = [], {"bounds": BOX, "seed": 1, "max_evals": 160, "batch_size": 16}
        result = minimize(
            sleepy, workers=client, callback=lambda _: counts.append(len(client.nthreads())),
            **settings,
        )  # fmt: skip
        assert max(counts) == 4
        wait_for(lambda: not client.nthreads())
    assert essence(result) == essence(minimize(sphere, **settings))


@pytest.mark.slow
def test_the_scheduler_sees_brief_calls_in_groups_and_does_not_time_out():
    with small_cluster(1, 4) as client, get_task_stream(client) as stream:
        result = minimize(sphere, BOX, workers=client, batch_size=100, max_evals=1000)
    assert 10 <= len(stream.data) < result.nfev / 5
    with (
        config.set({"distributed.scheduler.idle-timeout": "1500ms"}),
        small_cluster(1, 2) as client,
    ):
        assert minimize(sphere, BOX, workers=client, time_limit=4).success


@pytest.mark.slow
def test_a_task_for_each_thread_goes_first_and_the_rest_do_not_wait_for_its_end(tmp_path):
    sizes, gate = [], tmp_path / "all sent"

    def waits(x):
        wait_for(gate.exists)
        return sphere(x)

    with small_cluster(1, 2) as client:
        submit = client.map

        def counting(fun, tasks, *rest, **settings):
            sizes.append(len(tasks))
            if sum(sizes) == 16:
                gate.touch()
            return submit(fun, tasks, *rest, **settings)

        client.map = counting
        assert minimize(waits, BOX, workers=client, batch_size=16, max_evals=16).nfev == 16
    assert sizes == [2, 14]


@pytest.mark.slow
def test_a_resource_annotation_holds_and_the_function_knows_its_worker(caplog):
    def on_licensed_worker(x):
        return sphere(x) if get_worker().state.total_resources else -1

    with small_cluster(1, 2) as client, annotate(resources={"licence": 1}):
        assert minimize(sphere, BOX, workers=client, time_limit=0.5).nfev == 0
        assert "no worker that can take the calls" in caplog.text
        client.cluster.new_spec["options"]["resources"] = {"licence": 1}
        client.cluster.scale(2)
        result = minimize(on_licensed_worker, BOX, workers=client, batch_size=8, max_evals=80)
    assert (result.nfev, result.fun >= 0) == (80, True)


@pytest.mark.slow
def test_the_first_worker_is_awaited_until_the_time_limit_or_ctrl_c(spawn, caplog):
    Path("model.py").write_text("f = sum")
    minimize(sphere, BOX, max_evals=50, checkpoint="saved")
    with small_cluster(0, 1) as client:
        for workers in (client, client.get_executor()):
            result = minimize(sphere, BOX, workers=workers, time_limit=0.3)
            assert (result.stop_reason, result.success) == ("time_limit", False)
        assert minimize(sphere, BOX, workers=client, time_limit=0.5, checkpoint="saved").nfev == 50
        process = spawn(MODEL + "-fe 99", "--scheduler", client.scheduler.address)
        assert "has no workers yet; waiting" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate()[1]
        assert process.returncode == 128 + signal.SIGINT
        wait_for(lambda: not client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.tasks))


@pytest.mark.slow
def test_a_time_limit_takes_back_the_calls_that_have_not_begun():
    with small_cluster(1, 2) as client:
        result = minimize(sleepy, BOX, args=0.4, workers=client, batch_size=200, time_limit=0.5)
    assert 2 <= result.nfev < 50


@pytest.mark.slow
def test_its_executor_is_not_sized_by_the_local_cores(tmp_path):
    threads = 2 * os.cpu_count() + 8

    def calls_under_way(x):
        Path(tmp_path, x.tobytes().hex()).touch()
        deadline = time.monotonic() + 10
        while len(os.listdir(tmp_path)) < threads and time.monotonic() < deadline:
            time.sleep(0.02)
        return len(os.listdir(tmp_path))

    with small_cluster(1, threads) as client:
        result = minimize(
            calls_under_way, BOX, workers=client.get_executor(), batch_size=threads,
            max_generations=1,
        )  # fmt: skip
    assert result.fun == result.nfev == threads


@pytest.mark.slow
def test_its_executor_repeats_a_point_as_often_as_it_is_asked(tmp_path):
    def counted(x):
        with open(tmp_path / "calls", "a") as calls:
            calls.write(".")
        return sphere(x)

    with small_cluster(1, 4) as client:
        workers = client.get_executor()
        minimize(counted, [(0, 1)], integrality=True, noisy=True, workers=workers, max_evals=60)
    assert Path(tmp_path, "calls").read_text() == "." * 60


def test_a_scheduler_that_does_not_answer_is_named(command, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        status, _, err = command(MODEL + "-fe 9", "--scheduler", address, module="f = sum")
    assert (status, f"{address} does not answer" in err) == (3, True)


def test_isolated_calls_leave_no_process_on_a_cluster_and_name_the_lack_of_a_worker():
    earlier = set(psutil.Process().children())
    with small_cluster(1, 2) as client:
        assert minimize(sphere, BOX, workers=client, max_evals=30, call_timeout=20).success
        with pytest.raises(WorkerError, match="beside Dask's worker"):
            minimize(lambda x: get_worker().name, BOX, workers=client, call_timeout=20)
        left = set(psutil.Process().children()) - earlier
        assert not [one for one in left if "supervisor" in " ".join(one.cmdline())]


@pytest.mark.slow
def test_an_asynchronous_run_follows_a_cluster_that_grows_and_shrinks(monkeypatch):
    monkeypatch.setattr(cluster, "CHECK_SECONDS", 0.05)
    start, most_out, sizes = cluster.DaskWorkers.start, {}, [3, 1]

    def counted(workers, tasks):
        start(workers, tasks)
        most_out[workers.threads] = len(workers.out)
        if len(workers.out) == workers.threads == 2 * (1 if len(sizes) == 2 else 3) and sizes:
            client.cluster.scale(sizes.pop(0))
            most_out.pop(2, None)

    def is_small_again(_):
        return not sizes and most_out.get(2) == 2

    monkeypatch.setattr(cluster.DaskWorkers, "start", counted)
    with small_cluster(1, 2) as client:
        result = minimize(
            sleepy, BOX, workers=client, asynchronous=True, callback=is_small_again, time_limit=60
        )
    assert (result.stop_reason, most_out[6]) == ("callback", 6)


@pytest.mark.slow
def test_a_program_takes_its_templates_to_the_workers(folder):
    Path("deck").write_text("cost = {{x1}}\n")
    program = cat("deck", templates="deck")
    Path("deck").unlink()
    with small_cluster(1, 2) as client:
        result = minimize(program, [(1, 2)], objective="cost", workers=client, max_evals=30, seed=1)
    assert result.fun == result.x[0] < 1.01


def test_a_worker_that_does_not_answer_keeps_its_calls_and_ends_no_run(monkeypatch):
    async def silent(**_):
        await released.wait()

    monkeypatch.setattr(cluster, "WORKER_SECONDS", 0.05)
    monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 3)
    with small_cluster(2, 1) as client:
        released = client.sync(as_coroutine, asyncio.Event)
        client.cluster.workers[0].handlers["call_stack"] = silent
        result = minimize(
            sleepy, BOX, args=0.2, workers=client, asynchronous=True, batch_size=12,
            callback=lambda _: True, seed=1,
        )  # fmt: skip
        client.sync(as_coroutine, released.set)
    assert (result.stop_reason, result.success) == ("callback", True)


async def as_coroutine(work):
    return work()


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_cancelled_task_costs_no_result_that_came_with_it(monkeypatch, asynchronous):
    start = cluster.DaskWorkers.start

    def with_the_first_cancelled(workers, tasks):
        start(workers, tasks)
        if len(futures := list(workers.out.values())) == 4:
            wait_for(lambda: all(one.done() for one in futures))
            futures[0].cancel()

    monkeypatch.setattr(cluster.DaskWorkers, "start", with_the_first_cancelled)
    with small_cluster(1, 4) as client, pytest.raises(WorkerError, match="cancelled") as caught:
        minimize(sphere, BOX, workers=client, batch_size=4, asynchronous=asynchronous, seed=1)
    assert caught.value.brkgagopt_result.nfev == 3


def test_a_programs_own_parser_and_its_units_reach_the_workers():
    code = "print('took', {{x1}}), sys.exit(10)"
    parsed = python(code, parse=lambda text, _: float(text.split()[1]), statuses=[10])
    timed = python("print('t =', {{x1}}, 'ms' if {{x1}} < 0.5 else 's')")
    with small_cluster(1, 2) as client:
        run = minimize(parsed, [(0, 1)], workers=client, seed=1, max_evals=10)
        with pytest.raises(ProgramError, match="unit of t has changed"):
            minimize(timed, [(0, 1)], objective="t", workers=client, seed=1, max_evals=30)
    assert essence(run) == essence(minimize(parsed, [(0, 1)], seed=1, max_evals=10))
