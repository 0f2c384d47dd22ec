"""Gives the copies of a user's random generators streams of their own."""

import random
from collections.abc import Iterable
from types import ModuleType
from typing import Any

import numpy as np


def is_generator(item: Any) -> bool:
    kinds = random.Random | np.random.RandomState | np.random.Generator | np.random.BitGenerator
    return isinstance(item, kinds) and not isinstance(item, random.SystemRandom)


def _source(generator: Any) -> Any:
    return generator.bit_generator if isinstance(generator, np.random.Generator) else generator


def states(generators: Iterable[Any]) -> str:
    """A text that changes whenever one of them is drawn from."""
    found = []
    for source in map(_source, generators):
        read = getattr(source, "getstate", None) or getattr(source, "get_state", None)
        if not isinstance(source, ModuleType):
            found.append(source.state if read is None else read())
    return repr(found)


def renew(generators: Iterable[Any], stream: int) -> None:
    """The same generators and `stream` give the same numbers. A module stands for its own."""
    for number, source in enumerate(map(_source, generators)):
        if isinstance(source, np.random.BitGenerator):
            source.state = type(source)([int(source.random_raw()), stream, number]).state
        else:
            seeds = np.random.SeedSequence([int(source.random() * 2**53), stream, number])
            source.seed(int(seeds.generate_state(1)[0]))
