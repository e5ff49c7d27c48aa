"""One holder for each port and feed, decided in the database by the database's clock."""

import os
import socket
import time
from datetime import timedelta

from django.db import transaction
from django.db.models import F
from django.db.models.functions import Now

from backbone.models import Lease

TERM = timedelta(seconds=4)
RENEW_EVERY_SECONDS = 1.0
GRACE = timedelta(seconds=8)
"""For a holder that is late but alive. On a busy machine, replacing it would only have its orders cancelled."""


class LeaseLost(Exception):
    """Another process has taken over. The old holder must stop at once."""


class Holding:
    def __init__(self, name: str, epoch: int, since: float) -> None:
        self._row = Lease.objects.filter(name=name, epoch=epoch)
        self._renewed = since
        self.name = name

    @property
    def certain(self) -> bool:
        """True while nobody else can have taken over. It needs no database, so ask it right before sending."""
        return time.monotonic() - self._renewed < TERM.total_seconds()

    @property
    def due(self) -> bool:
        return time.monotonic() - self._renewed >= RENEW_EVERY_SECONDS

    def renew(self) -> None:
        """Extend the lease, or raise LeaseLost. Inside a transaction, this fences all that the transaction writes."""
        asked = time.monotonic()
        if not self._row.update(expires_at=Now() + TERM):
            raise LeaseLost(self.name)
        transaction.on_commit(lambda: setattr(self, "_renewed", asked))

    def release(self) -> None:
        self._row.update(expires_at=Now() - TERM, holder="")


def acquire(name: str) -> Holding | None:
    """Take the lease, unless somebody holds it."""
    with transaction.atomic():
        asked = time.monotonic()
        lease, _ = Lease.objects.get_or_create(name=name, defaults={"expires_at": Now() - TERM})
        deadline = Now() - GRACE if _is_running_here(lease.holder) else Now()
        taken = Lease.objects.filter(name=name, expires_at__lte=deadline).update(
            epoch=F("epoch") + 1, expires_at=Now() + TERM, holder=f"{_host()}:{os.getpid()}"
        )
        return Holding(name, Lease.objects.get(name=name).epoch, asked) if taken else None


def held_names() -> set[str]:
    return set(Lease.objects.filter(expires_at__gt=Now()).values_list("name", flat=True))


def _host() -> str:
    return socket.gethostname()[:100]


def _is_running_here(holder: str) -> bool:
    host, _, pid = holder.rpartition(":")
    if host != _host() or not pid.isdecimal() or int(pid) == os.getpid():
        return False
    try:
        os.kill(int(pid), 0)
    except OSError:
        return False
    return True
