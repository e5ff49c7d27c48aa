"""Cancelling orders. A cancel passes every check, and waits for its port."""

from collections.abc import Sequence

from django.db.models import QuerySet

from orders.domain.causes import Cause
from orders.domain.commands import CancelOrder, Sender
from orders.entry.request_failure import withdraw
from orders.entry.senders import sender_of
from orders.models import Order, Request, User
from orders.store.algos import load_algos, save_algo
from orders.store.deferred_cancels import repeat_now
from orders.store.unit_of_work import UnitOfWork, unit_of_work

_AT_ONCE = 500


def cancel_orders(user: User, orders: QuerySet[Order], *, manual: bool) -> list[Order]:
    """Cancel those that are open and that the user may see, and return them. Asking twice makes no second request."""
    wanted = list(orders.filter(is_open=True, account__in=user.visible_accounts()).values_list("pk", "account"))
    cancelled: list[Order] = []
    for start in range(0, len(wanted), _AT_ONCE):
        chunk = dict(wanted[start : start + _AT_ONCE])
        with unit_of_work(set(chunk.values())) as uow:
            still_open = uow.load(Order.objects.filter(pk__in=chunk, is_open=True))
            _mark_parents(uow, still_open)
            queue_cancels(uow, still_open, user, sender_of(user, manual=manual))
        cancelled += still_open
    return cancelled


def _mark_parents(uow: UnitOfWork, orders: Sequence[Order]) -> None:
    """Note each child's role on its parent, which then sends no other in its place."""
    children = [order for order in orders if order.algo_id]
    for algo in load_algos(uow, {order.algo_id or 0 for order in children}) if children else ():
        if algo.is_open:
            roles = {order.algo_role for order in children if order.algo_id == algo.pk}
            algo.cancelled_roles = sorted({*algo.cancelled_roles, *roles})
            save_algo(uow, algo)


def queue_cancels(
    uow: UnitOfWork, orders: Sequence[Order], user: User | None, sender: Sender, cause: Cause | None = None
) -> None:
    """Queue a cancel for each open order that has none, after withdrawing whatever is queued about them."""
    withdraw_queued(uow, orders, cause or cause_of_cancel_by(user))
    if deferred := [order.pk for order in orders if order.cancel_deferred]:
        repeat_now(uow, order__in=deferred)
    for order in orders:
        if order.is_open and not order.cancelling:
            order.cancelling = True
            uow.save(order)
            command = CancelOrder(sender=sender, efid=order.handling.efid)
            uow.enqueue(Request.about(order, command, user=user, cancels=True, cause=cause or ""))


def cause_of_cancel_by(user: User | None) -> Cause:
    return Cause.STAFF if user and not user.is_trader else Cause.REQUESTED


def withdraw_queued(uow: UnitOfWork, orders: Sequence[Order], cause: Cause) -> None:
    """Withdraw these orders' queued requests. A cancel goes first, so what it would overtake must not follow."""
    ids = {order.pk for order in orders}
    queued = Request.objects.filter(
        port__in={order.port_id for order in orders}, outcome=Request.Outcome.QUEUED, cancels=False
    )
    for request in uow.requests(queued.order_by("id")):
        if request.order_id in ids:
            withdraw(uow, request, cause)
