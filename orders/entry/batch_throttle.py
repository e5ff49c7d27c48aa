"""Holding a batch to its ports' rates. The desk takes orders faster than they leave, and denies late ones."""

import time
from collections.abc import Collection
from datetime import timedelta

from django.db import connection
from django.utils import timezone

from orders.models import Port
from orders.models.orders import MUST_LEAVE_WITHIN
from orders.store.arrival import arrival_time, is_overdue
from orders.store.lookups.requests import QUEUED_EXCEPT_CANCELS

MOST_AT_ONCE = 200
"""A long batch is many transactions, so that its first orders leave, and fills come in, while the rest are checked."""
_MOST_WAITING_SECONDS = 10.0
_LOOK_SECONDS = 0.01


def chunk_size_for(port: Port | None) -> int:
    """How many orders go in one transaction. Two chunks fit in a second of the port's rate."""
    return max(min(port.rate_limit // 2, MOST_AT_ONCE), 1) if port else MOST_AT_ONCE


class BatchThrottle:
    """The pacing of one batch. It leaves a chunk queued, so that the gateway has work while the next is checked."""

    def __init__(self) -> None:
        self.deadline_start = arrival_time()
        """When the next chunk's send deadline began: at the batch's arrival, and then as each wait ends."""
        waited = timezone.now() - self.deadline_start if self.deadline_start else timedelta()
        self._patient_until = time.monotonic() + _MOST_WAITING_SECONDS - waited.total_seconds()

    def wait_for_ports(self, ports: Collection[Port]) -> None:
        if is_overdue(timezone.now()):
            return  # It was held up by something other than its ports, so the rest of it is late too.
        deadline = min(time.monotonic() + MUST_LEAVE_WITHIN.total_seconds(), self._patient_until)
        for port in ports:
            while len(QUEUED_EXCEPT_CANCELS.rows(port=port.pk)) > chunk_size_for(port) and time.monotonic() < deadline:
                pause()
        self.deadline_start = timezone.now() - timedelta(seconds=max(time.monotonic() - deadline, 0))


def pause() -> None:
    """Between looks at a queue. A pooled connection goes back meanwhile, since a cancel may need it."""
    if connection.settings_dict["OPTIONS"].get("pool"):
        connection.close()
    time.sleep(_LOOK_SECONDS)
