"""Render priorities, and the cache that the panels of one round share."""

import contextlib
from collections.abc import Callable, Hashable, Iterator
from contextvars import ContextVar
from enum import Enum, auto
from functools import wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_known: ContextVar[dict[Hashable, Any] | None] = ContextVar("known", default=None)


class RenderPriority(Enum):
    """A panel's render priority. Each has its own thread and rounds, so that none waits for another."""

    FILLS = auto()
    """Every other priority gives way to it."""
    BLOTTERS = auto()
    BOOKS = auto()
    BOARDS = auto()
    """Of many instruments. Some book changes nearly all the time, so its rounds are further apart."""
    STATUS = auto()
    SIGN_INS = auto()


@contextlib.contextmanager
def one_round() -> Iterator[None]:
    token = _known.set({})
    try:
        yield
    finally:
        _known.reset(token)


def once_a_round(read: Callable[P, T]) -> Callable[P, T]:
    """A round begins after the wake-ups that it answers, so nothing shared is older than they. Change no answer."""

    @wraps(read)
    def shared(*arguments: P.args, **named: P.kwargs) -> T:
        if (known := _known.get()) is None:
            return read(*arguments, **named)
        key = (read, arguments, *named.items())
        if key not in known:
            known[key] = read(*arguments, **named)
        answer: T = known[key]
        return answer

    return shared
