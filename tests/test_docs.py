"""Runs every example in the README and the docs.

A `python` block runs as a script. In a `console` block each `$` line is a command, and what
follows must be its output, with `...` for anything. Blocks that set up a machine are `sh`.
"""

import doctest
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import EXAMPLES, IS_WINDOWS, ROOT

from brkgagopt.cli.show.help import reference_page

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(EXAMPLES.rglob("*.md"))]
BLOCKS = [
    pytest.param(
        language,
        code,
        id=f"{page.relative_to(ROOT)}-{number}",
        marks=[pytest.mark.slow] * (language == "console" and page.name != "README.md"),
    )
    for page in PAGES
    for number, (language, code) in enumerate(
        re.findall(r"^```(python|console)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S), 1
    )
]


def run(line):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.run(line, text=True, env=os.environ | {"PATH": path}, check=False, **pipes)


@pytest.mark.parametrize(("language", "code"), BLOCKS)
def test_example(folder, capsys, language, code):
    if IS_WINDOWS and (language == "console" or '"awk"' in code):
        pytest.skip("Windows has neither bash nor awk")
    shutil.copytree(EXAMPLES, "examples")
    if language == "python":
        Path("script.py").write_text(code, "utf-8")
        runpy.run_path("script.py", run_name="__main__")
        expected = re.findall(r"print\(.*\)  # (.*)", code)
        assert not expected or capsys.readouterr().out.splitlines() == expected
        return
    for line, expected in re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:[^$].*\n)*)", code, re.M):
        if re.fullmatch(r"cd \S+", line):
            os.chdir(line[3:])
            continue
        finished = run(["bash", "-c", line])
        checker = doctest.OutputChecker()
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        assert checker.check_output(expected, finished.stdout, flags), finished.stdout[-3000:]


def test_the_options_page_is_the_option_table():
    assert (ROOT / "docs/options.md").read_text("utf-8") == reference_page() + "\n", (
        "run `make docs`"
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings]
