"""The experiments of the papers on roots and on Genocop, and C-GRASP's, from the examples."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from common import EXAMPLES, print_table

GENOCOP_OPTIMA = {
    "linear-1": -47.76109,
    "linear-2": -15,
    **{f"linear-3-{side}": -1 for side in ("left", "middle", "right")},
    **{f"nonlinear-{k}": f for k, f in enumerate([0.25, -5.5079, -6961.81381, 5, 1], 1)},
}


def experiment(name: str, runs: int, *options: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "result.json")
        line = [sys.executable, "-m", "brkgagopt", EXAMPLES / name, "--runs", str(runs), *options]
        # In the project's folder, Python would import the source, which may not be built.
        subprocess.run([*line, "--json", result], cwd=folder, capture_output=True, check=False)
        (method,) = json.loads(result.read_text())["methods"].values()
    return method


def span(method: dict[str, Any], name: str, style: str) -> str:
    values = [run[name] for run in method["runs"]]
    return f"{min(values):{style}} to {max(values):{style}}"


def robot(label: str, name: str, *options: str) -> list[str]:
    method = experiment(name, 5, *options)
    largest = max(abs(r) for run in method["runs"] for row in run["residuals"] for r in row)
    counts = ", ".join(str(len(run["roots"])) for run in method["runs"])
    return [label, counts, f"{largest:.0e}", span(method, "nfev", ","), span(method, "time", ".1f")]


def genocop(name: str) -> list[str]:
    method, optimum = experiment(f"genocop/{name}", 10), GENOCOP_OPTIMA[name]
    error = max(abs(run["fun"] / optimum - 1) for run in method["runs"])
    violation = max(run["violation"] for run in method["runs"])
    return [
        f"`{name}`",
        f"{method['successes']}/10",
        f"{error:.0e}",
        f"{violation:.0e}",
        span(method, "nfev", ","),
    ]


def cgrasp(name: str) -> list[str]:
    method = experiment(f"{name}/input-cgrasp", 10)
    return [
        name,
        f"{method['successes']}/10",
        span(method, "nfev", ","),
        span(method, "time", ".2f"),
    ]


if __name__ == "__main__":
    print_table(
        ["Procedure", "Roots", "Largest residual", "Calls", "Seconds"],
        [
            robot("Default", "robot/input"),
            robot("The paper's, within 60 s", "robot/input-paper"),
            robot(
                "The same without local improvement", "robot/input-paper", "-hs", "9", "-he", "9"
            ),
        ],
    )
    header = ["Genocop", "Solved", "Largest relative error", "Largest violation", "Calls"]
    print_table(header, map(genocop, GENOCOP_OPTIMA))
    print_table(["C-GRASP", "Solved", "Calls", "Seconds"], map(cgrasp, ["booth", "ackley", "g03"]))
