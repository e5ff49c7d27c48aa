"""Commands that change nothing."""

from datetime import date
from decimal import Decimal
from typing import Annotated

from pydantic import Field

from cfedesk.simulator.config import Unit
from cfedesk.simulator.core.listings.products import EVERY_PRODUCT
from cfedesk.simulator.errors import ExchangeError
from cfedesk.simulator.exchange.clearing.statements import Error, write_statement
from cfedesk.simulator.exchange.control import views
from cfedesk.simulator.exchange.control.arguments import Answer, Command
from cfedesk.simulator.exchange.operations import HISTORY_KEPT
from cfedesk.simulator.exchange.servers import Servers
from cfedesk.simulator.exchange.venue import Venue


class Query(Command):
    """A command that changes no state."""

    changes_state = False


class ShowStatus(Query):
    """Show the state of the exchange and of its ports."""

    def run(self, venue: Venue, servers: Servers) -> Answer:
        return views.status(venue)


class ShowInstruments(Query):
    """Show what is listed."""

    def run(self, venue: Venue, servers: Servers) -> Answer:
        books = venue.engine.books.values()
        return {
            "instruments": [views.instrument(book) for book in books if not book.instrument.is_option],
            "options": [views.instrument(book) for book in books if book.instrument.is_option],
            "us_names": {symbol: series.name for symbol, series in venue.us_listings.by_symbol.items()},
        }


class ShowBooks(Query):
    """Show the depth of the books."""

    unit: Unit | None = None
    options: bool = False

    def run(self, venue: Venue, servers: Servers) -> Answer:
        books = [book for book in venue.engine.books.values() if self.unit in (None, book.instrument.product.unit)]
        books = [book for book in books if book.instrument.is_option == self.options]
        depths = {book.instrument.symbol: views.depth(book) for book in books}
        return {
            "books": {symbol: depth for symbol, depth in depths.items() if any(depth.values())},
            "sequences": {str(unit): feed.sequence for unit, feed in venue.feeds.items()},
        }


class ShowRecord(Query):
    """Show the exchange's own record of the firm's orders, executions and positions."""

    live: bool = False

    def run(self, venue: Venue, servers: Servers) -> Answer:
        return venue.ledger.standing(live_only=True) if self.live else venue.ledger.record()


class WriteStatement(Query):
    """Write a trade date's clearing statement."""

    trade_date: date | None = None
    errors: list[Error] = Field(default_factory=list)
    averaged: bool = False
    fees: dict[str, Annotated[Decimal, Field(gt=-1000, lt=1000, decimal_places=4)]] = Field(default_factory=dict)

    def run(self, venue: Venue, servers: Servers) -> Answer:
        day, oldest = self.trade_date or venue.trade_date, venue.trade_date - HISTORY_KEPT
        if not oldest <= day <= venue.trade_date:
            raise ExchangeError(f"its record runs from {oldest} to {venue.trade_date}")
        fees = {code.upper(): rate for code, rate in self.fees.items()}
        if unknown := fees.keys() - EVERY_PRODUCT.keys():
            raise ExchangeError(f"there is no product {min(unknown)[:20]!r}: they are {', '.join(EVERY_PRODUCT)}")
        text = write_statement(venue, day, self.errors, fees, averaged=self.averaged)
        return {"trade_date": day.isoformat(), "csv": text}
