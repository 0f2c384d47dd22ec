"""What Program adds to a call of a program that does next to nothing, beside subprocess.run."""

import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from common import fastest, print_table

from brkgagopt import Program

CALLS = 300


def main() -> None:
    with TemporaryDirectory() as folder:
        (deck := Path(folder, "deck")).write_text("{{x1}}\n")
        program = Program("echo 1", templates=[deck])
        calls = {
            "subprocess.run": lambda: subprocess.run(["echo", "1"], capture_output=True),
            "Program, with one template": lambda: program([0.5]),
        }
        seconds = fastest(
            {name: lambda call=call: [call() for _ in range(CALLS)] for name, call in calls.items()}
        )
    print_table(
        ["Call", "Milliseconds"],
        [[name, f"{1e3 * one / CALLS:.2f}"] for name, one in seconds.items()],
    )


if __name__ == "__main__":
    main()
