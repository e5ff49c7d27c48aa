"""Adopting an order on our session that the desk did not send, since it is still the firm's."""

from cfedesk.protocols.values import base36
from orders.domain.events import Acknowledged
from orders.domain.states import State
from orders.models import Order
from orders.store.accounts import account_named
from orders.store.prefetch import Prefetch


def restated_order(batch: Prefetch, event: Acknowledged) -> Order | None:
    """Return the desk's order for an acknowledgement, if it has one.

    Another system may use a client id again, and the exchange may make one up, so its own id has the last word.
    """
    order = batch.order_named(event.cl_ord_id)
    if order and (order.user_id or order.exchange_order_id == base36(event.exchange_order_id)):
        return order
    same = Order.objects.filter(port=batch.port, exchange_order_id=base36(event.exchange_order_id), side=event.side)
    found = batch.uow.load(same.order_by("-id")[:1]) if event.carried else []
    return found[0] if found else None


def adopt(batch: Prefetch, event: Acknowledged) -> Order:
    """Return a new, unsaved order for one that the desk did not send, and raise an alert."""
    order = Order(
        account=account_named(event.instructions.account),
        instrument=batch.instrument(event.symbol, event.maturity),
        port=batch.port,
        side=event.side,
        instructions=event.instructions.model_dump(),
        time_in_force=event.time_in_force,
        min_quantity=event.min_quantity,
        expire_time=event.expire_time,
        filled=event.filled,
        state=State.SENT,
    )
    earlier_fills = f" It had {event.filled} filled already, which its position lacks." if event.filled else ""
    batch.raise_alert(
        f"The exchange has an order that the desk did not send: {event.side} {event.terms.quantity} "
        f"{order.instrument.name}, id {event.cl_ord_id!r}. It is now listed under {order.account}.{earlier_fills}"
    )
    return order
