"""Crosses. No auction is run: the agency order trades at once with its contra side, at the price of the cross."""

from cfedesk.protocols.boe2.messages import crosses
from cfedesk.simulator.front_ends.boe2.values import Values, build, given
from cfedesk.simulator.front_ends.us_options.context import OptionsContext
from cfedesk.simulator.front_ends.us_options.entry import new_order
from cfedesk.simulator.front_ends.us_options.fields import check_fields, check_party
from cfedesk.simulator.front_ends.us_options.handling import HandlingInstructions
from cfedesk.simulator.front_ends.us_options.instructions import with_defaults
from cfedesk.simulator.front_ends.us_options.rules import check_value
from cfedesk.simulator.matching.book import Book
from cfedesk.simulator.matching.engine import FIRST_ORDER_ID
from cfedesk.simulator.matching.instruments import Status
from cfedesk.simulator.matching.orders import Order, Reason, Side, require

MOST_PARTIES = 11
_AIM, _RFC = "1", "5"


def enter(context: OptionsContext, message: crosses.NewOrderCross | crosses.NewOrderCrossMultileg) -> None:
    """Check a cross and execute it, or raise Refusal."""
    port, fields, is_complex = context.port, given(message), isinstance(message, crosses.NewOrderCrossMultileg)
    book = context.book_to_trade(fields, is_complex=is_complex)
    context.check_port_kind("order")
    _check_terms(fields, is_complex=is_complex)
    orders = _orders(context, book, fields, [given(party) for party in message.entries()])
    require(port.engine.status_of(book.instrument.symbol) is not Status.QUEUING, "The series has not opened")
    port.engine.check(orders[0])
    check_value(orders[0], book, HandlingInstructions.on_port(port.config))
    auction = {"auction_id": context.venue.next_number()}
    for order in orders:
        order.details |= auction

    def send(declared: type[crosses.CrossOrderAcknowledgment | crosses.CrossOrderCancelled]) -> None:
        parties = tuple(build(crosses.CrossedOrder, order.details | {"order_id": order.order_id}) for order in orders)
        values = orders[0].details | fields | {"allocations": parties, "cancel_reason": orders[0].cancel_reason}
        port.report_writer.send(declared, values | {"clearing_firm": orders[0].efid}, book.instrument.product.unit)

    if not _trades_through(book, message.price):
        port.engine.cross(orders, lambda: send(crosses.CrossOrderAcknowledgment))
        return
    for order in orders:
        order.order_id, order.cancel_reason = FIRST_ORDER_ID + context.venue.next_number(), Reason.TRADES_THROUGH
        context.venue.ledger.note(order)
    send(crosses.CrossOrderAcknowledgment)
    send(crosses.CrossOrderCancelled)


def _check_terms(fields: Values, *, is_complex: bool) -> None:
    check_fields(fields)
    kind, matches = fields["cross_type"], fields.get("auto_match", "") in ("1", "2")
    require(is_complex or kind != _RFC, "A related futures cross has legs")
    require(fields.get("exec_inst") != "s" or kind == _AIM, "Only an AIM cross can sweep")
    require(not (matches and fields.get("last_priority") == "1"), "Give AutoMatch or LastPriority, not both")
    require(fields.get("auto_match") != "2" or "auto_match_price" in fields, "AutoMatch 2 needs an AutoMatchPrice")
    require(fields.get("prevent_match", "")[:1] in "NO", "A cross takes the MTP modifiers N and O only")


def _orders(context: OptionsContext, book: Book, fields: Values, parties: list[Values]) -> list[Order]:
    """Return a cross's orders, the agency's first."""
    require(2 <= len(parties) <= MOST_PARTIES, f"A cross has 2 to {MOST_PARTIES} allocations")
    for party in parties:
        check_fields(party)
        check_party(party, len(book.instrument.legs))
    agency, *contras = parties
    require(agency["side"] == fields["cross_prioritization"], "The agency's side must be the CrossPrioritization")
    require(all(each["side"] != agency["side"] for each in contras), "Each contra must be on the other side")
    sizes = [each["alloc_qty"] for each in contras]
    adds_up = all(sizes) and agency["alloc_qty"] == sum(sizes) == fields["order_qty"]
    require(adds_up, "The allocations of each side must add up to the OrderQty")
    require(len({each["cl_ord_id"] for each in parties}) == len(parties), "A ClOrdID is repeated", Reason.DUPLICATE)
    context.checked_efid(agency["give_up_firm_id"])
    whole = (with_defaults(fields | each | {"order_qty": each["alloc_qty"]}, context.port.config) for each in parties)
    return [new_order(context, book.instrument, each, each["give_up_firm_id"]) for each in whole]


def _trades_through(book: Book, price: int) -> bool:
    """Return whether a price trades through the book.

    The background maker gives way, since nobody can see its prices.
    """
    named = (order for side in Side for order in book.sides[side] if order.client_id)
    return any((order.price - price) * order.side.sign > 0 for order in named)
