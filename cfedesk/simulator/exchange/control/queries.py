"""Commands that change nothing."""

from cfedesk.simulator.config import Unit
from cfedesk.simulator.exchange.control import views
from cfedesk.simulator.exchange.control.arguments import Answer, Command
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

    def run(self, venue: Venue, servers: Servers) -> Answer:
        return venue.ledger.record()
