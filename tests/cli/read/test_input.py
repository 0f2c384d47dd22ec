import json
from pathlib import Path

import pytest
from support import BOOTH, EXAMPLES, SMALL

CLEAN = (
    "-md booth -ft g -ds 2 -sd 7 --no-time\n-dm -10 10 -pe 20 -pm 10 -hs 0.5 -he 0.0001 -fe 2000\n"
)


@pytest.mark.parametrize(
    "text",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("# caf\xe9\n" + CLEAN.replace("-pe", "–pe").replace(" ", "\xa0")).encode("cp1252"),
        *(
            CLEAN.replace("-10", "−10").encode() + f"# {text}".encode(name)
            for text, name in [("関数、メモ", "shift_jis"), ("Ťuk", "cp1250"), ("цель", "cp866")]
        ),
        CLEAN.replace("booth", "booth.PY"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", " # a note\r"),
        CLEAN.replace(" ", "\t"),
        CLEAN.replace(" ", "\xa0"),
        CLEAN.replace(" ", "\n\n").rstrip(),
        CLEAN.replace("2000", "2000# -it 3, it's off"),
        CLEAN.replace("-10", "−10").replace("-pe", "–pe").replace("--no-time", "—no-time"),
        CLEAN.replace("-pe", "-PE"),
        CLEAN.replace("0.0001", "1e-4").replace("0.5", ".5").replace(" 10 ", " +10 "),
        CLEAN.replace("0.0001", "1E−4").replace("2000", "2e3"),
        CLEAN.replace("-pe 20 -pm 10", "-pe 0.2 -pm 0.1"),
        CLEAN.replace("-md booth", "-md booth.py").replace("-ds", "-n"),
        CLEAN.replace("-md booth", "-md \u201cbooth\u201d").replace("-sd 7", "-sd=7"),
    ],
)
def test_other_spellings_give_the_same_run(command, text):
    assert command(text)[:2] == (0, command(CLEAN).out)


@pytest.mark.parametrize(
    ("line", "column", "phrase"),
    [
        ("-rhoo 0.7", 1, "did you mean -rho?"),
        ("-quiet", 1, "did you mean --quiet?"),
        ("-rho 0,7", 6, "comma"),
        ("-rho 1.5", 6, "from 0 to 1"),
        ("-rho", 1, "missing a value"),
        ("-rho 0.7 0.8", 10, "one too many"),
        ("-p 10 -p 20", 7, "twice, first at input:2:1"),
        ("-p 10.5", 4, "whole number"),
        ("-dm 5 -5", 5, "write -5 5"),
        ("-dm 0 inf -mp 0", 1, "the default method, hybrid, takes any"),
        ("-dm -inf 0 --method genocop", 1, "finite"),
        ("-dm 0 nan", 7, "number"),
        ("-dm inf inf", 1, "no number lies between"),
        ("--log 4", 7, "no variable 4"),
        ("--log --no-log", 1, "keep one"),
        ("--least-squares --maximize", 17, "always minimises"),
        ("-dm 0 1 9 0 1", 9, "no variable 9 among 3"),
        ("-dm 0 1 -5 5 0 9", 9, "-dm 0 1  2 -5 5  3 0 9"),
        ("-dm 0 1 0 0 1", 9, "counted from 1"),
        ("-dm 0 1 3:2 0 1", 9, "write 2:3"),
        ("-dm 0 1 2 0", 9, "lower and an upper"),
        ("-pe 80 -pm 30 -p 100", 8, "more than the population"),
        ("-hs 0.1 -he 0.2", 9, "larger than the first"),
        ("-ov 0", 1, "--max-evals or --time-limit"),
        ("-ep 0.1", 1, "needs -ov"),
        ("-of 'a b", 5, "quote"),
        ("-of a b", 7, "quotes around"),
        ("--start 0 0", 1, "needs 3 values"),
        ("--start 0 0 7", 1, "variable 3"),
        ("--integer 1 -dm 0.2 0.8", 1, "no integer"),
        ("--plot a.jpg", 8, ".png"),
        ("-n 1000001", 4, "1,000,000"),
        ("-p 50000000", 1, "100,000,000 keys"),
        ("-of input", 5, "overwrite the input file"),
        ("-of ./booth.py", 5, "overwrite the module"),
        ("-of a --json a", 14, "overwrite the file of -of"),
        ("-of missing/out", 5, "no folder missing"),
    ],
)
def test_errors_give_the_place_the_cause_and_the_fix(command, line, column, phrase):
    box = "" if "-dm" in line else "-dm 0 1"
    status, out, err = command(f"-md booth -ft g -ds 3 -it 1 {box}\n{line}\n")
    assert (status, out) == (2, "")
    message, shown, carets = err.splitlines()
    assert message.startswith(f"input:2:{column}: error: ")
    assert phrase in message
    assert (shown.strip(), carets.index("^") - 1) == (line, column)


def test_everything_missing_is_named_at_once(command):
    status, _, err = command("")
    assert status == 2
    assert all(word in err for word in ("-md", "-ft", "-dm", "-ds", "a way to stop"))


@pytest.mark.parametrize(
    ("data", "phrase"),
    [
        (b" " * 4_200_000, "limit of 4 MB"),
        (b"\x00\x00\x00\x81\x00", "not text"),
        (None, "cannot read input: "),
    ],
    ids=["large", "binary", "missing"],
)
def test_unreadable_files_are_refused(command, data, phrase):
    status, _, err = command(data)
    assert status == 2
    assert phrase in err


def test_all_forms_of_exception(command):
    domain = "-dm 0 1 2 1 15 4:6 -9 -3 7 -15 30 6:6 2 2"
    assert command(f"-md booth -ft g -ds 8 -fe 1 {domain} --json r").status == 0
    bounds = json.loads(Path("r").read_text())["settings"]["bounds"]
    assert bounds == [[0, 1], [1, 15], [0, 1], [-9, -3], [-9, -3], [2, 2], [-15, 30], [0, 1]]


def test_the_command_line_wins(command):
    changed = command(SMALL.replace("-sd 7", "-sd 8")).out
    assert command(SMALL, "-sd", 8).out == changed != command(SMALL).out


def test_options_may_come_before_the_file(command):
    expected = command(SMALL, "--quiet").out
    assert command(None, "input", name="--quiet").out == expected


@pytest.mark.parametrize("path", ["models/booth.py", "models/booth", "mes modèles/b é.py"])
def test_a_module_may_be_a_path(command, path):
    file = Path(path).with_suffix(".py")
    file.parent.mkdir()
    file.write_text(BOOTH)
    expected = command(SMALL).out
    Path("booth.py").unlink()
    assert command(SMALL.replace("booth", f'"{path}"'))[:2] == (0, expected)


def test_a_method_or_a_stop_rule_on_the_command_line_replaces_the_files(command):
    paper = EXAMPLES / "booth/input-as-printed"
    for method in ("hybrid", "genocop"):
        status, _, err = command(None, "--method", method, "-fe", 77, "--json", "r", name=paper)
        result = json.loads(Path("r").read_text())
        assert (status, result["nfev"], list(result["settings"]["methods"])) == (0, 77, [method])
        assert "sets aside the file's -ov -ep" in err
    assert command(None, "-fe", 77, "-it", 3, name=paper).status == 2


def test_a_module_may_end_in_capitals(command):
    Path("booth.py").rename("booth.PY")
    assert command(SMALL).status == command(SMALL, "-md", "booth.PY").status == 0
