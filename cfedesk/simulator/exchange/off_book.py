"""Trades that none of the ports made: other firms' away from the book, and the firm's own through other systems."""

from typing import Literal

from cfedesk.simulator.exchange.venue import Venue
from cfedesk.simulator.front_ends.pitch import content
from cfedesk.simulator.matching.book import Book
from cfedesk.simulator.matching.engine import FIRST_ORDER_ID
from cfedesk.simulator.matching.events import Liquidity, Trade
from cfedesk.simulator.matching.instruments import ProductKind
from cfedesk.simulator.matching.orders import Order, Side

Kind = Literal["block", "ecrp", "derived"]
CONDITIONS = {"block": "B", "ecrp": "E", "derived": "D"}


def report_trade(venue: Venue, book: Book, kind: Kind, quantity: int, price: int) -> int:
    """Publish one, and give its execution id. It counts in the volume, and sets no price of the day."""
    book.day.volume += quantity
    if kind == "ecrp":
        book.day.ecrp_volume += quantity
    else:
        book.day.block_volume += quantity
    exec_id = venue.next_number()
    message = content.trade(book.instrument, exec_id, quantity, price, CONDITIONS[kind])
    venue.feeds[book.instrument.product.unit].publish([message])
    return exec_id


def report_firm_trade(venue: Venue, order: Order, kind: Kind | None) -> int:
    """The order trades whole, and only drop ports say so. With no kind, the feed shows an ordinary trade."""
    order.order_id = FIRST_ORDER_ID + venue.next_number()
    order.filled, order.filled_value = order.quantity, order.quantity * order.price
    book, report_writer = (
        venue.engine.books[order.symbol],
        venue.drop_copy.writer_for_other_systems(off_book=kind is not None),
    )

    def report(trade: Trade, side: Side) -> None:
        pending = trade.instrument.product.kind is ProductKind.TAS
        report_writer.executed(order, venue.ledger.book(order, trade, side, Liquidity.REMOVED, pending=pending))

    if kind is None:
        with venue.engine.transaction:
            return venue.engine.executions.unbooked(order, report)
    order.details["trade_type"] = kind
    exec_id = report_trade(venue, book, kind, order.quantity, order.price)
    report(Trade(exec_id, book.instrument, order.quantity, order.price), order.side)
    return exec_id
