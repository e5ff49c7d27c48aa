"""Background traders: makers who keep a ladder of orders around each fair value, and takers who trade with them."""

import contextlib
import math
import random
from dataclasses import dataclass, field
from itertools import accumulate, islice

from cfedesk.simulator.core.listings.products import IBHY, VX, VXM
from cfedesk.simulator.core.listings.values import fair_value
from cfedesk.simulator.core.options_maker import OptionsMaker
from cfedesk.simulator.exchange.off_book import report_trade
from cfedesk.simulator.exchange.venue import Venue
from cfedesk.simulator.matching.book import Book
from cfedesk.simulator.matching.instruments import Instrument, ProductKind, Status
from cfedesk.simulator.matching.orders import Modification, Order, Reason, Refusal, Side, TimeInForce

STEP_SECONDS = 0.1
_STRESS_STEP = 0.00016
_STRESS_PULL = STEP_SECONDS / 7_200
_CHANGES_A_STEP = 2
_STEPS_A_VALUATION = 5
"""Valuing every market is most of what an idle exchange does, and values move slowly."""
_LONGEST_QUEUE = 7
_SHARE_OF_BLOCKS, _SMALLEST_BLOCK = 0.002, 200


@dataclass
class _Market:
    instrument: Instrument
    size: float
    """Of a usual order."""
    trades_a_second: float
    depth: int = 5
    margin: int = 0
    """Ticks left empty on each side of the fair value."""
    queue: int = 2
    """Orders at a new price."""
    centre: int | None = None
    """The fair value in whole ticks, rounded down."""
    orders: list[Order] = field(default_factory=list)

    def prices(self, side: Side) -> list[int]:
        if self.centre is None:
            return []
        best = self.centre - self.margin if side is Side.BUY else self.centre + 1 + self.margin
        return [(best - level * side.sign) * self.instrument.tick for level in range(self.depth)]


def _market(instrument: Instrument, days_left: int) -> _Market:
    product = instrument.product
    interest = math.exp(-days_left / 75)
    if product.is_test:
        return _Market(instrument, 5, 0, depth=2, queue=1)
    if product.kind is ProductKind.TAS:
        return _Market(instrument, 20 + 150 * interest, 0.02 * interest, depth=3)
    if instrument.legs:
        months_apart = (instrument.legs[-1].instrument.expiration - instrument.expiration).days // 28
        if months_apart > 1:
            return _Market(instrument, 8, 0.002, depth=2, margin=2, queue=1)
        return _Market(instrument, 15 + 90 * interest, 0.12 * interest, depth=4)
    if instrument.is_weekly:
        return _Market(instrument, 4, 0.01, depth=3, margin=2, queue=1)
    if product is VX:
        return _Market(instrument, 5 + 60 * interest, 0.02 + 0.9 * interest, depth=10, queue=4)
    if product is VXM:
        return _Market(instrument, 4 + 15 * interest, 0.2 * interest, depth=6, margin=1, queue=1)
    return _Market(instrument, 12, 0.03 * interest, margin=3 if product is IBHY else 2, queue=1)


class BackgroundTraders:
    """The other firms that keep CFE's books moving."""

    def __init__(self, venue: Venue, seed: int | None) -> None:
        self._venue = venue
        self._engine = venue.engine
        self._random = random.Random(seed)
        self._options_maker = OptionsMaker(venue, venue.engine)
        self._markets: list[_Market] = []
        self._first_book: Book | None = None
        self._books_seen = 0
        self._statuses: dict[str, Status] = {}
        self._taking_orders: list[_Market] = []
        self._trading: list[_Market] = []
        self._cumulative_weights: list[float] = []
        self._steps_to_valuation = 0

    def step(self) -> None:
        self._venue.stress += self._random.gauss(0, _STRESS_STEP) - self._venue.stress * _STRESS_PULL
        if self._find_markets() or self._statuses != self._engine.statuses:
            self._sort_markets()
            self._steps_to_valuation = 0
        if not self._steps_to_valuation:
            self._value_markets()
            self._steps_to_valuation = _STEPS_A_VALUATION
        self._steps_to_valuation -= 1
        for market in self._trading:
            if self._random.random() < market.trades_a_second * STEP_SECONDS:
                self._take(market)
        if markets := self._taking_orders:
            for market in self._random.choices(markets, cum_weights=self._cumulative_weights, k=_CHANGES_A_STEP):
                self._change_one_order(market)
        self._options_maker.step()

    def _find_markets(self) -> bool:
        """Whether any are new. A restart replaces every book, and a spread that is listed during the day comes last."""
        books = self._engine.books.values()
        if self._first_book is not next(iter(books)):
            self._first_book, self._markets, self._books_seen = next(iter(books)), [], 0
        if self._books_seen == len(books):
            return False
        for instrument in (book.instrument for book in islice(books, self._books_seen, None)):
            if not instrument.is_option:
                self._markets.append(_market(instrument, (instrument.expiration - self._venue.trade_date).days))
        self._books_seen = len(books)
        return True

    def _sort_markets(self) -> None:
        self._statuses = dict(self._engine.statuses)

        def whose_status_is(*wanted: Status) -> list[_Market]:
            return [market for market in self._markets if self._statuses[market.instrument.product.code] in wanted]

        self._trading = whose_status_is(Status.TRADING)
        self._taking_orders = whose_status_is(Status.TRADING, Status.QUEUING)
        self._cumulative_weights = list(accumulate(0.02 + market.trades_a_second for market in self._taking_orders))

    def _value_markets(self) -> None:
        values: dict[str, float] = {}
        for market in self._taking_orders:
            instrument = market.instrument
            value = values[instrument.symbol] = (
                sum(leg.ratio * values[leg.instrument.symbol] for leg in instrument.legs)
                if instrument.legs
                else fair_value(instrument, self._venue.trade_date, self._venue.stress)
            )
            self._follow(market, value / instrument.tick)

    def _follow(self, market: _Market, ticks: float) -> None:
        # A little slack keeps a value that sits on a tick from flipping the whole ladder back and forth.
        if market.centre is None or not -0.1 < ticks - market.centre < 1.1:
            market.centre = math.floor(ticks)
            self._rebuild_ladder(market)
        elif not market.orders[0].leaves:
            self._rebuild_ladder(market)

    def _rebuild_ladder(self, market: _Market) -> None:
        """Cancel what lies off the ladder, and fill its empty levels."""
        ladder = {side: market.prices(side) for side in Side}
        for order in market.orders:
            if order.leaves and order.price not in ladder[order.side]:
                self._engine.cancel(order, Reason.USER)
        market.orders = [order for order in market.orders if order.leaves]
        filled = {order.price for order in market.orders}
        for side, prices in ladder.items():
            for price in prices:
                for _ in range(0 if price in filled else market.queue):
                    self._make(market, side, price)

    def _change_one_order(self, market: _Market) -> None:
        """One maker adds, cancels, shrinks or grows an order, most often near the top."""
        side = self._random.choice(list(Side))
        price = market.prices(side)[min(int(self._random.expovariate(0.6)), market.depth - 1)]
        queue = [order for order in market.orders if order.leaves and order.price == price]
        if self._random.random() > len(queue) / min(2 * market.queue, _LONGEST_QUEUE):
            self._make(market, side, price)
        elif queue and self._random.random() < 0.5:
            self._engine.cancel(self._random.choice(queue), Reason.USER)
        elif queue:
            order = self._random.choice(queue)
            with contextlib.suppress(Refusal):
                self._engine.modify(order, Modification(order.filled + self._size(market.size), price))
        self._rebuild_ladder(market)

    def _make(self, market: _Market, side: Side, price: int) -> None:
        order = Order(symbol=market.instrument.symbol, side=side, quantity=self._size(market.size), price=price)
        self._enter(order)
        market.orders.append(order)

    def _take(self, market: _Market) -> None:
        side = self._random.choice(list(Side))
        # Now and then a large order works through the queue, and reaches those who joined it late.
        quantity = self._size(market.size * (4 if self._random.random() < 0.03 else 0.06))
        price, symbol = market.prices(side.opposite)[0], market.instrument.symbol
        self._enter(Order(symbol=symbol, side=side, quantity=quantity, price=price, time_in_force=TimeInForce.IOC))
        if market.instrument.product is VX and market.instrument.settles and self._random.random() < _SHARE_OF_BLOCKS:
            report_trade(self._venue, self._engine.books[symbol], "block", _SMALLEST_BLOCK + self._size(200), price)

    def _enter(self, order: Order) -> None:
        with contextlib.suppress(Refusal):
            self._engine.enter(order, self._venue.clock.now)

    def _size(self, usual: float) -> int:
        return max(1, round(usual * self._random.lognormvariate(-0.3, 0.8)))
