"""Counting a spread's legs as exposure between the spread's fill and their own, which move positions."""

from collections import Counter
from collections.abc import Collection, Iterator

from django.db.models import Sum

from cfedesk.infra.prepared import ListParam, Prepared
from marketdata.instruments.lookup import legs_of
from orders.domain.terms import FillKind, Side
from orders.models import AwaitedLeg, Execution, Order
from orders.store.unit_of_work import UnitOfWork

_BOOKED = Prepared(
    Execution.objects.filter(order__in=ListParam("orders"))
    .values_list("order", "kind", "instrument")
    .annotate(Sum("quantity"))
)
_AWAITED = Prepared(AwaitedLeg.objects.filter(order__in=ListParam("orders")).values_list("pk"))


def note_awaited_legs(uow: UnitOfWork, spreads: Collection[Order]) -> None:
    """After fills of these orders. It is worked out afresh from their executions, so it cannot drift."""
    if not spreads:
        return
    uow.write()
    orders = {order.pk: order for order in spreads}
    booked: dict[int, Counter[int | None]] = {pk: Counter() for pk in orders}
    for order, kind, instrument, quantity in _BOOKED.rows(orders=orders):
        booked[order][None if kind == FillKind.SPREAD else instrument] += quantity
    if _AWAITED.rows(orders=orders):
        AwaitedLeg.objects.filter(order__in=orders).delete()
    AwaitedLeg.objects.bulk_create(leg for pk, order in orders.items() for leg in _awaited(order, booked[pk]))


def _awaited(order: Order, booked: Counter[int | None]) -> Iterator[AwaitedLeg]:
    """`booked` is by leg, with the spread itself under None."""
    spreads = booked.pop(None, 0)
    # By the total, since a leg may have been booked under a symbol that the desk does not know.
    if booked.total() >= spreads * sum(abs(leg["ratio"]) for leg in order.instrument.legs):
        return
    for leg, ratio in legs_of(order.instrument):
        if (quantity := spreads * abs(ratio) - booked[leg.pk]) > 0:
            side = Side.BUY if ratio * Side(order.side).sign > 0 else Side.SELL
            yield AwaitedLeg(order=order, instrument=leg, side=side, quantity=quantity)
