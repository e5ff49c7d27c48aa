"""Each command is a model of its arguments. Where a port, product or unit may be left out, that means all."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from protocols.values import NANOSECONDS, base36, parse_price
from simulator import operations
from simulator.boe3.port import Port
from simulator.config import Efid, Model, PortConfig, Unit, validated
from simulator.control import views
from simulator.errors import ExchangeError
from simulator.listings.contracts import CALENDAR
from simulator.listings.products import PRODUCTS
from simulator.matching.instruments import Status
from simulator.matching.lockouts import Lockout
from simulator.matching.orders import Order, OrderType, Reason, Refusal, Side, TimeInForce
from simulator.pitch.channels import Faults
from simulator.servers import Servers
from simulator.venue import Venue

Answer = dict[str, Any]


def _product(code: str) -> str:
    if code.upper() not in PRODUCTS:
        raise ValueError(f"there is no product {code[:20]!r}: the products are {', '.join(PRODUCTS)}")
    return code.upper()


ProductCode = Annotated[str, AfterValidator(_product)]
Price = Annotated[int, BeforeValidator(parse_price)]
Chance = Annotated[float, Field(ge=0, le=1)]


def _ports(venue: Venue, name: str | None) -> list[Port]:
    return list(venue.ports.values()) if name is None else [venue.port(name)]


def _symbol(venue: Venue, typed: str) -> str:
    if typed in venue.engine.books:
        return typed

    def plain(name: str) -> str:
        return name.upper().replace("/", "").replace(" ", "")

    for symbol, book in venue.engine.books.items():
        if plain(book.instrument.name) == plain(typed):
            return symbol
    raise ExchangeError(f"no instrument is called {typed[:40]!r}")


class Command(Model):
    changes_state: ClassVar[bool] = True

    def run(self, venue: Venue, servers: Servers) -> Answer:
        raise NotImplementedError


class Query(Command):
    changes_state = False


class ShowStatus(Query):
    def run(self, venue: Venue, servers: Servers) -> Answer:
        return views.status(venue)


class ShowInstruments(Query):
    def run(self, venue: Venue, servers: Servers) -> Answer:
        return {"instruments": [views.instrument(book) for book in venue.engine.books.values()]}


class ShowBooks(Query):
    unit: Unit | None = None

    def run(self, venue: Venue, servers: Servers) -> Answer:
        books = [book for book in venue.engine.books.values() if self.unit in (None, book.instrument.product.unit)]
        depths = {book.instrument.symbol: views.depth(book) for book in books}
        return {
            "books": {symbol: depth for symbol, depth in depths.items() if any(depth.values())},
            "sequences": {str(unit): feed.sequence for unit, feed in venue.feeds.items()},
        }


class ShowRecord(Query):
    def run(self, venue: Venue, servers: Servers) -> Answer:
        return venue.ledger.record()


class OutsideOrder(Command):
    symbol: str
    side: Side
    quantity: int
    price: Price | None = None
    time_in_force: Literal["day", "gtc", "ioc", "fok"] = "day"

    def run(self, venue: Venue, servers: Servers) -> Answer:
        order = Order(
            symbol=_symbol(venue, self.symbol),
            side=self.side,
            quantity=self.quantity,
            price=self.price or 0,
            type=OrderType.MARKET if self.price is None else OrderType.LIMIT,
            time_in_force=TimeInForce(self.time_in_force),
            client_id="outside",
        )
        try:
            venue.engine.enter(order, venue.clock.now)
        except Refusal as refusal:
            raise ExchangeError(refusal.text) from None
        return {"order_id": base36(order.order_id), "filled": order.filled, "leaves": order.leaves}


class CancelOutside(Command):
    symbol: str | None = None

    def run(self, venue: Venue, servers: Servers) -> Answer:
        symbol = None if self.symbol is None else _symbol(venue, self.symbol)

        def is_chosen(order: Order) -> bool:
            return (order.port, order.client_id) == ("", "outside") and symbol in (None, order.symbol)

        return {"cancelled": venue.engine.cancel_all(is_chosen, Reason.USER)}


class Drop(Command):
    port: str
    seconds: float = Field(0, ge=0, le=86_400)

    def run(self, venue: Venue, servers: Servers) -> Answer:
        port = venue.port(self.port)
        port.refuses_until = venue.clock.now + int(self.seconds * NANOSECONDS)
        clients = [session.client for session in port.sessions if session.client]
        for client in clients:
            client.cut()
        return {"was_connected": bool(clients)}


class Failover(Command):
    port: str | None = None
    to: Literal["A", "B"] | None = None

    def run(self, venue: Venue, servers: Servers) -> Answer:
        ports = [port for port in _ports(venue, self.port) if "B" in port.config.sites]
        if not ports:
            raise ExchangeError("failing over needs a port with a B address")
        for port in ports:
            if port.primary != self.to:
                operations.fail_over(port, "B" if port.primary == "A" else "A")
        return {"active": {port.config.name: port.active_site for port in ports}}


class PromoteDisasterRecovery(Command):
    promoted: bool = True

    def run(self, venue: Venue, servers: Servers) -> Answer:
        if self.promoted != venue.disaster_recovery:
            operations.move_site(venue, disaster_recovery=self.promoted)
        return {"disaster_recovery": self.promoted}


class Restart(Command):
    holiday: bool = False

    def run(self, venue: Venue, servers: Servers) -> Answer:
        trade_date = venue.trade_date if self.holiday else CALENDAR.next_business_day(venue.trade_date)
        operations.close_day(venue, trade_date)
        return {"trade_date": trade_date.isoformat()}


class TripRisk(Command):
    efid: Efid
    product: ProductCode | None = None
    custom_group: int | None = Field(None, ge=1, le=65_535)
    unit: Unit | None = None

    def run(self, venue: Venue, servers: Servers) -> Answer:
        if self.product and self.custom_group:
            raise ExchangeError("risk trips for a product or for a custom group, not both")
        if self.product and self.unit not in (None, PRODUCTS[self.product].unit):
            raise ExchangeError(f"{self.product} is not on unit {self.unit}")
        units = [PRODUCTS[self.product].unit] if self.product else [self.unit] if self.unit else list(venue.feeds)
        lockouts = [Lockout(unit, self.efid, self.product or "", self.custom_group or 0) for unit in units]
        return {"cancelled": sum(venue.engine.trip(lockout) for lockout in lockouts)}


class SetStatus(Command):
    product: ProductCode | None = None
    status: Status

    def run(self, venue: Venue, servers: Servers) -> Answer:
        operations.set_status(venue, [self.product] if self.product else PRODUCTS, self.status)
        return {}


class DropPort(Command):
    connected: bool
    port: str | None = None

    def run(self, venue: Venue, servers: Servers) -> Answer:
        for port in _ports(venue, self.port):
            operations.set_drop_port(venue, port, connected=self.connected)
        return {}


class SetPort(Command):
    port: dict[str, Any]

    def run(self, venue: Venue, servers: Servers) -> Answer:
        existing = venue.ports.get(str(self.port.get("name")))
        servers.set_port(validated(PortConfig, (existing.config.model_dump() if existing else {}) | self.port))
        return {"added": existing is None}


class RemovePort(Command):
    port: str

    def run(self, venue: Venue, servers: Servers) -> Answer:
        servers.remove_port(venue.port(self.port))
        return {}


class FeedFaults(Command):
    side: Literal["A", "B"] | None = None
    unit: Unit | None = None
    lose: Chance = 0
    repeat: Chance = 0
    reorder: Chance = 0
    seed: int | None = None

    def run(self, venue: Venue, servers: Servers) -> Answer:
        feeds = [feed for unit, feed in venue.feeds.items() if self.unit in (None, unit)]
        channels = [channel for feed in feeds for channel in feed.channels if self.side in (None, channel.side)]
        if not channels:
            raise ExchangeError("the paper exchange publishes no such feed")
        for channel in channels:
            channel.set_faults(Faults(self.lose, self.repeat, self.reorder), self.seed)
        return {}


COMMANDS: dict[str, type[Command]] = {
    "status": ShowStatus,
    "instruments": ShowInstruments,
    "books": ShowBooks,
    "record": ShowRecord,
    "order": OutsideOrder,
    "cancel_outside": CancelOutside,
    "drop": Drop,
    "failover": Failover,
    "promote_dr": PromoteDisasterRecovery,
    "restart": Restart,
    "trip_risk": TripRisk,
    "set_status": SetStatus,
    "drop_port": DropPort,
    "set_port": SetPort,
    "remove_port": RemovePort,
    "feed_faults": FeedFaults,
}


def parse_command(request: object) -> Command:
    name = request.get("command") if isinstance(request, dict) else None
    if not isinstance(request, dict) or not isinstance(name, str) or name not in COMMANDS:
        raise ExchangeError(f'send an object whose "command" is one of {", ".join(COMMANDS)}')
    return validated(COMMANDS[name], {key: value for key, value in request.items() if key != "command"})
