"""Watching options. Their books are too many to publish, so reading one asks the handlers for it, for a while."""

import threading
import time
from collections.abc import Collection, Iterable
from typing import NamedTuple, cast

import redis

from cfedesk.infra import bus
from marketdata.snapshots.keys import WATCH_SECONDS, WATCHED_OPTIONS, WATCHED_OPTIONS_GREW

COLD_START_SECONDS = 0.6
"""How long to wait for a book that nobody was watching."""
_RENEW_SECONDS = WATCH_SECONDS / 6
_INSIST_SECONDS = 0.5
_MOST_REMEMBERED = 50_000


class _Request(NamedTuple):
    first_at: float
    last_at: float
    has_handler: bool


_requests: dict[str, _Request] = {}
_lock = threading.Lock()


def watch_options(symbols: Iterable[str], lacking: Collection[str] = ()) -> None:
    """Have these books published for the next WATCH_SECONDS. Those that are `lacking` are asked for more often."""
    now = time.monotonic()
    due = [
        symbol
        for symbol in symbols
        if (last := _requests.get(symbol)) is None
        or now - last.last_at >= (_INSIST_SECONDS if symbol in lacking else _RENEW_SECONDS)
    ]
    if not due:
        return
    try:
        has_handler = _ask(due)
    except redis.RedisError:
        has_handler = False
    with _lock:
        if len(_requests) > _MOST_REMEMBERED:
            _requests.clear()
        for symbol in due:
            last = _requests.get(symbol)
            was_watched = last and last.has_handler and now - last.last_at < WATCH_SECONDS - _RENEW_SECONDS
            _requests[symbol] = _Request(last.first_at if last and was_watched else now, now, has_handler)


def may_yet_come(symbol: str, wait: float) -> bool:
    """Whether a handler has had less than `wait` seconds to publish a book. It may not carry the symbol at all."""
    request = _requests.get(symbol)
    return request is not None and request.has_handler and time.monotonic() < request.first_at + wait


def watched_options() -> frozenset[str]:
    """Return the symbols that are watched, and drop those that have lapsed. Raises redis.RedisError."""
    client = bus.redis_client()
    pipeline = client.pipeline(transaction=False)
    pipeline.zremrangebyscore(WATCHED_OPTIONS, 0, client.time()[0] - WATCH_SECONDS)
    pipeline.zrange(WATCHED_OPTIONS, 0, -1)
    return frozenset(symbol.decode() for symbol in pipeline.execute()[1])


def _ask(symbols: list[str]) -> bool:
    """Returns whether any options feed's handler is listening."""
    client = bus.redis_client()
    pipeline = client.pipeline(transaction=False)
    pipeline.zadd(WATCHED_OPTIONS, dict.fromkeys(symbols, client.time()[0]))
    pipeline.expire(WATCHED_OPTIONS, WATCH_SECONDS)
    pipeline.pubsub_numsub(WATCHED_OPTIONS_GREW)
    added, _, [(_, handlers)] = pipeline.execute()
    if added and handlers:
        client.publish(WATCHED_OPTIONS_GREW, b"")
    return cast(int, handlers) > 0
