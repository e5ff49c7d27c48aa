"""One US options exchange: its books, its complex instruments and its lockouts, and how its day ends and starts."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from cfedesk.protocols.options_feeds.protocols import US_COMPLEX_TOP, US_TOP
from cfedesk.simulator.core.listings.contracts import base62, name_of_legs
from cfedesk.simulator.core.listings.options import in_order
from cfedesk.simulator.core.listings.products import US_PRODUCTS
from cfedesk.simulator.core.listings.values import fair_value
from cfedesk.simulator.core.options_maker import OptionsMaker
from cfedesk.simulator.core.venue import VenueCore
from cfedesk.simulator.front_ends.boe2.port import Boe2Port
from cfedesk.simulator.front_ends.us_options.book import OptionsBook
from cfedesk.simulator.front_ends.us_options.engine import OptionsEngine
from cfedesk.simulator.front_ends.us_options.listings import Listings, default_verticals, risk_root
from cfedesk.simulator.front_ends.us_options.top_publisher import TopPublisher
from cfedesk.simulator.matching.book import Book
from cfedesk.simulator.matching.instruments import Instrument, Leg, Status
from cfedesk.simulator.matching.lockouts import Lockout
from cfedesk.simulator.matching.orders import Order, OrderType, Reason, require
from cfedesk.simulator.ports.port import Port

MAX_COMPLEX = 1_000
_CANCELLING_ON_A_HALT = ("BZX", "EDGX")


class MarketPort(Boe2Port):
    """What a market needs of its ports, beyond what every port does."""

    @abstractmethod
    def restate(self, order: Order, reason: str, secondary_order_id: int) -> None:
        """Report a change that the exchange made to an order."""

    @abstractmethod
    def report_done_for_day(self, products: Collection[str]) -> None:
        """Report the orders in these products that outlast the close."""


class OptionsMarket:
    """One US options exchange.

    With no feed, a book is opened when it is first named here, so an exchange that nobody uses costs nothing.
    """

    def __init__(self, venue: VenueCore, name: str, listings: Listings, ports: Mapping[str, Port]) -> None:
        self._venue = venue
        self._ports = ports
        self.listings = listings
        self.name = name
        self._state_key = f"us_market:{name}"
        saved: dict[str, Any] = venue.store.load_state(self._state_key) or {}
        self.publisher = TopPublisher()
        self.engine = OptionsEngine(venue.ledger, self.publisher, venue.next_number, self._restate)
        self.engine.lockouts = {Lockout(**values) for values in saved.get("lockouts", [])}
        self.tripped = {Lockout(**values) for values in saved.get("tripped", [])}
        """Those of the lockouts that the firm did not impose on itself."""
        self.complex: dict[str, dict[str, int]] = saved.get("complex", {})
        """The ratios of each complex instrument, by the symbols of its legs."""
        self.created_today: int = saved.get("created_today", 0)
        self.notified: dict[str, dict[str, Any]] = saved.get("notified", {})
        """The floor trades that await confirmation, by execution id."""
        self.subreason = ""
        self._makers = None if venue.config.quiet_market else OptionsMaker(venue, self.engine)

    def resume(self) -> None:
        """Load the stored statuses and live orders. The ports must exist by now."""
        saved: dict[str, Any] = self._venue.store.load_state(self._state_key) or {}
        statuses = {code: Status(saved.get("statuses", {}).get(code, Status.TRADING)) for code in US_PRODUCTS}
        names = {port.config.name for port in self.ports()}
        self._load(statuses, [order for order in self._venue.store.orders(live_only=True) if order.port in names])
        for order in self.engine.orders.values():
            self._ports[order.port].adopt(order)
        if self.complex:
            self.save()

    def save(self) -> None:
        state = {
            "statuses": self.engine.statuses,
            "lockouts": [vars(lockout) for lockout in self.engine.lockouts],
            "tripped": [vars(lockout) for lockout in self.tripped],
            "complex": self.complex,
            "created_today": self.created_today,
            "notified": self.notified,
        }
        self._venue.store.save_state(self._state_key, state)

    def ports(self) -> list[MarketPort]:
        ports = self._ports.values()
        return [port for port in ports if isinstance(port, MarketPort) and port.config.exchange == self.name]

    def _load(self, statuses: dict[str, Status], orders: list[Order]) -> None:
        symbols, config = [order.symbol for order in orders], self._venue.config
        if config.feeds_of(US_TOP, self.name):
            symbols += self.listings.by_symbol
        if config.feeds_of(US_COMPLEX_TOP, self.name):
            for ratios in default_verticals(self._venue.trade_date) if self._makers else ():
                if ratios not in self.complex.values():
                    self._add_complex(ratios)
            symbols += self.complex
        used = [instrument for symbol in symbols if (instrument := self._listed(symbol))]
        wanted = {each.symbol: each for it in used for each in (*(leg.instrument for leg in it.legs), it)}
        self.engine.load(map(self._empty_book, wanted.values()), statuses, orders)

    def _empty_book(self, instrument: Instrument) -> Book:
        return OptionsBook(instrument, round(fair_value(instrument, self._venue.trade_date, self._venue.stress)))

    def _listed(self, symbol: str) -> Instrument | None:
        series = self.listings.by_symbol
        if symbol not in self.complex:
            return series.get(symbol)
        legs = tuple(Leg(series[each], ratio) for each, ratio in self.complex[symbol].items())
        product, expiration = legs[0].instrument.product, min(leg.instrument.expiration for leg in legs)
        return Instrument(symbol, name_of_legs(legs), risk_root(product), product, expiration, legs)

    def book(self, symbol: str) -> Book:
        """The book of Cboe's symbol, which is opened if need be. It raises Refusal."""
        if symbol not in self.engine.books:
            instrument = self._listed(symbol)
            require(instrument, "No such symbol", Reason.UNKNOWN_SYMBOL)
            assert instrument
            for leg in instrument.legs:
                self.book(leg.instrument.symbol)
            self.engine.add_book(book := self._empty_book(instrument))
            if self._makers:
                self._makers.join(book)
        return self.engine.books[symbol]

    def define(self, legs: Sequence[Leg]) -> Instrument:
        """Return the complex instrument with these legs, listing it if it is new."""
        ratios = {leg.instrument.symbol: leg.ratio for leg in in_order(legs)}
        symbol = next((symbol for symbol, listed in self.complex.items() if listed == ratios), None)
        if symbol is None:
            require(len(self.complex) < MAX_COMPLEX, f"At most {MAX_COMPLEX} complex instruments", Reason.ADMIN)
            symbol = self._add_complex(ratios)
            self.created_today += 1
            self.save()
        return self.book(symbol).instrument

    def _add_complex(self, ratios: dict[str, int]) -> str:
        self.complex[symbol := "4" + base62(self._venue.next_number(), 5)] = ratios
        return symbol

    def tick(self) -> None:
        if self._makers:
            self._makers.step()

    @contextmanager
    def cancelling_for(self, subreason: str) -> Iterator[None]:
        self.subreason = subreason
        try:
            yield
        finally:
            self.subreason = ""

    def trip(self, lockouts: Collection[Lockout]) -> int:
        self.tripped.update(lockouts)
        count = sum(map(self.engine.trip, lockouts))
        self.save()
        return count

    def set_status(self, products: Collection[str], status: Status, *, is_forced: bool = False) -> None:
        engine = self.engine
        changing = [code for code in products if engine.statuses[code] is not status]
        if status is Status.HALTED:
            self._cancel(changing, Reason.HALTED, self._ends_at_a_halt)
        elif is_forced:
            self._cancel(changing, Reason.ADMIN, self._ends_at_a_forced_open)
        for code in changing:
            engine.set_status(code, status)
        if status is Status.CLOSED:
            self._cancel(changing, Reason.EXPIRED, self._ends_with_the_day)
            for port in self.ports():
                port.report_done_for_day(changing)
        self.save()

    def start_day(self, *, is_new_trade_date: bool) -> None:
        """Reload the books, between the close of one day and the opening of the next."""
        orders = list(self.engine.orders.values())
        if is_new_trade_date:
            in_use = {order.symbol for order in orders}
            self.complex = {symbol: ratios for symbol, ratios in self.complex.items() if symbol in in_use}
            self.created_today, self.notified, self.tripped = 0, {}, set()
        self._load(dict.fromkeys(US_PRODUCTS, Status.QUEUING), orders)

    def _cancel(self, products: Collection[str], reason: Reason, ends: Callable[[Order], bool]) -> None:
        self.engine.cancel_all(lambda order: self.engine.product_of(order).code in products and ends(order), reason)

    def _ends_with_the_day(self, order: Order) -> bool:
        expiration = self.engine.books[order.symbol].instrument.expiration
        return not order.outlives_the_day or expiration <= self._venue.trade_date

    def _ends_at_a_halt(self, order: Order) -> bool:
        chosen = self._ports[order.port].config.cancel_on_regulatory_halt if order.port else "none"
        scope = chosen or ("all" if self.name in _CANCELLING_ON_A_HALT else "none")
        return scope == "all" or (scope == "day" and not order.outlives_the_day)

    def _ends_at_a_forced_open(self, order: Order) -> bool:
        scope = self._ports[order.port].config.cancel_on_forced_open if order.port else "none"
        return scope == "all" or (scope == "market" and order.type is OrderType.MARKET)

    def _restate(self, order: Order, reason: str, secondary_order_id: int) -> None:
        if isinstance(port := self._venue.ledger.note(order), MarketPort):
            port.restate(order, reason, secondary_order_id)
