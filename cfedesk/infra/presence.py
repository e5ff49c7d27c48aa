"""Which processes are running, on any machine. Each says so in Redis again and again, and silence means gone."""

import contextlib
import threading
from collections.abc import Collection, Iterator
from typing import cast

import redis

from cfedesk.infra import bus

PORT_WORKERS, FEED_WORKERS, SCHEDULERS, HOLDERS = "ports", "feeds", "schedulers", "holders"

EVERY_SECONDS = 0.5
_LASTS_MILLISECONDS = 2000
"""Less than a lease has left when its holder stops, so that a lapsed lease never waits for this."""


def announce(name: str, groups: Collection[str]) -> bool:
    """Say in Redis that this process is present, and return False if Redis is away."""
    try:
        with bus.redis_client().pipeline(transaction=False) as pipeline:
            pipeline.set(_key(name), 1, px=_LASTS_MILLISECONDS)
            for group in groups:
                pipeline.sadd(_members(group), name)
            pipeline.execute()
    except redis.RedisError:
        return False
    return True


def withdraw(name: str) -> None:
    with contextlib.suppress(redis.RedisError):
        bus.redis_client().delete(_key(name))


def present(group: str) -> set[str]:
    """Return the names that are present in a group. Raises redis.RedisError when nobody can tell."""
    client = bus.redis_client()
    names = [name.decode() for name in cast(set[bytes], client.smembers(_members(group)))]
    signs = cast(list[object], client.mget(map(_key, names))) if names else []
    here = {name for name, sign in zip(names, signs, strict=True) if sign}
    if gone := set(names) - here:
        client.srem(_members(group), *gone)
    return here


@contextlib.contextmanager
def announcing(name: str, group: str) -> Iterator[None]:
    """Keep announcing a name, from a thread, so that a slow Redis holds nothing up."""
    over = threading.Event()

    def repeat() -> None:
        while not over.wait(EVERY_SECONDS):
            announce(name, [group])

    threading.Thread(target=repeat, name="presence", daemon=True).start()
    try:
        yield
    finally:
        over.set()


def _key(name: str) -> str:
    return f"present:{name}"


def _members(group: str) -> str:
    return f"members:{group}"
