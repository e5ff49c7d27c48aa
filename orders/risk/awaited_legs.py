"""Counting a spread's legs as exposure between the spread's fill and their own, which move positions."""

from collections import Counter
from collections.abc import Collection, Iterator

from marketdata.instruments.lookup import legs_of
from orders.domain.terms import FillKind, Side
from orders.models import AwaitedLeg, Order
from orders.store.lookups.executions import AWAITED_LEG_IDS, BOOKED_QUANTITIES
from orders.store.unit_of_work import UnitOfWork


def note_awaited_legs(uow: UnitOfWork, spreads: Collection[Order]) -> None:
    """Work out afresh, from their executions, which legs these spread orders still await."""
    if not spreads:
        return
    uow.write()
    orders = {order.pk: order for order in spreads}
    booked: dict[int, Counter[int | None]] = {pk: Counter() for pk in orders}
    for order, kind, instrument, quantity in BOOKED_QUANTITIES.rows(orders=orders):
        booked[order][None if kind == FillKind.SPREAD else instrument] += quantity
    if AWAITED_LEG_IDS.rows(orders=orders):
        AwaitedLeg.objects.filter(order__in=orders).delete()
    AwaitedLeg.objects.bulk_create(leg for pk, order in orders.items() for leg in _awaited(order, booked[pk]))


def _awaited(order: Order, booked: Counter[int | None]) -> Iterator[AwaitedLeg]:
    """Yield the legs that a spread order has traded and not booked.

    `booked` is by leg, with the spread itself under None.
    """
    spreads = booked.pop(None, 0)
    # By the total, since a leg may have been booked under a symbol that the desk does not know.
    if booked.total() >= spreads * sum(abs(leg["ratio"]) for leg in order.instrument.legs):
        return
    for leg, ratio in legs_of(order.instrument):
        if (quantity := spreads * abs(ratio) - booked[leg.pk]) > 0:
            side = Side.BUY if ratio * Side(order.side).sign > 0 else Side.SELL
            yield AwaitedLeg(order=order, instrument=leg, side=side, quantity=quantity)
