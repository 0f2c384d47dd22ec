"""What a user can look at during a run, and after it."""

import itertools
import json
from html.parser import HTMLParser
from pathlib import Path

import pytest
from support import MODEL, sphere

import brkgagopt
from brkgagopt import Choice, minimize
from brkgagopt.cli.show import reporter
from brkgagopt.progress import ProgressBar

BOX = [(-2, 3)] * 2
# The function keeps what the files say during its last call.
PEEKING = """import shutil, time
calls = []
def f(x):
    calls.append(time.sleep(0.06))
    if len(calls) in (1, 6):
        for name in ("r.json", "r.txt"):
            shutil.copy(name, f"{len(calls)}{name}")
    return %s
"""


@pytest.mark.parametrize(
    ("option", "value"),
    [("", "x[0]"), ("--front", "x"), ("--roots", "x"), ("--least-squares", "[*x, 1]")],
)
def test_the_files_say_that_the_run_goes_on(option, value, command, monkeypatch):
    monkeypatch.setattr(reporter, "INTERIM_SECONDS", 0)
    monkeypatch.setattr(reporter, "INTERIM_SHARE", 1e9)
    Path("r.txt").write_text("Success of an earlier run")
    command(MODEL + f"-fe 6 --json r.json --report r.txt {option}", module=PEEKING % value)
    for call in (1, 6):
        seen = json.loads(Path(f"{call}r.json").read_text())
        assert (seen["stop_reason"], seen["success"], seen["nfev"]) == ("running", False, call - 1)
        assert f"still running; {call - 1} calls" in Path(f"{call}r.txt").read_text()
    assert json.loads(Path("r.json").read_text())["stop_reason"] == "max_evals"


def test_the_report_has_margins_and_the_trend():
    def report(calls):
        def fun(x):
            return {"cost": sphere(x) ** 2 + 1, "mass": 3.0}

        limits = {"objective": "cost", "require": {"mass": (1, 3.5)}, "max_evals": calls}
        return minimize(fun, BOX, seed=1, **limits)

    assert "margin 0.5\nTrend\n  still improving" in report(16).report()
    assert "not improving" in report(300).report()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("drift", "trend"),
    [(1, "not improving: the best value lost"), (-1, "still improving: the best value gained")],
)
def test_the_trend_tells_a_worse_mean_from_a_better_one(sign, drift, trend):
    calls = itertools.count()

    def fun(x):
        call = next(calls)
        return sign * (sphere(x) + 0.01 * (-1) ** call + drift * 50 * (call > 70))

    result = minimize(fun, BOX, noisy=True, maximize=sign < 0, seed=1, max_evals=90)
    assert trend in result.report()


def test_the_bar_ends_with_the_calls_and_the_best_value(capsys):
    result = minimize(sphere, BOX, progress=True, seed=1, max_evals=30)
    last = capsys.readouterr().err.rpartition("\r")[2]
    assert "30/30" in last and f"best {result.fun:.8g}" in last


def test_the_bar_says_how_much_of_a_time_limit_is_left(capsys):
    bar = ProgressBar(stays=True)
    so_far = brkgagopt.Progress(x=None, fun=2.5, violation=0, nfev=10, nit=1, time=20)
    bar.update(so_far, {"max_evals": 1000, "time_limit": 80})
    bar.close()
    assert "10/1,000 calls, 0.50 calls/s, best 2.5, 01:00 left" in capsys.readouterr().err


class Cells(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(text)

    def handle_starttag(self, tag, _attributes):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.append(text)


def test_a_notebook_gets_a_table_in_which_all_text_is_text():
    def fun(point):
        return {"<i>": point["<u>"], "<s>": -point["<u>"], "note": "<script>&amp;"}

    space = {"tag": Choice(["<b>"]), "<u>": (0, 1)}
    result = Cells(minimize(fun, space, objective="<i>", max_evals=5)._repr_html_())
    front = brkgagopt.find_front(fun, space, objective=["<i>", "<s>"], max_evals=5)
    assert result.tags == Cells(front._repr_html_()).tags == {"table", "tr", "th", "td"}
    assert {"<b>", "<u>", "<i>", "<script>&amp;"} <= set(result.texts)
