"""Daily settlement prices. The stand-in for CFE's average is the middle of the market."""

from collections.abc import Collection, Iterable
from datetime import datetime, time
from typing import Literal

from protocols.calendar import CHICAGO
from simulator.listings.products import PRODUCTS
from simulator.matching.book import Book
from simulator.pitch import content
from simulator.venue import Venue

Issue = Literal["i", "I", "S", "R"]
"""Periodic indicative, indicative, approved and reissued."""

_SETTLEMENT_TIME = time(15)
_INDICATIONS_FROM, _INDICATIONS_EVERY = -25, 5  # Seconds from the settlement time.


def books_that_settle(venue: Venue, products: Collection[str]) -> list[Book]:
    books = venue.engine.books.values()
    return [book for book in books if book.instrument.settles and book.instrument.product.code in products]


def publish(venue: Venue, book: Book, issue: Issue, price: int | None = None) -> int:
    price = book.reference_price if price is None else price
    if issue in "SR":
        book.day.settlement, book.day.settlement_issue = price, issue
        venue.state_changed()
    message = content.settlement(book.instrument, venue.trade_date, price, issue)
    venue.feeds[book.instrument.product.unit].publish([message])
    return price


def settle_the_unsettled(venue: Venue, books: Iterable[Book]) -> None:
    for book in books:
        if book.day.settlement is None:
            publish(venue, book, "I")
            publish(venue, book, "S")


class SettlementSchedule:
    """Indications every five seconds before 15:00 in Chicago, and then the settlement."""

    def __init__(self, venue: Venue) -> None:
        self._venue = venue
        self._last_step: int | None = None

    def tick(self) -> None:
        venue = self._venue
        due = datetime.combine(venue.trade_date, _SETTLEMENT_TIME, CHICAGO)
        seconds = (venue.clock.moment - due).total_seconds()
        step = int(seconds // _INDICATIONS_EVERY)
        if seconds < _INDICATIONS_FROM or step == self._last_step:
            return
        self._last_step = step
        books = books_that_settle(venue, PRODUCTS)
        if seconds >= 0:
            settle_the_unsettled(venue, books)
        for book in books:
            if book.day.settlement is None:
                publish(venue, book, "i")
