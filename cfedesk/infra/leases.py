"""One holder for each port and feed, decided in the database by the database's clock.

`lease_monitor` corrects them when that clock steps.
"""

import os
import socket
import time
from collections.abc import Collection
from datetime import UTC, datetime, timedelta

from django.db import transaction
from django.db.models import F, Q
from django.db.models.functions import Now

from cfedesk.infra.models import Lease
from cfedesk.infra.prepared import Param, Prepared, PreparedUpdate

TERM = timedelta(seconds=3.5)
"""It leaves another worker time to have logged in within 5 seconds of a holder's death."""
RENEW_EVERY_SECONDS = 1.0
GRACE = timedelta(seconds=5)
"""For a holder that is late but running, which to replace would only have its orders cancelled.

It sends no heartbeats once its lease has lapsed, and after this long it drops its session.
"""
WORKER_VARIABLE = "DESK_WORKER"

_LONG_AGO = datetime(1970, 1, 1, tzinfo=UTC)
"""The expiry of a released lease, which no step back of the clock can reach."""
_RENEW = PreparedUpdate(Lease.objects.filter(name=Param("name"), epoch=Param("epoch")), expires_at=Now() + TERM)
_HELD = Prepared(Lease.objects.filter(expires_at__gt=Now()).values_list("name"))


def monotonic_seconds() -> float:
    """Unlike time.monotonic(), it runs on while the machine is suspended, as the database's clock does."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class LeaseLost(Exception):
    """Raised when another process has taken the lease. The old holder must stop at once."""


class LeaseHandle:
    """A lease that this process holds, and must renew."""

    def __init__(self, name: str, epoch: int, since: float) -> None:
        self._epoch = epoch
        self._renewed = since
        self.name = name

    @property
    def certain(self) -> bool:
        """Whether nobody else can have taken over. It needs no database, so ask it right before sending."""
        return monotonic_seconds() - self._renewed < TERM.total_seconds()

    @property
    def is_past_grace(self) -> bool:
        return monotonic_seconds() - self._renewed >= (TERM + GRACE).total_seconds()

    @property
    def due(self) -> bool:
        return monotonic_seconds() - self._renewed >= RENEW_EVERY_SECONDS

    def renew(self) -> None:
        """Extend the lease, or raise LeaseLost. Inside a transaction, this fences all that the transaction writes."""
        asked = monotonic_seconds()
        if not _RENEW.run(name=self.name, epoch=self._epoch):
            raise LeaseLost(self.name)
        transaction.on_commit(lambda: setattr(self, "_renewed", asked))

    @transaction.atomic
    def release(self) -> None:
        Lease.objects.filter(name=self.name, epoch=self._epoch).update(expires_at=_LONG_AGO, holder="")


def acquire(name: str) -> LeaseHandle | None:
    """Take the lease, unless somebody holds it."""
    with transaction.atomic():
        asked = monotonic_seconds()
        Lease.objects.get_or_create(name=name, defaults={"expires_at": Now() - TERM})
        taken = Lease.objects.filter(name=name, expires_at__lte=Now()).update(
            epoch=F("epoch") + 1, expires_at=Now() + TERM, holder=this_process()
        )
        return LeaseHandle(name, Lease.objects.get(name=name).epoch, asked) if taken else None


def held_names() -> set[str]:
    return {name for (name,) in _HELD.rows()}


def holders(or_late_among: Collection[str] = ()) -> dict[str, str]:
    """The process that holds each lease. Those that are given, and known to be running, have their grace."""
    held = Q(expires_at__gt=Now()) | Q(expires_at__gt=Now() - GRACE, holder__in=or_late_among)
    return dict(Lease.objects.filter(held).values_list("name", "holder"))


def this_process() -> str:
    return f"{os.environ.get(WORKER_VARIABLE) or socket.gethostname()[:100]}:{os.getpid()}"


def worker_of(holder: str) -> str:
    return holder.rpartition(":")[0]
