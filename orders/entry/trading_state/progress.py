"""What the exchanges have, and have not, confirmed since the kill switch was thrown. It needs only the database."""

from dataclasses import dataclass

from django.db.models import Count, QuerySet

from orders.models import Order, Port, Quote, Request, Restriction
from orders.models.port_types import ENTRY_KINDS
from orders.ports import PortStatus, port_statuses

Purpose = tuple[int | None, str]
"""A port, and the EFID that is locked out, or none for the plain cancel."""


@dataclass(frozen=True)
class PortProgress:
    """What the kill switch has asked of one port, and what is still live there."""

    status: PortStatus
    requests: list[Request]
    orders: int
    quotes: int

    @property
    def unconfirmed_requests(self) -> int:
        return sum(each.outcome != Request.Outcome.ACCEPTED for each in self.requests) if self.requests else 1

    @property
    def is_confirmed(self) -> bool:
        return not (self.orders or self.quotes or self.unconfirmed_requests)


@dataclass(frozen=True)
class KillProgress:
    """How far the kill switch has got, port by port."""

    kill: Restriction
    ports: list[PortProgress]

    @property
    def unconfirmed(self) -> str:
        """What the exchange has still to confirm, in words, or nothing."""
        counts = {
            "order": sum(each.orders for each in self.ports),
            "quote": sum(each.quotes for each in self.ports),
            "port": sum(bool(each.unconfirmed_requests) for each in self.ports),
        }
        return ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items() if count)


def progress_of(kill: Restriction) -> KillProgress:
    latest = latest_requests(kill)
    orders, quotes = _by_port(open_orders()), _by_port(live_quotes())
    ports = [
        PortProgress(
            status,
            [request for (port, _), request in latest.items() if port == status.port.pk],
            orders.get(status.port.pk, 0),
            quotes.get(status.port.pk, 0),
        )
        for status in port_statuses()
        if status.port.kind in ENTRY_KINDS
    ]
    shown = [each for each in ports if each.requests or each.status.port.enabled or each.orders or each.quotes]
    return KillProgress(kill, sorted(shown, key=lambda each: each.is_confirmed))


def latest_requests(kill: Restriction) -> dict[Purpose, Request]:
    requests = Request.objects.filter(pk__in=kill.steps.values("request")).order_by("id")
    return {(request.port_id, request.payload["efid"]): request for request in requests}


def ports_to_clear() -> list[Port]:
    """Return the ports that the kill switch must reach.

    A disabled port counts only while the desk believes that it has something live.
    """
    busy = {*_by_port(open_orders()), *_by_port(live_quotes())}
    return [port for port in Port.objects.filter(kind__in=ENTRY_KINDS) if port.enabled or port.pk in busy]


def open_orders() -> QuerySet[Order]:
    return Order.objects.filter(is_open=True)


def live_quotes() -> QuerySet[Quote]:
    return Quote.objects.filter(at_risk__gt=0)


def _by_port(rows: QuerySet[Order] | QuerySet[Quote]) -> dict[int | None, int]:
    return dict(rows.order_by().values_list("port").annotate(Count("pk")))
