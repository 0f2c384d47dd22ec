"""The searches as they were released, which alone can tell the points of an old journal.

They ask the shared parts for the same points as then. So whatever changes the path of a method
must stay switched off here. tests/checkpoint holds them to that.
"""

from typing import Any

from ...methods.hybrid import Hybrid
from ...methods.hybrid.noisy.search import NoisySearch
from ...methods.roots.search import RootSearch
from .hybrid1 import as_in_version_1
from .noisy2 import NoisySearch2
from .roots1 import RootSearch1


def released_search(run: Any, content: dict[str, Any]) -> tuple[Any, bool]:
    """The search that wrote the journal, and whether today's can take up its state."""
    method = run.plan.method
    # Version 2 also held runs of version 1 that had not yet passed their last call.
    is_first = content["version"] == 1 or content["state"].get("version_1_until") is not None
    if run.problem.noisy and isinstance(search := run.start_search(method), NoisySearch):
        return NoisySearch2(run.evaluator, run.seed, search.start), False
    if not is_first:
        return run.start_search(method), True
    search = run.start_search(as_in_version_1(method))
    if not isinstance(search, RootSearch):
        return search, not isinstance(method, Hybrid)
    earlier = RootSearch1(run.evaluator, search.method, run.seed, search.rules, search.announce)
    # The paper's procedure is the same in every release.
    return earlier, search.as_in_paper and not isinstance(method, Hybrid)
