"""What the command prints and writes, and how it ends."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import FIXTURES, IS_WINDOWS, MODEL, SMALL, not_on_windows, wait_for

import brkgagopt
from brkgagopt.cli.read.option_table import OPTIONS
from brkgagopt.cli.show.signals import Signals

FAILS_ON_CALL_50 = """
calls = 0
def f(x):
    global calls
    calls += 1
    if calls == 50:
        print("at", *map(repr, x))
        {failure}
    return 100 - calls
"""
SLOW = """
import pathlib, time
def f(x):
    pathlib.Path("called").touch()
    try:
        time.sleep(0.002)
    except {swallowed}:
        pass
    return x[0] ** 2
"""


def strict_json(path):
    return json.loads(Path(path).read_text(), parse_constant=pytest.fail)


def test_help_and_version(command):
    status, out, _ = command(None, name="--help")
    assert (status, out.count("\n") <= 80) == (0, True)
    assert all(f"  {flag} " in out for flag in OPTIONS if flag[1] != "-")
    assert all(f"  {flag} " in command(None, name="--help-all").out for flag in OPTIONS)
    assert command(None, name="--version").out == f"brkgagopt {brkgagopt.__version__}\n"


def test_a_drawn_seed_is_reported_and_repeats_the_run(command):
    first = command(SMALL.replace("-sd 7", ""))
    seed = re.search(r"drew the seed (\d+)", first.err)[1]
    assert command(None, "-sd", seed).out == first.out


def test_the_last_line_gives_the_reason_the_calls_and_the_seed(command):
    status, _, err = command(SMALL.replace("-it 5", "-ov -1 --max-evals 1234"))
    assert status == 1
    assert err == (
        "brkgagopt: reached the limit on calls before reaching the target; 1,234 calls, seed 7\n"
    )


def test_quiet_prints_the_closing_lines_and_keeps_the_file_whole(command):
    whole = command(SMALL).out
    _, out, err = command(SMALL, "--quiet", "-of", "out")
    assert (out.splitlines(), err) == (whole.splitlines()[-3:], "")
    assert Path("out").read_text() == whole


def test_start_maximize_and_integer(command):
    text = MODEL + "--maximize --integer 2 --start 0.5 0 -ov 1.75 -ep 0.25"
    status, out, _ = command(text, module="def f(x): return x[0] + x[1]")
    assert status == 0
    assert float(re.search("optimum: (.*)", out)[1]) >= 1.5
    assert out.endswith(" 1.000000\n")


def test_nan_is_counted_in_one_note(command):
    module = "def f(x): return float('nan')"
    status, out, err = command(MODEL + "-ov 0 --json r", module=module)
    assert (status, err.count("NaN")) == (1, 1)
    assert "without finding a finite value" in err
    assert "best value" not in out
    assert strict_json("r")["fun"] is None


def test_what_the_module_prints_stays_out_of_the_trace(spawn):
    module = (
        "import os\nprint('hi')\ndef f(x):\n print('hi', end='')\n os.write(1, b'hi')\n return 1"
    )
    Path("model.py").write_text(module)
    out, err = spawn(MODEL + "-fe 10 -of out").communicate()
    assert "hi" not in out
    assert err.count("hi") == 21
    assert Path("out").read_text() == out


@pytest.mark.parametrize("failure", ["raise ValueError('boom')", "raise SystemExit(0)"])
def test_a_failing_function_shows_its_traceback_the_point_and_the_best(command, failure):
    module = FAILS_ON_CALL_50.format(failure=failure)
    status, out, err = command(MODEL + "-fe 99 --json r", module=module)
    assert status == 3
    assert [Path(file).name for file in re.findall('File "(.*?)"', err)] == ["model.py"]
    assert "the point: " + re.search("^at (.*)", err)[1] in err
    assert "best so far: 51 at" in err
    assert "optimum: 51.0" in out
    assert (strict_json("r")["stop_reason"], strict_json("r")["nfev"]) == ("error", 49)


def test_an_unusable_value_names_the_function(command):
    status, _, err = command(MODEL + "-fe 99", module="def f(x): pass")
    assert status == 3
    assert "f returned None" in err
    assert "Traceback" not in err


def test_ctrl_c_on_call_50(command):
    module = FAILS_ON_CALL_50.format(failure="import signal; signal.raise_signal(signal.SIGINT)")
    status, out, err = command(MODEL + "-fe 99", module=module)
    assert status == 130
    assert "optimum: 51.0" in out
    assert "interrupted; 49 calls" in err


@not_on_windows("cannot send these signals to another process")
@pytest.mark.parametrize("swallowed", ["OSError", "BaseException"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signals_end_the_run_with_its_closing_lines(spawn, number, swallowed):
    Path("model.py").write_text(SLOW.format(swallowed=swallowed))
    process = spawn(MODEL + "-fe 1e9 -of out")
    wait_for(Path("called").exists)
    process.send_signal(number)
    out, err = process.communicate(timeout=30)
    assert process.returncode == 128 + number
    assert Path("out").read_text() == out
    assert out.splitlines()[-2].startswith("optimum:")
    assert "Traceback" not in err


def test_records_stream_and_a_closed_pipe_ends_the_run_quietly(spawn):
    Path("model.py").write_text("import time\ndef f(x): return -time.time()")
    process = spawn(MODEL + "-fe 1e15 -of out")
    assert process.stdout.readline() == "time: 0\n"
    process.stdout.close()
    assert (process.wait(30), process.stderr.read()) == (141, "")
    assert "optimum:" in Path("out").read_text()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has /dev/full")
@pytest.mark.parametrize("flag", ["-of", "--json"])
def test_a_full_disk_gets_one_line_and_the_result_is_still_printed(command, flag):
    status, out, err = command(SMALL, flag, "/dev/full", "--quiet")
    assert (status, err) == (
        2,
        "brkgagopt: error: cannot write /dev/full: No space left on device\n",
    )
    assert "optimum:" in out


@not_on_windows("has no openpty")
def test_progress_shows_on_a_terminal_and_never_inside_a_record(spawn):
    Path("model.py").write_text("import time\ndef f(x):\n time.sleep(0.001)\n return -time.time()")
    ours, theirs = os.openpty()
    subprocess.run(["stty", "cols", "100", "rows", "24"], stdin=theirs, check=True)
    spawn(MODEL + "--time-limit 1.5 -of out -mp 0 -p 10", stdout=theirs, stderr=theirs)
    os.close(theirs)
    shown = b""
    while b"seed 1" not in shown:
        shown += os.read(ours, 65536)
    os.close(ours)
    assert re.search(rb"calls, \S+ calls/s, best \S+, 00:0\d left", shown)
    # What stays on each line of the screen is what follows its last carriage return.
    screen = [
        line.rpartition("\r")[2] for line in shown.decode().replace("\x1b[K", "").split("\r\n")
    ]
    assert screen[: len(trace := Path("out").read_text().splitlines())] == trace


def test_json_holds_the_exact_point_and_repeats_the_run(command):
    out = command(SMALL.replace("-sd 7", ""), "--json", "r").out
    result = strict_json("r")
    x, y = result["x"]
    assert result["fun"] == (x + 2 * y - 7) ** 2 + (2 * x + y - 5) ** 2
    assert command(result["settings"]["input"], "--no-time").out == out


@not_on_windows("has a pow that rounds a few squares in the stored history the other way")
def test_a_version_1_result_still_describes_its_run(command):
    stored = strict_json(FIXTURES / "result-v1.json")
    assert command(stored["settings"]["input"], "--json", "r").status == 0
    fresh = strict_json("r")
    for name in stored.keys() - {"brkgagopt", "time", "cpu_time", "settings"}:
        assert fresh[name] == stored[name], name
    assert stored["settings"].keys() <= fresh["settings"].keys()


@pytest.mark.parametrize(
    ("name", "mark"), [("p.png", b"PNG"), ("p.svg", b"<svg"), ("p.PDF", b"%PDF")]
)
@pytest.mark.slow
def test_plot_formats(command, name, mark):
    assert command(SMALL, "--plot", name).out == command(SMALL).out
    assert mark in Path(name).read_bytes()[:400]


@pytest.mark.parametrize(("options", "extra"), [([], 2500), (["--no-map"], 0)])
def test_the_maps_calls_are_announced_and_not_counted(command, options, extra):
    module = "def f(x):\n print('call')\n return 1 / (x[0] + 1)"
    status, _, err = command(MODEL + "-fe 5 --plot p.svg", *options, module=module)
    assert (status, err.count("call\n")) == (0, 5 + extra)
    assert "; 5 calls" in err
    assert ("2,500 calls" in err) == bool(extra)


def test_a_missing_plot_extra_is_reported_before_the_search(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, out, err = command(SMALL, "--plot", "p.png")
    assert (status, out) == (2, "")
    assert "`plot` extra" in err


def test_a_paper_run_loads_no_heavy_library(spawn):
    _, err = spawn(SMALL, env={"PYTHONPROFILEIMPORTTIME": "1"}).communicate()
    assert "pyparsing" in err
    assert not re.search(r"\| +(scipy|matplotlib|tqdm|loky|numba)\b", err)


@pytest.mark.parametrize("name", [*["/dev/stdout", "/dev/fd/1"] * (not IS_WINDOWS), "log"])
def test_json_joins_the_stream_that_it_names(spawn, name):
    Path("log").write_text("earlier\n")
    with open("log", "a") as log:
        process = spawn(SMALL, "--json", name, "-of", name, "--quiet", stdout=log)
        assert process.communicate()[1] == ""
    trace, brace, rest = Path("log").read_text().partition("{")
    assert trace.startswith("earlier\ntime: 0\nbest value:")
    assert (trace.count("optimum:"), json.loads(brace + rest)["nit"]) == (1, 5)


@not_on_windows("has no modes, and cannot sync a folder")
def test_a_replaced_file_keeps_its_mode_and_its_folder_is_synced(command, folder, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    Path("r").touch(mode=0o640)
    command(SMALL, "--json", "r")
    assert Path("r").stat().st_mode & 0o777 == 0o640
    # The earlier file is first replaced by one that says that the run goes on.
    assert synced[2:] == [Path("r").stat().st_ino, folder.stat().st_ino]


def test_a_sigint_that_the_parent_ignores_stays_ignored(command):
    module = "import signal\ndef f(x): return signal.raise_signal(signal.SIGINT) or 1"
    usual = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        assert command(MODEL + "-fe 9", module=module).status == 0
    finally:
        signal.signal(signal.SIGINT, usual)


@pytest.mark.slow
@pytest.mark.parametrize("size", ["-ds 2 -p 50000000", "-ds 1000000"])
def test_our_own_lack_of_memory_is_not_blamed_on_the_function(spawn, size):
    cap = "resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 8**10, -1))"
    Path("model.py").write_text(f"import resource, psutil, scipy.optimize\n{cap}\nf = len")
    process = spawn(f"-md model -ft f -dm 0 1 -fe 99 --quiet --argument array {size}")
    err = process.communicate()[1]
    assert (process.returncode, "Traceback" in err) == (2, False)
    assert "ran out of memory" in err


@pytest.mark.parametrize(
    ("module", "status", "cure"),
    [
        ("def f(a, b): return a", 2, "write def f(x): and unpack it there, as in a, b = x"),
        ("def f(x): return x[2]", 3, "x[0] to x[1]; if the function expects another number"),
        ("import numpy\ndef f(x):\n a, b, c = x", 3, "change -ds"),
        ("def f(x): return [x[0], x[1]]", 3, "use --roots"),
        ("def f(x): return open('data.txt')", 3, "data.txt lies beside the module"),
        ("import numpy\nnumpy.loadtxt('data.txt')", 2, "data.txt lies beside the module"),
        ("def f(x): return bytes(10**18)", 3, "the function raised MemoryError"),
    ],
)
def test_common_mistakes_get_their_cure(command, module, status, cure):
    Path("job").mkdir()
    Path("job/data.txt").write_text("1")
    Path("job/model.py").write_text(module)
    finished = command(MODEL + "-fe 9", name="job/input")
    assert (finished.status, cure in finished.err) == (status, True), finished.err


def test_quiet_hides_no_result(command):
    out = command(MODEL + "--roots 2 --quiet", module="def f(x): return x[0] ** 2 - 0.25, x[1]").out
    assert out.count("solution:") == 2
    _, out, err = command(MODEL + "-fe 1 --start 3e-10 1 --quiet", module="f = sum")
    assert out.endswith("solution: 0.000000 1.000000\n")
    assert "1.0000000003 at 3e-10 1" in err
    out = command(MODEL + "-fe 99 --runs 2 --quiet").out
    assert out.splitlines()[-5].startswith("best value")
    assert out.splitlines()[-1].split()[:2] == ["hybrid", "-2"]


def test_the_echo_of_a_signal_is_no_second_one(monkeypatch):
    signals = Signals()
    with signals.caught(), signals.held():
        monkeypatch.setattr(time, "monotonic", lambda: 5.0)
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)
        monkeypatch.setattr(time, "monotonic", lambda: 6.0)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
