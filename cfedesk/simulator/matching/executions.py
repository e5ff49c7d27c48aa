"""Carrying out the trades that matching has decided on, and telling their owners and the market."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from cfedesk.simulator.matching.book import Book
from cfedesk.simulator.matching.events import Liquidity, MarketDataListener, OrderListener, Trade
from cfedesk.simulator.matching.implied_prices import Implied
from cfedesk.simulator.matching.instruments import leg_prices
from cfedesk.simulator.matching.orders import Order, Side
from cfedesk.simulator.matching.rules import MAX_QUANTITY


class Executions:
    """Fills orders, and reports each trade to their owners and to the market."""

    def __init__(
        self,
        books: Mapping[str, Book],
        reports: OrderListener,
        market_data: MarketDataListener,
        next_number: Callable[[], int],
        forget: Callable[[Order], None],
    ) -> None:
        self._books = books
        self._reports = reports
        self._feed = market_data
        self._next_number = next_number
        self._forget = forget

    def pair(self, first: Order, second: Order, price: int, *, is_opening: bool, most: int = MAX_QUANTITY) -> None:
        """Two orders in one instrument. Outside an opening, `first` rests and `second` takes."""
        instrument = self._books[first.symbol].instrument
        quantity = min(first.leaves, second.leaves, most)
        trade = Trade(self._next_number(), instrument, quantity, price, is_opening, parties=(first, second))
        legs = self._leg_trades(trade)
        liquidities = [Liquidity.OPENING] * 2 if is_opening else [Liquidity.ADDED, Liquidity.REMOVED]
        for order, liquidity in zip((first, second), liquidities, strict=True):
            self._fill(order, trade, liquidity)
            for leg, leg_trade in zip(instrument.legs, legs, strict=True):
                self._reports.executed(order, leg_trade, leg.side_for(order.side), liquidity)
        self._publish(trade, [first, second] if is_opening else [first])
        for leg_trade in legs:
            self._publish(leg_trade, [])

    def against_legs(self, order: Order, implied: Implied, *, is_shown: bool) -> None:
        """A spread order takes resting orders in its legs. To their owners, those are ordinary trades."""
        instrument = self._books[order.symbol].instrument
        trade = Trade(self._next_number(), instrument, min(order.leaves, implied.quantity), implied.price)
        self._fill(order, trade, Liquidity.REMOVED)
        self._publish(trade, [order] if is_shown else [])
        for leg, resting, quantity in implied.fills(trade.quantity):
            simple = Trade(self._next_number(), leg.instrument, quantity, resting.price, parties=(resting, order))
            leg_trade = replace(simple, spread_exec_id=trade.exec_id)
            self._reports.executed(order, leg_trade, resting.side.opposite, Liquidity.REMOVED)
            self._fill(resting, simple, Liquidity.ADDED)
            self._publish(leg_trade, [resting])

    def unbooked(self, order: Order, report: Callable[[Trade, Side], None]) -> int:
        """An order trades whole, at its price, with one that the book never showed. It gives the execution id."""
        instrument = self._books[order.symbol].instrument
        trade = Trade(self._next_number(), instrument, order.quantity, order.price)
        sides = [order.side, *(leg.side_for(order.side) for leg in instrument.legs)]
        for each, side in zip([trade, *self._leg_trades(trade)], sides, strict=True):
            report(each, side)
            self._publish(each, [])
        return trade.exec_id

    def _fill(self, order: Order, trade: Trade, liquidity: Liquidity) -> None:
        order.leaves -= trade.quantity
        order.filled += trade.quantity
        order.filled_value += trade.quantity * trade.price
        if not order.leaves:
            self._books[order.symbol].sides[order.side].discard(order)
            self._forget(order)
        self._reports.executed(order, trade, order.side, liquidity)

    def _leg_trades(self, trade: Trade) -> list[Trade]:
        if not (legs := trade.instrument.legs):
            return []
        references = [self._books[leg.instrument.symbol].reference_price for leg in legs]
        prices = leg_prices(trade.instrument, trade.price, references)
        return [
            Trade(
                self._next_number(),
                leg.instrument,
                trade.quantity * abs(leg.ratio),
                price,
                False,
                trade.exec_id,
                trade.parties,
            )
            for leg, price in zip(legs, prices, strict=True)
        ]

    def _publish(self, trade: Trade, shown: list[Order]) -> None:
        """PITCH executes an order only at its own price: one that traded at another is reduced or deleted."""
        self._books[trade.instrument.symbol].day.add_trade(trade.price, trade.quantity)
        priced = next((order for order in shown if order.price == trade.price), None)
        self._feed.traded(trade, priced)
        for order in shown:
            if order is not priced and order.leaves:
                self._feed.reduced(trade.instrument, order, trade.quantity)
            elif order is not priced:
                self._feed.deleted(trade.instrument, order)
