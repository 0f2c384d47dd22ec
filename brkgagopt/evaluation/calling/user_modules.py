"""Tells the user's own modules from installed ones."""

import functools
import os
import sys
from contextlib import suppress
from pathlib import Path
from types import ModuleType

_STANDARD_LIBRARY = os.path.dirname(os.__file__) + os.sep

# Under the command this variable has the folder of the module, from which a Program's paths count.
# Workers that load the module again inherit it.
MODULE_FOLDER = "BRKGAGOPT_MODULE_FOLDER"


@functools.cache
def _recorded(folder: Path) -> frozenset[str]:
    """What pip has put into the folder, as `pip install --target` does."""
    names: set[str] = set()
    for record in folder.glob("*.dist-info/RECORD"):
        with suppress(OSError):
            lines = record.read_text("utf-8", "replace").splitlines()
            names.update(line.partition("/")[0].partition(",")[0] for line in lines)
    return frozenset(names)


def is_installed(path: str) -> bool:
    """Whether a file or folder lies in the standard library, or pip has put it there."""
    inside = path + os.sep
    if inside.startswith(_STANDARD_LIBRARY) or f"-packages{os.sep}" in inside:
        return True
    place = Path(os.path.abspath(path))
    return any(part.name in _recorded(part.parent) for part in (place, *place.parents))


def user_modules() -> dict[str, ModuleType]:
    """The loaded Python files that belong neither to an installed distribution nor to us."""
    return {
        name: module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType
        and name == module.__name__
        and name.partition(".")[0] not in ("brkgagopt", "__main__")
        and (file := vars(module).get("__file__") or "").lower().endswith(".py")
        and not is_installed(file)
    }
