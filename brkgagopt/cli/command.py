"""Runs the command from its arguments to its exit status."""

import math
import os
import re
import signal
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any, NamedTuple

from .. import __version__, system
from ..errors import BrkgagoptError, CheckpointError, OutageError, SettingError, TableError
from ..evaluation.calling.tracebacks import arose_in_a_call, user_traceback
from ..evaluation.tally import request_interrupt
from ..files import is_ordinary, replacing
from ..result import Outcome
from ..settings import StopReason
from .modes import FindRoots, Minimize, Mode
from .read.arguments import located
from .read.module import about_missing_file, passing_imports
from .read.options import Options, read_command_line
from .read.source import InputError
from .request import Request, prepare
from .show.console import Console, open_console
from .show.help import USAGE, help_text
from .show.json_result import describe_settings, write_json
from .show.messages import about_argument
from .show.reporter import INTERIM_SECONDS, Reporter
from .show.signals import Signals

DONE, FELL_SHORT, BAD_INPUT, FUNCTION_FAILED = range(4)
SIGNALLED = 128
# A message with one of these is shown even under --quiet.
_REMARKS = "--noisy|no value|first population"
OUT_OF_MEMORY = (
    "error: the search ran out of memory; its need grows with the variables (-ds) times the "
    "population (-p), so lower one of them or allow more memory"
)


class Ending(NamedTuple):
    status: int
    value: float = math.nan


def run_command(arguments: Sequence[str], is_process: bool = False) -> Ending:
    signals = Signals()
    with open_console(is_process) as console, signals.caught(), passing_imports():
        try:
            return _run(arguments, console, signals)
        except InputError as error:
            console.say(str(error))
        except CheckpointError as error:
            console.tell(f"error: {error}")
        except MemoryError:
            console.tell(OUT_OF_MEMORY)
        except BrkgagoptError as error:
            console.tell(f"error: {error}")
            return Ending(FUNCTION_FAILED)
        except KeyboardInterrupt:
            console.tell("interrupted")
            return Ending(SIGNALLED + (signals.received or signal.SIGINT))
        return Ending(BAD_INPUT)


def _run(arguments: Sequence[str], console: Console, signals: Signals) -> Ending:
    if not arguments:
        console.say(f"{USAGE}\n`brkgagopt --help` lists the options.")
        return Ending(BAD_INPUT)
    given = read_command_line(arguments)
    if "--help" in given or "--help-all" in given:
        console.print(help_text(in_full="--help-all" in given) + "\n")
        return Ending(DONE)
    if "--version" in given:
        console.print(f"brkgagopt {__version__}\n")
        return Ending(DONE)
    console.quiet = "--quiet" in given
    try:
        with ExitStack() as cleanup:
            request = prepare(given, console, cleanup)
            reporter = Reporter(
                given,
                console,
                signals,
                request.keywords,
                request.comparison,
                request.problem.variables,
                request.outputs,
            )
            cleanup.callback(reporter.close)
            return _carry_out(_with_repeats(request, reporter), console, signals)
    except SettingError as error:
        raise located(error, given) from None


def _choose_mode(given: Options) -> type[Mode[Any]]:
    if given.asks_for_front:
        from .fronts import FindFront

        return FindFront
    if "--least-squares" in given:
        from .fits import LeastSquares

        return LeastSquares
    return FindRoots if "--roots" in given else Minimize


def _with_repeats(request: Request, reporter: Reporter) -> Mode[Any]:
    single: Mode[Any] = _choose_mode(request.given)(request, reporter)
    if "--runs" not in request.given:
        return single
    from .repeated_runs import Runs

    return Runs(single)


def _search(mode: Mode[Any]) -> Any:
    request = mode.request
    if "--scheduler" not in request.given:
        return mode.search(request.keywords)
    from ..evaluation.parallel.cluster import connected

    with connected(request.given.get("--scheduler")) as client:
        return mode.search(request.keywords | {"workers": client})


def _let_it_be_watched(mode: Mode[Any]) -> None:
    outputs = mode.request.outputs
    flags = [one for one in ("--json", "--report") if one in outputs and is_ordinary(outputs[one])]

    def write(outcome: Outcome) -> None:
        for flag in flags:
            with suppress(OSError):  # the last write names any failure
                _write(flag, mode, outcome)

    if flags:
        mode.reporter.write_interim = write
        # An earlier run's files are replaced at once, because they could pass for this one's.
        if not any(os.path.exists(outputs[flag]) for flag in flags):
            mode.reporter.interim_due = time.monotonic() + INTERIM_SECONDS


def _carry_out(mode: Mode[Any], console: Console, signals: Signals) -> Ending:
    error: BaseException | None = None
    _let_it_be_watched(mode)
    try:
        outcome = _search(mode)
    except BaseException as raised:
        if not hasattr(raised, "brkgagopt_result"):
            raise
        outcome, error = raised.brkgagopt_result, raised

    with signals.held():
        console.progress.close()
        comparison = mode.request.comparison
        cut_by_comparison = comparison and comparison.difference and not signals.received
        mode.reporter.write(mode.closing_lines(outcome))
        if error is not None:
            status = _explain_failure(mode, outcome, error, console)
        elif outcome.stop_reason is StopReason.INTERRUPTED and cut_by_comparison:
            outcome = replace(outcome, message="stopped where the traces differ")
            status = FELL_SHORT
        elif outcome.stop_reason is StopReason.INTERRUPTED:
            status = SIGNALLED + (signals.received or signal.SIGINT)
        else:
            status = DONE if outcome.success else FELL_SHORT
        if status == FELL_SHORT and 0 < outcome.failed_count == outcome.nfev:
            status = FUNCTION_FAILED
        sink = mode.reporter.failed_sink()
        # A closed terminal is both a signal and a failed write.
        if sink is None or sink.failure is None or (signals.received and sink is console.output):
            status = _sum_up(mode, outcome, status, console, isinstance(error, OutageError))
        elif system.is_broken_pipe(sink.failure):
            status = system.BROKEN_PIPE_STATUS
        else:
            console.tell(f"error: cannot write {sink.name}: {sink.failure.strerror}")
            status = BAD_INPUT
        request_interrupt(False)
        status = _write_file("--front", mode, outcome, status, console)
        status = _write_file("--json", mode, outcome, status, console)
        status = _write_file("--report", mode, outcome, status, console)
    status = _write_file("--plot", mode, outcome, status, console)
    return Ending(
        status, math.nan if status in (BAD_INPUT, FUNCTION_FAILED) else mode.value(outcome)
    )


def _explain_failure(
    mode: Mode[Any], outcome: Outcome, error: BaseException, console: Console
) -> int:
    request, own_memory = (
        mode.request,
        isinstance(error, MemoryError) and not arose_in_a_call(error),
    )
    if own_memory:
        console.tell(OUT_OF_MEMORY)
        return BAD_INPUT
    if isinstance(error, BrkgagoptError):
        console.tell(f"error: {error}")
    else:
        console.say(user_traceback(error).rstrip())
        console.tell(f"error: the function raised {type(error).__name__}")
        hint = about_argument(error, request.keywords["argument"], request.problem)
        if hint := hint or about_missing_file(error, request.module_path):
            console.tell(f"note: {hint}")
    if outcome.failed_at is not None:
        console.tell(f"the point: {request.problem.spelt(request.located(outcome.failed_at))}")
    console.tell(f"best so far: {mode.best_so_far(outcome)}")
    return BAD_INPUT if isinstance(error, CheckpointError | TableError) else FUNCTION_FAILED


def _sum_up(
    mode: Mode[Any], outcome: Outcome, status: int, console: Console, is_outage: bool
) -> int:
    if outcome.nan_count:
        console.note(f"{outcome.nan_count:,} of {outcome.nfev:,} calls gave NaN, which ranks last")
    if outcome.failed_count:
        console.tell(
            f"note: {outcome.failed_count:,} of {outcome.nfev:,} calls failed and were skipped"
        )
    for kind, count in (
        outcome.failures.items() if not mode.shows_report or status == FUNCTION_FAILED else ()
    ):
        console.say(f"  {count:,}  {kind}")
    for remark in mode.remarks(outcome):
        console.tell(remark)
    if mode.shows_report and status != FUNCTION_FAILED:
        console.say(mode.report(outcome))
    elif status != DONE or not console.quiet or re.search(_REMARKS, outcome.message):
        console.tell(mode.summary(outcome))
    for note in mode.advice(outcome):
        console.tell(note)
    if (status > SIGNALLED or is_outage) and (saved := mode.request.given.get("--checkpoint")):
        console.tell(f"the run is saved in {saved}; the same command goes on from there")
    if mode.request.comparison is not None and status in (DONE, FELL_SHORT):
        matches, verdict = mode.request.comparison.verdict()
        console.tell(verdict)
        return status if matches else FELL_SHORT
    return status


def _write(flag: str, mode: Mode[Any], outcome: Outcome, may_call: bool = False) -> None:
    request, path = mode.request, mode.request.outputs[flag]
    if flag == "--json":
        settings = describe_settings(
            request.given,
            request.methods,
            {"bounds": request.bounds, **request.keywords, "seed": outcome.seed},
        )
        content = mode.json_content(outcome)
        write_json(path, mode.json_format, content, settings, request.problem.space)
    elif flag in ("--report", "--front"):
        text = mode.report(outcome) if flag == "--report" else mode.table(outcome)
        with replacing(path) as file:
            file.write(text.encode(errors="replace") + b"\n")
    else:
        mode.plot(outcome, path, may_call)


def _write_file(flag: str, mode: Mode[Any], outcome: Outcome, status: int, console: Console) -> int:
    try:
        if flag in mode.request.outputs:
            _write(flag, mode, outcome, may_call=status in (DONE, FELL_SHORT))
    except OSError as error:
        console.tell(f"error: cannot write {mode.request.given.get(flag)}: {error.strerror}")
        return BAD_INPUT
    return status
