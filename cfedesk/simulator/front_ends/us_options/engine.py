"""Matching at a US options exchange: price and time, and the kinds of order that CFE lacks."""

import heapq
import random
from collections.abc import Callable, Iterator, Sequence

from cfedesk.simulator.front_ends.us_options.book import OptionsBook
from cfedesk.simulator.front_ends.us_options.handling import HandlingInstructions
from cfedesk.simulator.front_ends.us_options.rules import check_order
from cfedesk.simulator.matching.book import Book
from cfedesk.simulator.matching.engine import Engine
from cfedesk.simulator.matching.events import MarketDataListener, OrderListener
from cfedesk.simulator.matching.implied_prices import Implied
from cfedesk.simulator.matching.instruments import Status
from cfedesk.simulator.matching.orders import Modification, Order, Reason, require

Restate = Callable[[Order, str, int], None]
"""It is told the order, the letter of the reason, and a SecondaryOrderID."""


class OptionsEngine(Engine):
    """The matching engine of one US options exchange."""

    def __init__(
        self, reports: OrderListener, market_data: MarketDataListener, next_number: Callable[[], int], restate: Restate
    ) -> None:
        super().__init__(reports, market_data, next_number)
        self._restate = restate

    def set_status(self, product: str, status: Status) -> None:
        if status is Status.CLOSED and self.statuses[product] is Status.TRADING:
            self._release_all(product, "close")
        super().set_status(product, status)
        if status is Status.TRADING:
            self._release_all(product, "open")
            self.cancel_all(
                lambda order: self.product_of(order).code == product and HandlingInstructions.of(order).is_for_the_open,
                Reason.EXPIRED,
            )

    def cross(self, orders: Sequence[Order], acknowledge: Callable[[], None]) -> None:
        """The first order trades with each of the others, at its price and away from the book."""
        for order in orders:
            self._admit(order)
        acknowledge()
        with self.transaction:
            for contra in orders[1:]:
                self.executions.pair(orders[0], contra, contra.price, is_opening=True)

    def _release_all(self, product: str, trigger: str) -> None:
        with self.transaction:
            for book in self.books.values():
                if book.instrument.product.code == product:
                    self._release(book, [order for order in book.stops.values() if order.trigger == trigger])

    def _check_terms(self, order: Order) -> None:
        check_order(order, self.books[order.symbol], self.status_of(order.symbol))
        handling = HandlingInstructions.of(order)
        if (handling.is_post_only or handling.spares_market_makers) and self.would_trade(order):
            require(not handling.is_post_only, "It may only add liquidity, and would remove", Reason.WOULD_REMOVE)
            capacities = {resting.details.get("capacity") for resting in self._within_reach(order)}
            require("M" not in capacities, "It would remove a market maker's liquidity", Reason.WOULD_LOCK)

    def _within_reach(self, order: Order) -> Iterator[Order]:
        book, is_cabinet = self.books[order.symbol], HandlingInstructions.of(order).is_cabinet
        assert isinstance(book, OptionsBook)
        queues = super()._within_reach(order), book.apart[order.side.opposite].reached_by(order)
        wanted = order.leaves or order.quantity  # It has no leaves until it is accepted.
        for resting in heapq.merge(*queues, key=lambda each: each.price * order.side.sign):
            handling = HandlingInstructions.of(resting)
            if wanted <= 0:
                return
            if handling.is_cabinet == is_cabinet and not (handling.is_all_or_none and resting.leaves > wanted):
                yield resting
                wanted -= 0 if order.would_wash(resting) else resting.leaves

    def _implied(self, order: Order) -> Implied | None:
        handling = HandlingInstructions.of(order)
        return None if handling.keeps_to_its_own_book or handling.is_all_or_none else super()._implied(order)

    def _least_fill(self, order: Order) -> int:
        return order.leaves if HandlingInstructions.of(order).is_all_or_none else super()._least_fill(order)

    def _is_slight(self, order: Order, change: Modification) -> bool:
        changed = (change.details.get(name) != order.details.get(name) for name in ("max_floor", "frequent_trader_id"))
        return super()._is_slight(order, change) or (change.type is order.type and any(changed))

    def _trade(self, book: Book, first: Order, second: Order, price: int, *, is_opening: bool) -> None:
        if is_opening or not first.details.get("max_floor"):
            super()._trade(book, first, second, price, is_opening=is_opening)
            return
        shown, before = first.details.get("shown") or first.details["max_floor"], first.leaves
        self.executions.pair(first, second, price, is_opening=False, most=shown)
        first.details["shown"] = shown - (before - first.leaves)
        if first.leaves and not first.details["shown"]:
            self._reload(first)
        self._elect(book, price)

    def _reload(self, reserve: Order) -> None:
        self._lift(reserve)
        self._queue(reserve)
        spread = reserve.details.get("display_range", 0)
        reserve.details["shown"] = reserve.details["max_floor"] + random.Random(reserve.priority).randint(
            -spread, spread
        )
        self._restate(reserve, "L", reserve.priority)

    def _elect(self, book: Book, price: int) -> None:
        if price >= book.instrument.product.lowest_price:  # A trade below a cent is a cabinet's, and no last sale.
            super()._elect(book, price)

    def _prevent_match(self, newer: Order, resting: Order) -> None:
        """Besides CFE's modifiers: cancel Smallest, and Decrement the larger (with d, only its leaves)."""
        modifier = newer.prevent_match[0]
        if modifier in "NOB":
            super()._prevent_match(newer, resting)
            return
        smaller, larger = sorted((newer, resting), key=lambda order: order.leaves)
        size, decrements = smaller.leaves, modifier != "S"
        is_prepared = larger.prevent_match[0] in "Dd" or HandlingInstructions.of(newer).decrements_any
        smaller.prevented = [larger.order_id, size, resting.price]
        self.cancel(smaller, Reason.WASH)
        if larger.leaves == size or (decrements and not is_prepared):
            larger.prevented = [smaller.order_id, size, resting.price]
            self.cancel(larger, Reason.WASH)
        elif decrements:
            larger.leaves -= size
            larger.quantity -= size if modifier == "D" or larger.is_quote else 0
            self._restate(larger, "W", smaller.order_id)
            if larger is resting:
                self._feed.reduced(self.books[larger.symbol].instrument, larger, size)
