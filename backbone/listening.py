"""Hearing wake-ups from an event loop."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Collection
from typing import Any, NoReturn

import redis
from channels.layers import get_channel_layer

logger = logging.getLogger(__name__)

_RETRY_SECONDS = 2.0


async def listen(topics: Collection[str], heard: Callable[[str], object]) -> NoReturn:
    """Call `heard` with each wake-up's topic, until cancelled. It outlasts Redis being away."""
    layer: Any = get_channel_layer()
    while True:
        try:
            await _listen_on(layer, await layer.new_channel(), topics, heard)
        except (redis.RedisError, OSError) as error:
            _end_if_cancelled()
            logger.debug("Wake-ups cannot be heard: %s", error)
            await asyncio.sleep(_RETRY_SECONDS)


async def _listen_on(layer: Any, channel: str, topics: Collection[str], heard: Callable[[str], object]) -> None:
    try:
        for topic in topics:
            await layer.group_add(topic, channel)
        _end_if_cancelled()
        while True:
            heard((await layer.receive(channel))["topic"])
    finally:
        for topic in topics:
            with contextlib.suppress(redis.RedisError, OSError):
                await layer.group_discard(topic, channel)


def _end_if_cancelled() -> None:
    """Redis's client writes under `wait_for`, which in Python 3.11 loses a cancel that comes as the write ends."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError
