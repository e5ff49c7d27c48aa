"""Keeping each order's average price in step with its executions, busts and corrections."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from orders.domain.causes import Cause
from orders.domain.terms import FillKind, Side
from orders.models import Execution, Order
from orders.store.unit_of_work import UnitOfWork


def count_fill(uow: UnitOfWork, execution: Execution) -> None:
    """Add a new execution to its order's totals. Call it before the order's `filled` is moved."""
    if (order := execution.order) is None or execution.kind == FillKind.LEG:
        return
    if order.stop_price is not None and order.triggered_at is None:
        order.triggered_at = uow.now
        uow.log.explain(order, Cause.TRIGGERED)
    order.traded_quantity += execution.quantity
    order.traded_value += execution.quantity * execution.price
    uow.save(order)


def recount_fills(uow: UnitOfWork, order_ids: Collection[int]) -> None:
    """Work out these orders' totals again, after an execution of theirs has changed."""
    orders = uow.load(Order.objects.filter(pk__in=order_ids))
    fills, legs = defaultdict[int | None, list[Execution]](list), defaultdict[object, list[Execution]](list)
    for each in Execution.objects.filter(order__in=order_ids):
        if each.kind == FillKind.LEG:
            legs[each.order_id, each.spread_exec_id, each.trade_date].append(each)
        else:
            fills[each.order_id].append(each)
    for order in orders:
        net = [_net_of_busts(fill, legs[order.pk, fill.exec_id, fill.trade_date]) for fill in fills[order.pk]]
        totals = sum(quantity for quantity, _ in net), sum(value for _, value in net)
        if totals != (order.traded_quantity, order.traded_value):
            order.traded_quantity, order.traded_value = totals
            uow.save(order)


def _net_of_busts(fill: Execution, legs: Sequence[Execution]) -> tuple[int, int]:
    """Return the quantity and value that stand of a fill. An exchange may bust or correct only a spread's legs."""
    live = [leg for leg in legs if leg.status != Execution.Status.BUSTED]
    if fill.status == Execution.Status.BUSTED or (legs and not live):
        return 0, 0
    value = fill.agreed_quantity * fill.agreed_price
    if fill.corrected_price is None:
        paid_more = sum(Side(leg.side).sign * leg.agreed_quantity * (leg.agreed_price - leg.price) for leg in live)
        value += Side(fill.side).sign * paid_more
    return fill.agreed_quantity, value
