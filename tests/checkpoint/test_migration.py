import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from stored_runs import VERSION_1, VERSION_2, VERSION_3
from support import FIXTURES

from brkgagopt.checkpoint.legacy import journal
from brkgagopt.checkpoint.legacy.archive import read_archive

SAMPLES = [(1, name) for name in VERSION_1] + [(2, name) for name in VERSION_2]

LATER_SAMPLES = [(version, name) for version in (3, 4) for name in VERSION_3]


def write_archive(path, content):
    """As versions 1 to 3 were written."""
    with zipfile.ZipFile(path, "w") as archive:

        def store(array):
            with archive.open(name := f"{len(archive.filelist)}.npy", "w") as member:
                np.save(member, array)
            return {"$array": name}

        archive.writestr("checkpoint.json", json.dumps(content, default=store))


def unpack(version, name):
    with zipfile.ZipFile(FIXTURES / f"more-checkpoints-v{version}.zip") as samples:
        Path("saved").write_bytes(samples.read(name))
        return json.loads(samples.read(name + ".json"))


def resume(name):
    run = VERSION_3[name]
    calls = []

    def counted(x):
        calls.append(x)
        return run.args[0](**x) if isinstance(x, dict) else run.args[0](x)

    return run.func(counted, *run.args[1:], checkpoint="saved", **run.keywords), len(calls)


def assert_kept(result, stored, name):
    if name == "told":  # its result then lacked the open batch
        assert (result.nfev, result.fun <= stored["fun"]) == (stored["nfev"], True)
        return
    for field, value in stored.items():
        assert np.asarray(result[field]) == pytest.approx(np.array(value), rel=1e-6, abs=1e-8), (
            field
        )


@pytest.mark.slow
@pytest.mark.parametrize(("version", "name"), SAMPLES)
def test_a_stored_run_is_kept_whole_and_goes_on(folder, version, name):
    stored = unpack(version, name)
    same, calls = resume(name)
    assert_kept(same, stored, name)
    # Checks of the function, and on another processor of the best point or the roots.
    assert calls < 25

    Path("copy").write_bytes(Path("saved").read_bytes())
    for more in (7, 900, 3000) if name != "told" else (7, 30):
        later = VERSION_2[name](checkpoint="saved", max_evals=same.nfev + more)
    direct = VERSION_2[name](checkpoint="copy", max_evals=same.nfev + more)
    # A fit's errors may not need all the calls that were set aside for them.
    assert 0 <= same.nfev + more - later.nfev <= 16 * (name == "fit")
    if "roots" in stored:
        assert later.roots.tolist() == direct.roots.tolist()
        assert later.roots[: len(same.roots)].tolist() == same.roots.tolist()
        assert len(later.roots) > len(same.roots)
    elif name != "noisy":
        assert later.history == direct.history
        assert later.history[: len(same.history) - 1] == same.history[:-1]
    if name == "decades":
        assert later.fun < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(("version", "name"), LATER_SAMPLES)
def test_every_kind_of_run_resumes_from_its_stored_points(folder, version, name):
    stored = unpack(version, name)
    same, calls = resume(name)
    for field, value in stored.items():
        assert json.loads(json.dumps(same[field], default=np.ndarray.tolist)) == value, field
    # The checks of the function. A fit may choose other steps for its errors.
    assert calls <= {"noisy": 28, "fit": 2 + 12}.get(name, 2)

    run = VERSION_3[name]
    more = 30 if name in ("told", "added") else 600
    later = run(checkpoint="saved", max_evals=same.nfev + more)
    assert 0 <= same.nfev + more - later.nfev <= 16 * (name == "fit")
    if "history" in stored and name != "noisy":
        assert later.history[: len(same.history) - 1] == same.history[:-1]
    if "brkga" in name:
        unbroken = run(max_evals=later.nfev)
        assert [repr(later.get(field)) for field in stored] == [
            repr(unbroken.get(field)) for field in stored
        ]
    if name == "named":
        assert later.evaluations["call"].tolist() == list(range(1, later.nfev + 1))
        assert later.evaluations["mass"].min() <= same.fun


@pytest.mark.slow
@pytest.mark.parametrize("name", ["grid", "order", "front"])
def test_version_3_pays_for_none_of_the_points_that_it_kept_as_hashes(folder, name):
    run, points = VERSION_3[name], []

    def logged(x):
        points.append(repr(x))
        return run.args[0](**x) if isinstance(x, dict) else run.args[0](x)

    if name == "front":  # so few calls are still those that the stored run made
        run.func(logged, *run.args[1:], **run.keywords)
        earlier, points = set(points), []
    else:
        kind = int if name == "order" else float
        earlier = set(map(repr, np.loadtxt(FIXTURES / f"{name}-calls-v3.txt", dtype=kind)))
    unpack(3, name)
    for calls in (1500, 3000):
        run.func(logged, *run.args[1:], **run.keywords | {"max_evals": calls}, checkpoint="saved")
    assert len(earlier & set(points)) <= 2 * 2


@pytest.mark.parametrize(("version", "name"), [one for one in SAMPLES if one[1] != "told"])
def test_a_journal_whose_points_are_lost_keeps_the_result(folder, caplog, version, name):
    stored, content = unpack(version, name), read_archive("saved")
    content["journal"][1:, 0] += 1
    write_archive("saved", content)
    assert_kept(resume(name)[0], stored, name)
    assert f"{len(content['journal']) - 1:,} of their values are lost" in caplog.text


def test_a_replay_that_has_strayed_is_not_believed(folder, caplog, monkeypatch):
    stored, content = unpack(1, "constrained"), read_archive("saved")
    content["journal"][1:, 0] += 1
    content["journal"][-5, 1:3] = 1e6, 5
    write_archive("saved", content)
    monkeypatch.setattr(journal.OldJournal, "point", lambda *_: None)
    result, _ = resume("constrained")
    assert (result.nfev, result.fun) == (stored["nfev"], VERSION_1["constrained"].args[0](result.x))
    assert "whose points are known" in caplog.text


def test_the_trace_of_a_lost_journal_stays_whole(command):
    with zipfile.ZipFile(FIXTURES / "more-checkpoints-v2.zip") as samples:
        for name in ("input", "model.py", "saved", "out"):
            Path(name).write_bytes(samples.read(f"command/{name}"))
    records, content = Path("out").read_text().splitlines()[:-3], read_archive("saved")
    content["journal"][1:, 0] += 1
    write_archive("saved", content)
    status, _, err = command(None, "--max-evals", 1000)
    assert (status, "values are lost" in err) == (0, True)
    assert Path("out").read_text().splitlines()[: len(records)] == records
