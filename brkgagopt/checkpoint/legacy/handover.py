"""A version 1 run goes on by the old rules up to its last call, and is then handed over."""

from typing import Any

from ...methods.roots.search import RootSearch
from .hybrid1 import as_in_version_1
from .roots1 import RootSearch1


class Handover:
    def __init__(self, run: Any) -> None:
        self.run, self.until, method = run, 0, as_in_version_1(run.plan.method)
        self.earlier = search = run.start_search(method)
        if isinstance(search, RootSearch):
            self.earlier = RootSearch1(run.evaluator, method, run.seed, run.rules, search.announce)
        self.saved: Any = ("earlier", "until")

    def __getattr__(self, name: str) -> Any:
        return getattr(self.earlier, name)

    def step(self) -> None:
        if (run := self.run).search is self and run.evaluator.calls >= self.until:
            run.search = run.start_search(run.plan.method)
            getattr(run.search, "take_over", id)(self.earlier)
            run.save_state()
        (self.earlier if run.search is self else run.search).step()
