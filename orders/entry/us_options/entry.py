"""Entering US orders, quotes and crosses. Each order and each side of a cross is placed as any other order is."""

from collections.abc import Sequence
from typing import Any

from django.db.models import QuerySet

from cfedesk.protocols.boe2.venues import VENUES
from marketdata.models import Instrument
from marketdata.snapshots import await_option_books
from orders.domain.commands import NewCross, NewOrder
from orders.domain.refusals import Refused
from orders.domain.terms import CROSS_TYPES, CrossType, Side
from orders.entry.instruments import us_tradable
from orders.entry.orders.new_order import OrderEntry, place_order
from orders.entry.quotes.entry import update_quotes
from orders.entry.request_failure import fail
from orders.entry.routing import Router
from orders.entry.senders import account_among, require_trader, sender_of
from orders.entry.us_checks import check_fields
from orders.entry.us_fields import CrossFields, message_of
from orders.entry.us_options.tickets import CrossTicket, Part, Party, UsOrderTicket, UsQuoteTicket
from orders.models import Account, Order, Port, Request, User
from orders.models.orders import new_cl_ord_id
from orders.models.ports.features import Feature
from orders.store.accounts import accounts_of
from orders.store.idempotency import IdempotencyKey
from orders.store.unit_of_work import unit_of_work


def place_us_order(user: User, ticket: UsOrderTicket, key: str = "") -> Order:
    require_trader(user)
    instrument = IdempotencyKey.of(key, ticket).attempt(user, lambda: us_tradable(ticket.named))
    return place_order(user, ticket.model_copy(update={"symbol": instrument.symbol}), key)


def update_us_quotes(user: User, ticket: UsQuoteTicket, key: str = "") -> list[Request]:
    require_trader(user)
    named = IdempotencyKey.of(key, ticket).attempt(user, lambda: [us_tradable(line.symbol) for line in ticket.quotes])
    lines = [line.model_copy(update={"symbol": each.symbol}) for line, each in zip(ticket.quotes, named, strict=True)]
    return update_quotes(user, ticket.model_copy(update={"quotes": lines}), key)


def cross_types(exchange: str, *, is_complex: bool) -> list[CrossType]:
    here = (each for each, code in CROSS_TYPES.items() if VENUES[exchange.lower()].takes_code("cross_type", code))
    return [each for each in here if is_complex or each is not CrossType.RFC]


def place_cross(user: User, ticket: CrossTicket, key: str = "") -> Request:
    """Enter a cross. All of its sides pass their checks, or all are stored as denied."""
    require_trader(user)
    idempotency_key = IdempotencyKey.of(key, ticket)
    return idempotency_key.attempt(user, lambda: _place_cross(user, ticket, idempotency_key))


def _place_cross(user: User, ticket: CrossTicket, idempotency_key: IdempotencyKey) -> Request:
    accounts, instrument = accounts_of(user), us_tradable(ticket.named)
    await_option_books([instrument])
    with unit_of_work([account.pk for account in accounts]) as uow:
        if earlier := idempotency_key.repeated(uow, user):
            return earlier[0]
        port = _port_for(ticket, account_among(accounts, ticket.agency.account), instrument)
        cross_id, order_entry = new_cl_ord_id(), OrderEntry(uow, user)
        shared: dict[str, Any] = {
            "symbol": instrument.symbol,
            "port": port.name,
            "price": ticket.price,
            "tag": ticket.tag,
            "cross_id": cross_id,
        }
        sides = [
            order_entry.place(Part.model_construct(**shared, **terms), account_among(accounts, terms["account"]))
            for terms in _sides(ticket)
        ]
        request = Request.of(_command(user, ticket, sides), cl_ord_id=cross_id, port=port, user=user)
        for side in sides:
            side.orig_cl_ord_id, side.created_at = cross_id, request.created_at
        uow.save(*sides)
        idempotency_key.mark(uow, [request])
        for number, side in enumerate(sides):
            if side.outcome == Request.Outcome.DENIED:
                who = f"Contra {number}" if number else "The agency order"
                fail(uow, request, Request.Outcome.DENIED, f"{who}: {side.reason}")
                return request
        return uow.enqueue(request)


def orders_of(cross: Request) -> QuerySet[Order]:
    """The agency order first."""
    assert isinstance(cross.command, NewCross)
    return Order.objects.filter(requests__cl_ord_id__in=cross.command.sides).order_by("id")


def _port_for(ticket: CrossTicket, account: Account, instrument: Instrument) -> Port:
    port = Router().for_order(account, instrument, ticket.port, [Feature.CROSSES])
    if port.kind != Port.Kind.ORDER:
        raise Refused(f"Port: {port} is a quote port, which takes no crosses.")
    if ticket.cross_type not in (types := cross_types(port.exchange, is_complex=instrument.is_spread)):
        raise Refused(f"Cross type: {port.exchange} takes {', '.join(types)} here, and not {ticket.cross_type}.")
    check_fields(CrossFields, ticket.us, port, message_of(is_complex=instrument.is_spread, is_cross=True))
    return port


def _sides(ticket: CrossTicket) -> list[dict[str, Any]]:
    def terms(party: Party, side: Side, quantity: int) -> dict[str, Any]:
        return dict(party) | {"side": side, "quantity": quantity, "manual": ticket.manual}

    other = ticket.side.opposite
    contras = (terms(each, other, size) for each, size in zip(ticket.contras, ticket.contra_sizes, strict=True))
    return [terms(ticket.agency, ticket.side, ticket.quantity), *contras]


def _command(user: User, ticket: CrossTicket, sides: Sequence[Request]) -> NewCross:
    orders = [side.command for side in sides if isinstance(side.command, NewOrder)]
    return NewCross(
        sender=sender_of(user, manual=ticket.manual),
        cross_type=ticket.cross_type,
        sides=tuple(side.cl_ord_id for side in sides),
        orders=tuple(orders),
        us=ticket.us,
    )
