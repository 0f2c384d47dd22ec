"""Puts a run together from a job, its search and a backend, and carries it out."""

import os
import threading
from contextlib import ExitStack, closing

from ..checkpoint.resume import Resume
from ..checkpoint.snapshots import Snapshots
from ..errors import CheckpointError
from ..evaluation.calling.backend import Backend
from ..evaluation.calling.interrupts import deferred, interruptibly
from ..files.lock import own
from ..settings import StopReason
from .backends import open_backend
from .files import Files
from .job import Job, OutcomeT
from .loop import Run
from .plan import draw_seed
from .watching import begin_watching

_this_thread = threading.local()


def execute(job: Job[OutcomeT]) -> OutcomeT:
    run, is_nested = None, getattr(_this_thread, "running", False)
    try:
        with deferred(), ExitStack() as cleanup:
            cleanup.callback(setattr, _this_thread, "running", is_nested)
            _this_thread.running = True
            run = open_run(job, interruptibly(open_backend, job.plan, cleanup), cleanup)
            if run.outcome is None:
                run.carry_out()
    except KeyboardInterrupt:
        if run is None or run.outcome is None:
            raise
        run.outcome = run.result(StopReason.INTERRUPTED)
    assert run is not None and run.outcome is not None
    # Inside another run's objective, Ctrl-C is meant for that run too.
    if is_nested and run.outcome.stop_reason is StopReason.INTERRUPTED:
        raise KeyboardInterrupt
    return run.outcome


def open_run(job: Job[OutcomeT], backend: Backend | None, cleanup: ExitStack) -> Run[OutcomeT]:
    """Read and check the files, then begin to write. Ctrl-C in the checks gives it its outcome."""
    resume = interruptibly(_resume, job, backend, cleanup)
    snapshots, tally = resume.snapshots, resume.snapshots.tally
    cleanup.enter_context(closing(snapshots.listener))
    files = interruptibly(Files, job.plan, job, resume, cleanup)
    run = Run(job, snapshots, files)
    # The checks may wait for workers, which counts towards the time limit.
    tally.time = resume.time or 0.0
    try:
        interruptibly(files.check, resume)
    except KeyboardInterrupt:
        snapshots.catch_up()
        run.outcome = run.result(StopReason.INTERRUPTED)
        return run
    snapshots.listener.begin(resume.monitor, resume.records)
    files.begin(resume)
    for note in (*resume.notes, *files.tables.notes):
        snapshots.listener.note(note)
    tally.cpu_time = resume.cpu_time
    if resume.time is None:
        tally.time = 0.0
    if (watch := snapshots.evaluator.watch) is not None and files.checkpoint is not None:
        watch.stop_if_never_working(len(resume.dropped))
    run.begin(resume)
    begin_watching(job, snapshots, cleanup)
    return run


def _resume(job: Job[OutcomeT], backend: Backend | None, cleanup: ExitStack) -> Resume:
    plan = job.plan
    if plan.checkpoint is not None:
        own(name := os.fspath(plan.checkpoint), CheckpointError, cleanup)
        if os.path.exists(name):
            from ..checkpoint.opening import open_checkpoint

            return open_checkpoint(name, job, plan.seed, backend)
    seed = draw_seed() if plan.seed is None else plan.seed
    return Resume(snapshots=Snapshots(job.start(seed, backend)))
