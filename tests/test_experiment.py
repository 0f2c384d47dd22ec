import json
import math
import statistics
from pathlib import Path

import pytest
from support import MODEL, essence, sphere

from brkgagopt import SettingError, find_roots, minimize, plots, repeat

BOX = [(-1, 1)] * 2
RUNS = "-md booth -ft g -ds 2 -dm -10 10 -ov 0 -ep 0.001 -sd 5 --runs 4 --no-time "


def test_runs_use_consecutive_seeds_and_failures_are_kept():
    settings = {"method": "brkga", "target": 1e-5, "max_evals": 1000}
    experiment = repeat(minimize, sphere, BOX, runs=12, seed=3, **settings)
    alone = [minimize(sphere, BOX, seed=seed, **settings) for seed in range(3, 15)]
    assert list(map(essence, experiment.runs)) == list(map(essence, alone))
    calls = [run.nfev for run in alone if run.success]
    assert 1 < len(calls) == experiment.successes < 12
    assert not experiment.success
    first, median, third = statistics.quantiles(calls, method="inclusive")
    assert experiment.statistics("nfev") == pytest.approx(
        (
            min(calls),
            first,
            median,
            statistics.mean(calls),
            third,
            max(calls),
            statistics.stdev(calls),
        )
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_failed_runs_count_in_the_values_and_the_expected_calls(sign):
    settings = {"method": "brkga", "target": sign * 1e-5, "max_evals": 1000, "maximize": sign < 0}
    experiment = repeat(minimize, lambda x: sign * sphere(x), BOX, runs=12, seed=3, **settings)
    values = sorted((run.fun for run in experiment.runs), reverse=sign < 0)
    assert experiment.final_values == (values[0], statistics.median(values), values[-1])
    assert experiment.expected_calls == experiment.nfev / experiment.successes
    assert experiment.expected_calls > experiment.statistics("nfev").mean
    assert f"{values[-1]:.7g}" in experiment.report()
    shown = plots.box_plot(experiment, measure="fun", all_runs=True).dataLim.intervaly
    assert sorted(shown) == sorted([values[0], values[-1]])


def test_an_infeasible_run_has_no_value_to_show():
    rule = {"type": "ineq", "fun": lambda x: x[0] - 0.5}
    settings = {"constraints": rule, "method": "brkga", "max_evals": 1}
    experiment = repeat(minimize, sphere, BOX, runs=20, seed=1, **settings)
    assert experiment.final_values.best == min(run.fun for run in experiment.runs if run.success)
    assert experiment.final_values.worst == math.inf


def test_the_totals_have_the_gradients():
    experiment = repeat(minimize, lambda x: (x @ x, 2 * x), BOX, runs=2, jac=True, max_evals=30)
    assert experiment.njev == sum(run.njev for run in experiment.runs) > 0


@pytest.mark.parametrize(
    ("fun", "settings", "is_lucky"),
    [
        (lambda x: x @ x, {}, True),
        (lambda x: x @ x, {"x0": [0, 0]}, False),
        (lambda x: x @ x, {"method": "brkga"}, False),
        (sphere, {}, False),
    ],
)
def test_the_report_says_when_the_centre_wins(fun, settings, is_lucky):
    experiment = repeat(minimize, fun, BOX, runs=2, seed=1, max_evals=100, **settings)
    assert (
        ("centre" in experiment.report()) == ("centre" in experiment.runs[0].report()) == is_lucky
    )


def test_root_finding_repeats_too():
    assert repeat(find_roots, lambda x: x**2 - 0.25, BOX, runs=2, count=4).successes == 2


def test_ctrl_c_keeps_the_runs_so_far():
    calls = iter(range(250))

    def fun(x):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return sphere(x)

    experiment = repeat(minimize, fun, BOX, runs=9, max_evals=100)
    assert [run.nfev for run in experiment.runs] == [100, 100, 50]
    assert experiment.stop_reason == "interrupted"


def test_seeds_must_not_overflow():
    with pytest.raises(SettingError, match="largest seed"):
        repeat(minimize, sphere, BOX, runs=2, seed=2**32 - 1)


@pytest.mark.slow
def test_methods_stand_side_by_side(command):
    text = RUNS + "--method hybrid brkga cgrasp -mp 0 --max-evals 100 --json r --plot p.svg -of out"
    status, out, _ = command(text)
    assert status == 1
    assert "hybrid: 4 of 4 runs succeeded\n" in out
    assert "brkga: 0 of 4 runs succeeded; failed seeds: 5 6 7 8\n" in out
    assert out.count("1st Qu.") == 3
    assert "clock seconds to success" in out
    assert "CPU seconds to success" in out
    assert Path("out").read_text() == out == command(text).out
    methods = json.loads(Path("r").read_text())["methods"]
    assert [run["seed"] for run in methods["brkga"]["runs"]] == [5, 6, 7, 8]
    values = sorted(run["fun"] for run in methods["brkga"]["runs"])
    assert methods["brkga"]["final_values"]["median"] == statistics.median(values)
    assert out.split()[-10:-5] == [
        "brkga",
        *(f"{one:.7g}" for one in methods["brkga"]["final_values"].values()),
        "inf",
    ]
    assert "4 failed" in Path("p.svg").read_text()


def test_a_run_whose_function_raises_is_counted_and_the_others_go_on(command):
    module = "calls = iter(range(-150, 999))\ndef f(x): return 1 / next(calls)"
    status, out, err = command(MODEL + "-fe 100 --runs 3", module=module)
    assert status == 3
    assert "2 of 3 runs succeeded; failed seeds: 2" in out
    assert "ZeroDivisionError" in err


def test_several_methods_need_runs(command):
    assert "--runs" in command(MODEL + "-fe 9 --method hybrid brkga", module="f = sum").err
