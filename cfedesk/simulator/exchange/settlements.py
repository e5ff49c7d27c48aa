"""Daily settlement prices. The stand-in for CFE's average is the middle of the market."""

from collections.abc import Collection, Iterable
from datetime import date, datetime, time
from typing import Literal

from cfedesk.protocols.calendar import CHICAGO
from cfedesk.simulator.core.listings.contracts import CALENDAR
from cfedesk.simulator.core.listings.products import PRODUCTS, VX, VXM
from cfedesk.simulator.exchange.clearing import restatements
from cfedesk.simulator.exchange.venue import Venue
from cfedesk.simulator.front_ends.pitch import content
from cfedesk.simulator.matching.book import Book

Issue = Literal["i", "I", "S", "R"]
"""Periodic indicative, indicative, approved and reissued."""

_SETTLEMENT_TIME = time(15)
_INDICATIONS_FROM, _INDICATIONS_EVERY = -55, 5  # Seconds from the settlement time.


def books_that_settle(venue: Venue, products: Collection[str]) -> list[Book]:
    books = venue.engine.books.values()
    return [book for book in books if book.instrument.settles and book.instrument.product.code in products]


def publish(venue: Venue, book: Book, issue: Issue, price: int | None = None) -> int:
    """Publish a book's settlement, and return its price.

    With no price, it is the market's. An approved settlement that is only sent again keeps its own.
    """
    if price is None:
        price = book.day.settlement if issue == "S" and book.day.settlement is not None else book.reference_price
    if issue in "SR":
        book.day.settlement, book.day.settlement_issue = price, issue
        venue.store.set_settlement(venue.trade_date, book.instrument.symbol, price)
        venue.state_changed()
    message = content.settlement(book.instrument, venue.trade_date, price, issue)
    venue.feeds[book.instrument.product.unit].publish([message])
    return price


def reissue_earlier(venue: Venue, book: Book, trade_date: date, price: int) -> None:
    venue.store.set_settlement(trade_date, book.instrument.symbol, price)
    if trade_date == CALENDAR.previous_business_day(venue.trade_date):
        book.day.previous_settlement = price
    venue.feeds[book.instrument.product.unit].publish([content.settlement(book.instrument, trade_date, price, "R")])


def settle_the_unsettled(venue: Venue, books: Iterable[Book]) -> None:
    for book in books:
        if book.day.settlement is None:
            publish(venue, book, "I")
            publish(venue, book, "S")


class SettlementSchedule:
    """Indications for VX and VXM every five seconds from 14:59:05 in Chicago, and every settlement at 15:00."""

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
            restatements.restate_pending(venue)
        for book in books:
            if book.day.settlement is None and book.instrument.product in (VX, VXM):
                publish(venue, book, "i")
