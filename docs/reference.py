"""Prints docs/reference.md from the package's docstrings. `make docs` runs it."""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import brkgagopt
from brkgagopt.methods.base import Method
from brkgagopt.result import Outcome

GROUPS = {
    "Functions": "minimize least_squares profile find_roots find_front repeat scipy_method",
    "Ask and tell, and other programs": "Optimizer Program",
    "Variables": "Real Integer Choice Permutation Seed",
    "Methods": "Hybrid Surrogate Brkga Cgrasp Genocop",
    "Results": "Outcome Result Fit Profile Roots Front Experiment Improvement StopReason",
    "Watching a run": "Progress Monitor Record",
    "Plots": " ".join(f"plots.{name}" for name in brkgagopt.plots.__all__),
    "Errors": "BrkgagoptError SettingError TableError CheckpointError ReturnValueError "
    "MissingOutputError ProgramError OutageError WorkerError CallTimeoutError",
}
# The other classes' methods serve the search alone.
WITH_METHODS = (brkgagopt.Optimizer, brkgagopt.Monitor, Outcome)


def find(name: str) -> Any:
    if name == "Outcome":
        return Outcome
    return getattr(brkgagopt.plots if "." in name else brkgagopt, name.rpartition(".")[2])


def text_of(item: Any) -> str:
    """A method's class adds what it shares with other methods."""
    is_method = inspect.isclass(item) and issubclass(item, Method)
    owners = item.__mro__[: item.__mro__.index(Method)] if is_method else [item]
    return "\n\n".join(inspect.cleandoc(one.__doc__ or "") for one in owners)


def is_made_by_users(item: Any) -> bool:
    given = (Outcome, BaseException, tuple, str, brkgagopt.Progress, brkgagopt.Record)
    return callable(item) and not (inspect.isclass(item) and issubclass(item, given))


def arguments_of(item: Any) -> list[inspect.Parameter]:
    """`foreign` takes only what is refused."""
    listed = inspect.signature(item).parameters.values() if is_made_by_users(item) else []
    return [one for one in listed if one.name not in ("self", "foreign")]


def names_in(item: Any) -> list[str]:
    """All that its text must explain: its arguments, or else its own fields."""
    if is_made_by_users(item) or not (dataclasses.is_dataclass(item) or hasattr(item, "_fields")):
        return [one.name for one in arguments_of(item)]
    return [name for name in inspect.get_annotations(item) if name[0] != "_"]


def entries(names: str) -> Iterator[tuple[str, Any]]:
    for name in names.split():
        yield name, (item := find(name))
        if inspect.isclass(item) and issubclass(item, WITH_METHODS):
            for own, member in vars(item).items():
                if own[0] != "_" and (inspect.isfunction(member) or isinstance(member, property)):
                    yield f"{name}.{own}", member


def heading(name: str, item: Any) -> Iterator[str]:
    yield f"{'####' if name[0].isupper() and '.' in name else '###'} `{name}`"
    if is_made_by_users(item):
        bare = [one.replace(annotation=one.empty) for one in arguments_of(item)]
        call = textwrap.fill(f"{name}{inspect.Signature(bare)}", 96, subsequent_indent="    ")
        yield f"```py\n{call}\n```"
    elif inspect.isclass(item):
        bases = [one.__name__ for one in item.__bases__ if issubclass(one, (Outcome, Exception))]
        if bases:
            yield f"It derives from `{'` and `'.join(bases)}`."


def as_markdown(text: str) -> str:
    """NumPy's sections become lists."""

    def item(found: re.Match[str]) -> str:
        return f"- `{found[1].replace(', ', '`, `')}`: {' '.join(found[2].split())}\n"

    text = re.sub(r"^(\w+)\n-+\n", r"**\1**\n\n", text.replace("``", "`") + "\n", flags=re.M)
    return re.sub(r"^([\w, ]+)\n((?: {4}.*\n)+)", item, text, flags=re.M).strip()


def page() -> str:
    parts = ["# Python reference", "`make docs` writes this page from the docstrings."]
    for title, names in GROUPS.items():
        parts.append(f"## {title}")
        if title == "Plots":
            parts.append(text_of(brkgagopt.plots))
        for name, item in entries(names):
            parts += [*heading(name, item), as_markdown(text_of(item))]
    return "\n\n".join(parts)


if __name__ == "__main__":
    print(page())
