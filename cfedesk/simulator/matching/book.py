"""An instrument's order book, and its figures for the day."""

from bisect import bisect_left, insort
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

from cfedesk.simulator.matching.instruments import Instrument
from cfedesk.simulator.matching.orders import Order, Side


class BookSide:
    """Bids or offers, in order of price and then of time."""

    def __init__(self, side: Side) -> None:
        self._sign = side.sign
        self._ranks: list[int] = []  # Signed prices, the best last.
        self._levels: dict[int, dict[int, Order]] = {}
        self.best_price: int | None = None

    def __iter__(self) -> Iterator[Order]:
        for rank in reversed(self._ranks):
            yield from self._levels[rank].values()

    @property
    def first(self) -> Order | None:
        return next(iter(self._levels[self._ranks[-1]].values())) if self._ranks else None

    def best_queue(self) -> list[Order]:
        return list(self._levels[self._ranks[-1]].values()) if self._ranks else []

    def add(self, order: Order) -> None:
        rank = order.price * self._sign
        if rank not in self._levels:
            self._levels[rank] = {}
            insort(self._ranks, rank)
            self.best_price = self._ranks[-1] * self._sign
        self._levels[rank][order.order_id] = order

    def discard(self, order: Order) -> bool:
        """Take an order out, and say whether it was there."""
        rank = order.price * self._sign
        level = self._levels.get(rank)
        if not level or level.pop(order.order_id, None) is None:
            return False
        if not level:
            del self._levels[rank]
            del self._ranks[bisect_left(self._ranks, rank)]
            self.best_price = self._ranks[-1] * self._sign if self._ranks else None
        return True

    def reached_by(self, order: Order) -> Iterator[Order]:
        if self.best_price is None or not order.reaches(self.best_price):
            return iter(())
        return takewhile(lambda resting: order.reaches(resting.price), self)


@dataclass
class DayFigures:
    """An instrument's trade date so far. Its fields are its stored form."""

    previous_settlement: int
    open_interest: int = 0
    volume: int = 0
    """Block and ECRP trades included."""
    block_volume: int = 0
    ecrp_volume: int = 0
    settlement: int | None = None
    settlement_issue: str = ""
    open: int | None = None
    last: int | None = None
    high: int | None = None
    low: int | None = None
    highest_bid: int | None = None
    lowest_offer: int | None = None

    def add_trade(self, price: int, quantity: int) -> None:
        self.volume += quantity
        self.last = price
        self.open = price if self.open is None else self.open
        self.high = price if self.high is None else max(self.high, price)
        self.low = price if self.low is None else min(self.low, price)

    def add_order(self, side: Side, price: int) -> None:
        if side.sign > 0:
            if self.highest_bid is None or price > self.highest_bid:
                self.highest_bid = price
        elif self.lowest_offer is None or price < self.lowest_offer:
            self.lowest_offer = price


class Book:
    """One instrument's resting orders, stop orders and figures for the day."""

    def __init__(self, instrument: Instrument, day: DayFigures) -> None:
        self.instrument = instrument
        self.day = day
        self.sides = {side: self._new_side(side) for side in Side}
        self.bids, self.offers = self.sides[Side.BUY], self.sides[Side.SELL]
        self.stops: dict[int, Order] = {}

    def _new_side(self, side: Side) -> BookSide:
        return BookSide(side)

    @property
    def reference_price(self) -> int:
        """The middle of the market, or else the last trade, or else the previous settlement."""
        bid, offer = self.bids.first, self.offers.first
        if bid and offer:
            return (bid.price + offer.price) // 2
        return self.day.previous_settlement if self.day.last is None else self.day.last

    def opening_price(self) -> int | None:
        """The price that trades the most, then leaves the least unmatched, then is nearest to the last."""
        bid, offer = self.bids.first, self.offers.first
        if not bid or not offer or bid.price < offer.price:
            return None
        bids, offers = list(self.bids.reached_by(offer)), list(self.offers.reached_by(bid))
        last = self.day.previous_settlement if self.day.last is None else self.day.last

        def merit(price: int) -> tuple[int, int, int, int]:
            bought = sum(order.leaves for order in bids if order.price >= price)
            sold = sum(order.leaves for order in offers if order.price <= price)
            return min(bought, sold), -abs(bought - sold), -abs(price - last), price

        return max({order.price for order in bids + offers}, key=merit)
