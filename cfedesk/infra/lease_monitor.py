"""Correcting lease expiries after a step of the database's wall clock.

A lease's expiry is a time on that clock. A step forward would end every healthy lease at once, and a step back would
keep a dead holder's alive. So a scheduler also times each renewal by its own monotonic clock, and corrects an expiry
that disagrees with it.
"""

import logging
import math
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import NamedTuple

from django.db import transaction
from django.db.models.functions import Now

from cfedesk.infra.leases import GRACE, TERM, monotonic_seconds
from cfedesk.infra.models import Lease
from cfedesk.infra.prepared import Prepared

logger = logging.getLogger(__name__)

_TOLERANCE_SECONDS = 1.0
"""For a slow commit or a slow look. A healthy holder outlasts a step this small."""
_PRECISION = timedelta(milliseconds=1)
"""Of SQLite's clock."""
_TAKEN = Prepared(Lease.objects.exclude(holder="").values_list("name", "epoch", "expires_at", Now()))


class _Renewal(NamedTuple):
    """One renewal as stored, and the monotonic times between which it runs out."""

    epoch: int
    expires_at: datetime
    earliest_end: float
    latest_end: float


class LeaseMonitor:
    """Times each lease's renewals on a monotonic clock, and corrects expiries that disagree."""

    def __init__(self, clock: Callable[[], float] = monotonic_seconds) -> None:
        self._clock = clock
        self._looked_at = -math.inf
        self._renewals: dict[str, _Renewal] = {}

    def look(self) -> set[str]:
        """Correct any expiry that a step has moved, and return the leases that cannot have run out yet."""
        began, rows, now = self._clock(), _TAKEN.converted_rows(), self._clock()
        renewals, term = {}, TERM.total_seconds()
        for name, epoch, expires_at, database_now in rows:
            renewal = self._renewals.get(name)
            if renewal is None or (renewal.epoch, renewal.expires_at) != (epoch, expires_at):
                renewal = _Renewal(epoch, expires_at, self._looked_at + term, now + term)
            stored = (expires_at - database_now).total_seconds()
            timed = min(max(stored, renewal.earliest_end - now), renewal.latest_end - began)
            if abs(timed - stored) > _TOLERANCE_SECONDS and max(timed, stored) > -GRACE.total_seconds():
                renewal = _corrected(name, renewal, database_now + timedelta(seconds=timed))
            renewals[name] = renewal
        self._looked_at, self._renewals = began, renewals
        return {name for name, renewal in renewals.items() if renewal.earliest_end > now}


@transaction.atomic
def _corrected(name: str, renewal: _Renewal, expires_at: datetime) -> _Renewal:
    """Store the right expiry, unless the lease has been renewed or released since."""
    as_seen = (renewal.expires_at - _PRECISION, renewal.expires_at + _PRECISION)
    if not Lease.objects.filter(name=name, epoch=renewal.epoch, expires_at__range=as_seen).update(
        expires_at=expires_at
    ):
        return renewal
    logger.info("Lease %s was corrected by %+.0f seconds.", name, (expires_at - renewal.expires_at).total_seconds())
    return renewal._replace(expires_at=expires_at)
