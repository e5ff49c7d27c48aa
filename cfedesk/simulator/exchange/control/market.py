"""Commands that act on the market: as another firm, or as the exchange's staff."""

from itertools import takewhile
from typing import Annotated, Literal

from pydantic import Field

from cfedesk.protocols.values import base36
from cfedesk.simulator.config import Efid, Model, Unit, like
from cfedesk.simulator.core.listings.contracts import requested_spread
from cfedesk.simulator.core.listings.products import PRODUCTS
from cfedesk.simulator.errors import ExchangeError
from cfedesk.simulator.exchange import off_book, operations
from cfedesk.simulator.exchange.control.arguments import (
    Answer,
    Command,
    Price,
    ProductCode,
    settling_book,
    symbol_named,
)
from cfedesk.simulator.exchange.servers import Servers
from cfedesk.simulator.exchange.venue import Venue
from cfedesk.simulator.matching.book import Book
from cfedesk.simulator.matching.instruments import Leg, Status
from cfedesk.simulator.matching.lockouts import Lockout
from cfedesk.simulator.matching.orders import Order, OrderType, Reason, Refusal, Side, TimeInForce
from cfedesk.simulator.matching.rules import MAX_QUANTITY

MAX_REQUESTED_SPREADS = 200

OrderId = Annotated[str, like("[0-9A-Za-z]{1,13}", "an order id in base 36")]


class OutsideOrder(Command):
    """Enter an order as another firm."""

    changes_state = False  # No more than a port's order does, and storing every book's figures is slow.

    symbol: str
    side: Side
    quantity: int
    price: Price | None = None
    time_in_force: Literal["day", "gtc", "ioc", "fok"] = "day"

    def run(self, venue: Venue, servers: Servers) -> Answer:
        order = Order(
            symbol=self.book(venue, self.symbol).instrument.symbol,
            side=self.side,
            quantity=self.quantity,
            price=self.price or 0,
            type=OrderType.MARKET if self.price is None else OrderType.LIMIT,
            time_in_force=TimeInForce(self.time_in_force),
            client_id="outside",
        )
        try:
            self.engine(venue).enter(order, venue.clock.now)
        except Refusal as refusal:
            raise ExchangeError(refusal.text) from None
        return {"order_id": base36(order.order_id), "filled": order.filled, "leaves": order.leaves}


class FillOrder(Command):
    """Trade with one resting order or quote as another firm, and with the other firms' orders that are ahead of it."""

    order_id: OrderId
    quantity: int = Field(ge=1, le=MAX_QUANTITY)

    def run(self, venue: Venue, servers: Servers) -> Answer:
        engine = self.engine(venue)
        if (resting := engine.orders.get(int(self.order_id, 36))) is None or resting.awaits_election:
            raise ExchangeError(f"no order on the book has the id {self.order_id}")
        queue = engine.books[resting.symbol].sides[resting.side]
        ahead = list(takewhile(lambda each: each is not resting, queue))
        if any(each.port for each in ahead):
            raise ExchangeError("another order of your firm's is ahead of it, and would fill first")
        before, quantity = resting.filled, sum(each.leaves for each in ahead) + min(self.quantity, resting.leaves)
        side, price = resting.side.opposite, resting.price
        order = Order(symbol=resting.symbol, side=side, quantity=quantity, price=price, time_in_force=TimeInForce.IOC)
        try:
            engine.enter(order, venue.clock.now)
        except Refusal as refusal:
            raise ExchangeError(refusal.text) from None
        return {"filled": resting.filled - before}


class CancelOutside(Command):
    """Cancel the orders that `OutsideOrder` entered."""

    symbol: str | None = None
    order_id: OrderId | None = None

    def run(self, venue: Venue, servers: Servers) -> Answer:
        symbol = None if self.symbol is None else self.book(venue, self.symbol).instrument.symbol

        def is_chosen(order: Order) -> bool:
            is_named = self.order_id is None or int(self.order_id, 36) == order.order_id
            return (order.port, order.client_id) == ("", "outside") and symbol in (None, order.symbol) and is_named

        return {"cancelled": self.engine(venue).cancel_all(is_chosen, Reason.USER)}


class BlockTrade(Command):
    """Publish other firms' block, ECRP or derived trade."""

    symbol: str
    quantity: int = Field(ge=1, le=MAX_QUANTITY)
    price: Price
    kind: off_book.Kind = "block"

    def run(self, venue: Venue, servers: Servers) -> Answer:
        book = settling_book(venue, self.symbol, self.price)
        if venue.engine.status_of(book.instrument.symbol) is not Status.TRADING:
            raise ExchangeError(f"{book.instrument.name} is not trading")
        return {"exec_id": base36(off_book.report_trade(venue, book, self.kind, self.quantity, self.price))}


class RequestedLeg(Model):
    """One leg of a spread to list."""

    symbol: str
    ratio: int


class ListSpread(Command):
    """List a futures spread, unless it is listed already."""

    legs: list[RequestedLeg] = Field(min_length=2, max_length=4)

    def run(self, venue: Venue, servers: Servers) -> Answer:
        books, number = venue.engine.books, venue.next_number()
        legs = [Leg(books[symbol_named(venue, leg.symbol)].instrument, leg.ratio) for leg in self.legs]
        wanted = requested_spread(legs, number)
        listed = next((book.instrument for book in books.values() if book.instrument.legs == wanted.legs), wanted)
        if listed is wanted:
            if len(venue.requested_spreads) >= MAX_REQUESTED_SPREADS:
                raise ExchangeError(f"the paper exchange lists at most {MAX_REQUESTED_SPREADS} spreads on request")
            ratios = {leg.instrument.symbol: leg.ratio for leg in legs}
            venue.requested_spreads.append({"number": number, "ratios": ratios})
            venue.engine.add_book(Book(wanted, venue.new_day(wanted)))
        return {"symbol": listed.symbol, "name": listed.name}


class SetStatus(Command):
    """Set the trading status of one product, or of all."""

    product: ProductCode | None = None
    status: Status

    def run(self, venue: Venue, servers: Servers) -> Answer:
        operations.set_status(venue, [self.product] if self.product else PRODUCTS, self.status)
        return {}


class TripRisk(Command):
    """Trip an EFID's risk limit, which cancels its orders and locks it out."""

    efid: Efid
    product: ProductCode | None = None
    custom_group: int | None = Field(None, ge=1, le=65_535)
    unit: Unit | None = None
    options: bool = False

    def run(self, venue: Venue, servers: Servers) -> Answer:
        if self.product and self.custom_group:
            raise ExchangeError("risk trips for a product or for a custom group, not both")
        if self.product and self.unit not in (None, PRODUCTS[self.product].unit):
            raise ExchangeError(f"{self.product} is not on unit {self.unit}")
        units = [PRODUCTS[self.product].unit] if self.product else [self.unit] if self.unit else list(venue.feeds)
        options = PRODUCTS[self.product].is_option if self.product else self.options
        lockouts = [Lockout(unit, self.efid, self.product or "", self.custom_group or 0, options) for unit in units]
        return {"cancelled": sum(venue.engine.trip(lockout) for lockout in lockouts)}


class RiskSetup(Command):
    """Mark an EFID's risk limits as complete or as missing."""

    efid: Efid
    complete: bool
    product: ProductCode | None = None

    def run(self, venue: Venue, servers: Servers) -> Answer:
        gaps = {(self.efid, code) for code in ([self.product] if self.product else PRODUCTS)}
        venue.engine.risk_gaps = venue.engine.risk_gaps - gaps if self.complete else venue.engine.risk_gaps | gaps
        return {}
