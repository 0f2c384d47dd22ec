import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from support import FIXTURES, Spy
from version1_runs import RUNS


@pytest.mark.parametrize("name", RUNS)
def test_a_version_1_run_is_kept_whole_and_goes_on(folder, name):
    with zipfile.ZipFile(FIXTURES / "more-checkpoints-v1.zip") as samples:
        Path("saved").write_bytes(samples.read(name))
        stored = json.loads(samples.read(name + ".json"))
    run = RUNS[name]
    spy = Spy(run.args[0])
    same = run.func(spy, *run.args[1:], checkpoint="saved", **run.keywords)
    # Another processor may round differently. It then repeats the calls since the saved state, on
    # a path of its own. Two calls only check the function.
    if len(spy.points) > 2:
        assert len(spy.points) < 1000
        del stored["nit"]
    for field, value in stored.items():
        assert np.asarray(same[field]) == pytest.approx(np.array(value), rel=1e-4, abs=1e-6), field

    Path("copy").write_bytes(Path("saved").read_bytes())
    for more in (7, 900, 6000):
        later = RUNS[name](checkpoint="saved", max_evals=same.nfev + more)
    direct = RUNS[name](checkpoint="copy", max_evals=same.nfev + more)
    assert later.nfev == same.nfev + more
    if "roots" in stored:
        assert later.roots.tolist() == direct.roots.tolist()
        assert later.roots[: len(same.roots)].tolist() == same.roots.tolist()
        assert len(later.roots) > len(same.roots)
    else:
        assert later.history == direct.history
        assert later.history[: len(same.history) - 1] == same.history[:-1]
    if name == "decades":
        assert later.fun < 1e-6
