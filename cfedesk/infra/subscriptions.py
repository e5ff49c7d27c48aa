"""Subscribing to wake-ups from an event loop."""

import asyncio
import contextlib
import logging
from collections.abc import Awaitable, Callable, Collection
from functools import partial
from typing import Any, NoReturn

import redis
import redis.asyncio
from channels.layers import get_channel_layer
from django.conf import settings

from cfedesk.infra.channel_layer import channel_of

logger = logging.getLogger(__name__)

_RETRY_SECONDS = 2.0


async def listen(topics: Collection[str], heard: Callable[[str], object]) -> NoReturn:
    """Call `heard` with each wake-up's topic, until cancelled. Any number of listeners share one connection."""
    await _outlasting_redis(partial(_listen_on_the_layer, topics, heard))


async def listen_alone(topic: str, heard: Callable[[], object]) -> NoReturn:
    """Listen to a topic on a connection of its own, which hears sooner than the channel layer's polling."""
    await _outlasting_redis(partial(_listen_on_a_connection, topic, heard))


async def _outlasting_redis(listening: Callable[[], Awaitable[None]]) -> NoReturn:
    while True:
        try:
            await listening()
        except (redis.RedisError, OSError) as error:
            end_if_cancelled()
            logger.debug("Wake-ups cannot be heard: %s", error)
            await asyncio.sleep(_RETRY_SECONDS)


async def _listen_on_a_connection(topic: str, heard: Callable[[], object]) -> None:
    pool = redis.asyncio.ConnectionPool.from_url(settings.REDIS_URL, protocol=2, socket_timeout=None)
    connection: Any = pool.make_connection()  # type: ignore[no-untyped-call]
    try:
        await connection.send_command("SUBSCRIBE", channel_of(topic))
        end_if_cancelled()
        while True:
            # The first answer only confirms the subscription, and stands for whatever was missed before it.
            await connection.read_response()
            heard()
    finally:
        await connection.disconnect(nowait=True)


async def _listen_on_the_layer(topics: Collection[str], heard: Callable[[str], object]) -> None:
    layer: Any = get_channel_layer()
    channel = await layer.new_channel()
    try:
        for topic in topics:
            await layer.group_add(topic, channel)
        end_if_cancelled()
        while True:
            heard((await layer.receive(channel))["topic"])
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
