"""A long task for each port and each feed, and the periodic one that does the chores."""

import logging
import os
import signal
from collections.abc import Callable

import redis
from django.conf import settings
from django.db import Error as DatabaseError
from django.db import connection

from backbone import leases, logs, presence
from backbone.outages import DATABASE_AWAY
from backbone.sqlite3.checkpoints import checkpoint
from desk.background.worker import worker_is_stopping
from desk.celery import app
from desk.supervisor import pulse
from desk.supervisor.folder import try_lock
from marketdata.feeds import holder as feeds
from orders.gateway import holder as gateway
from orders.lifecycle.lateness import deny_late_requests
from orders.reconciliation.matching import reconcile
from orders.restatements.watching import watch_clearing

logger = logging.getLogger(__name__)

CHORES = (deny_late_requests, checkpoint, watch_clearing, reconcile)
_STUCK_SECONDS = 60


@app.task
def hold_port(port_id: int) -> None:
    with logs.about(port=port_id):
        _hold(gateway.hold_port, port_id)


@app.task
def hold_feed(feed_id: int) -> None:
    with logs.about(feed=feed_id):
        _hold(feeds.hold_feed, feed_id)


@app.task
def keep_up() -> None:
    """On one machine rounds never overlap, which makes this the one process that checkpoints."""
    with (settings.DATA_DIR / "upkeep.lock").open("w") as lock:
        if not try_lock(lock):
            return
        for chore in CHORES:
            try:
                chore()
            except (DatabaseError, redis.RedisError) as error:
                logger.warning("Upkeep must wait: %s", error)
                connection.close()


def _hold(hold: Callable[[int, Callable[[], bool]], None], subject_id: int) -> None:
    worker = os.getppid()
    connection.close()  # Upkeep may have left it open long ago.
    # A service manager signals every process at once, and a port must still log out.
    signals: list[int] = []
    usual_handler = signal.signal(signal.SIGTERM, lambda number, _: signals.append(number))
    try:
        with presence.announcing(leases.this_process(), presence.HOLDERS), pulse.vital_loop(_STUCK_SECONDS) as turned:

            def should_stop() -> bool:
                turned()
                return bool(signals) or worker_is_stopping() or os.getppid() != worker

            hold(subject_id, should_stop)
    except DATABASE_AWAY as error:
        logger.warning("A holder must wait for the database: %s", error)
    finally:
        connection.close()
        signal.signal(signal.SIGTERM, usual_handler)
