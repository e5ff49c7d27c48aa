"""The jobs that run each second and need only the database.

The scheduler runs them. Web processes do too, unless Redis shows that a scheduler is at work.
"""

import contextlib
from collections.abc import Callable
from functools import partial

import redis
from django.conf import settings
from django.db import connection

from backbone import presence
from backbone.priority import Priority, at_priority
from backbone.sqlite3.checkpoints import checkpoint
from desk.background.periodic import Job
from desk.supervisor.folder import try_lock
from orders.halts.kill_switch import press_on
from orders.lifecycle.lateness import deny_late_requests
from orders.reconciliation.matching import reconcile
from orders.restatements.watching import watch_clearing

INTERVAL_SECONDS = 1.0
WORK: dict[str, tuple[Callable[[], None], Priority]] = {
    "Following up the kill switch": (press_on, Priority.HIGH),
    "Denying late requests": (deny_late_requests, Priority.NORMAL),
    "Checkpointing SQLite": (checkpoint, Priority.NORMAL),
    "Taking up settlements": (watch_clearing, Priority.NORMAL),
    "Reconciling": (reconcile, Priority.NORMAL),
}


def jobs() -> list[Job]:
    """Return a job for each piece of work, so that one's failure skips no other."""
    return [Job(name, partial(_run_exclusively, *each)) for name, each in WORK.items()]


def standby_job() -> Job:
    """Return the job with which a web process stands in for the scheduler."""
    return Job("Standing in for the scheduler", partial(_run_unless_scheduled, jobs()))


def _run_exclusively(work: Callable[[], None], priority: Priority) -> None:
    """Skip what another process of this data folder is running. Older SQLite can race two checkpoints."""
    with (settings.DATA_DIR / f"{work.__name__}.lock").open("w") as lock, at_priority(priority):
        if try_lock(lock):
            work()


def _run_unless_scheduled(housekeeping: list[Job]) -> None:
    with contextlib.suppress(redis.RedisError):
        if presence.present(presence.SCHEDULERS):
            return
    with contextlib.closing(connection):  # On PostgreSQL it comes from the requests' pool.
        for job in housekeeping:
            job.run()
