"""Price-time matching."""

import dataclasses
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from simulator.matching.book import Book
from simulator.matching.events import Liquidity, MarketData, Reports, Trade
from simulator.matching.instruments import Product, Status, leg_prices
from simulator.matching.lockouts import Lockout
from simulator.matching.orders import Change, Order, OrderType, Reason, Refusal, Side, TimeInForce, require
from simulator.matching.rules import check_order

# Real order ids are too large for a float, and so are these: a client that rounds them shows it here.
FIRST_ORDER_ID = 10**17
_NEVER = 2**64


class Engine:
    def __init__(self, reports: Reports, market_data: MarketData, next_number: Callable[[], int]) -> None:
        """`next_number` gives rising numbers that never repeat. Ids and time priority are made from them."""
        self._reports = reports
        self._feed = market_data
        self._next_number = next_number
        self.books: dict[str, Book] = {}
        self.statuses: dict[str, Status] = {}
        self.orders: dict[int, Order] = {}
        """Every live order."""
        self.lockouts: set[Lockout] = set()
        self._dated: dict[int, Order] = {}
        self._next_expiry = _NEVER
        self._elected: deque[Order] = deque()
        self._depth = 0

    def load(self, books: Iterable[Book], statuses: dict[str, Status], orders: Iterable[Order]) -> None:
        """Start from these empty books and surviving orders. No listener is told."""
        surviving = sorted(orders, key=lambda order: order.priority)
        self.books = {book.instrument.symbol: book for book in books}
        self.statuses = statuses
        self.orders, self._dated = {}, {}
        for order in surviving:
            self._remember(order)
            book = self.books[order.symbol]
            if order.awaits_election:
                book.stops[order.order_id] = order
            else:
                book.sides[order.side].add(order)

    def product_of(self, order: Order) -> Product:
        return self.books[order.symbol].instrument.product

    def status_of(self, symbol: str) -> Status:
        return self.statuses[self.books[symbol].instrument.product.code]

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All that happens inside is one event to the market. The stops that it elects run at its end."""
        self._depth += 1
        if self._depth == 1:
            self._feed.begin()
        try:
            yield
            while self._depth == 1 and self._elected:
                if (order := self._elected.popleft()).leaves:
                    self._place(order)
        finally:
            self._depth -= 1
            if not self._depth:
                self._feed.end()

    def check(self, order: Order) -> None:
        """Raise the Refusal that the order would meet."""
        require(order.symbol in self.books, "No such symbol", Reason.UNKNOWN_SYMBOL)
        for lockout in sorted(self.lockouts):
            if lockout.covers(order, self.product_of(order)):
                raise Refusal(lockout.reason, "Locked out until risk is reset")
        check_order(order, self.books[order.symbol], self.status_of(order.symbol))

    def would_trade(self, order: Order) -> bool:
        far = self.books[order.symbol].sides[order.side.opposite].first
        can_trade = not order.awaits_election and self.status_of(order.symbol) is Status.TRADING
        return can_trade and far is not None and order.reaches(far.price)

    def enter(self, order: Order, now: int) -> None:
        self.check(order)
        if order.time_in_force is TimeInForce.GTD:
            require(order.expire_time > now, "A GTD order needs an expire time in the future")
        order.order_id = FIRST_ORDER_ID + self._next_number()
        order.leaves = order.quantity
        self._remember(order)
        with self.transaction():
            self._reports.accepted(order, self._liquidity(order))
            self._place(order)

    def modify(self, order: Order, change: Change) -> None:
        leaves = max(order.leaves + change.quantity - order.quantity, 0)
        allowed = {order.type} if order.awaits_election else {order.type, OrderType.LIMIT, OrderType.MARKET}
        require(change.type in allowed, "The order type can change only from limit to market")
        wanted = dataclasses.replace(order, **vars(change))
        wanted.quantity = max(change.quantity, 1)  # A total of zero ends the order, and is no fault.
        self.check(wanted)
        book = self.books[order.symbol]
        same_place = (change.price, wanted.is_immediate) == (order.price, False)
        smaller = leaves < order.leaves
        only_stop_moves = order.awaits_election and leaves == order.leaves and change.stop_price != order.stop_price
        keeps_priority = bool(leaves) and same_place and (smaller or only_stop_moves)
        with self.transaction():
            was_shown = not order.awaits_election if keeps_priority else self._lift(order)
            reduction, order.leaves = order.leaves - leaves, leaves
            vars(order).update(vars(change))
            liquidity = self._liquidity(order)
            if not leaves:
                order.cancel_reason = Reason.USER
                self._forget(order)
            self._reports.modified(order, liquidity)
            if keeps_priority:
                if was_shown:
                    self._feed.reduced(book.instrument, order, reduction)
            elif was_shown and leaves and liquidity is Liquidity.ADDED and not order.is_immediate:
                self._queue(order)
                self._feed.moved(book.instrument, order)
            else:
                if was_shown:
                    self._feed.deleted(book.instrument, order)
                if leaves:
                    self._place(order)

    def cancel(self, order: Order, reason: Reason) -> None:
        if self._lift(order):
            self._feed.deleted(self.books[order.symbol].instrument, order)
        order.leaves, order.cancel_reason = 0, reason
        self._forget(order)
        self._reports.cancelled(order)

    def cancel_all(self, chosen: Callable[[Order], bool], reason: Reason) -> int:
        orders = [order for order in self.orders.values() if chosen(order)]
        with self.transaction():
            for order in orders:
                self.cancel(order, reason)
        return len(orders)

    def expire(self, now: int) -> None:
        if now < self._next_expiry:
            return
        for order in [order for order in self._dated.values() if order.expire_time <= now]:
            self.cancel(order, Reason.EXPIRED)
        self._next_expiry = min((order.expire_time for order in self._dated.values()), default=_NEVER)

    def trip(self, lockout: Lockout) -> int:
        self.lockouts.add(lockout)
        return self.cancel_all(lambda order: lockout.covers(order, self.product_of(order)), lockout.reason)

    def set_status(self, product: str, status: Status) -> None:
        """Trading starts with an opening: each crossed book trades at one price."""
        if self.statuses[product] is status:
            return
        self.statuses[product] = status
        books = [book for book in self.books.values() if book.instrument.product.code == product]
        with self.transaction():
            for book in books:
                if status is Status.TRADING:
                    self._open(book)
                self._feed.status_changed(book.instrument, status)

    def _remember(self, order: Order) -> None:
        self.orders[order.order_id] = order
        if order.time_in_force is TimeInForce.GTD:
            self._dated[order.order_id] = order
            self._next_expiry = min(self._next_expiry, order.expire_time)

    def _forget(self, order: Order) -> None:
        del self.orders[order.order_id]
        self._dated.pop(order.order_id, None)

    def _lift(self, order: Order) -> bool:
        """Take an order out of its book, and say whether the market could see it."""
        book = self.books[order.symbol]
        book.stops.pop(order.order_id, None)
        if order in self._elected:
            self._elected.remove(order)
        return book.sides[order.side].discard(order)

    def _queue(self, order: Order) -> None:
        book = self.books[order.symbol]
        order.priority = self._next_number()
        book.sides[order.side].add(order)
        if self.status_of(order.symbol) is Status.TRADING:
            book.day.add_order(order.side, order.price)

    def _liquidity(self, order: Order) -> Liquidity:
        return Liquidity.REMOVED if order.leaves and self.would_trade(order) else Liquidity.ADDED

    def _place(self, order: Order) -> None:
        book = self.books[order.symbol]
        if order.awaits_election:
            order.priority = self._next_number()
            book.stops[order.order_id] = order
            return
        if self.status_of(order.symbol) is Status.TRADING and self._finds_enough(order, book):
            self._match(order, book)
        if order.leaves and order.is_immediate:
            self.cancel(order, Reason.NO_LIQUIDITY)
        elif order.leaves:
            self._queue(order)
            self._feed.added(book.instrument, order)

    def _finds_enough(self, order: Order, book: Book) -> bool:
        if order.time_in_force is TimeInForce.FOK:
            needed = order.leaves
        else:
            needed = min(order.min_quantity, order.leaves) if order.is_immediate else 0
        for resting in book.sides[order.side.opposite].reached_by(order):
            if needed <= 0:
                break
            if not order.would_wash(resting):
                needed -= resting.leaves
            elif order.prevent_match[0] != "O":
                break
        return needed <= 0

    def _match(self, order: Order, book: Book) -> None:
        far = book.sides[order.side.opposite]
        while order.leaves and (resting := far.first) and order.reaches(resting.price):
            if not order.would_wash(resting):
                self._trade(book, resting, order, resting.price, is_opening=False)
                continue
            # The newer order's modifier decides: cancel Newest, Oldest or Both.
            if order.prevent_match[0] in "OB":
                self.cancel(resting, Reason.WASH)
            if order.prevent_match[0] in "NB":
                self.cancel(order, Reason.WASH)

    def _open(self, book: Book) -> None:
        if (price := book.opening_price()) is None:
            return
        bids, offers = book.sides[Side.BUY], book.sides[Side.SELL]
        while (bid := bids.first) and (offer := offers.first) and bid.price >= price >= offer.price:
            self._trade(book, bid, offer, price, is_opening=True)

    def _trade(self, book: Book, first: Order, second: Order, price: int, *, is_opening: bool) -> None:
        """Outside an opening, `first` rests and `second` takes."""
        instrument = book.instrument
        trade = Trade(self._next_number(), instrument, min(first.leaves, second.leaves), price, is_opening)
        legs = self._leg_trades(trade)
        liquidities = [Liquidity.OPENING] * 2 if is_opening else [Liquidity.ADDED, Liquidity.REMOVED]
        for order, liquidity in zip((first, second), liquidities, strict=True):
            order.leaves -= trade.quantity
            order.filled += trade.quantity
            if not order.leaves:
                book.sides[order.side].discard(order)
                self._forget(order)
            self._reports.executed(order, trade, order.side, liquidity)
            for leg, leg_trade in zip(instrument.legs, legs, strict=True):
                self._reports.executed(
                    order, leg_trade, order.side if leg.ratio > 0 else order.side.opposite, liquidity
                )
        self._publish(trade, [first, second] if is_opening else [first])
        for leg_trade in legs:
            self._publish(leg_trade, [])
        self._elect(book, price)

    def _leg_trades(self, trade: Trade) -> list[Trade]:
        legs = trade.instrument.legs
        references = [self.books[leg.instrument.symbol].reference_price for leg in legs]
        prices = leg_prices(trade.instrument, trade.price, references)
        return [
            Trade(self._next_number(), leg.instrument, trade.quantity * abs(leg.ratio), price, False, trade.exec_id)
            for leg, price in zip(legs, prices, strict=True)
        ]

    def _publish(self, trade: Trade, shown: list[Order]) -> None:
        self.books[trade.instrument.symbol].day.add_trade(trade.price, trade.quantity)
        priced = next((order for order in shown if order.price == trade.price), None)
        self._feed.traded(trade, priced)
        for order in shown:
            if order is not priced and order.leaves:
                self._feed.reduced(trade.instrument, order, trade.quantity)
            elif order is not priced:
                self._feed.deleted(trade.instrument, order)

    def _elect(self, book: Book, price: int) -> None:
        for order in [order for order in book.stops.values() if (price - order.stop_price) * order.side.sign >= 0]:
            del book.stops[order.order_id]
            order.elected = True
            self._reports.elected(order)
            self._elected.append(order)
