"""The libbrkga paper's files and traces. No change may move a digit here."""

import hashlib
import json
from pathlib import Path

import pytest
from support import EXAMPLES

RUNS = [
    ("booth/input-270001", "booth/paper-270001.txt", 39, 41, 8_510, 0.000415380069146002),
    ("booth/input", "booth/paper-270002.txt", 19, 19, 4_552, 0.00093213902486317),
    ("ackley/input", "ackley/paper-270001.txt", 1_679, 1_876, 567_391, 0.00097975917400861),
]
# Of every chromosome and solution line, those that the paper leaves out included.
DIGESTS = {
    "booth/input-270001": "034c9b72396b2596",
    "booth/input": "c70bcf94b197cc64",
    "ackley/input": "4bb9962c90044634",
}


@pytest.mark.parametrize(("name", "trace", "records", "generations", "calls", "best"), RUNS)
def test_the_published_run(command, name, trace, records, generations, calls, best):
    options = ["--compare", EXAMPLES / trace, "--json", "result.json"]
    status, out, err = command(None, *options, name=EXAMPLES / name)
    result = json.loads(Path("result.json").read_text())
    assert status == 0, err
    assert (out.count("best value:"), result["nit"], result["nfev"]) == (
        records,
        generations,
        calls,
    )
    assert result["fun"] == pytest.approx(best, abs=1e-14, rel=0)
    assert Path("output.file").read_text() == out

    points = [line for line in out.splitlines() if line.startswith(("chromosome", "solution"))]
    assert hashlib.sha256("\n".join(points).encode()).hexdigest()[:16] == DIGESTS[name]
    if "booth" in name:
        published = (EXAMPLES / trace).read_text().splitlines()
        assert {line for line in published if line[0] in "bcs"} <= set(out.splitlines())


def test_booths_whole_output_is_shipped_and_comes_from_the_printed_file_too(command):
    expected = (EXAMPLES / "booth/expected.txt").read_text()
    assert command(None, "--no-time", name=EXAMPLES / "booth/input").out == expected
    printed = EXAMPLES / "booth/input-as-printed"
    _, out, err = command(None, "--paper-trace", "--no-time", name=printed)
    assert (out, "printed settings" in err) == (expected, False)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["booth/input-as-printed", "booth/input-270001-as-printed", "ackley/input-5"]
)
def test_the_printed_settings_are_honoured_and_reach_their_target(command, name):
    status, out, err = command(None, name=EXAMPLES / name)
    assert status == 0
    assert "12.4012134738348" not in out
    assert err.count("--paper-trace") == 1


def test_the_note_on_the_printed_settings_survives_quiet(command):
    assert "--paper-trace" in command(None, "--quiet", name=EXAMPLES / "booth/input-as-printed").err


def test_the_printed_ackley_file_is_told_from_the_trace_at_its_first_record(command):
    trace = EXAMPLES / "ackley/paper-270001.txt"
    status, out, err = command(None, "--compare", trace, name=EXAMPLES / "ackley/input-as-printed")
    assert (status, out.count("best value:")) == (1, 1)
    assert "record 1 differs" in err


def test_other_settings_get_no_note_about_the_paper(command):
    assert (
        "--paper-trace" not in command(None, "-sd", 5, name=EXAMPLES / "booth/input-as-printed").err
    )


def test_another_function_gets_no_note_about_the_paper(command):
    text = (EXAMPLES / "booth/input-as-printed").read_text()
    Path("booth.py").write_text("def g(x): return x[0] ** 2 + x[1] ** 2")
    assert "--paper-trace" not in command(text).err


def test_quiet_shows_that_an_option_of_the_command_line_is_overruled(command):
    options = "--quiet", "--paper-trace", "-pe", 25, "-n", 3
    err = command(None, *options, name=EXAMPLES / "booth/input-as-printed").err
    assert "replaces the value of -pe with 20" in err
    assert "-n 3 differs from -ds 2" in err


def test_ds_decides_the_dimension(command):
    _, out, err = command(None, "-n", 7, name=EXAMPLES / "booth/input")
    assert "-n 7 differs from -ds 2" in err
    assert len(out.splitlines()[2].split()) == 3
