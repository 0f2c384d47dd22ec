"""Gets the user's code to a worker that has not installed it, and its errors back."""

import functools
import importlib.util
import io
import itertools
import marshal
import pickle
import random
import sys
import threading
import traceback
import uuid
from collections import OrderedDict, defaultdict, deque
from collections.abc import Mapping
from contextlib import suppress
from importlib.machinery import SourceFileLoader
from types import CodeType, FunctionType
from typing import Any

import cloudpickle
import numpy as np

from ...errors import RemoteTraceback, SettingError
from ...problem.definition import is_function
from ..calling.tracebacks import user_traceback
from ..calling.user_modules import user_modules
from .generators import is_generator, renew

# A payload above this size travels only to a worker that says it lacks it.
LIGHT_BYTES = 16_000
_KEPT_PAYLOADS = 4
# For each of a worker's threads, the jobs by their tokens.
_opened: dict[int, OrderedDict[str, Any]] = {}
# A thread holds its lock while it opens a job, so the end of the run cannot miss that job.
_opening: defaultdict[int, threading.Lock] = defaultdict(threading.Lock)
_ended: deque[str] = deque(maxlen=100)
_registry_lock = threading.Lock()
_serials = itertools.count()
_CACHED = type(functools.cache(len))


def _load_from_file(name: str, path: str, attribute: str) -> Any:
    if getattr(sys.modules.get(name), "__file__", None) != path:
        spec = importlib.util.spec_from_file_location(
            name, path, loader=SourceFileLoader(name, path)
        )
        assert spec is not None and spec.loader is not None
        sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])
    return getattr(sys.modules[name], attribute)


def _cached(fun: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(fun)


def _is_importable(item: Any) -> bool:
    module = sys.modules.get(getattr(item, "__module__", None) or "")
    by_value = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    return (
        module is not None
        and module.__name__ not in by_value
        and "<" not in getattr(item, "__qualname__", "<")
    )


def _spell_annotations(fun: Any) -> None:
    """From Python 3.14 on, cloudpickle evaluates them, and their names may not exist."""
    if sys.version_info >= (3, 14):
        import annotationlib

        try:
            annotationlib.get_annotations(fun)
        except NameError:
            as_texts = annotationlib.Format.STRING
            fun.__annotations__ = annotationlib.get_annotations(fun, format=as_texts)


def _dumps(content: Any, homes: Mapping[int, tuple[str, Any, str]], generators: list[Any]) -> bytes:
    """`homes` gives the module, file and name of each object that the worker should load itself.

    The random generators that are met on the way join `generators`, which is pickled last.
    """
    listed = set(map(id, generators))

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, item: Any) -> Any:
            if is_generator(item) and id(item) not in listed:
                listed.add(id(item))
                generators.append(item)
            if id(item) in homes:
                return _load_from_file, homes[id(item)]
            if isinstance(item, FunctionType):
                _spell_annotations(item)
            if isinstance(item, CodeType):
                # cloudpickle would drop the file's name, which a traceback needs.
                return marshal.loads, (marshal.dumps(item),)
            if isinstance(item, _CACHED) and not _is_importable(item):
                # Pickle would send its name alone. The worker fills a cache of its own.
                return _cached, (item.__wrapped__, item.cache_parameters())
            return super().reducer_override(item)

    buffer = io.BytesIO()
    Pickler(buffer).dump((content, generators))
    return buffer.getvalue()


def _pack_by_file(content: Any) -> bytes:
    """Refer to the user's functions by their file, which the worker then loads for itself."""
    homes = {
        id(item): (module.__name__, module.__file__, attribute)
        for module in user_modules().values()
        for attribute, item in vars(module).items()
        if (is_function(item) and not hasattr(item, "__qualname__"))
        or getattr(item, "__module__", None) == module.__name__
        or is_generator(item)
    }
    # The modules that the worker loads anyway, which may also seed the global generators.
    scout = _dumps(content, homes, [])
    loaded = [one for one in user_modules().values() if str(one.__file__).encode() in scout]
    own = [item for module in loaded for item in vars(module).values() if is_generator(item)]
    return _dumps(content, homes, [*own, random, np.random])


def pack(content: Any, setting: str = "workers") -> bytes:
    """Pickle the user's modules by value, unless they hold something like a C pointer.

    What comes out of the pickle is the content, and a list of the random generators in it.
    """
    with _registry_lock:
        already = cloudpickle.list_registry_pickle_by_value()
        modules = {module for module in user_modules().values() if module.__name__ not in already}
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            with suppress(Exception):
                return _dumps(content, {}, [])
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
    try:
        return _pack_by_file(content)
    except Exception as error:
        raise SettingError(
            setting, f"the function or its arguments cannot be sent to another process: {error}"
        ) from None


class Payload:
    """A job for the workers. It is packed only if it leaves the process, and then once."""

    def __init__(self, content: Any, is_noisy: bool) -> None:
        self.token, self.content, self.is_noisy = uuid.uuid4().hex, content, is_noisy
        self.data: bytes | None = None
        self.local = threading.local()
        self.jobs: list[Any] = []

    def packed(self) -> bytes:
        if self.data is None:
            self.data = pack((self.content, self.is_noisy))
        return self.data


class PayloadReference:
    """A payload as part of one task. Unless `whole`, a heavy one goes as its token alone."""

    def __init__(self, payload: Payload, whole: bool) -> None:
        self.payload, self.whole, self.serial = payload, whole, next(_serials)

    @property
    def data(self) -> bytes | None:
        data = self.payload.packed()
        return data if self.whole or len(data) <= LIGHT_BYTES else None

    def __reduce__(self) -> tuple[Any, ...]:
        # Dask's executor would run equal tasks once, and give a noisy point's repeats one value.
        return ReceivedPayload, (self.payload.token, self.data), {"serial": self.serial}

    def open(self) -> Any:
        # Each thread gets its own job, with its own buffers.
        local = self.payload.local
        if not hasattr(local, "job"):
            local.job = self.payload.content()
            self.payload.jobs.append(local.job)
        return local.job


class ReceivedPayload:
    def __init__(self, token: str, data: bytes | None) -> None:
        self.token, self.data = token, data

    def open(self) -> Any:
        with _opening[thread := threading.get_ident()]:
            return self._open_among(_opened.setdefault(thread, OrderedDict()))

    def _open_among(self, jobs: OrderedDict[str, Any]) -> Any:
        if self.token not in jobs:
            if self.data is None or self.token in _ended:
                return None
            (make_job, is_noisy), generators = pickle.loads(self.data)
            if is_noisy:
                renew(generators, uuid.uuid4().int)
            jobs[self.token] = make_job()
            if len(jobs) > _KEPT_PAYLOADS:
                jobs.popitem(last=False)
        return jobs[self.token]


class Raised:
    """An exception on its way back. Pickle alone would lose its traceback, or fail on it."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        data = b""
        with suppress(Exception):
            data = cloudpickle.dumps(_in_parts(self.error))
        summary = "".join(traceback.format_exception_only(self.error)).strip()
        return _rebuild, (data, summary, user_traceback(self.error))


def _can_travel(item: Any) -> bool:
    with suppress(Exception):
        pickle.loads(cloudpickle.dumps(item))
        return True
    return False


def _in_parts(error: BaseException) -> tuple[Any, ...]:
    """Pickle would call the class with the exception's `args`, which few classes take back."""
    kind: Any = type(error)
    base = next(one for one in kind.__mro__ if one.__module__ == "builtins")
    if kind.__reduce__ is not base.__reduce__:
        return pickle.loads, cloudpickle.dumps(error)
    arguments = [one if _can_travel(one) else repr(one) for one in base.__reduce__(error)[1]]
    state = {name: one for name, one in vars(error).items() if _can_travel(one)}
    return _assembled, kind, base, arguments, state


def _assembled(kind: Any, base: Any, arguments: list[Any], state: dict[str, Any]) -> Any:
    error = base.__new__(kind, *arguments)
    base.__init__(error, *arguments)
    vars(error).update(state)
    return error


def forget(payload: Payload) -> None:
    """End what this process's threads have opened for the payload."""
    for job in payload.jobs:
        getattr(job, "close", lambda: None)()


def forget_received(token: str) -> None:
    """The same in a worker that outlives the run."""
    _ended.append(token)
    for thread, jobs in list(_opened.items()):
        with _opening[thread]:
            job = jobs.pop(token, None)
        getattr(job, "close", lambda: None)()


def _rebuild(data: bytes, summary: str, text: str) -> Raised:
    error: BaseException = RuntimeError(summary)
    with suppress(Exception):
        make, *parts = pickle.loads(data)
        error = make(*parts)
    error.__cause__ = RemoteTraceback(text)
    return Raised(error)


class Missing:
    """The answer of a worker that got a token without its payload."""


def perform(task: tuple[PayloadReference | ReceivedPayload, Any]) -> Any:
    """What a worker runs. A payload's content builds the job, which is called with the item."""
    reference, item = task
    job = reference.open()
    return Missing() if job is None else job(item)
