"""The scheduler: periodic work that must go on when no worker does. Any number may run at once."""

import contextlib
import math
import time
from collections.abc import Iterator

from django.db import connection

from backbone import leases, presence
from backbone.lease_monitor import LeaseMonitor
from backbone.postgres import end_stalled_transactions
from desk.background import housekeeping
from desk.background.periodic import Job, start
from desk.background.placement import place_holders
from desk.background.stand_ins import StandIns
from desk.monitoring.channels import configured_channels
from desk.monitoring.courier import Courier
from desk.monitoring.watcher import Watcher
from desk.supervisor.health import mark_healthy

PLACE_EVERY_SECONDS = 0.25


@contextlib.contextmanager
def scheduling() -> Iterator[None]:
    """Start every job, each on its own thread, so that a frozen Redis or a slow mail server holds up no other."""
    stand_ins = StandIns()
    start(Job("Placing ports and feeds", _Placer().place), PLACE_EVERY_SECONDS)
    start(Job("Standing in for workers", stand_ins.look), 0.5)
    if connection.vendor == "postgresql":
        start(Job("Looking for stalled transactions", end_stalled_transactions), PLACE_EVERY_SECONDS)
    for job in housekeeping.jobs():
        start(job, housekeeping.INTERVAL_SECONDS)
    start(Job("Watching for trouble", Watcher().look), 2)
    for channel in configured_channels():
        start(Job(f"Sending alerts by {channel.name}", Courier(channel).deliver), 1)
    try:
        yield
    finally:
        stand_ins.stop()


class _Placer:
    """A scheduler counts as present only while it can place."""

    def __init__(self) -> None:
        self._announced_at = -math.inf
        self._leases = LeaseMonitor()

    def place(self) -> None:
        place_holders(self._leases.look())
        is_due = time.monotonic() - self._announced_at >= presence.EVERY_SECONDS
        if is_due and presence.announce(leases.this_process(), [presence.SCHEDULERS]):
            self._announced_at = time.monotonic()
            mark_healthy()
