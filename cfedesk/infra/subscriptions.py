"""Subscribing to wake-ups from an event loop or from blocking code."""

import asyncio
import contextlib
import logging
import threading
from collections.abc import Awaitable, Callable, Collection, Iterator
from functools import partial
from typing import Any, NoReturn

import redis
import redis.asyncio
from channels.layers import get_channel_layer
from django.conf import settings

from cfedesk.infra.channel_layer import channel_of

logger = logging.getLogger(__name__)

_RETRY_SECONDS = 2.0
_CHANGE_SECONDS = 0.1
"""How long a change of topics may wait."""


async def listen(topics: Collection[str], callback: Callable[[str], object]) -> NoReturn:
    """Call `callback` with each wake-up's topic, until cancelled. Any number of listeners share one connection."""
    await _outlasting_redis(partial(_listen_on_the_layer, topics, callback))


async def listen_alone(topic: str, callback: Callable[[], object]) -> NoReturn:
    """Listen to a topic on a connection of its own, which hears sooner than the channel layer's polling."""
    await _outlasting_redis(partial(_listen_on_a_connection, topic, callback))


class BlockingListener:
    """Calls back, on a thread of its own, with each wake-up for a set of topics that may change."""

    def __init__(self, callback: Callable[[str], object]) -> None:
        self._callback = callback
        self._topics: dict[bytes, str] = {}
        self._over = threading.Event()

    def listen_to(self, topics: Collection[str]) -> None:
        """Set all the topics that are wanted. Each new one is also heard once, for whatever it had missed."""
        self._topics = {channel_of(topic).encode(): topic for topic in topics}

    @contextlib.contextmanager
    def in_thread(self) -> Iterator[None]:
        threading.Thread(target=self._outlast_redis, name="wake-ups", daemon=True).start()
        try:
            yield
        finally:
            self._over.set()

    def _outlast_redis(self) -> None:
        while not self._over.is_set():
            connection: Any = redis.ConnectionPool.from_url(settings.REDIS_URL, protocol=2).make_connection()
            try:
                self._listen(connection)
            except (redis.RedisError, OSError) as error:
                logger.debug("Wake-ups cannot be received: %s", error)
                self._over.wait(_RETRY_SECONDS)
            finally:
                connection.disconnect()

    def _listen(self, connection: Any) -> None:
        subscribed: dict[bytes, str] = {}
        while not self._over.is_set():
            if (wanted := self._topics) is not subscribed:
                if added := wanted.keys() - subscribed.keys():
                    connection.send_command("SUBSCRIBE", *added)
                if dropped := subscribed.keys() - wanted.keys():
                    connection.send_command("UNSUBSCRIBE", *dropped)
                subscribed = wanted
            if connection.can_read(_CHANGE_SECONDS) and (topic := subscribed.get(connection.read_response()[1])):
                self._callback(topic)


async def _outlasting_redis(listening: Callable[[], Awaitable[None]]) -> NoReturn:
    while True:
        try:
            await listening()
        except (redis.RedisError, OSError) as error:
            end_if_cancelled()
            logger.debug("Wake-ups cannot be received: %s", error)
            await asyncio.sleep(_RETRY_SECONDS)


async def _listen_on_a_connection(topic: str, callback: Callable[[], object]) -> None:
    pool = redis.asyncio.ConnectionPool.from_url(settings.REDIS_URL, protocol=2, socket_timeout=None)
    connection: Any = pool.make_connection()  # type: ignore[no-untyped-call]
    try:
        await connection.send_command("SUBSCRIBE", channel_of(topic))
        end_if_cancelled()
        while True:
            # The first answer only confirms the subscription, and stands for whatever was missed before it.
            await connection.read_response()
            callback()
    finally:
        await connection.disconnect(nowait=True)


async def _listen_on_the_layer(topics: Collection[str], callback: Callable[[str], object]) -> None:
    layer: Any = get_channel_layer()
    channel = await layer.new_channel()
    try:
        for topic in topics:
            await layer.group_add(topic, channel)
        end_if_cancelled()
        while True:
            callback((await layer.receive(channel))["topic"])
    finally:
        for topic in topics:
            with contextlib.suppress(redis.RedisError, OSError):
                await layer.group_discard(topic, channel)


def end_if_cancelled() -> None:
    """Raise CancelledError if this task has been cancelled.

    Redis's client writes under `wait_for`, which in Python 3.11 loses a cancel that comes as the write ends.
    """
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError
