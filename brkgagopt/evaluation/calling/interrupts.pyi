from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar

T = TypeVar("T")

def deferred() -> AbstractContextManager[None]: ...
def interruptibly(work: Callable[..., T], *args: Any) -> T: ...
