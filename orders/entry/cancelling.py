"""Cancelling orders. A cancel passes every check, and waits for its port."""

from collections.abc import Sequence

from django.db.models import QuerySet

from orders.entry.senders import sender_of
from orders.lifecycle.deferred_cancels import repeat_now
from orders.lifecycle.endings import withdraw
from orders.lifecycle.ledger import Ledger, open_ledger
from orders.models import Order, Request, User
from orders.vocabulary.commands import CancelOrder, Sender

_AT_ONCE = 500


def cancel_orders(user: User, orders: QuerySet[Order], *, manual: bool) -> list[Order]:
    """Cancel those that are open and that the user may see, and return them. Asking twice makes no second request."""
    wanted = list(orders.filter(is_open=True, account__in=user.visible_accounts()).values_list("pk", "account"))
    cancelled: list[Order] = []
    for start in range(0, len(wanted), _AT_ONCE):
        chunk = dict(wanted[start : start + _AT_ONCE])
        with open_ledger(set(chunk.values())) as ledger:
            still_open = ledger.load(Order.objects.filter(pk__in=chunk, is_open=True))
            cancel(ledger, still_open, user, sender_of(user, manual=manual))
        cancelled += still_open
    return cancelled


def cancel(ledger: Ledger, orders: Sequence[Order], user: User | None, sender: Sender) -> None:
    withdraw_queued(ledger, orders)
    if deferred := [order.pk for order in orders if order.cancel_deferred]:
        repeat_now(ledger, order__in=deferred)
    for order in orders:
        if order.is_open and not order.cancelling:
            order.cancelling = True
            ledger.save(order)
            command = CancelOrder(sender=sender, efid=order.handling.efid)
            ledger.enqueue(Request.about(order, command, user=user, cancels=True))


def withdraw_queued(ledger: Ledger, orders: Sequence[Order]) -> None:
    """A cancel goes first, so whatever it would overtake must not follow it."""
    ids = {order.pk for order in orders}
    queued = Request.objects.filter(
        port__in={order.port_id for order in orders}, outcome=Request.Outcome.QUEUED, cancels=False
    )
    for request in ledger.requests(queued.order_by("id")):
        if request.order_id in ids:
            withdraw(ledger, request)
