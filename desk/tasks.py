"""A long task for each port and each feed, and the periodic one that keeps them all held."""

import contextlib
import logging
import os
import signal
from collections.abc import Callable
from typing import Any

import redis
from django.conf import settings
from django.db import Error as DatabaseError
from django.db import connection
from kombu.exceptions import OperationalError as BrokerError

from backbone import bus
from desk.celery import app, worker_is_stopping
from desk.supervisor.folder import try_lock
from marketdata.feeds import holder as feeds
from orders.gateway import holder as gateway
from orders.lifecycle.lateness import deny_late_requests
from orders.ports.status import ports_lacking_a_holder
from orders.reconciliation.matching import reconcile
from orders.restatements.watching import watch_clearing

logger = logging.getLogger(__name__)

_START_SECONDS = 5
_LONG_LOG_PAGES = 8_000


@app.task
def hold_port(port_id: int) -> None:
    _hold(hold_port, gateway.hold_port, port_id)


@app.task
def hold_feed(feed_id: int) -> None:
    _hold(hold_feed, feeds.hold_feed, feed_id)


@app.task
def keep_up() -> None:
    """Rounds never overlap, which makes this the one process that checkpoints."""
    with (settings.DATA_DIR / "upkeep.lock").open("w") as lock:
        if not try_lock(lock):
            return
        for chore in (_start_missing_holders, deny_late_requests, checkpoint, watch_clearing, reconcile):
            try:
                chore()
            except (DatabaseError, redis.RedisError, BrokerError) as error:
                logger.warning("Upkeep must wait: %s", error)


def checkpoint() -> None:
    """Move SQLite's write-ahead log into the database."""
    if connection.vendor != "sqlite":
        return
    with connection.cursor() as cursor:
        _, pages, _ = cursor.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()
        if pages > _LONG_LOG_PAGES:
            # Writes that never pause keep the log from starting over. This holds them up, so it must give up soon.
            cursor.execute("PRAGMA busy_timeout=100")
            cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    connection.close()


def _start_missing_holders() -> None:
    for task, lacking in ((hold_port, ports_lacking_a_holder()), (hold_feed, feeds.feeds_lacking_a_holder())):
        for subject_id in lacking:
            # The lease is what keeps holders single. This only saves starting a process that would find it taken.
            if bus.redis_client().set(_starting_key(task, subject_id), 1, nx=True, ex=_START_SECONDS):
                task.apply_async([subject_id], expires=_START_SECONDS, retry=False)


def _hold(task: Any, hold: Callable[[int, Callable[[], bool]], None], subject_id: int) -> None:
    worker = os.getppid()
    # A service manager signals every process at once, and a port must still log out.
    signals: list[int] = []
    usual_handler = signal.signal(signal.SIGTERM, lambda number, _: signals.append(number))
    try:
        hold(subject_id, lambda: bool(signals) or worker_is_stopping() or os.getppid() != worker)
    finally:
        signal.signal(signal.SIGTERM, usual_handler)
        with contextlib.suppress(redis.RedisError):
            bus.redis_client().delete(_starting_key(task, subject_id))


def _starting_key(task: Any, subject_id: int) -> str:
    return f"starting:{task.name}:{subject_id}"
