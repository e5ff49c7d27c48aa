"""Turns what a US exchange's engine shows the market into messages on its TOP feeds."""

from cfedesk.protocols.options_feeds.messages import TRADE_BREAK
from cfedesk.protocols.options_feeds.protocols import US_COMPLEX_TOP
from cfedesk.simulator.front_ends.us_options.top_feed import TopFeed
from cfedesk.simulator.matching.book import Book
from cfedesk.simulator.matching.events import Trade
from cfedesk.simulator.matching.instruments import Instrument, Status
from cfedesk.simulator.matching.orders import Order

_ELECTRONIC, _FLOOR, _COMPLEX, _AGAINST_LEGS = "I", "e", "f", "j"


def _condition(trade: Trade) -> str:
    if trade.kind == "simple":
        return _ELECTRONIC if trade.parties else _FLOOR
    return _COMPLEX if len({order.symbol for order in trade.parties}) == 1 else _AGAINST_LEGS


class TopPublisher:
    """The engine's market data listener. A book's top is published once, at the end of the event that moved it."""

    def __init__(self) -> None:
        self._feeds: dict[tuple[int, bool], TopFeed] = {}
        self._changed: dict[str, TopFeed] = {}
        self._in_transaction = False

    def add_feed(self, feed: TopFeed) -> None:
        self._feeds[feed.unit, feed.protocol == US_COMPLEX_TOP] = feed

    def _feed_of(self, instrument: Instrument) -> TopFeed | None:
        return self._feeds.get((instrument.product.unit, bool(instrument.legs)))

    def begin(self) -> None:
        self._in_transaction = True

    def end(self) -> None:
        changed, self._changed, self._in_transaction = self._changed, {}, False
        for symbol, feed in changed.items():
            feed.publish_top(feed.engine.books[symbol])

    def _touch(self, instrument: Instrument) -> None:
        if feed := self._feed_of(instrument):
            self._changed[instrument.symbol] = feed
            if not self._in_transaction:
                self.end()

    def listed(self, book: Book) -> None:
        if feed := self._feed_of(book.instrument):
            feed.publish_reference_data(book)

    def added(self, instrument: Instrument, order: Order) -> None:
        self._touch(instrument)

    def moved(self, instrument: Instrument, order: Order) -> None:
        self._touch(instrument)

    def reduced(self, instrument: Instrument, order: Order, by: int) -> None:
        self._touch(instrument)

    def deleted(self, instrument: Instrument, order: Order) -> None:
        self._touch(instrument)

    def traded(self, trade: Trade, resting: Order | None) -> None:
        if feed := self._feed_of(trade.instrument):
            book = feed.engine.books[trade.instrument.symbol]
            feed.publish_trade(book, trade.exec_id, trade.quantity, trade.price, _condition(trade))
            self._touch(trade.instrument)

    def status_changed(self, instrument: Instrument, status: Status) -> None:
        if feed := self._feed_of(instrument):
            feed.publish_status(feed.engine.books[instrument.symbol])

    def amended(self, book: Book, exec_id: int, quantity: int, price: int, new_price: int | None) -> None:
        """Break a trade and, if it has a new price, report it again."""
        feed = self._feed_of(book.instrument)
        book.day.volume = max(book.day.volume - quantity, 0)
        if feed:
            feed.publish_trade(book, exec_id, quantity, price, TRADE_BREAK)
        if new_price is not None:
            book.day.volume += quantity
            if feed:
                feed.publish_trade(
                    book, exec_id, quantity, new_price, _COMPLEX if book.instrument.legs else _ELECTRONIC
                )
