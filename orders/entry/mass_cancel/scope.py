"""What a mass cancel or a purge would cancel."""

from collections.abc import Callable

from marketdata.instruments.markets import Market
from marketdata.models import Instrument
from orders.domain.commands import MassCancel
from orders.domain.states import State, Trigger
from orders.domain.terms import Securities
from orders.models import Order, Port, Quote
from orders.models.port_types import EVERY_UNIT
from orders.store.unit_of_work import UnitOfWork


def units_reached(port: Port, product: str = "", securities: Securities = Securities.ALL) -> list[int]:
    """The US options exchanges count as one unit, 0."""
    if port.unit or port.market is not Market.CFE:
        return [port.unit]
    listed = Instrument.objects.filter(market=Instrument.Market.CFE, retired=False).exclude(unit=EVERY_UNIT)
    listed = listed.filter(product__code=product) if product else listed
    if securities is not Securities.ALL:
        listed = listed.filter(is_option=securities is Securities.OPTIONS)
    return list(listed.order_by("unit").values_list("unit", flat=True).distinct())


def within_scope(uow: UnitOfWork, port: Port, command: MassCancel) -> tuple[list[Order], list[Quote]]:
    ports = _ports_reached(port, command)
    orders = uow.load(Order.objects.filter(is_open=True, port__in=ports))
    quotes = uow.load(Quote.objects.filter(at_risk__gt=0, port__in=ports))

    def is_reached(each: Order | Quote) -> bool:
        return _matches(port, command, each)

    return list(filter(is_reached, orders)), list(filter(is_reached, quotes))


def scope_of(port: Port, command: MassCancel) -> Callable[[Order | Quote], bool]:
    """Return a test of whether it would cancel an order or a quote, which need not be stored yet."""
    port_ids = {each.pk for each in _ports_reached(port, command)}
    return lambda each: each.port_id in port_ids and _matches(port, command, each)


def _ports_reached(port: Port, command: MassCancel) -> list[Port]:
    return [each for each in Port.objects.trading() if port.overlaps(each)] if command.kind == "purge" else [port]


def _matches(port: Port, command: MassCancel, each: Order | Quote) -> bool:
    return (
        each.is_reached_by(command)
        and port.unit in (EVERY_UNIT, each.instrument.unit)
        and port.allows(each.handling.efid)
    )


def resting_within_scope(uow: UnitOfWork, port: Port, command: MassCancel) -> tuple[list[Order], list[Quote]]:
    """Return the orders and quotes that the exchange would count as reached by a mass cancel."""
    orders, quotes = within_scope(uow, port, command)
    resting = [order for order in orders if order.state in (State.WORKING, State.IN_DOUBT)]
    return resting, [quote for quote in quotes if quote.leaves]


def note_cancelled(uow: UnitOfWork, orders: list[Order], quotes: list[Quote], reason: str) -> None:
    for order in orders:
        order.move(Trigger.CANCEL, reason)
    for quote in quotes:
        quote.leaves, quote.reason = 0, reason
    uow.save(*orders, *quotes)
