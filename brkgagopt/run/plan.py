"""What a run is asked to do, read from the arguments of a public function."""

import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import SettingError
from ..methods import resolve_method
from ..methods.base import Method
from ..methods.hybrid import Hybrid
from ..methods.surrogate import Surrogate
from ..monitor import Monitor, Progress
from ..problem.bounds import about_two_readings
from ..problem.building import make_problem
from ..problem.definition import Problem
from ..settings import SEEDS, Limits, checked


def draw_seed() -> int:
    """From the lower half of the range, which leaves room for the consecutive seeds of `repeat`."""
    return int.from_bytes(os.urandom(4), "little") // 2


def read_seed(seed: Any) -> int | None:
    if hasattr(seed, "integers"):
        return int(seed.integers(SEEDS))
    if hasattr(seed, "random_sample"):
        return int(seed.randint(SEEDS, dtype=np.int64))
    return None if seed is None else int(checked("seed", seed))


@dataclass(frozen=True, kw_only=True)
class Plan:
    problem: Problem
    method: Method
    limits: Limits
    seed: int | None
    callback: Callable[[Progress], Any] | None
    monitor: Monitor | None
    workers: Any = None
    checkpoint: "str | os.PathLike[str] | None"
    evaluations: "bool | str | os.PathLike[str] | None"
    known: Any
    progress: bool = False
    # An asynchronous run may change its batch size, which is therefore no parameter of the method.
    asynchronous: bool = False
    most_under_way: int | None = None


def make_plan(arguments: dict[str, Any], residuals: bool = False, is_fit: bool = False) -> Plan:
    """From a public function's `locals()`. Each part takes the arguments that it has names for."""

    def build(part: Callable[..., Any], **read: Any) -> Any:
        names = inspect.signature(part).parameters.keys() & arguments.keys()
        return part(**{name: arguments[name] for name in names} | read)

    problem, callback = build(make_problem), arguments["callback"]
    if callback is not None and not callable(callback):
        raise SettingError("callback", f"must be callable, not {callback!r}")
    if not isinstance(wanted := arguments["evaluations"], bool | str | os.PathLike | None):
        raise SettingError("evaluations", f"must be True or the name of a file, not {wanted!r}")
    plan: Plan = build(
        Plan,
        problem=problem.with_residuals(is_fit) if residuals else problem,
        method=build(resolve_method),
        limits=build(Limits),
        seed=build(read_seed),
    )
    plan.method.admit(plan.problem)
    monitor, space = plan.monitor or Monitor(), plan.problem.space
    for doubt in filter(
        None, space.doubts() if space else [about_two_readings(arguments["bounds"])]
    ):
        monitor.warn(doubt)
    for note in plan.problem.notes:
        monitor.note(note)
    return _made_asynchronous(plan) if plan.asynchronous else plan


def _made_asynchronous(plan: Plan) -> Plan:
    method = plan.method
    if not isinstance(method, Hybrid | Surrogate):
        raise SettingError(
            "asynchronous",
            f"is for hybrid, the default, and surrogate; {method.name} needs whole generations",
        )
    if plan.problem.vectorized:
        raise SettingError(
            "asynchronous", "makes each call at one point, so it does not go with vectorized"
        )
    return replace(plan, method=replace(method, batch_size=None), most_under_way=method.batch_size)
