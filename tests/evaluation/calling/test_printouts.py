"""What a program prints is read exactly, or refused."""

import math
import re
import sys
import tracemalloc
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import FIXTURES

from brkgagopt import MissingOutputError
from brkgagopt.evaluation.calling.programs import printout, texts
from brkgagopt.evaluation.calling.programs.parsing import Patterns, by_grammar
from brkgagopt.evaluation.calling.programs.printout import Printout
from brkgagopt.evaluation.calling.programs.units import are_other_units

REFUSED = "refused"
NAN = pytest.approx(math.nan, nan_ok=True)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """The output of that name in a run, or else the bare numbers."""
    path = tmp_path_factory.mktemp("printouts") / "printed"

    def read(text, name=None, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        try:
            found = by_grammar(path, 0, [name] if name else [])
        except MissingOutputError as error:
            return REFUSED if "parse=" in str(error) else None
        return found[name] if name else found

    return read


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (
            "solver 2.1, step 1 of 1\nmass = 3.5e+00 kg\nsag: 1.25D-03\n",
            {"mass": 3.5, "sag": 1.25e-3},
        ),
        ("a=1\r\na = 2mm\rb = -.5", {"a": 2, "b": -0.5}),
        ("mass = 3 kg, sag = 4 mm", {"mass": 3, "sag": 4}),
        ("mass = 3 kg sag = 4 mm", {"mass": 3, "sag": 4}),
        ("peak    =  2.0e1 at=  1e3", {"peak": 20, "at": 1000}),
        ("[info] result: max stress = 235 MPa", {"max stress": 235}),
        ("v(out) = 1.0-100\n\x1b[1mi = 2\x1b[0m", {"v(out)": 1e-100, "i": 2}),
        ("a = 1\na = ********\nb = info\nc = -Inf", {"c": -math.inf}),
        ("date: 2026-12-24\nversion = 1.2.3\nz = 1.5,2.5\nd = 3,14\nq = 1/3\nat 12:30:45", {}),
        ("r = 1 2.5 3\ns = [1, 2]", {"r": [1, 2.5, 3], "s": [1, 2]}),
        ("a=1,b=2;c=3 | d=4", {"a": 1, "b": 2, "c": 3, "d": 4}),
        ('log\n{"a": 1, "b": [2]}\ndone\n{"a": 3}', {"a": 3, "b": [2]}),
        ('log\n{\n  "a": {"b": 1},\n  "c": NaN, "c": 2\n}\nd = 4', {"a": {"b": 1}, "c": 2, "d": 4}),
        (' {\n  "a": 1\n }\n {\n  "a": 2, "b": "}"\n }', {"a": 2, "b": "}"}),
        ("{not json\na = 1", {"a": 1}),
        ('{\n"broken\na = 1', {"a": 1}),
    ],
)
def test_named_numbers_are_read_as_programs_print_them(text, named, folder):
    Path("printed").write_bytes(text.encode())
    assert Printout("printed", (), 0).named == named


@pytest.mark.parametrize(
    "tail",
    [
        *("", ".", "...", ",", ";", ")", "]", "%", " %", "mm", "kOhm", "dB", "°C", " K", " m", "x"),
        *(" m2", " m^2", " m**2", " kg m-3", " m/s^2", " 1/s", "m/s", "it/s", " µs", " €"),
        *(" +/- 0.2", " ± 0.2 ms", "(4)", " (3 iterations)", " [50%]", " # step 3", " @ 20 C"),
        *(" after 12 iterations", " at step 3", " in 3 s", " of 10", " epoch 3", ", 3 iterations"),
        *(" kg at 3 m", " - 1s/epoch - 5ms/step", " - accuracy: 0.9", " *** converged ***"),
        *(", stage 2 mass = 3", "   induced drag = 7", ": done", " | best: 0.1", " dollars"),
        *(" l/100km", " per 100 km", " p.u.", " ! 3 runs"),
    ],
)
def test_a_unit_or_a_remark_may_follow_a_number(tail, read):
    assert read(f"cost = 1.5{tail}\n", "cost") == 1.5


@pytest.mark.parametrize(
    "value",
    [
        *("0.12345E 03", "0.12345 E+03", "1.5e", "1.5e-", "1.5 x 10^-3", "1.5×10³", "1.5*10**3"),
        *("-1.#IND00", "1.#INF", "1'234.5", "1,234.5", "1_000", "3,14", "1\u202f234.5", "0x1F"),
        *("4.7k", "4.7 k", "4k7", "10u", "2.2MEG", "1.5 million", "10³", "1.5(2)e3", "1.5-"),
        *("1 + 2i", "1-2j", "2i", "(1.5,2.5)", "1/3", "1 / 3", "12:30", "0m1.2s", "1 min 30 s"),
        *("2 hours 5 minutes", "2 days, 3 hours", "1.5 to 2.5", "1.5 -> 0.7", "1.5 m, 2.5 m"),
        *("1.5 2.5 m", "1.5 ******", "1.500******", "1.5 NA", "1.500-2.250", "4*2.5", "<0.001"),
        *("[1.5 2.5\n 3.5]", "1.5 2.5\n 3.5", "1.5,\n 2.5", "", "- 1.5", "\u22121.5", "1 + 2 = 3"),
    ],
)
def test_a_value_that_is_not_whole_is_refused_and_no_earlier_one_stands_in(value, read):
    assert read(f"cost = 9\ncost = {value}\n", "cost") == REFUSED


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("2031-02-03 10:11:12,345 INFO loss=0.01", 0.01),
        ("[10:11:12] loss = 0.01", 0.01),
        ("INFO:root:loss=0.01", 0.01),
        ("step=2 loss=0.01", 0.01),
        ("mass = 2 kg loss = 0.01", 0.01),
        ("status = ok, loss = 0.01", 0.01),
        ("status = ok    loss = 0.01", 0.01),
        ("validation loss = 0.01", 3),
        ("val_loss = 0.01\nlog(loss) = 7\nloss function: squares", 3),
        ("note: we lower the loss: slowly", 3),
        ('{"log": "at the start, loss: 9"}', 3),
        ("10:11:12,345 trainer loss=0.01", REFUSED),
        ("Epoch 10 loss=0.01", REFUSED),
        (">>> loss = 0.01", REFUSED),
        ("Result(loss=0.01, n=2)", REFUSED),
        ("status = converged loss = 0.01", REFUSED),
        ("rate = 2.0 validation loss = 7", REFUSED),
        ("res = ****** loss = ******", REFUSED),
        ('{"loss": nan}', REFUSED),
        ('{"loss": null}', REFUSED),
        ("{'loss': 0.01}", REFUSED),
        ('INFO {"loss": 0.01}', REFUSED),
    ],
)
def test_a_later_line_counts_is_another_names_or_is_refused(line, value, read):
    assert read(f"loss = 3\n{line}\n", "loss") == value


@pytest.mark.parametrize(
    ("text", "bare"),
    [
        ("step 1\n 3.5D0 \n2 runs\n2026-12-24\n 50%\n3/10\n----\n12:30:45", 3.5),
        ("x1,x2\n#1\n--- 1 ---\n24.12.2026\n10..20..\n0.5,1", [0.5, 1]),
        ("1 2\n[3, 4]\n5.5,6", [1, 2, 3, 4, 5.5, 6]),
        ("[\n  0.5,\n  1e-05,\n  2\n]", [0.5, 1e-5, 2]),
        ("[[1 2]\n [3 4]]", [1, 2, 3, 4]),
        ("10,123.5\n20,1.5", [10, 123.5, 20, 1.5]),
        ("x = 1 2 3\n0.5", 0.5),
        ("**********\n1.5\n**********", 1.5),
        *(
            (f"1.50\n{line}\n3.00", REFUSED)
            for line in ("****", "1.0 ***", "3,14", "1,5 2,5", "NA")
        ),
        *((f"1.50\n{line}", REFUSED) for line in ("1.500-2.250", "1.#IND", "1 + 2i", "[1] 2.5")),
        ("1,234.5", REFUSED),
        ("r = 1 2 3\n 4", REFUSED),
    ],
)
def test_a_line_of_numbers_is_never_dropped(text, bare, read):
    assert read(text) == bare


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-32", "utf-8-sig"])
def test_wide_text_is_read(encoding, read):
    assert read("cost = 1.5 µm\r\n", "cost", encoding) == 1.5


SAMPLES = {
    "sample.f90": {
        **dict.fromkeys(("listed", "double", "with_unit"), 123.45),
        "three_digits": 1.5e-105,
        "TINY": 1.5e-105,
        "vector": [1.5, -2.25, -3],
        "undefined": NAN,
        "infinite": -math.inf,
        **dict.fromkeys(("touching", "fixed", "overflow", "half_overflow"), REFUSED),
        **dict.fromkeys(("complex", "SAME"), REFUSED),
    },
    "sample.m": {
        "scalar": 123.45,
        "small": 1.5e-105,
        "undefined": NAN,
        "overflow": -math.inf,
        "printed": [1.5, -2.25, NAN],
        "matrix": [1, 2, 3, 4],
        **dict.fromkeys(("missing", "complex", "vector", "scaled"), REFUSED),
    },
    "wide.m": {None: [k + 0.5 for k in range(1, 15)]},
    "scaled.m": {None: REFUSED},
    "sample.R": {
        "scalar": 123.45,
        "small": 1.5e-105,
        "vector": [1.5, -2.25, -3],
        "undefined": NAN,
        "overflow": -math.inf,
        **dict.fromkeys(("missing", "complex", "grouped", "quoted"), REFUSED),
    },
    "wide.R": {None: REFUSED},
    "sample.cir": {
        "rise": REFUSED,
        "peak": 0.9932598,
        "scalar": 123.45,
        "overflow": math.inf,
        "undefined": NAN,
        "never": None,
        "row": REFUSED,
        "gain": REFUSED,
    },
}


@pytest.mark.parametrize("source", SAMPLES)
def test_what_real_programs_have_printed(source, read):
    text = (FIXTURES / "printouts" / f"{source}.txt").read_text()
    assert {name: read(text, name) for name in SAMPLES[source]} == SAMPLES[source]


def fortran(number, letter, digits):
    """As Ew.d and Dw.d write it, with 0. first, and without the letter before three digits."""
    mantissa, power = f"{abs(number):.{digits - 1}e}".split("e")
    power = int(power) + (number != 0)
    exponent = f"{power:+04}" if abs(power) > 99 else f"{letter}{power:+03}"
    text = f"{'-' * (number < 0)}0.{mantissa.replace('.', '')}{exponent}"
    return text, float(f"{number:.{digits - 1}e}")


@st.composite
def printed_numbers(draw):
    """A text, and the number that it stands for."""
    number, digits = draw(st.floats(-1e300, 1e300)), draw(st.integers(2, 17))
    form = draw(st.sampled_from(["%.*e", "%.*E", "%+.*g", "%#.*G", "%20.*f", "repr", "E", "D"]))
    if form in "ED":
        return fortran(number, form, digits)
    text = repr(number) if form == "repr" else form % (digits, number)
    return text, float(text)


LOG_LINES = st.lists(
    st.sampled_from(
        [
            *(
                "",
                "-" * 30,
                "*" * 400,
                "Solver 2.1.3 (2026-12-24)",
                "step 3 of 10",
                "12:30:45 begin",
            ),
            *("time: 1.2 s", "residual = ******", "total cost of the licence", "cost_old = 4,5"),
            *('{"event": "cost = 1"}', "{ unbalanced", "WARNING: 3 warnings", "\x1b[1mdone\x1b[0m"),
        ]
    ),
    max_size=4,
)
# Each keeps the number that is meant, or makes one that no float is.
KEEPING = [
    lambda text: re.sub(r"([eED])\+", r"\1 ", text),
    lambda text: re.sub(r"([eED])", r" \1", text),
    lambda text: re.sub(r"[eED]", " x 10^", text),
    lambda text: text.replace(".", ","),
    lambda text: re.sub(r"(?<=\d)(\d{3}\.)", r",\1", text),
    lambda text: re.sub(r"(?<=\d)(\d{3}\.)", r"'\1", text),
    lambda text: text.replace("-", "\u2212"),
]
DESTROYING = [
    lambda text: "*" * len(text),
    lambda text: text + "*****",
    lambda text: text + "-2.250",
    lambda text: text + " + 2i",
    lambda text: text + "j",
    lambda text: text.partition(".")[0] + ".#IND00",
]


@settings(max_examples=300)
@given(st.lists(printed_numbers(), min_size=1, max_size=4), LOG_LINES, LOG_LINES, st.booleans())
def test_numbers_among_log_lines_are_read_exactly(read, row, before, after, is_named):
    line = "cost = " * is_named + " ".join(text for text, _ in row)
    numbers = [number for _, number in row]
    found = read("\n".join([*before, line, *after]), "cost" if is_named else None)
    # A banner that is no wider than the numbers may be a field that has overflowed.
    is_doubtful = not is_named and len(line) >= 400 and "*" * 400 in before + after
    assert found == (REFUSED if is_doubtful else numbers if len(row) > 1 else numbers[0])


@settings(max_examples=600)
@given(printed_numbers(), st.sampled_from(KEEPING + DESTROYING), LOG_LINES, st.booleans())
def test_a_damaged_number_is_read_exactly_or_refused(read, printed, damage, log, is_named):
    text, number = printed
    if is_named:
        found = read("\n".join(["cost = 7", *log, f"cost = {damage(text)}"]), "cost")
    else:
        found = read("\n".join(["7".rjust(len(text)), *log, damage(text)]))
        number = [7, number]
    # Among bare numbers, a comma beside a decimal point parts the columns of a CSV file.
    is_csv = not is_named and {*",."} <= {*damage(text)}
    assert found == REFUSED or (damage in KEEPING and found == number) or is_csv


@pytest.mark.parametrize(
    ("one", "other", "differ"),
    [
        *((*pair.split(), True) for pair in ("ms s", "m mm", "ms m", "seconds minute", "kB MB")),
        *((*pair.split(), True) for pair in ("Hz kHz", "it/s s/it", "B KiB", "Mflops Gflops")),
        *((*pair.split(), False) for pair in ("second seconds", "step steps", "converged stalled")),
        *((*pair.split(), False) for pair in ("OK FAIL", "ms cached", "at in", "kg after")),
    ],
)
def test_units_are_told_from_plurals_and_remarks(one, other, differ):
    assert are_other_units(one, other) == are_other_units(other, one) == differ


def test_a_long_log_takes_little_memory_and_keeps_what_is_wanted(folder, monkeypatch):
    monkeypatch.setattr(printout, "LAST_PART", 100_000)
    Path("log").write_text("mass = 2\n" + "".join(f"step{k} = {k}\n" for k in range(30_000)))
    tracemalloc.start()
    named = Printout("log", ["mass"], 0).named
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (named["mass"], named["step29999"], peak < 300_000) == (2, 29999, True)


def test_a_line_that_is_too_long_hides_no_later_value(read, monkeypatch):
    monkeypatch.setattr(texts, "MOST_CHARACTERS", 100)
    assert read("cost = 1\n" + "x" * 500, "cost") == 1
    assert read("cost = 1\ncost = " + "2 " * 500, "cost") == read("1\n" + "2 " * 500) == REFUSED


def test_patterns_find_their_last_match_across_blocks(folder, monkeypatch):
    monkeypatch.setattr(sys.modules[Patterns.__module__], "MOST_CHARACTERS", 50)
    Path("log").write_text("".join(f"RESULT\n {k}.5D0\nfiller {k}\n" for k in range(100)))
    patterns = Patterns({"last": r"^RESULT\s+(\S+)$", "first": r"filler (0)$"})
    assert patterns("log", 0) == {"last": 99.5, "first": 0}
