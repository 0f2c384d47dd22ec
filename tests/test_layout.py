"""The shape of the package. An import linter would not see the Cython modules."""

import graphlib
import importlib.util
import pickle
import re
from collections import defaultdict

import pytest
from support import FIXTURES, ROOT

import brkgagopt

# A part may import from itself and from the layers below its own.
LAYERS = [
    ["__main__"],
    ["cli"],
    ["cli.show"],
    ["cli.read"],
    ["plots"],
    ["fitting", "adapters"],
    ["optimize", "roots", "front", "experiment"],
    ["run"],
    ["checkpoint", "tables"],
    ["methods"],
    ["_core"],
    ["evaluation.parallel"],
    ["evaluation"],
    ["evaluation.calling"],
    ["problem"],
    ["progress"],
    ["result", "monitor", "files", "processes"],
    ["settings", "report"],
    ["problem.arrays"],
    ["errors", "system"],
    # The core shares these headers with the other methods.
    ["methods.ranking", "methods.twister"],
]
DEPTH = {part: depth for depth, parts in enumerate(LAYERS) for part in parts}
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts) + path.suffix: path
    for path in (ROOT / "brkgagopt").rglob("*")
    if path.suffix in (".py", ".pyx", ".pxd", ".pyi")
} | {"brkgagopt._core.pyx": ROOT / "brkgagopt.pyx"}


def part_of(module):
    name = module.removeprefix("brkgagopt.") + "."
    return max((part for part in DEPTH if name.startswith(part + ".")), key=len, default=None)


def imports(name, path):
    package = name.rsplit(".", 2)[0]
    pattern = (
        r"^\s*(?:from (\.[\w.]*|brkgagopt[\w.]*) c?import \(?\s*(\w+)|c?import (brkgagopt\S*))"
    )
    for source, first, plain in re.findall(pattern, path.read_text("utf-8"), re.M):
        yield plain or f"{importlib.util.resolve_name(source, package)}.{first}"


@pytest.mark.parametrize("part", DEPTH)
def test_imports_run_one_way(part):
    own = {name: path for name, path in SOURCES.items() if part_of(name) == part}
    assert own
    for name, path in own.items():
        for target in imports(name, path):
            other = part_of(target)
            assert other in (None, part) or DEPTH[other] > DEPTH[part], f"{name} imports {target}"


def test_no_imports_form_a_circle():
    modules = {name.rpartition(".")[0].removesuffix(".__init__"): [] for name in SOURCES}
    for name, path in SOURCES.items():
        own = name.rpartition(".")[0].removesuffix(".__init__")
        for target in imports(name, path):
            module = target if target in modules else target.rpartition(".")[0]
            # The version is all that the package's own modules take from its top.
            modules[own] += [module] * (module not in (own, "brkgagopt"))
    graphlib.TopologicalSorter(modules).prepare()


def test_every_module_has_a_layer_and_no_folder_is_crowded():
    assert [name for name in SOURCES if not part_of(name)] == ["brkgagopt.__init__.py"]
    folders = defaultdict(set)
    for path in SOURCES.values():
        folders[path.parent].add(path.stem)
    assert max(len(stems - {"__init__"}) for stems in folders.values()) <= 13


def test_results_and_methods_that_an_earlier_release_pickled_still_load():
    result, found, runs, *methods = pickle.loads((FIXTURES / "results-v1.pickle").read_bytes())
    assert (dict(result)["nfev"], result.stop_reason) == (50, brkgagopt.StopReason.MAX_EVALS)
    assert (len(dict(found)["roots"]), runs.statistics("nfev").median) == (2, 9)
    assert "nfev=50" in repr(result)
    assert methods == [type(method)() for method in methods]
