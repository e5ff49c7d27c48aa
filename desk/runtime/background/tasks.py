"""A long task for each port, each feed and the algo runner."""

import logging
import os
import signal
from collections.abc import Callable
from functools import partial

from django.db import connection

from cfedesk.infra import leases, logs, presence
from cfedesk.infra.outages import DATABASE_AWAY
from desk.runtime.background.worker import worker_is_stopping
from desk.runtime.celery import app
from desk.runtime.supervisor import heartbeat
from marketdata.feeds import runner as feeds
from orders.algos import runner as algos
from orders.gateway import port_runner as gateway

logger = logging.getLogger(__name__)

_STUCK_SECONDS = 60


@app.task
def run_port(port_id: int) -> None:
    with logs.about(port=port_id):
        _hold(partial(gateway.run_port, port_id))


@app.task
def run_feed(feed_id: int) -> None:
    with logs.about(feed=feed_id):
        _hold(partial(feeds.run_feed, feed_id))


@app.task
def run_algos() -> None:
    _hold(algos.run_algos)


def _hold(hold: Callable[[Callable[[], bool]], None]) -> None:
    worker = os.getppid()
    # A service manager signals every process at once, and a port must still log out.
    signals: list[int] = []
    usual_handler = signal.signal(signal.SIGTERM, lambda number, _: signals.append(number))
    try:
        with (
            presence.announcing(leases.this_process(), presence.HOLDERS),
            heartbeat.vital_loop(_STUCK_SECONDS) as turned,
        ):

            def should_stop() -> bool:
                turned()
                return bool(signals) or worker_is_stopping() or os.getppid() != worker

            hold(should_stop)
    except DATABASE_AWAY as error:
        logger.warning("A port, a feed or the algo runner must wait for the database: %s", error)
    finally:
        connection.close()
        signal.signal(signal.SIGTERM, usual_handler)
