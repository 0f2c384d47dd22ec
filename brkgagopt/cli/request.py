"""Everything that the options ask for, checked and loaded before any search starts."""

import inspect
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import SettingError
from ..methods.base import Method
from ..problem.arrays import Array
from ..problem.building import make_problem
from ..problem.definition import Problem
from ..run.plan import draw_seed
from ..settings import DEFAULT_TOLERANCE
from .outputs import check_outputs, claim_outputs, files_read
from .read.arguments import count_variables, read_bounds, read_keywords, read_methods
from .read.functions import read_functions, without_kept_equalities
from .read.module import load_module
from .read.options import Options
from .read.paper import apply_paper_trace
from .read.rules import check_combination, let_command_line_win
from .read.source import InputError, read_source
from .show.console import Console
from .show.figure import check_plot
from .show.trace import digits

if TYPE_CHECKING:
    from .show.comparison import Comparison

# Reading a trace takes several times its size in memory.
MOST_TRACE_BYTES = 500 * 10**6


@dataclass(frozen=True)
class Request:
    given: Options
    fun: Any
    bounds: Any
    methods: list[Method]
    keywords: dict[str, Any]
    module_path: str
    comparison: "Comparison | None"
    # The files of the options, wherever the function has moved the current folder to.
    outputs: dict[str, str]

    def keywords_for(self, function: Callable[..., Any]) -> dict[str, Any]:
        own = inspect.signature(function).parameters
        return {name: value for name, value in self.keywords.items() if name in own}

    @cached_property
    def problem(self) -> Problem:
        keywords = self.keywords_for(make_problem)
        problem = make_problem(self.fun, self.bounds, front=self.given.asks_for_front, **keywords)
        has_residuals = "--roots" in self.given or "--least-squares" in self.given
        return problem.with_residuals() if has_residuals else problem

    def admitted(self) -> "Request":
        for method in self.methods:
            method.admit(self.problem)
        return self

    def located(self, x: Any) -> Array:
        """The search's numbers of a result's point."""
        if (space := self.problem.space) is None:
            return np.asarray(x)
        try:
            return space.locate(x, "x")
        except SettingError:  # before the first call there is no point
            return np.full(self.problem.variables, np.nan)

    def spelt(self, x: Any) -> str:
        if self.problem.space is None or np.isnan(point := self.located(x)).any():
            return digits(self.located(x))
        return self.problem.spelt(point)

    def title(self) -> str:
        return f"{self.given.get('-ft')} in {self.given.get('-md')}"


def _read_comparison(given: Options) -> "Comparison | None":
    if "--compare" not in given:
        return None
    from .show.comparison import Comparison, read_trace

    word = given.word("--compare")
    trace = read_trace(read_source(word.text, MOST_TRACE_BYTES, word))
    if not trace.records:
        raise InputError(f"{word.text} holds no record to compare with", word)
    sign = 0 if "--roots" in given or "--slack" in given else -1 if "--maximize" in given else 1
    return Comparison(trace, sign, given.get("--tolerance", DEFAULT_TOLERANCE))


def prepare(given: Options, console: Console, cleanup: ExitStack) -> Request:
    notes: list[str] = []
    let_command_line_win(given, notes.append)
    check_combination(given)
    # Even --quiet must show that an option of the command line has no effect.
    apply_paper_trace(given, console.insist)
    variables, bounds = 0, None
    if "--variables" not in given:
        variables = count_variables(
            given, console.insist if "-n" in given.on_command_line else notes.append
        )
        bounds = read_bounds(given, variables, notes.append)
    methods = read_methods(given)
    keywords = read_keywords(given, variables)
    comparison = _read_comparison(given)
    if "--plot" in given:
        check_plot(given.word("--plot"))

    with files_read() as read:
        user = load_module(given.word("-md"), given.path)
    outputs = check_outputs(given, user, read)
    if bounds is None:
        from .read.variables import read_variables

        bounds, keywords["x0"] = read_variables(given, user)
    fun, calling = read_functions(given, user, notes.append)
    request = Request(
        given, fun, bounds, methods, keywords | calling, user.path, comparison, outputs
    )
    request = _admitted(request, notes.append)
    if comparison is not None and request.problem.noisy:
        comparison.sign = 0

    claim_outputs(request.outputs, console.insist, cleanup)
    for note in notes:
        console.note(note)
    resuming = "--checkpoint" in given and os.path.exists(given.get("--checkpoint"))
    if request.keywords["seed"] is None and not resuming:
        request.keywords["seed"] = seed = draw_seed()
        console.insist(f"drew the seed {seed}; add -sd {seed} to repeat this run")
    return request


def _admitted(request: Request, note: Callable[[str], None]) -> Request:
    """Where the methods cannot keep to the linear equalities, they keep the inequalities alone."""
    try:
        return request.admitted()
    except SettingError as error:
        fewer = without_kept_equalities(request.given, request.keywords.get("constraints", []))
        if fewer is None:
            raise
        note(f"calls may leave the linear equalities, because {error.cause}")
    return replace(request, keywords=request.keywords | {"constraints": fewer}).admitted()
