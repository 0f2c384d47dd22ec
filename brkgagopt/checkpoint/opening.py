"""Reads a checkpoint, migrates and checks it, and decides what the run goes on from."""

from typing import Any

from ..errors import CheckpointError, SettingError, WorkerError
from ..evaluation.calling.backend import Backend
from ..evaluation.checking import Witness, check_function, rounding_of, witnesses_in
from ..evaluation.evaluator import Evaluator
from ..evaluation.journal import Origin
from ..methods.driver import Driver
from ..settings import Limits
from . import legacy
from .frames import damaged, is_open_point, read_file
from .identity import digest_of_source, first_difference, identity_of
from .resume import Resume, Starter
from .snapshots import Snapshots
from .state import DAMAGE
from .stored import Stored

OTHER_SEARCH = "the search has changed since this was saved, so it starts again"
_AFRESH = "restore that, or remove the file or choose another name to start afresh"
_KEEP_CALLS = "; a new run keeps the old one's calls if it gets their table as --known (known=)"


def open_checkpoint(name: str, job: Starter, seed: int | None, backend: Backend | None) -> Resume:
    """The file exists, and is left as it is. Without a seed, the run takes the stored one."""
    content, ends = read_file(name) or (legacy.read_file(name), [])
    try:
        driver = job.start(int(content["identity"]["seed"]) if seed is None else seed, backend)
        identity = identity_of(driver, job.settings())
        legacy.update_identity(content, identity, driver.evaluator.problem)
        _require_identity(name, content["identity"], identity, driver.evaluator)
        resume = Resume(snapshots=Snapshots(driver), ends=ends * legacy.is_current(content))
        stored = legacy.migrate(name, content, job, resume)
        _restore(name, stored, job.limits, resume)
    except SettingError:
        raise
    except DAMAGE as error:
        raise damaged(name, error) from None
    return resume


def _refusal(name: str, difference: str, more: str = "") -> CheckpointError:
    return CheckpointError(f"{name} comes from a run with {difference}; {_AFRESH}{more}")


def _require_identity(
    name: str, stored: dict[str, Any], wanted: dict[str, Any], evaluator: Evaluator
) -> None:
    if evaluator.rounds is not None and "batch_size" in stored["parameters"]:
        stored["parameters"]["batch_size"] = None
    if difference := first_difference(stored, wanted):
        has_table = difference in ("another box", "another set of variables")
        raise _refusal(name, difference, _KEEP_CALLS * has_table)


def _restore(name: str, stored: Stored, limits: Limits, resume: Resume) -> None:
    evaluator, summary = resume.snapshots.evaluator, stored.summary
    entries, is_asynchronous = stored.journal + stored.later, evaluator.rounds is not None
    if not is_asynchronous and any(map(is_open_point, stored.later)):
        raise CheckpointError(
            f"{name} has points that are still open; go on with asynchronous=True"
        )
    resume.monitor, resume.known, resume.table = summary.monitor, stored.known, stored.table
    statuses = {one.status for one in entries}
    failures = len({one.call for one in entries if one.call and one.status == "failed"})
    # A single failure may just be a bad start.
    if failures >= min(2, limits.max_evals or 2) and not statuses & {"ok", "undefined"}:
        _drop_calls(name, stored, resume.snapshots.driver, resume)
        return

    evaluator.widths, resume.time, resume.cpu_time = stored.widths, stored.time, stored.cpu_time
    resume.calls, resume.last_call = _calls_within(name, stored, limits), summary.last_call
    resume.unwritten = [one for one in stored.unwritten if one.call and one.row]
    resume.witnesses = witnesses_in(entries, summary.tally["best_point"], evaluator)
    resume.retries_failures = failures > 0 and evaluator.problem.retries > stored.retries
    if not resume.snapshots.restore(stored.cache, summary, stored.journal, stored.later):
        resume.cause = OTHER_SEARCH
    # The order of an asynchronous run's calls cannot be replayed.
    resume.starts_again |= bool(resume.cause) or is_asynchronous or resume.retries_failures
    source = digest_of_source(evaluator.problem)
    if source and stored.source not in (None, source):
        resume.notes.append(
            f"the function's source has changed since {name} was saved. It gives the same "
            "values at the points that were checked, so the earlier calls are kept"
        )


def _drop_calls(name: str, stored: Stored, driver: Driver, resume: Resume) -> None:
    """A function that has never worked may have been down, so its failures say nothing."""
    entries = stored.journal + stored.later
    driver.starts = stored.cache.starts
    driver.journal.given = [one for one in entries if one.origin == Origin.GIVEN]
    resume.dropped, resume.ends = set(range(1, 1 + max(one.call for one in entries))), []
    resume.notes.append(
        f"{name}: every call has failed, so the function may have been down. Those "
        f"{len(resume.dropped):,} calls do not count, and the run begins anew"
    )


def _calls_within(name: str, stored: Stored, limits: Limits) -> int:
    summary = stored.summary
    later = [one for one in stored.later if one.origin == Origin.SEARCH]
    calls = summary.tally["calls"] + sum(one.call > summary.last_call for one in later if one.row)
    for unit, count, limit in (
        ("calls", calls + sum(map(is_open_point, later)), limits.max_evals),
        ("generations", summary.tally["generations"], limits.max_generations),
    ):
        if limit is not None and count > limit:
            raise CheckpointError(
                f"{name} has made {count:,} {unit}, which is beyond the limit "
                f"of {limit:,}; a resume may only raise the limits"
            )
    return int(calls)


def require_same_function(name: str, witnesses: list[Witness], evaluator: Evaluator) -> None:
    """This costs calls, so it comes after every other check of the run's files."""
    verdict = check_function(evaluator, witnesses, rounding_of(witnesses))
    if isinstance(verdict.error, WorkerError):
        raise verdict.error
    if verdict.error is not None:
        cause = f"raises {verdict.error!r} at a point that it has seen"
    elif verdict.stored_and_fresh is not None:
        cause = "gives {1:.15g} where it gave {0:.15g}".format(*verdict.stored_and_fresh)
    else:
        return
    raise _refusal(name, f"another function (it now {cause})")
