"""Learning from Redis which options are watched."""

import contextlib
import threading
import time

import redis

from cfedesk.infra import bus
from marketdata.snapshots.keys import WATCHED_OPTIONS_GREW
from marketdata.snapshots.option_subscriptions import watched_options

_LOOK_SECONDS = 0.25
_CENSUS_SECONDS = 2.0


class Watcher:
    """Keeps `symbols` up to date, on a thread of its own. The set is replaced only when it changes."""

    def __init__(self) -> None:
        self.symbols: frozenset[str] = frozenset()

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            with contextlib.suppress(redis.RedisError):
                self._follow(stop)
            stop.wait(_LOOK_SECONDS)

    def _follow(self, stop: threading.Event) -> None:
        census_at = 0.0
        with contextlib.closing(bus.redis_client().pubsub()) as wake_ups:
            wake_ups.subscribe(WATCHED_OPTIONS_GREW)
            while not stop.is_set():
                if wake_ups.get_message(timeout=_LOOK_SECONDS) or time.monotonic() >= census_at:
                    while wake_ups.get_message():
                        pass
                    census_at = time.monotonic() + _CENSUS_SECONDS
                    if (symbols := watched_options()) != self.symbols:
                        self.symbols = symbols
