"""Caches for what is mostly the same from one render to the next."""

import math
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any, Generic, TypeVar, cast

T = TypeVar("T")
Draw = TypeVar("Draw", bound=Callable[..., Any])

FORGET_EVERY_SECONDS = 60
"""Otherwise the web process would grow for hours, on rows as they once were."""
_MOST_OF_A_KIND = 5000

_memories: list[Any] = []


def remembered(draw: Draw) -> Draw:
    """Cache a rendering function whose answer follows from its arguments alone."""
    _memories.append(memory := lru_cache(_MOST_OF_A_KIND)(draw))
    return cast(Draw, memory)


def forget_rows() -> None:
    for memory in _memories:
        memory.cache_clear()


class TTLCache(Generic[T]):
    """A value that is fetched again only once it is some seconds old."""

    def __init__(self, fetch: Callable[[], T], seconds: float = 2.0) -> None:
        self._fetch, self._seconds, self._fetched_at = fetch, seconds, -math.inf

    def __call__(self) -> T:
        if time.monotonic() - self._fetched_at >= self._seconds:
            self._value, self._fetched_at = self._fetch(), time.monotonic()
        return self._value
