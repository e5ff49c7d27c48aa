"""The notices of fills: one for each order, with its running total, and one for each other fill."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

from cfedesk.protocols.values import format_price
from orders.domain.causes import Cause
from orders.domain.terms import FillKind
from orders.models import Execution, Notice, Order
from orders.notices.formatting import capitalized, traded
from orders.store.event_log import AccountEvent

_ORIGINS = {"external": ", through another system", "block": ", as a block", "ecrp": ", as an ECRP"}


class ToldFill(NamedTuple):
    """What a fill's notice says."""

    key: str
    level: str
    text: str
    version: int
    updated_at: datetime


def fill_notices(events: Sequence[AccountEvent]) -> list[Notice]:
    """Return the unsaved notices of the fills in whole transactions of one account, oldest first."""
    if (fill := next((each for each in events if each.cause is Cause.FILL), None)) is None:
        return []
    told = told_fills(events, fill.row.account.name)
    return [Notice(account_id=fill.account_id, created_at=each.updated_at, **each._asdict()) for each in told]


def told_fills(events: Iterable[AccountEvent], account: str) -> list[ToldFill]:
    """Return what those notices say. An order's event precedes its fills'."""
    orders: dict[int | None, Order] = {}
    notices: dict[str, ToldFill] = {}
    for event in events:
        if isinstance(event.row, Order):
            orders[event.row.pk] = event.row
        elif event.cause is Cause.FILL and isinstance(fill := event.row, Execution) and fill.kind != FillKind.LEG:
            order = orders.get(fill.order_id)
            key = f"order-{order.pk}" if order else f"fill-{fill.pk}"
            notices.pop(key, None)
            notices[key] = ToldFill(key, fill.side, _text(fill, order, account), fill.pk, event.time)
    return list(notices.values())


def _text(fill: Execution, order: Order | None, account: str) -> str:
    size, price = f"{fill.quantity:,}", format_price(fill.price)
    if order and (average := order.average_price) is not None:
        size = f"{order.traded_quantity:,}" + f" of {order.quantity:,}" * (order.traded_quantity < order.quantity)
        price = price if average == fill.price else f"an average of {format_price(average)}"
    did = f"{capitalized(traded(fill.side))} {size} {fill.instrument.name} at {price}"
    return f"{did} in {account}{_ORIGINS.get(fill.origin, '')}."
