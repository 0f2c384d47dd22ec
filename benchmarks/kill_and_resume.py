"""Kills each method's run at 20 random moments, resumes it, and compares with an unbroken run."""

import json
import random
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import print_table

from brkgagopt.methods import METHODS

KILLS = 20
RUNS = [*METHODS, "hybrid --batch-size 64"]
MODULE = """
import math, os, time
def f(x):
    time.sleep(float(os.environ["PAUSE"]))
    return sum((v - 1) ** 2 - 3 * math.cos(5 * v) for v in x) + x[0] * x[1] / 4
"""


def trial(method: str) -> list[object]:
    with tempfile.TemporaryDirectory() as name:
        folder, moments, kills = Path(name), random.Random(method), 0
        (folder / "model.py").write_text(MODULE)
        (folder / "input").write_text(
            f"-md model -ft f -ds 6 -dm -5 5 -fe 100000 -sd 1 --method {method} --no-time --quiet"
        )

        def start(stem: str, pause: str, *options: str) -> subprocess.Popen[bytes]:
            line = [
                sys.executable,
                "-m",
                "brkgagopt",
                "input",
                "-of",
                stem,
                "--json",
                f"{stem}.json",
            ]
            return subprocess.Popen(
                [*line, *options], cwd=folder, env={"PAUSE": pause}, stdout=subprocess.DEVNULL
            )

        def outcome(stem: str) -> list[object]:
            result = json.loads((folder / f"{stem}.json").read_text())
            return [(folder / stem).read_text(), *(result[key] for key in ("x", "fun", "nfev"))]

        start("unbroken", "0").wait()
        for _ in range(KILLS):
            process = start("broken", "0.0005", "--checkpoint", "saved")
            time.sleep(moments.uniform(0.2, 5))
            process.kill()
            kills += process.wait() == -9
        start("broken", "0", "--checkpoint", "saved").wait()
        return [method, kills, outcome("broken") == outcome("unbroken")]


if __name__ == "__main__":
    with ThreadPoolExecutor(len(RUNS)) as threads:
        print_table(["Method", "Kills", "Same trace, result and nfev"], threads.map(trial, RUNS))
