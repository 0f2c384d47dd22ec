"""Takes the functions that the options name from the user's module."""

import math
from collections.abc import Callable
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...problem.definition import check_parameters, is_program
from .guards import guard_array, guard_list
from .inspection import joins_lists, only_reads_items, sources, use_of_numpy
from .module import UserModule
from .options import Options
from .source import InputError, Word

_FLOORS = {"--ineq": -math.inf, "--eq": 0.0}


def _read_linear(user: UserModule, word: Word) -> Any:
    found = user.find(word)
    if isinstance(found, tuple | list) and len(found) == 3:
        return SimpleNamespace(A=found[0], lb=found[1], ub=found[2])
    if not hasattr(found, "A"):
        cause = f"{word.text} must be a LinearConstraint or a tuple (A, lower, upper)"
        raise InputError(cause, word)
    return found


def _kept(rows: Any, flags: Any) -> Any:
    return SimpleNamespace(A=rows.A, lb=rows.lb, ub=rows.ub, keep_feasible=flags)


def without_kept_equalities(given: Options, constraints: list[Any]) -> list[Any] | None:
    """What --keep-feasible falls back on, if anything is then left to keep."""
    if "--keep-feasible" in given and "--linear" in given:
        *others, rows = constraints
        with suppress(TypeError, ValueError):  # a faulty constraint has its own error
            if (unequal := np.less(rows.lb, rows.ub)).any() or "--ineq" in given:
                return [*others, _kept(rows, unequal)]
    return None


def _with_argument(
    given: Options, user: UserModule, functions: list[Any], note: Callable[[str], None]
) -> tuple[list[Any], str]:
    """Whether they get a list or an array, and guards for them where that is a guess."""
    for index, fun in enumerate(functions):
        check_parameters("constraints" if index else "fun", fun, ())
    modules = sources(user.module, functions)
    use = use_of_numpy(modules)
    numpy_style = "--vectorized" in given or use != "none"
    argument = given.get("--argument", "array" if numpy_style else "list")
    if "--argument" not in given and "--vectorized" not in given:
        if use == "none":
            functions = [fun if is_program(fun) else guard_list(fun) for fun in functions]
        elif use == "imported" or joins_lists(modules):
            doubtful = use == "imported"
            functions = [
                one if is_program(one) else guard_array(one, doubtful) for one in functions
            ]
    elif argument == "list" and numpy_style and not all(map(only_reads_items, functions)):
        note("the module uses NumPy but gets a list, so 2*x repeats it and x+x joins it")
    return functions, argument


def read_functions(
    given: Options, user: UserModule, note: Callable[[str], None]
) -> tuple[Any, dict[str, Any]]:
    """The objective, and the keywords for the constraints and for how to call them all."""
    named = [
        (flag, word) for flag in _FLOORS if flag in given for word in given.entries[flag].words
    ]
    functions = [user.function(word) for _, word in [("-ft", given.word("-ft")), *named]]
    if isinstance(given.get("--gradient"), str):
        functions.append(user.function(given.word("--gradient")))
    argument = "array"
    if "--variables" not in given and not all(map(is_program, functions)):
        functions, argument = _with_argument(given, user, functions, note)
    calling: dict[str, Any] = {"argument": argument}
    if "--gradient" in given:
        calling["jac"] = given.get("--gradient") is True or functions.pop()
    keeps = "--keep-feasible" in given
    # These have the attributes of SciPy's constraints, without the time that its import takes.
    constraints = [
        SimpleNamespace(fun=fun, lb=_FLOORS[flag], ub=0.0, keep_feasible=keeps and flag == "--ineq")
        for fun, (flag, _) in zip(functions[1:], named, strict=True)
    ]
    if "--linear" in given:
        rows = _read_linear(user, given.word("--linear"))
        constraints.append(_kept(rows, True) if keeps else rows)
    return functions[0], calling | ({"constraints": constraints} if constraints else {})
