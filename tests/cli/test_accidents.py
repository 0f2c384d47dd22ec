"""The command says what has happened, and ordinary accidents spoil no file."""

import json
import os
import signal
import subprocess
from pathlib import Path

import pytest
from support import COMMAND, EXAMPLES, IS_WINDOWS, MODEL, not_on_windows, wait_for

PRINTED = "-p 100 -pe 30 -pm 20 -rho 0.7 -hs 0.5 -he 0.0001 -mp 100 "
BOWL = "def f(x): return x[0] ** 2 + x[1] ** 2\n"
# It makes its calls until the file `go` exists, and then only slowly.
WAITING = """import os, time
def f(x):
    while "WAITS" in os.environ and os.path.exists("out") and os.path.getsize("out"):
        if os.path.exists("go"):
            break
        time.sleep(0.01)
    return x[0] ** 2 + x[1] ** 2
"""


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        (PRINTED + "-fe 5000 --quiet", "lower -p (population), a lower -mp"),
        (PRINTED + "--time-limit 0.001", "no generation was bred"),
        ("-hs 0 -fe 99", "lower -p (population);"),
        ("-hs 0 -fe 101", None),
        ("-fe 5", None),
    ],
)
def test_a_limit_inside_the_first_population_is_named(command, options, advice):
    status, _, err = command(MODEL + options, module=BOWL)
    assert (status, "first population" in err) == (0, advice is not None)
    assert (advice or "") in err


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ("-ov 9 --quiet", "is below -ov 9 by more than -ep"),
        ("-ov 9 --runs 2", "is below -ov 9"),
        ("-ov -9 --maximize", "is above -ov -9"),
        ("-ov 0 -ep 0.5", None),
    ],
)
def test_a_target_that_was_not_the_optimum_is_named(command, options, note):
    status, _, err = command(MODEL + options, module=BOWL)
    assert (status, err.count("was not the optimum")) == (0, note is not None)
    assert (note or "") in err


@pytest.mark.parametrize(("bounds", "notes"), [("-10 0", 1), ("-10 10", 0)])
@pytest.mark.slow
def test_gains_that_will_not_reach_the_target_get_one_note(command, bounds, notes):
    options = "-dm", *bounds.split(), "--max-evals", 3e6, "--quiet"
    status, _, err = command(None, *options, name=EXAMPLES / "booth/input")
    assert (status, err.count("such gains will not reach -ov 0")) == (notes, notes)
    assert ("--time-limit" in err, "3,000,000 calls" in err) == (notes, notes)


def test_a_resume_with_nothing_left_to_call_says_so(command):
    text = MODEL + "--checkpoint saved --quiet -fe "
    errors = [command(text + str(calls), module=BOWL).err for calls in (30, 30, 31)]
    assert ["the stored answer" in err for err in errors] == [False, True, False]


@pytest.mark.parametrize("flag", ["-of", "--json", "--report"])
@pytest.mark.parametrize("name", ["helper.py", "late.py", "data.txt", "deck", "lib/table", "run"])
def test_no_output_may_overwrite_what_the_module_needs(command, flag, name):
    program = "run.bat" if IS_WINDOWS else "run"
    name = program if name == "run" else name
    module = f"""import helper, brkgagopt
shift = open("data.txt").read()
program = brkgagopt.Program("./{program}", templates="deck", files="lib")
def f(x):
    import late
    return x[0]
"""
    os.mkdir("lib")
    for each in ("helper.py", "late.py", "data.txt", "deck", "lib/table", program):
        Path(each).write_text("#!mine")
    os.chmod(program, 0o755)
    status, _, err = command(MODEL + "-fe 3", flag, name, module=module)
    assert (status, f"{flag} would overwrite" in err, Path(name).read_text()) == (2, True, "#!mine")
    assert command(None, flag, "other").status == command(None, flag, "other").status == 0


def test_a_second_run_leaves_the_firsts_files_alone(command, spawn):
    Path("model.py").write_text(WAITING)
    first = spawn(MODEL + "-fe 40 -of out --json result", env={"WAITS": "1"})
    wait_for(lambda: os.path.exists("out") and os.path.getsize("out"))
    status, out, err = command(None, "-sd", 2, "--quiet")
    assert (status, "optimum:" in out, err.count("another run is writing")) == (0, True, 2)
    Path("go").touch()
    assert (first.communicate()[0], first.returncode) == (Path("out").read_text(), 0)
    assert json.loads(Path("result").read_text())["seed"] == 1
    assert not list(Path().glob("*lock"))


@not_on_windows("has no SIGHUP")
def test_a_closed_terminal_ends_the_run_with_its_files_whole(folder):
    Path("model.py").write_text(
        "import time\ndef f(x): return time.sleep(0.01) or print(x) or x[0]"
    )
    Path("input").write_text(MODEL + "-fe 1e6 -of out --json result")
    ours, theirs = os.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    with subprocess.Popen([*COMMAND, "input"], **streams) as process:
        os.close(theirs)
        wait_for(lambda: os.path.exists("out") and os.path.getsize("out"))
        process.send_signal(signal.SIGHUP)
        os.close(ours)
    assert (process.returncode, "optimum: " in Path("out").read_text()) == (129, True)
    assert json.loads(Path("result").read_text())["stop_reason"] == "interrupted"


@pytest.mark.parametrize("options", ["", "--asynchronous", "--runs 2", "--retries 1"])
def test_a_cancelled_coroutine_is_an_error_of_the_function(command, options):
    module = """import asyncio
calls = []
def f(x):
    calls.append(x)
    if len(calls) > 4:
        raise asyncio.CancelledError
    return x[0]
"""
    status, _, err = command(MODEL + "-fe 9 --json result " + options, module=module)
    assert (status, "the function raised CancelledError" in err) == (3, True)
    assert json.loads(Path("result").read_text())["nfev"] == 4


@not_on_windows("has no bash to close a stream")
@pytest.mark.parametrize("closing", ["2>&-", "2>/dev/full", "2>&9"])
def test_a_run_needs_no_standard_error_and_keeps_prints_out_of_the_trace(command, closing):
    module = """import atexit, sys
atexit.register(print, "goodbye")
def f(x):
    print("at", x, flush=True), print("at", x, file=sys.stderr), print("at", file=sys.__stdout__)
    return x[0]
"""
    trace = command(MODEL + "-fe 9", module="def f(x): return x[0]").out
    Path("model.py").write_text(module)
    reader, writer = os.pipe()
    os.close(reader)
    line = ["bash", "-c", f'exec "$@" input {closing.replace("9", str(writer))}', "-", *COMMAND]
    done = subprocess.run(line, stdout=subprocess.PIPE, text=True, pass_fds=[writer])
    os.close(writer)
    assert (done.returncode, done.stdout) == (0, trace)


@pytest.mark.parametrize(
    ("options", "start", "cause"),
    [
        ("--compare huge", b"time: 0\n", "huge is larger than the limit of 500 MB"),
        ("--checkpoint huge", b"", "huge is damaged"),
        ("--checkpoint huge", b"brkgagopt-checkpoint 5\n", "huge is damaged"),
        ("--method genocop -p 4e7", b"", "-p: 40,000,000 individuals are more than"),
        ("--method brkga --workers 1 -p 4e7", b"", "-p: 40,000,000 individuals are more than"),
    ],
)
def test_what_would_fill_the_memory_is_refused_by_name(command, options, start, cause):
    Path("huge").write_bytes(start)
    if "huge" in options:
        if IS_WINDOWS:
            pytest.skip("Windows would write all the zeros of this file of 100 GB")
        os.truncate("huge", 10**11)
    status, _, err = command(MODEL + "-fe 9 " + options, module=BOWL)
    os.remove("huge")
    assert (status, cause in err) == (2, True)
