"""A run reads whatever it wrote, and whatever pandas or a spreadsheet made of that."""

import math
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brkgagopt import Choice, Integer, Permutation, Real, TableError, minimize
from brkgagopt.problem.building import make_problem
from brkgagopt.tables.known import read_table

AWKWARD = ["#4", "#5", "# 6", "=6", "'=6", "'", '"', "a,b", "a;b", "NA", "None", "1", "1.0", "007"]
AWKWARD += [
    "True",
    "TRUE",
    "-",
    "grün",
    "a b",
    "A",
    "a",
    "1e3",
    "[x]",
    "x1",
    "value",
    "call",
    "#N/A",
]
TEXTS = st.sampled_from(AWKWARD) | st.text("ab#'\"=,; .1-ü(", min_size=1, max_size=4)
NAMES = TEXTS.filter(str.strip)
ITEMS = TEXTS | st.sampled_from([None, True, False, 0, 1, 1.0, 2.5, -3, "", "two\nlines", (1, 2)])
VARIABLES = st.one_of(
    st.sampled_from([Real(-1, 1), Real(0, 1, step=0.25), Integer(-2, 2)]),
    st.lists(ITEMS, min_size=1, max_size=4, unique_by=repr).map(Choice),
    st.lists(TEXTS | st.integers(2, 9), min_size=1, max_size=3).map(Permutation),
)


@pytest.mark.slow
@settings(max_examples=150)
@given(
    st.dictionaries(NAMES, VARIABLES, min_size=1, max_size=3),
    st.lists(NAMES, min_size=3, max_size=3, unique=True),
    ITEMS | st.just([1.5, [2]]),
)
def test_any_names_choices_and_outputs_read_back(space, outputs, remark):
    def simulate(point):
        calls.append(None)
        return dict(zip(outputs, [len(calls) / 8, -1 / len(calls), remark], strict=True))

    rules = {"objective": outputs[0], "require": {outputs[1]: (None, 1)}}
    problem, tables = make_problem(simulate, space, **rules), []
    with tempfile.TemporaryDirectory() as folder:
        ours, rewritten = Path(folder, "ours"), Path(folder, "rewritten")
        for where in (ours, True):
            calls = []
            result = minimize(simulate, space, seed=1, max_evals=6, evaluations=where, **rules)
        frame = pd.read_csv(ours)
        frame.to_csv(rewritten)
        for source in (
            result.evaluations,
            pd.DataFrame(result.evaluations),
            ours,
            frame,
            rewritten,
        ):
            tables.append(read_table(source, problem).numbers.tolist())
    assert len(tables[0]) == result.nfev
    assert [row[-2] for row in tables[0]] == [(k + 1) / 8 for k in range(result.nfev)]
    # Older releases of pandas may misread the last digit.
    assert tables[1:3] == [tables[0]] * 2
    np.testing.assert_allclose(tables[3:], [tables[0]] * 2, rtol=1e-14)


SPACE = {"bar": Choice(["#4", "#5", "Grün", None]), "gap": (0, 1)}


def cost(bar, gap):
    return -1.0 if (bar, gap) == ("#5", 0.25) else 1.0


@pytest.mark.parametrize(
    "text",
    [
        'bar,gap,value\n"#5",0.25,-1\n',
        "bar,gap,value\n#4,0.5,1\n# a comment, with commas\n#5,0.25,-1\n",
        'bar;gap;value\n# as above; "\n#5;0,25;-1\n# as above; "\nGrün;0,5;1\n',
        'bar,"gap\n(mm)",value\n#5,0.25,-1\n',
        'gap,bar,value,note\n0.5,,1,"a\n# b"\n0.25,#5,-1,' + "long " * 30_000 + "\n",
        "sample,gap,bar,value\n#1,0.25,#5,-1\n",
    ],
    ids=range(6),
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_awkward_files_are_read_and_added_to(folder, caplog, text, encoding):
    Path("calls.csv").write_bytes(before := text.encode(encoding))
    for seed in (1, 2):
        both = {"known": "calls.csv", "evaluations": "calls.csv"}
        assert minimize(cost, SPACE, seed=seed, max_evals=20, **both).fun == -1
    after = Path("calls.csv").read_bytes()
    assert (after.startswith(before), caplog.text) == (True, "")
    assert "Grün" in after[len(before) :].decode("utf-8" if before.isascii() else encoding)


def test_a_choice_that_the_files_encoding_lacks_is_refused_before_any_call(folder):
    Path("calls.csv").write_bytes("bar,value\nGrün,1\n".encode("cp1252"))
    with pytest.raises(TableError, match="save it as UTF-8"):
        space = {"bar": Choice(["Grün", "5 Ω"])}
        minimize(lambda bar: pytest.fail(), space, known="calls.csv", evaluations="calls.csv")


def test_a_mistyped_choice_is_named(folder, caplog):
    Path("k.csv").write_text("bar,gap,value\nGrun,0.5,1\n#4,7,1\n")
    minimize(cost, SPACE, known="k.csv", max_evals=1)
    assert "k.csv, line 2: bar: 'Grun' is not among" in caplog.text
    assert "did you mean Grün?" in caplog.text
    assert "1 of the rows of k.csv lie outside the box" in caplog.text


@pytest.mark.parametrize("items", [4, ["cut", "weld", "paint"]])
def test_orders_and_none_come_back_from_a_dataframe_and_its_file(folder, items):
    def cost(jobs, norm):
        return len(str(jobs[0])) + math.sin(len(str(jobs[1]))) + (norm is None)

    space = {"jobs": Permutation(items), "norm": Choice([None, "l1"])}
    first = minimize(cost, space, evaluations=True)
    orders = first.evaluations["jobs"]
    assert orders.shape == np.array(orders).shape and (orders[:, 0] == orders.T[0]).all()
    (frame := pd.DataFrame(first.evaluations)).to_csv("frame.csv")
    for known in (frame, "frame.csv"):
        assert ((again := minimize(cost, space, known=known)).fun, again.nfev) == (first.fun, 0)
