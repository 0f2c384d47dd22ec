"""Resumes the runs of released_runs.py: the stored samples, or those of `make test-upgrade`."""

import csv
import json
import math
import os
import shutil
import zipfile
from collections import Counter
from pathlib import Path

import pytest
from released_runs import MOST_CALLS, Scenario
from support import FIXTURES

if FRESH := os.environ.get("BRKGAGOPT_RELEASED_RUNS"):
    RUNS = sorted(Path(FRESH).glob("*/*"))
else:
    SAMPLES = sorted(FIXTURES.glob("runs-with-tables-v*.zip"))
    RUNS = [run for samples in SAMPLES for run in zipfile.Path(samples).iterdir()]


@pytest.mark.parametrize("stored", RUNS, ids=lambda run: "/".join(Path(str(run)).parts[-2:]))
def test_a_released_run_goes_on_with_all_that_it_had(folder, stored):
    for file in stored.iterdir():
        with file.open("rb") as source, open(file.name, "wb") as copy:
            shutil.copyfileobj(source, copy)
    scenario, before = Scenario(int(stored.name)), json.loads(Path("result.json").read_text())
    assert Path("saved").exists()
    result = scenario.run(checkpoint="saved", max_evals=MOST_CALLS)

    calls = [tuple(map(float, line.split())) for line in Path("log").read_text().splitlines()]
    assert before["nfev"] <= result.nfev <= MOST_CALLS
    # The checks of the known rows and of the checkpoint are outside the count.
    uncounted = 2 + 2 * ("known" in scenario.settings)
    # So are the calls for a fit's earlier errors, up to 11 for each of its three variables.
    uncounted += 33 * (scenario.job == "least_squares")
    assert 0 <= len(calls) - result.nfev <= uncounted
    if scenario.job == "find_roots":
        assert json.dumps(list(result.roots), default=list).startswith(
            json.dumps(before["roots"])[:-1]
        )
    elif scenario.job != "find_front" and math.isfinite(before["fun"]) and not before["violation"]:
        assert result.fun <= before["fun"]
    if "evaluations" in scenario.settings:
        with open("calls.csv", newline="") as file:
            rows = list(csv.DictReader(file))
        assert len(rows) == result.nfev
        # A point that was open may get a new number, where the search starts again.
        assert scenario.is_told or [int(row["call"]) for row in rows] == [*range(1, len(rows) + 1)]
        points = Counter(tuple(float(row[f"x{k}"]) for k in (1, 2, 3)) for row in rows)
        assert not points - Counter(calls)
