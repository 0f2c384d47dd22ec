"""Checks the installed package against the paper's traces, in a folder that holds nothing else."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"

for name, seed in ("booth", 270002), ("ackley", 270001):
    with tempfile.TemporaryDirectory() as folder:
        for file in "input", f"{name}.py":
            shutil.copy(EXAMPLES / name / file, folder)
        trace = EXAMPLES / name / f"paper-{seed}.txt"
        line = [sys.executable, "-m", "brkgagopt", "input", "--quiet", "--compare", trace]
        subprocess.run(line, cwd=folder, stdout=subprocess.DEVNULL, check=True)
