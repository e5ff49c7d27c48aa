"""When a starting desk has done all that it can do by itself to be ready to trade."""

import time

from django.db.models.functions import Now

from cfedesk.infra import leases
from cfedesk.infra.models import Lease
from cfedesk.protocols.options_feeds.protocols import PITCH
from marketdata.feeds.models import FeedUnit
from marketdata.feeds.status import DISABLED, FeedStatus, feed_statuses, unleased_feed_ids
from marketdata.instruments.models import Instrument
from orders.models.ports import PortState
from orders.ports import port_statuses, ports_without_a_runner

_WORKER_SECONDS = 60
_ON_THEIR_WAY = (PortState.CONNECTING, PortState.REPLAYING, PortState.DOWN)


class Readiness:
    """Decides when a starting desk is ready.

    `patience` is how long connections get, once workers have taken them up.
    """

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._began = time.monotonic()
        self._held_at: float | None = None
        self._earlier_leases = _live_leases()

    def is_reached(self) -> bool:
        now = time.monotonic()
        if self._held_at is None:
            if not self._all_are_held():
                return now - self._began > _WORKER_SECONDS
            self._held_at = now
        return _all_have_connected() or now - self._held_at > self._patience

    def _all_are_held(self) -> bool:
        # A killed desk's leases, and the states that it left, look alive for a few seconds more.
        if self._earlier_leases & _live_leases() and time.monotonic() - self._began < 2 * leases.TERM.total_seconds():
            return False
        return not ports_without_a_runner() and not unleased_feed_ids()


def connection_problems() -> list[str]:
    """A line for each port and feed that should be working and is not."""
    ports = [
        f"Port {each.port.name}: {each.state.label.lower()}. {each.detail}"
        for each in port_statuses()
        if not each.is_ready and not each.is_resting
    ]
    return ports + [f"Feed {feed.name}: {feed.state}. {feed.detail}" for feed in _failing_feeds()]


def _live_leases() -> set[tuple[str, int]]:
    return set(Lease.objects.filter(expires_at__gt=Now()).values_list("name", "epoch"))


def _failing_feeds() -> list[FeedStatus]:
    return [feed for feed in feed_statuses() if not feed.good and feed.state != DISABLED]


def _all_have_connected() -> bool:
    if any(each.state in _ON_THEIR_WAY for each in port_statuses()) or _failing_feeds():
        return False
    units = set(FeedUnit.objects.filter(feed__enabled=True, feed__protocol=PITCH).values_list("unit", flat=True))
    return units <= set(Instrument.objects.filter(is_option=False).exclude(product=None).values_list("unit", flat=True))
