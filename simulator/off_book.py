"""Trades that other firms agree away from the book. They count in the volume, and set no price of the day."""

from typing import Literal

from simulator.matching.book import Book
from simulator.pitch import content
from simulator.venue import Venue

Kind = Literal["block", "ecrp", "derived"]
_CONDITIONS = {"block": "B", "ecrp": "E", "derived": "D"}


def report_trade(venue: Venue, book: Book, kind: Kind, quantity: int, price: int) -> int:
    """Publish one, and give its execution id."""
    book.day.volume += quantity
    if kind == "ecrp":
        book.day.ecrp_volume += quantity
    else:
        book.day.block_volume += quantity
    exec_id = venue.next_number()
    message = content.trade(book.instrument, exec_id, quantity, price, _CONDITIONS[kind])
    venue.feeds[book.instrument.product.unit].publish([message])
    return exec_id
