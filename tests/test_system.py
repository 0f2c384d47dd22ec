"""The product without what only Linux or POSIX has."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import brkgagopt

# Every Python that the test starts runs this first, the workers too.
HIDING = """
import ctypes, os, signal, sys
sys.modules["fcntl"] = None
for name in ("fork", "fchown", "fchmod", "register_at_fork", "pthread_sigmask", "SIGPIPE"):
    vars(os).pop(name, vars(signal).pop(name, None))
load, exists = ctypes.CDLL.__init__, os.path.exists
def load_by_name(self, name, *rest, **more):
    if name is None:
        raise TypeError("a library needs a name")
    load(self, name, *rest, **more)
ctypes.CDLL.__init__ = load_by_name
os.path.exists = lambda path: not str(path).startswith("/proc") and exists(path)
"""
BOOTH = "-md booth -ft g -ds 2 -dm -10 10 -sd 1 --no-time"


def run(*arguments):
    Path("hiding").mkdir(exist_ok=True)
    Path("hiding/sitecustomize.py").write_text(HIDING)
    env = os.environ | {"PYTHONPATH": os.path.abspath("hiding")}
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, env=env)


@pytest.mark.slow
def test_the_command_with_workers_and_a_checkpoint_needs_none_of_it(folder, command):
    files = "--workers 2 --checkpoint saved --evaluations calls.csv -of trace --json result"
    for calls in (100, 200):
        done = run("-m", "brkgagopt", *f"{BOOTH} {files} -fe {calls}".split())
        assert done.returncode == 0, done.stderr
    assert Path("trace").read_text() == command(f"{BOOTH} -fe 200").out
    assert len(Path("calls.csv").read_text().splitlines()) == 201


def test_a_second_run_is_still_kept_from_a_checkpoint(folder):
    inner = "brkgagopt.minimize(sum, [(0, 1)], checkpoint='saved')"
    done = run("-c", f"import brkgagopt; {inner.replace('sum', f'lambda x: {inner}.fun')}")
    assert "saved is in use by another run" in done.stderr


def test_only_one_module_names_it():
    special = re.compile(
        r"prctl|/proc|fcntl|os\.fork|pthread_sigmask|fchown|SIGPIPE|SIGKILL|killpg|pass_fds|DLL\("
        r"|start_new_session|creationflags|sys\.platform|msvcrt"
    )
    package = Path(brkgagopt.__file__).parent
    sources = [*package.rglob("*.py"), *package.rglob("*.pyx")]
    assert [one.name for one in sources if special.search(one.read_text("utf-8"))] == ["system.py"]
