"""Finds and loads the user's module."""

import importlib.util
import linecache
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.machinery import SourceFileLoader
from types import ModuleType
from typing import Any

from ...errors import SettingError, suggestion
from ...evaluation.calling.tracebacks import user_traceback
from ...evaluation.calling.user_modules import MODULE_FOLDER, is_installed, user_modules
from ...files.text import decode
from ...problem.definition import is_function
from .source import InputError, Word


@dataclass(frozen=True)
class UserModule:
    module: ModuleType
    path: str

    def find(self, word: Word) -> Any:
        try:
            return getattr(self.module, word.text)
        except AttributeError:
            pass
        public = {name: item for name, item in vars(self.module).items() if name[0] != "_"}
        own = [
            name
            for name, item in public.items()
            if callable(item) and getattr(item, "__module__", None) == self.module.__name__
        ]
        has = f"its functions are {', '.join(own)}" if own else "it defines no function"
        hint = suggestion(word.text, public)
        raise InputError(f"{self.path} has nothing named {word.text}; {has}{hint}", word)

    def function(self, word: Word) -> Any:
        found = self.find(word)
        if not is_function(found):
            kind = type(found).__name__
            raise InputError(f"{word.text} in {self.path} is a {kind}, not a function", word)
        return found


def _search_folders(input_path: str | None) -> list[str]:
    beside = [os.path.dirname(input_path)] if input_path else []
    listed = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    return list(dict.fromkeys(map(os.path.abspath, [*beside, *listed, os.getcwd()])))


def _locate(word: Word, folders: list[str]) -> tuple[str, str]:
    """The module's file, and the name that `import` would know it by."""
    text = os.path.expanduser(word.text)
    text = text.replace("\\", "/")
    stem = text[:-3] if text.lower().endswith(".py") else text
    endings = (text[len(stem) :] or ".py", ".py", ".PY", ".Py")
    candidates = {stem + ending: os.path.basename(stem) for ending in endings}
    if "/" not in stem and stem == text:
        nested = stem.replace(".", "/")
        candidates |= {nested + ".py": stem, nested + "/__init__.py": stem}
    for folder in folders:
        for relative, name in candidates.items():
            if os.path.isfile(path := os.path.join(folder, relative)):
                return path, name
    nearby = [
        name.removesuffix(".py")
        for folder in filter(os.path.isdir, folders)
        for name in os.listdir(folder)
        if name.endswith(".py")
    ]
    raise InputError(
        f"found no {stem}.py; looked in {', '.join(folders)}{suggestion(stem, nearby)}", word
    )


def _free_name(name: str, path: str) -> str:
    """`name`, unless that belongs to another module, such as the standard `signal`."""
    top = name.partition(".")[0]
    if top.isidentifier() and top not in sys.modules:
        known = importlib.util.find_spec(top)
        if known is None or known.origin == path:
            return name
        if any(path.startswith(root + os.sep) for root in known.submodule_search_locations or ()):
            return name
    return "user_" + name.replace(".", "_")


def _read_code(path: str) -> str:
    with open(path, "rb") as file:
        data = file.read()
    try:
        return decode(data) if b"\0" in data else importlib.util.decode_source(data)
    except (SyntaxError, UnicodeError):
        return decode(data)


def about_missing_file(error: BaseException, module_path: str) -> str | None:
    if not isinstance(error, OSError):
        return None
    # NumPy names the file in the message alone.
    named = error.filename or re.sub(r" not found\.?$", "", str(error))
    if not isinstance(named, str | os.PathLike) or os.path.exists(name := os.fspath(named)):
        return None
    folder = os.path.dirname(module_path)
    if not os.path.exists(os.path.join(folder, name)):
        return None
    return (
        f"{name} lies beside the module, but is looked for in the working folder; run the command "
        f"in {folder}, or open pathlib.Path(__file__).parent / {name!r}"
    )


def load_module(word: Word, input_path: str | None) -> UserModule:
    folders = _search_folders(input_path)
    path, name = _locate(word, folders)
    # At the end, so that the module finds its neighbours and they replace nothing of ours.
    later = dict.fromkeys([os.path.dirname(path), *folders])
    sys.path[:] = [entry for entry in sys.path if entry not in later or is_installed(entry)]
    sys.path += [folder for folder in later if folder not in sys.path]
    importlib.invalidate_caches()

    name, os.environ[MODULE_FOLDER] = _free_name(name, path), os.path.dirname(path)
    spec = importlib.util.spec_from_file_location(name, path, loader=SourceFileLoader(name, path))
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        code = _read_code(path)
        # Tracebacks and `inspect` would read the file again, and fail on UTF-16.
        linecache.cache[path] = (len(code), None, code.splitlines(keepends=True), path)
        exec(compile(code, path, "exec", dont_inherit=True), vars(module))
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        del sys.modules[name]
        hint = error if isinstance(error, SettingError) else about_missing_file(error, path)
        cause = f"{path} does not load" + (f": {hint}" if hint else "")
        raise InputError(cause, word, user_traceback(error)) from None
    return UserModule(module, path)


@contextmanager
def passing_imports() -> Iterator[None]:
    """Forget the user's modules afterwards, so that a later run in this process reads its own."""
    path, known, folder = list(sys.path), set(sys.modules), os.environ.get(MODULE_FOLDER)
    try:
        yield
    finally:
        sys.path[:] = path
        os.environ.pop(MODULE_FOLDER, None)
        os.environ.update({MODULE_FOLDER: folder} if folder else {})
        for name in user_modules().keys() - known:
            del sys.modules[name]
        linecache.clearcache()
