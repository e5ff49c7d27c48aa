"""The other firms in an exchange's options: a maker who quotes every book, and takers who trade with the best price."""

import contextlib
import math
import random
from collections import deque
from dataclasses import dataclass, field
from itertools import islice

from cfedesk.protocols.values import PRICE_SCALE
from cfedesk.simulator.core.listings.smiles import Smile
from cfedesk.simulator.core.listings.values import smile_of
from cfedesk.simulator.core.venue import VenueCore
from cfedesk.simulator.matching.book import Book
from cfedesk.simulator.matching.engine import Engine
from cfedesk.simulator.matching.instruments import CENT, Instrument, Status
from cfedesk.simulator.matching.orders import Modification, Order, Reason, Refusal, Side, TimeInForce

_STEPS_A_ROUND = 40
"""Each expiry is valued once in so many steps, which keeps an idle exchange light."""
_TICK_BREAK = 3 * PRICE_SCALE
_TICKS = {"VIX": (CENT, 5 * CENT), "SPX": (5 * CENT, 10 * CENT), "SPXW": (5 * CENT, 10 * CENT)}
"""Below 3.00, and from there up. Other roots are quoted in cents."""
_SPREAD_SHARE = 0.7
"""A spread's own market is this much of the width of its legs'."""
_SIZES = (20, 25, 40, 50, 75, 100, 150)
_CHANCE_OF_A_TRADE = 0.3
_APPEAL_OF_A_BETTER_PRICE = 30


@dataclass(eq=False)
class _Quote:
    book: Book
    legs: list[tuple[int, "_Quote"]]
    value: float = 0
    orders: dict[Side, Order] = field(default_factory=dict)

    @property
    def half_width(self) -> float:
        if self.legs:
            return _SPREAD_SHARE * sum(abs(ratio) * leg.half_width for ratio, leg in self.legs)
        return max(CENT + 3 * CENT * math.sqrt(self.value / PRICE_SCALE), 0.005 * self.value)

    def price(self, side: Side) -> int:
        """The price to show: always on its own side of the value. It stays until the value has moved some way."""
        half_width = self.half_width
        wanted = self.value - side.sign * half_width
        low, high = _TICKS.get(self.book.instrument.report_symbol, (CENT, CENT))
        tick = low if self.legs or wanted < _TICK_BREAK else high
        if (order := self.orders.get(side)) and order.leaves:
            distance = (self.value - order.price) * side.sign
            if distance > 0 and abs(distance - half_width) < max(half_width / 3, 0.6 * tick):
                return order.price
        price = round(wanted / tick) * tick
        return price if (self.value - price) * side.sign > 0 else price - side.sign * tick

    def appeal(self, side: Side) -> float:
        """How likely a taker is to choose this side. They like a price that betters the maker's."""
        best = self.book.sides[side].first
        if best is None or not (ours := self.orders.get(side)) or not ours.leaves:
            return 0
        return _APPEAL_OF_A_BETTER_PRICE if best.price != ours.price else 1


@dataclass(eq=False)
class _Expiry:
    series: Instrument
    """Any one of them."""
    smile: Smile
    quotes: list[_Quote] = field(default_factory=list)
    """Its series, and the spreads that have one as a leg."""


class OptionsMaker:
    """Keeps a bid and an offer around the value of each option and spread that has a book in an engine."""

    def __init__(self, venue: VenueCore, engine: Engine) -> None:
        self._venue = venue
        self._engine = engine
        self._random = random.Random(venue.config.seed)
        self._first_book: Book | None = None
        self._books_seen = self._steps = 0
        self._quotes: dict[str, _Quote] = {}
        self._expiries: dict[tuple[str, object], _Expiry] = {}
        self._rota: deque[_Expiry] = deque()
        self._unquoted: list[_Quote] = []
        self._statuses: dict[str, Status] = {}

    def join(self, book: Book) -> None:
        """Quote a new book at once, so that the order that opened it finds a market."""
        self._find_books()
        self._show([self._quotes[book.instrument.symbol]])

    def step(self) -> None:
        self._find_books()
        if not self._rota:
            return
        unquoted, self._unquoted = self._unquoted, []
        if self._statuses != self._engine.statuses:
            self._statuses = dict(self._engine.statuses)
            for expiry in self._rota:
                self._revalue(expiry)
            unquoted = list(self._quotes.values())
        if unquoted:
            self._show(unquoted)
        self._steps += 1
        if self._steps * len(self._rota) >= _STEPS_A_ROUND:
            self._steps = 0
            self._rota.rotate(-1)
            self._revalue(expiry := self._rota[0])
            self._show(expiry.quotes)
            if self._random.random() < _CHANCE_OF_A_TRADE:
                self._take(expiry.quotes)

    def _find_books(self) -> None:
        """A restart replaces every book, and one that is opened during the day comes last."""
        books = self._engine.books.values()
        if self._first_book is not (first := next(iter(books), None)):
            self._first_book, self._books_seen = first, 0
            self._quotes, self._expiries, self._rota, self._unquoted = {}, {}, deque(), []
        if self._books_seen < len(books):
            for book in islice(books, self._books_seen, None):
                if book.instrument.is_option:
                    self._add(book)
            self._books_seen = len(books)

    def _add(self, book: Book) -> None:
        instrument = book.instrument
        quote = _Quote(book, [(leg.ratio, self._quotes[leg.instrument.symbol]) for leg in instrument.legs])
        self._quotes[instrument.symbol] = quote
        self._unquoted.append(quote)
        for expiry in dict.fromkeys(map(self._expiry_of, [leg.instrument for leg in instrument.legs] or [instrument])):
            expiry.quotes.append(quote)
            _value(quote, expiry.smile)

    def _expiry_of(self, series: Instrument) -> _Expiry:
        if (key := (series.report_symbol, series.expiration)) not in self._expiries:
            self._expiries[key] = _Expiry(series, self._smile(series))
            self._rota.append(self._expiries[key])
        return self._expiries[key]

    def _smile(self, series: Instrument) -> Smile:
        return smile_of(series, self._venue.trade_date, self._venue.stress, self._venue.clock.moment)

    def _revalue(self, expiry: _Expiry) -> None:
        expiry.smile = self._smile(expiry.series)
        for quote in expiry.quotes:
            _value(quote, expiry.smile)

    def _show(self, quotes: list[_Quote]) -> None:
        """Move these quotes as one event. Those that retreat go first, so that the maker never meets itself."""
        retreats, advances = [], []
        for quote in quotes:
            if self._engine.status_of(quote.book.instrument.symbol) in (Status.TRADING, Status.QUEUING):
                for side in (Side.BUY, Side.SELL):
                    order, price = quote.orders.get(side), quote.price(side)
                    if not order or not order.leaves or (price - order.price) * side.sign > 0:
                        advances.append((quote, side, price))
                    elif price != order.price:
                        retreats.append((quote, side, price))
        with self._engine.transaction:
            for move in retreats + advances:
                self._move(*move)

    def _move(self, quote: _Quote, side: Side, price: int) -> None:
        """A price that the book will not take, such as a bid of nothing, leaves that side empty."""
        order, size = quote.orders.get(side), self._random.choice(_SIZES)
        try:
            if order and order.leaves:
                self._engine.modify(order, Modification(order.filled + size, price))
            elif price > 0 or quote.legs:
                quote.orders[side] = Order(symbol=quote.book.instrument.symbol, side=side, quantity=size, price=price)
                self._engine.enter(quote.orders[side], self._venue.clock.now)
        except Refusal:
            if order and order.leaves:
                self._engine.cancel(order, Reason.USER)

    def _take(self, quotes: list[_Quote]) -> None:
        side = self._random.choice(list(Side))
        if any(appeals := [quote.appeal(side) for quote in quotes]):
            shown = self._random.choices(quotes, appeals)[0].orders[side]
            order = Order(
                shown.symbol, side.opposite, self._random.randint(1, 10), shown.price, time_in_force=TimeInForce.IOC
            )
            with contextlib.suppress(Refusal):
                self._engine.enter(order, self._venue.clock.now)


def _value(quote: _Quote, smile: Smile) -> None:
    series = quote.book.instrument.series
    quote.value = smile.value(series) if series else sum(ratio * leg.value for ratio, leg in quote.legs)
