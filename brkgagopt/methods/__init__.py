"""The search methods. Each is a frozen dataclass of parameters that starts a search."""

from dataclasses import replace
from typing import Any

from ..errors import SettingError, suggestion
from .base import Method
from .brkga import Brkga
from .cgrasp import Cgrasp
from .genocop import Genocop
from .hybrid import Hybrid
from .surrogate import Surrogate

METHODS: dict[str, type[Method]] = {
    method.name: method for method in (Hybrid, Brkga, Cgrasp, Genocop, Surrogate)
}


def resolve_method(method: Any, batch_size: int | None = None) -> Method:
    resolved = _named(method)
    if batch_size is None:
        return resolved
    if not isinstance(resolved, Hybrid | Surrogate):
        raise SettingError(
            "batch_size",
            f"is for hybrid, the default, and surrogate; {resolved.name} has batches of its own",
        )
    return replace(resolved, batch_size=batch_size)


def _named(method: Any) -> Method:
    if isinstance(method, Method):
        return method
    if isinstance(method, type) and issubclass(method, Method):
        return method()
    name = str(method).lower()
    if name not in METHODS:
        known = ", ".join(METHODS)
        raise SettingError(
            "method", f"must be one of {known}, not {method!r}{suggestion(name, METHODS)}"
        )
    return METHODS[name]()
