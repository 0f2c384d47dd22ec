"""Installs from a copy of the checkout, deletes the copy, and uses the library as §5 does."""

import os
import runpy
import shutil
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import pytest
from support import EXAMPLES, FIXTURES, MODEL, ROOT, not_on_windows

pytestmark = not_on_windows("is no POSIX system, which the C library needs")
installer = runpy.run_path(str(ROOT / "capi/install.py"))
SOURCES = ["Makefile", "README.md", "pyproject.toml", "setup.py", "brkgagopt.pyx"]


def run(*line, **environment):
    clean = {name: text for name, text in os.environ.items() if not name.startswith("MAKE")}
    finished = subprocess.run(
        line, capture_output=True, text=True, env=clean | environment, check=False
    )
    assert finished.returncode == 0, finished.stderr
    return finished


def copy_checkout(copy):
    """With the compiled modules where the build would put them, which saves it a minute."""
    for name in ("brkgagopt", "capi"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("*.so"))
    for name in SOURCES:
        shutil.copy2(ROOT / name, copy)
    if (ROOT / "build/fast/brkgagopt").exists():
        shutil.copytree(ROOT / "build/fast", copy / "build/fast")
    built = copy / f"build/fast/lib.{sysconfig.get_platform()}-{sys.implementation.cache_tag}"
    for module in ROOT.glob("brkgagopt/**/*.so"):
        (target := built / module.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(module, target)
    fresh = time.time() + 3600
    for path in copy.glob("build/**/*"):
        os.utime(path, (fresh, fresh))


@pytest.mark.slow
def test_the_installed_library_and_command(folder):
    try:
        installer["shared_libpython"]()
    except SystemExit:
        pytest.skip("this Python has no shared libpython")
    prefix, copy = folder / "prefix", folder / "copy"
    copy_checkout(copy)
    settings = [f"PREFIX={prefix}", f"PYTHON={sys.executable}"]
    run("make", "-C", copy, "install", *settings, PIP_COMPILE="0")
    shutil.rmtree(copy)

    flags = [f"-I{prefix}/include", f"-L{prefix}/lib", "-lbrkga"]
    assert f"prefix={prefix}\n" in (prefix / "lib/pkgconfig/brkga.pc").read_text()
    run("g++", FIXTURES / "paper_program.cpp", "-o", "program", *flags)
    run("cc", FIXTURES / "host.c", "-o", "host", *flags)
    libraries = {"LD_LIBRARY_PATH": f"{prefix}/lib"}
    shutil.copy(EXAMPLES / "booth/input", "input")
    for options in (["--no-time"], ["--no-time", "--paper-trace"]):
        ours = run(prefix / "bin/brkgagopt", "input", *options).stdout
        assert run("./program", "input", *options, **libraries).stdout == ours
    assert "best value: 0.00093213902486317\n" in ours

    Path("traced").write_text(Path("input").read_text() + "--paper-trace")
    Path("bad").write_text("-rhoo 1")
    for name, body in [("one", "return 1"), ("two", "return 2"), ("exits", "raise SystemExit(9)")]:
        Path(name).mkdir()
        Path(name, "model.py").write_text(f"def f(x): {body}")
        Path(name, "input").write_text(MODEL + "-fe 50" + " --workers 2" * (name == "two"))
    files = ["traced", "bad", "missing", "one/input", "two/input", "exits/input", "traced"]
    host = run("./host", *files, **libraries)
    values = ["0.00093213902486317", "nan", "nan", "1", "2", "nan", "0.00093213902486317"]
    assert [line for line in host.stdout.splitlines() if line.startswith("host:")] == [
        *(f"host: {value} kept" for value in values),
        "host: nan without arguments",
    ]
    assert "did you mean -rho?" in host.stderr

    run("make", "-C", ROOT, "uninstall", *settings)
    assert [path for path in prefix.rglob("*") if not path.is_dir()] == []


def test_a_python_without_a_shared_library_gets_a_clear_message(monkeypatch, tmp_path):
    monkeypatch.setitem(sysconfig.get_config_vars(), "INSTSONAME", "libpython3.a")
    with pytest.raises(SystemExit, match="--enable-shared"):
        installer["install"](tmp_path, "")
    assert not any(tmp_path.iterdir())
