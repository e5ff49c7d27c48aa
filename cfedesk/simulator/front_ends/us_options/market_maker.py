"""A background market maker: one bid and one offer in each series that has been named on its exchange."""

import contextlib
from collections import deque

from cfedesk.simulator.matching.book import Book
from cfedesk.simulator.matching.engine import Engine
from cfedesk.simulator.matching.instruments import CENT
from cfedesk.simulator.matching.orders import Order, Refusal, Side

_SIZE = 50
_NICKEL = 5 * CENT
_HALF_WIDTH = 0.02


class MarketMaker:
    """The background market maker of one exchange."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._markets: deque[tuple[Book, dict[Side, Order]]] = deque()

    def forget(self) -> None:
        self._markets.clear()

    def join(self, book: Book, now: int) -> None:
        if not book.instrument.legs:
            self._markets.appendleft((book, {}))
            self.step(now)

    def step(self, now: int) -> None:
        """Look at one series, and put back what was taken there."""
        if not self._markets:
            return
        book, orders = self._markets[0]
        self._markets.rotate(-1)
        value = book.day.previous_settlement
        for side in Side:
            if side not in orders or not orders[side].leaves:
                price = round((value - side.sign * max(value * _HALF_WIDTH, _NICKEL)) / _NICKEL) * _NICKEL
                orders[side] = Order(symbol=book.instrument.symbol, side=side, quantity=_SIZE, price=price)
                with contextlib.suppress(Refusal):
                    self._engine.enter(orders[side], now)
