"""Remembering the HTML of rows, most of which are the same from one drawing to the next."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar, cast

Draw = TypeVar("Draw", bound=Callable[..., Any])

FORGET_EVERY_SECONDS = 60
"""Otherwise the web process would grow for hours, on rows as they once were."""
_MOST_OF_A_KIND = 5000

_memories: list[Any] = []


def remembered(draw: Draw) -> Draw:
    """For a function whose answer follows from its arguments alone."""
    _memories.append(memory := lru_cache(_MOST_OF_A_KIND)(draw))
    return cast(Draw, memory)


def forget_rows() -> None:
    for memory in _memories:
        memory.cache_clear()
