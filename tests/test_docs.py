"""Runs every example in the README and the docs, each page's in their order and in one folder.

A `python` block runs as a script. In a `console` block each `$` line is a command, and what
follows must be its output, with `...` for anything. A command must succeed, unless its comment is
`# exit status N`. Blocks that set up a machine are `sh`.
"""

import doctest
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import EXAMPLES, IS_WINDOWS, ROOT, not_on_windows

import brkgagopt
from brkgagopt.cli.show.help import reference_page

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(EXAMPLES.rglob("*.md"))]
REFERENCE = SimpleNamespace(**runpy.run_path(str(ROOT / "docs/reference.py")))


def name_of(page):
    return str(page.relative_to(ROOT))


def blocks(page, languages="python|console"):
    return re.findall(rf"^```({languages})\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def run_script(code, capsys):
    Path("script.py").write_text(code, "utf-8")
    capsys.readouterr()
    runpy.run_path("script.py", run_name="__main__")
    expected = re.findall(r"print\(.*\)  # (.*)", code)
    assert not expected or capsys.readouterr().out.splitlines() == expected


def run_commands(code):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for line, expected in re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:[^$].*\n)*)", code, re.M):
        if re.fullmatch(r"cd \S+", line):
            os.chdir(line[3:])
            continue
        finished = subprocess.run(
            ["bash", "-o", "pipefail", "-c", line], env=os.environ | {"PATH": path}, text=True,
            stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=False,
        )  # fmt: skip
        shown = f"$ {line}\n{finished.stdout[-3000:]}"
        status = re.search(r"# exit status (\d+)$", line)
        assert finished.returncode == (int(status[1]) if status else 0), shown
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        assert doctest.OutputChecker().check_output(expected, finished.stdout, flags), shown


def follow(page, capsys, languages="python|console"):
    for language, code in blocks(page, languages):
        if IS_WINDOWS and (language == "console" or '"awk"' in code):
            pytest.skip("Windows has neither bash nor awk")
        if language == "python":
            run_script(code, capsys)
        else:
            run_commands(code)


@pytest.mark.parametrize("page", [one for one in PAGES if blocks(one, "python")], ids=name_of)
def test_the_scripts_of_a_page(folder, capsys, page):
    shutil.copytree(EXAMPLES, "examples")
    follow(page, capsys, "python")


def test_the_commands_of_the_readme(folder, capsys):
    shutil.copytree(EXAMPLES, "examples")
    follow(PAGES[0], capsys, "console")


@pytest.mark.slow
def test_a_reader_can_follow_all_pages_in_one_checkout(folder, capsys):
    """Each page begins at the top, among the files that the other pages have left."""
    shutil.copytree(EXAMPLES, "examples")
    top = Path.cwd()
    for page in PAGES:
        os.chdir(top)
        follow(page, capsys)


@not_on_windows("has no bash")
@pytest.mark.parametrize("line", ["false", "false | cat", "true  # exit status 2"])
def test_a_command_with_another_status_fails(line):
    with pytest.raises(AssertionError):
        run_commands(f"$ {line}\n")


@pytest.mark.parametrize(
    ("name", "write"), [("options.md", reference_page), ("reference.md", REFERENCE.page)]
)
def test_a_generated_page_is_up_to_date(name, write):
    assert (ROOT / "docs" / name).read_text("utf-8") == write() + "\n", "run `make docs`"


def test_the_reference_explains_every_public_name():
    names = " ".join(REFERENCE.GROUPS.values())
    assert {*brkgagopt.__all__} <= {*names.split()}
    for name, item in REFERENCE.entries(names):
        text = REFERENCE.as_markdown(REFERENCE.text_of(item))
        assert text, name
        if "those of `minimize`" in text:
            text += REFERENCE.as_markdown(REFERENCE.text_of(brkgagopt.minimize))
        if item is brkgagopt.Integer:
            text += brkgagopt.Real.__doc__
        if name.startswith("plots."):
            text += brkgagopt.plots.__doc__
        own = [*map(str, item)] if item is brkgagopt.StopReason else REFERENCE.names_in(item)
        assert [one for one in own if f"`{one}`" not in text] == [], name


def test_the_readme_lists_every_page():
    listed = re.findall(r"\]\(docs/(\w+\.md)\)", PAGES[0].read_text("utf-8"))
    assert {page.name for page in ROOT.glob("docs/*.md")} == set(listed)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings]
