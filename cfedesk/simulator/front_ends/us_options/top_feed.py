"""One unit of a US exchange's Multicast TOP or Complex TOP."""

from typing import NamedTuple

from cfedesk.protocols.options_feeds import messages
from cfedesk.protocols.options_feeds.codec import shortest
from cfedesk.protocols.options_feeds.protocols import US_COMPLEX_TOP
from cfedesk.protocols.options_hours import NEW_YORK
from cfedesk.protocols.pitch import messages as pitch
from cfedesk.protocols.pitch.messages import Message
from cfedesk.simulator.config import FeedConfig
from cfedesk.simulator.core.venue import VenueCore
from cfedesk.simulator.front_ends.pitch.options_unit import complex_definition
from cfedesk.simulator.front_ends.pitch.unit import SpinImage, UnitFeed
from cfedesk.simulator.front_ends.us_options.listings import risk_root
from cfedesk.simulator.matching.book import Book, BookSide
from cfedesk.simulator.matching.engine import Engine
from cfedesk.simulator.matching.instruments import Instrument, Status

_STATUS_CODES = {Status.QUEUING: "Q", Status.TRADING: "T", Status.HALTED: "H", Status.CLOSED: "H"}
_LARGEST = 2**32 - 1


class _Level(NamedTuple):
    price: int = 0
    quantity: int = 0
    customer_quantity: int = 0


_NO_MARKET = _Level(), _Level()


def _best(side: BookSide) -> _Level:
    """The best firm price. A reserve order counts for what it shows."""
    quantity = customers = 0
    for order in side.best_queue():
        shown = order.leaves
        if most := order.details.get("max_floor"):
            shown = min(shown, order.details.get("shown") or most)
        quantity += shown
        customers += shown * (order.details.get("capacity") == "C")
    return _Level(side.best_price or 0, min(quantity, _LARGEST), min(customers, _LARGEST))


def _mapping(series: Instrument) -> Message:
    return messages.SymbolMapping(
        feed_symbol=series.symbol,
        osi_symbol=f"{series.report_symbol:6}{series.name[-15:]}",
        symbol_condition="N",
        underlying=risk_root(series.product),
    )


class TopFeed(UnitFeed):
    """The best bids and offers, trades and statuses of one unit's series, or of its complex instruments."""

    _zone = NEW_YORK
    _defined_at_once = 20

    def __init__(self, venue: VenueCore, engine: Engine, config: FeedConfig, last_sequence: int) -> None:
        super().__init__(venue, engine, config.unit, config, last_sequence)
        self.types = messages.OPTIONS_FEED_TYPES[config.protocol]
        self._is_complex = config.protocol == US_COMPLEX_TOP
        self._is_c1 = config.exchange == "C1"
        self._shown: dict[str, tuple[_Level, _Level]] = {}
        self._last_trades: dict[str, tuple[Message, Message]] = {}
        """Each with the Time message of its second."""

    def _carries(self, instrument: Instrument) -> bool:
        return bool(instrument.legs) == self._is_complex

    def _time_messages(self) -> list[Message]:
        return super()._time_messages() if self._is_c1 else [messages.TimeShort(time=self._second - self._midnight)]

    def _definitions(self, book: Book) -> list[Message]:
        instrument = book.instrument
        mappings = [_mapping(series) for series in [leg.instrument for leg in instrument.legs] or [instrument]]
        return mappings + self._complex_definitions([book])

    def _complex_definitions(self, books: list[Book]) -> list[Message]:
        spreads = (book.instrument for book in books if book.instrument.legs)
        return [complex_definition(spread, risk_root(spread.product)) for spread in spreads]

    def _mappings(self, books: list[Book]) -> list[Message]:
        legs = {leg.instrument.symbol: leg.instrument for book in books for leg in book.instrument.legs}
        return list(map(_mapping, legs.values() if self._is_complex else (book.instrument for book in books)))

    def every_definition(self) -> list[Message]:
        books = self._books()
        return self._mappings(books) + self._complex_definitions(books)

    def _reference(self, books: list[Book]) -> list[Message]:
        return self._complex_definitions(books) + [self._status_message(book) for book in books]

    def _status_message(self, book: Book) -> Message:
        """Every hour is of the regular session here."""
        code, global_code = _STATUS_CODES[self._status(book)], "H" if self._is_c1 else ""
        return messages.TradingStatus(
            symbol=book.instrument.symbol, trading_status=code, gth_trading_status=global_code
        )

    def publish_reference_data(self, book: Book) -> None:
        self._publish_unsequenced(self._mappings([book]))
        super().publish_reference_data(book)

    def publish_status(self, book: Book) -> None:
        self.publish([self._status_message(book)])

    def publish_top(self, book: Book) -> None:
        """Publish whichever sides have changed."""
        symbol, top = book.instrument.symbol, (_best(book.bids), _best(book.offers))
        if top != (before := self._shown.get(symbol, _NO_MARKET)):
            self._shown[symbol] = top
            self.publish([self._update(symbol, top, before)])

    def _update(self, symbol: str, top: tuple[_Level, _Level], before: tuple[_Level, _Level]) -> Message:
        bid, ask = top
        if bid == before[0] or ask == before[1]:
            side, level = ("S", ask) if bid == before[0] else ("B", bid)
            return shortest(messages.SingleSideUpdateExpanded(symbol=symbol, side=side, **level._asdict()), self.types)
        update = messages.TwoSideUpdateExpanded(
            symbol=symbol,
            bid_price=bid.price,
            bid_quantity=bid.quantity,
            bid_customer_quantity=bid.customer_quantity,
            ask_price=ask.price,
            ask_quantity=ask.quantity,
            ask_customer_quantity=ask.customer_quantity,
        )
        return shortest(update, self.types)

    def publish_trade(self, book: Book, exec_id: int, quantity: int, price: int, condition: str) -> None:
        trade = messages.TopTrade(
            symbol=book.instrument.symbol,
            quantity=quantity,
            price=price,
            execution_id=exec_id,
            total_volume=min(book.day.volume, _LARGEST),
            trade_condition=condition,
        )
        self.publish([trade])
        self._last_trades[trade.symbol] = self._time_messages()[-1], trade

    def _publish_everything(self, *, from_one: bool) -> None:
        self._shown.clear()
        if from_one:
            self._last_trades.clear()
        self.publish([pitch.UnitClear(), *self._reference(books := self._books())])
        for book in books:
            self.publish_top(book)

    def image(self) -> SpinImage:
        times = self._time_messages()
        tops = [self._update(symbol, top, _NO_MARKET) for symbol, top in self._shown.items() if top != _NO_MARKET]
        trades = [message for timed in self._last_trades.values() for message in timed]
        return SpinImage(self.sequence, times + self._reference(self._books()) + tops + trades, [], times[-1])
