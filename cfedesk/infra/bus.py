"""Wake-ups between processes, over the channel layer.

A wake-up says only that a topic changed. Its listener reads the change from the database or from a snapshot, and
also looks by itself every so often, so a wake-up that Redis loses costs time and never data.
"""

import logging
import os
import threading
import time
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import redis
from django.conf import settings
from django.db import transaction

from cfedesk.infra.channel_layer import channel_of, serialized

logger = logging.getLogger(__name__)

STATUS_TOPIC = "status"
"""The state of a port or a feed, a lockout, or an alert."""

_TIMEOUT_SECONDS = 0.5
_SHUN_SECONDS = 3.0
"""Wake-ups follow every commit, so waiting each time for a Redis that hangs would hold up orders and fills."""
_shunned_until: dict[str, float] = {}


@cache
def _client(url: str) -> redis.Redis:
    return redis.Redis.from_url(
        url, socket_timeout=_TIMEOUT_SECONDS, socket_connect_timeout=_TIMEOUT_SECONDS, retry=None
    )


def redis_client() -> redis.Redis:
    """The process's blocking client. Its calls fail quickly, with redis.RedisError, when Redis is away."""
    return _client(settings.REDIS_URL)


def wake(*topics: str) -> None:
    """Wake the topics' listeners once the current transaction commits, or now if there is none."""
    transaction.on_commit(lambda: publish(*topics))


def publish(*topics: str) -> None:
    """Wake the topics' listeners now. It never raises, and does not touch the database."""
    if not topics or time.monotonic() < _shunned_until.get(settings.REDIS_URL, 0):
        return
    try:
        try:
            _publisher.send(topics)
        except redis.ConnectionError:
            _publisher.send(topics)  # Redis may have restarted since this thread last spoke to it.
    except redis.RedisError as error:
        logger.debug("A wake-up was lost: %s", error)
        if isinstance(error, redis.TimeoutError):
            _shunned_until[settings.REDIS_URL] = time.monotonic() + _SHUN_SECONDS


class _Publisher(threading.local):
    """A connection for each thread. The client's pool and pipeline take longer than Redis does, on every order.

    It does not wait for the answers, which say nothing of use. They are read before the next wake-up.
    """

    _made_for: tuple[int, str] | None = None

    def send(self, topics: Sequence[str]) -> None:
        if self._made_for != (wanted := (os.getpid(), settings.REDIS_URL)):
            pool = redis_client().connection_pool
            self._connection: Any = pool.connection_class(**pool.connection_kwargs)
            self._made_for, self._unread = wanted, 0
        try:
            for _ in range(self._unread):
                self._connection.read_response()
            self._connection.can_read()  # It raises if Redis has hung up, which over TCP the next write would not.
            self._connection.send_packed_command([b"".join(map(_wake_up, topics))], check_health=False)
            self._unread = len(topics)
        except redis.RedisError:
            self._unread = 0
            self._connection.disconnect()
            raise


_publisher = _Publisher()


@lru_cache(maxsize=4096)
def _wake_up(topic: str) -> bytes:
    """What group_send would say. From blocking code, that would open an event loop and a connection for every call."""
    packer: Any = redis.Connection()  # type: ignore[no-untyped-call]
    return b"".join(packer.pack_command("PUBLISH", channel_of(topic), serialized({"type": "wake", "topic": topic})))
