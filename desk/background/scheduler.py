"""Celery beat, and beside it the work that must go on when no worker does. Any number may run at once."""

import atexit
import logging
import math
import threading
import time
from collections.abc import Callable
from typing import Any, NoReturn

import redis
from celery import beat
from celery.exceptions import OperationalError as BrokerError
from django.db import Error as DatabaseError
from django.db import connection

from backbone import leases, presence
from backbone.postgres import end_stalled_transactions
from desk.background.placement import place_holders
from desk.background.stand_ins import StandIns
from desk.monitoring.channels import configured_channels
from desk.monitoring.courier import Courier
from desk.monitoring.watcher import Watcher
from desk.supervisor import pulse
from desk.supervisor.health import mark_healthy
from orders.halts.kill_switch import press_on

logger = logging.getLogger(__name__)

PLACE_EVERY_SECONDS = 0.25
_STUCK_SECONDS = 120


class Scheduler(beat.Scheduler):  # type: ignore[misc]
    def __init__(self, *arguments: Any, lazy: bool = False, **named: Any) -> None:
        super().__init__(*arguments, lazy=lazy, **named)
        if lazy:  # Celery makes one just to describe it.
            return
        # A thread each, so that a frozen Redis or a slow mail server holds up nothing else.
        _start("Placing ports and feeds", _Placer().place, PLACE_EVERY_SECONDS)
        stand_ins = StandIns()
        atexit.register(stand_ins.stop)
        _start("Standing in for workers", stand_ins.look, 0.5)
        if connection.vendor == "postgresql":
            _start("Looking for stalled transactions", end_stalled_transactions, PLACE_EVERY_SECONDS)
        _start("Following up the kill switch", press_on, 1)
        _start("Watching for trouble", Watcher().look, 2)
        for channel in configured_channels():
            _start(f"Sending alerts by {channel.name}", Courier(channel).deliver, 1)


class _Placer:
    """A scheduler counts as present only while it can place."""

    _announced_at = -math.inf

    def place(self) -> None:
        place_holders()
        is_due = time.monotonic() - self._announced_at >= presence.EVERY_SECONDS
        if is_due and presence.announce(leases.this_process(), [presence.SCHEDULERS]):
            self._announced_at = time.monotonic()
            mark_healthy()


def _start(what: str, work: Callable[[], None], pause: float) -> None:
    threading.Thread(target=_repeat, args=[what, work, pause], name=what, daemon=True).start()


def _repeat(what: str, work: Callable[[], None], pause: float) -> NoReturn:
    is_failing = False
    with pulse.vital_loop(_STUCK_SECONDS) as turned:
        while True:
            try:
                work()
                is_failing = False
            except Exception as error:
                if not is_failing:
                    is_expected = isinstance(error, DatabaseError | redis.RedisError | BrokerError)
                    logger.warning("%s must wait: %s", what, error, exc_info=not is_expected)
                is_failing = True
                connection.close()
                time.sleep(pause)
            turned()
            time.sleep(pause)
