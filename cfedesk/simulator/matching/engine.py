"""Price-time matching."""

from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Iterator

from cfedesk.simulator.matching.book import Book
from cfedesk.simulator.matching.events import Liquidity, MarketDataListener, OrderListener
from cfedesk.simulator.matching.executions import Executions
from cfedesk.simulator.matching.implied_prices import Implied, implied_for
from cfedesk.simulator.matching.instruments import Product, Status
from cfedesk.simulator.matching.lockouts import Lockout
from cfedesk.simulator.matching.orders import Modification, Order, OrderType, Reason, Refusal, TimeInForce, require
from cfedesk.simulator.matching.rules import check_order
from cfedesk.simulator.matching.transaction import Transaction

# Real order ids are too large for a float, and so are these: a client that rounds them shows it here.
FIRST_ORDER_ID = 10**17
_NEVER = 2**64


class Engine:
    """The matching engine: it checks, matches, rests and cancels the orders of one exchange."""

    def __init__(self, reports: OrderListener, market_data: MarketDataListener, next_number: Callable[[], int]) -> None:
        """`next_number` gives rising numbers that never repeat. Ids and time priority are made from them."""
        self._reports = reports
        self._feed = market_data
        self._next_number = next_number
        self.books: dict[str, Book] = {}
        self.statuses: dict[str, Status] = {}
        self.orders: dict[int, Order] = {}
        """Every live order."""
        self.lockouts: set[Lockout] = set()
        self.risk_gaps: set[tuple[str, str]] = set()
        """The EFIDs and products for which no risk limits are set up."""
        self.executions = Executions(self.books, reports, market_data, next_number, self._forget)
        self._spreads_by_leg: dict[str, list[Book]] = defaultdict(list)
        self._spreads_to_check: dict[Book, None] = {}
        self._dated: dict[int, Order] = {}
        self._next_expiry = _NEVER
        self._elected: deque[Order] = deque()
        self.transaction = Transaction(market_data, self._follow_up)

    def load(self, books: Iterable[Book], statuses: dict[str, Status], orders: Iterable[Order]) -> None:
        """Start from these empty books and surviving orders. No listener is told."""
        surviving = sorted(orders, key=lambda order: order.priority)
        self.books.clear()
        self._spreads_by_leg.clear()
        for book in books:
            self._index(book)
        self.statuses = statuses
        self.orders, self._dated = {}, {}
        for order in surviving:
            self._remember(order)
            self._restore(order)

    def unload(self, products: Collection[str]) -> None:
        """Keep these products' orders off the book until `reload`. No listener is told."""
        for order in self._orders_in(products):
            self._lift(order)

    def reload(self, products: Collection[str]) -> None:
        """Put unloaded orders back on the book, with the priority that they had."""
        with self.transaction:
            for order in self._orders_in(products):
                self._restore(order)
                if not order.awaits_election:
                    self._feed.added(self.books[order.symbol].instrument, order)

    def _orders_in(self, products: Collection[str]) -> list[Order]:
        chosen = (order for order in self.orders.values() if self.product_of(order).code in products)
        return sorted(chosen, key=lambda order: order.priority)

    def _restore(self, order: Order) -> None:
        book = self.books[order.symbol]
        if order.awaits_election:
            book.stops[order.order_id] = order
        else:
            book.sides[order.side].add(order)

    def add_book(self, book: Book) -> None:
        self._index(book)
        self._feed.listed(book)

    def _index(self, book: Book) -> None:
        self.books[book.instrument.symbol] = book
        for leg in book.instrument.legs:
            self._spreads_by_leg[leg.instrument.symbol].append(book)

    def product_of(self, order: Order) -> Product:
        return self.books[order.symbol].instrument.product

    def status_of(self, symbol: str) -> Status:
        return self.statuses[self.books[symbol].instrument.product.code]

    def _follow_up(self) -> None:
        while self._elected or self._spreads_to_check:
            if self._elected:
                self._place(self._elected.popleft())
            else:
                book = next(iter(self._spreads_to_check))
                del self._spreads_to_check[book]
                self._match_resting_spreads(book)

    def check(self, order: Order) -> None:
        """Raise the Refusal that the order would meet."""
        if order.symbol not in self.books:
            raise Refusal(Reason.UNKNOWN_SYMBOL, "No such symbol")
        if self.lockouts or self.risk_gaps:
            self._check_risk(order, self.product_of(order))
        self._check_terms(order)

    def _check_risk(self, order: Order, product: Product) -> None:
        for lockout in sorted(self.lockouts):
            if lockout.covers(order, product):
                raise Refusal(lockout.reason, "Locked out until risk is reset")
        require((order.efid, product.code) not in self.risk_gaps, "No risk limits are set up", Reason.RISK_NOT_SET_UP)

    def _check_terms(self, order: Order) -> None:
        check_order(order, self.books[order.symbol], self.status_of(order.symbol))

    def _within_reach(self, order: Order) -> Iterator[Order]:
        """The resting orders that it can trade with, the first in line first."""
        return self.books[order.symbol].sides[order.side.opposite].reached_by(order)

    def _implied(self, order: Order) -> Implied | None:
        return implied_for(order, self.books)

    def _least_fill(self, order: Order) -> int:
        if order.time_in_force is TimeInForce.FOK:
            return order.leaves
        return min(order.min_quantity, order.leaves) if order.is_immediate else 0

    def _is_slight(self, order: Order, change: Modification) -> bool:
        """Whether a change that leaves the price and size as they are keeps the order's place."""
        return order.awaits_election and change.stop_price != order.stop_price

    def would_trade(self, order: Order) -> bool:
        return bool(next(self._within_reach(order), None) or self._implied(order)) and self._is_in_play(order)

    def _is_in_play(self, order: Order) -> bool:
        return not order.awaits_election and self.status_of(order.symbol) is Status.TRADING

    def would_rest(self, order: Order) -> bool:
        """Whether some of it will be left on the book, once it has taken what it can reach now."""
        if not order.leaves or order.is_immediate or not self.would_trade(order):
            return bool(order.leaves) and not order.is_immediate
        implied = self._implied(order)
        within_reach = implied.quantity if implied else 0
        for resting in self._within_reach(order):
            if not order.would_wash(resting):
                within_reach += resting.leaves
            elif order.prevent_match[0] != "O":
                return False
            if within_reach >= order.leaves:
                break
        return within_reach < order.leaves

    def _turns_market(self, order: Order) -> bool:
        best = self.books[order.symbol].sides[order.side].best_price
        return (best is None or (order.price - best) * order.side.sign > 0) and self._is_in_play(order)

    def enter(self, order: Order, now: int) -> None:
        self.check(order)
        if order.time_in_force is TimeInForce.GTD:
            require(order.expire_time > now, "A GTD order needs an expire time in the future")
        order.turned_market = self._turns_market(order)
        self._admit(order)
        with self.transaction:
            liquidity = self._liquidity(order)
            self._reports.accepted(order, liquidity)
            self._place(order, may_trade=liquidity is Liquidity.REMOVED)

    def modify(self, order: Order, change: Modification) -> None:
        if change.type is not order.type:
            is_allowed = not order.awaits_election and change.type in (OrderType.LIMIT, OrderType.MARKET)
            require(is_allowed, "The order type can change only from limit to market")
        wanted = Order(*order.as_tuple())
        change.apply_to(wanted)
        wanted.quantity = max(change.quantity, 1)  # A total of zero ends the order, and is no fault.
        self.check(wanted)
        self.carry_out(order, change)

    def carry_out(self, order: Order, change: Modification) -> None:
        """Apply a modification that has been checked."""
        leaves = max(order.leaves + change.quantity - order.quantity, 0)
        book = self.books[order.symbol]
        same_place = change.price == order.price and (order.awaits_election or change.type is not OrderType.MARKET)
        smaller = leaves < order.leaves
        is_slight = leaves == order.leaves and self._is_slight(order, change)
        keeps_priority = bool(leaves) and same_place and (smaller or is_slight)
        with self.transaction:
            was_shown = not order.awaits_election if keeps_priority else self._lift(order)
            reduction, order.leaves = order.leaves - leaves, leaves
            order.former_client_id = order.client_id
            change.apply_to(order)
            order.turned_market = order.turned_market if same_place else self._turns_market(order)
            order.modifies += 1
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
        with self.transaction:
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
        with self.transaction:
            for book in books:
                if status is Status.TRADING:
                    self._open(book)
                    self._leg_moved(book)
                self._feed.status_changed(book.instrument, status)

    def _admit(self, order: Order) -> None:
        order.order_id, order.leaves = FIRST_ORDER_ID + self._next_number(), order.quantity
        self._remember(order)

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
            if book.sides[order.side].best_price == order.price:
                self._leg_moved(book)

    def _leg_moved(self, book: Book) -> None:
        for spread in self._spreads_by_leg.get(book.instrument.symbol, ()):
            if spread.bids.best_price is not None or spread.offers.best_price is not None:
                self._spreads_to_check[spread] = None

    def _liquidity(self, order: Order) -> Liquidity:
        return Liquidity.REMOVED if order.leaves and self.would_trade(order) else Liquidity.ADDED

    def _place(self, order: Order, *, may_trade: bool = True) -> None:
        book = self.books[order.symbol]
        if order.awaits_election:
            order.priority = self._next_number()
            book.stops[order.order_id] = order
            return
        if may_trade and self.status_of(order.symbol) is Status.TRADING and self._finds_enough(order):
            self._match(order, book)
        if order.leaves and order.is_immediate:
            self.cancel(order, Reason.NO_LIQUIDITY)
        elif order.leaves:
            self._queue(order)
            self._feed.added(book.instrument, order)

    def _finds_enough(self, order: Order) -> bool:
        needed = self._least_fill(order)
        for resting in self._within_reach(order):
            if needed <= 0:
                break
            if not order.would_wash(resting):
                needed -= resting.leaves
            elif order.prevent_match[0] != "O":
                break
        return needed <= 0

    def _match(self, order: Order, book: Book) -> None:
        """Take the best price each time. At the same price, a spread's own book goes before its legs."""
        while order.leaves:
            resting, implied = next(self._within_reach(order), None), self._implied(order)
            if implied and (not resting or (resting.price - implied.price) * order.side.sign > 0):
                self._take_legs(order, implied, is_shown=False)
            elif not resting:
                return
            elif order.would_wash(resting):
                self._prevent_match(order, resting)
            else:
                self._trade(book, resting, order, resting.price, is_opening=False)

    def _prevent_match(self, newer: Order, resting: Order) -> None:
        """The newer order's modifier decides: cancel Newest, Oldest or Both."""
        match = [min(newer.leaves, resting.leaves), resting.price]
        if newer.prevent_match[0] in "OB":
            resting.prevented = [newer.order_id, *match]
            self.cancel(resting, Reason.WASH)
        if newer.prevent_match[0] in "NB":
            newer.prevented = [resting.order_id, *match]
            self.cancel(newer, Reason.WASH)

    def _match_resting_spreads(self, book: Book) -> None:
        for side in book.sides.values():
            while (order := side.first) and (implied := self._implied(order)):
                self._take_legs(order, implied, is_shown=True)

    def _take_legs(self, order: Order, implied: Implied, *, is_shown: bool) -> None:
        """Trade a spread order against the books of its legs.

        Whatever its modifier, it is the spread order that match trade prevention cancels.
        """
        if any(order.would_wash(resting) for _, resting, _ in implied.fills(min(order.leaves, implied.quantity))):
            self.cancel(order, Reason.WASH)
        else:
            self.executions.against_legs(order, implied, is_shown=is_shown)

    def _open(self, book: Book) -> None:
        if (price := book.opening_price()) is None:
            return
        while (bid := book.bids.first) and (offer := book.offers.first) and bid.price >= price >= offer.price:
            self._trade(book, bid, offer, price, is_opening=True)

    def _trade(self, book: Book, first: Order, second: Order, price: int, *, is_opening: bool) -> None:
        self.executions.pair(first, second, price, is_opening=is_opening)
        self._elect(book, price)

    def _elect(self, book: Book, price: int) -> None:
        stops = (order for order in book.stops.values() if order.trigger in ("", "stop"))
        self._release(book, [order for order in stops if (price - order.stop_price) * order.side.sign >= 0])

    def _release(self, book: Book, waiting: list[Order]) -> None:
        for order in waiting:
            del book.stops[order.order_id]
            order.elected = True
            self._reports.elected(order)
            self._elected.append(order)
