"""Chooses what makes a run's calls. The paper's job needs none of it, and imports none."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace

from ..errors import SettingError
from ..evaluation.calling.backend import Backend
from ..evaluation.calling.vectorized import Vectorized
from ..monitor import Monitor
from .plan import Plan

STAYS_HERE = (
    "the function holds something that cannot go to another process, such as a lock or a "
    "connection. Its exceptions are skipped here, but a crash or a hang would end the run"
)


def open_backend(plan: Plan, cleanup: ExitStack) -> Backend | None:
    problem, monitor = plan.problem, plan.monitor or Monitor()
    if problem.skips_errors and problem.call_timeout is None:
        from ..evaluation.parallel.isolated import can_travel

        if not can_travel(problem):
            problem = replace(problem, stays_here=True)
            monitor.note(STAYS_HERE)
    if plan.workers is not None or plan.asynchronous:
        return _on_workers(replace(plan, problem=problem), monitor.warn, cleanup)
    if problem.is_guarded:
        from ..evaluation.parallel.attempts import Attempts

        return cleanup.enter_context(closing(Attempts(problem)))
    return Vectorized(problem) if problem.vectorized else None


def _on_workers(plan: Plan, warn: Callable[[str], object], cleanup: ExitStack) -> Backend:
    from ..evaluation.parallel import open_workers
    from ..evaluation.parallel.batches import Batches

    problem, workers = plan.problem, 1 if plan.workers is None else plan.workers
    pool = cleanup.enter_context(closing(open_workers(workers, warn, plan.asynchronous)))
    can_advise = hasattr(plan.method, "batch_size") and not (
        problem.vectorized or plan.asynchronous
    )
    backend = Batches(problem, pool, warn if can_advise else None, plan.most_under_way)
    cleanup.enter_context(closing(backend))
    if plan.asynchronous and not (plan.most_under_way or pool.capacity):
        raise SettingError(
            "batch_size",
            "this executor does not say how many workers it has; give that number here",
        )
    return backend
