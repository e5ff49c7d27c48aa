"""The notices of fills: one for each order, with its running total, and one for each other fill."""

from collections.abc import Iterable

from cfedesk.protocols.values import format_price
from orders.domain.causes import Cause
from orders.domain.terms import FillKind
from orders.models import Execution, Notice, Order
from orders.notices.wording import capitalized, traded
from orders.store.event_log import AccountEvent

_ORIGINS = {"external": ", through another system", "block": ", as a block", "ecrp": ", as an ECRP"}


def fill_notices(events: Iterable[AccountEvent]) -> list[Notice]:
    """Return the unsaved notices of whole transactions' fills, oldest first. An order's event precedes its fills'."""
    orders: dict[int | None, Order] = {}
    notices: dict[tuple[int, str], Notice] = {}
    for event in events:
        if isinstance(event.row, Order):
            orders[event.row.pk] = event.row
        elif event.cause is Cause.FILL and isinstance(fill := event.row, Execution) and fill.kind != FillKind.LEG:
            order = orders.get(fill.order_id)
            key = f"order-{order.pk}" if order else f"fill-{fill.pk}"
            notices.pop((event.account_id, key), None)
            notices[event.account_id, key] = Notice(
                account_id=event.account_id,
                key=key,
                level=fill.side,
                text=_text(fill, order),
                version=fill.pk,
                created_at=event.time,
                updated_at=event.time,
            )
    return list(notices.values())


def _text(fill: Execution, order: Order | None) -> str:
    size, price = f"{fill.quantity:,}", format_price(fill.price)
    if order and (average := order.average_price) is not None:
        size = f"{order.traded_quantity:,}" + f" of {order.quantity:,}" * (order.traded_quantity < order.quantity)
        price = price if average == fill.price else f"an average of {format_price(average)}"
    did = f"{capitalized(traded(fill.side))} {size} {fill.instrument.name} at {price}"
    return f"{did} in {fill.account.name}{_ORIGINS.get(fill.origin, '')}."
