"""The exchange without its servers: the core, the ports and the feeds, and what of them outlives the process."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime, time
from typing import Any

from cfedesk.protocols.calendar import CHICAGO
from cfedesk.protocols.values import time_to_wire
from cfedesk.simulator.clearing.fills import Fill
from cfedesk.simulator.clock import Clock
from cfedesk.simulator.config import ExchangeConfig, FeedConfig, PortConfig
from cfedesk.simulator.errors import ExchangeError
from cfedesk.simulator.fix.drops import Drops
from cfedesk.simulator.front_ends import make_port
from cfedesk.simulator.ledger import Ledger
from cfedesk.simulator.listings.contracts import CALENDAR, listed_on, requested_spread
from cfedesk.simulator.listings.options import options_on, strategy
from cfedesk.simulator.listings.products import PRODUCTS
from cfedesk.simulator.listings.values import fair_value, open_interest
from cfedesk.simulator.matching.book import Book, DayFigures
from cfedesk.simulator.matching.engine import Engine
from cfedesk.simulator.matching.instruments import Instrument, Leg, Status
from cfedesk.simulator.matching.lockouts import Lockout
from cfedesk.simulator.matching.orders import Reason
from cfedesk.simulator.pitch.publisher import Publisher
from cfedesk.simulator.pitch.unit import UnitFeed
from cfedesk.simulator.ports.limits import RateWindows
from cfedesk.simulator.ports.port import Port
from cfedesk.simulator.ports.report_writer import ReportWriter
from cfedesk.simulator.store import Store
from cfedesk.simulator.suspension import Suspension
from cfedesk.simulator.us_options.attributes import EXCHANGES
from cfedesk.simulator.us_options.listings import Listings
from cfedesk.simulator.us_options.market import OptionsMarket

_NUMBERS_START = time_to_wire(datetime(2020, 1, 1, tzinfo=UTC))
# Other firms' activity is not stored. Ids and feed sequences are reserved ahead instead, and a crash skips the rest.
_NUMBERS_RESERVED, _SEQUENCES_RESERVED = 10_000, 1_000
_PREVIOUS_DAY_STARTS = time(13)


class Venue:
    def __init__(self, config: ExchangeConfig, store: Store, clock: Clock) -> None:
        self.config = config
        self.store = store
        self.clock = clock
        saved: dict[str, Any] = store.fact("venue") or {}
        # Starting from the time keeps ids new even to a desk that outlives this state folder.
        self._number: int = max(saved.get("number", 0), (clock.now - _NUMBERS_START) // 10_000)
        if saved:
            clock.run_behind(saved["clock_set_back"])
        elif config.start_on_previous_day:
            day = CALENDAR.previous_business_day(CALENDAR.trade_date(clock.moment))
            clock.run_behind(clock.now - time_to_wire(datetime.combine(day, _PREVIOUS_DAY_STARTS, CHICAGO)))
        self.trade_date = date.fromisoformat(saved["trade_date"]) if saved else CALENDAR.trade_date(clock.moment)
        self.reopening = date.fromisoformat(saved["reopening"]) if saved.get("reopening") else None
        """Between the two halves of a restart, the trade date that comes next."""
        self.disaster_recovery: bool = saved.get("disaster_recovery", False)
        self.all_closed_at: int | None = saved.get("all_closed_at")
        self.suspension = Suspension(**saved.get("suspension", {}))
        self.stress: float = saved.get("stress", 0.0)
        self.requested_spreads: list[dict[str, Any]] = saved.get("requested_spreads", [])
        """The `number` and the `ratios` by symbol of each spread that was listed on request."""
        self.strategies: list[dict[str, Any]] = saved.get("strategies", [])
        """The same of each options strategy, with the `day` that it was created."""
        self.failure: ExchangeError | None = None
        self.risk_resets = RateWindows()
        self._reserved_number = 0
        self._reserved_sequences: dict[int, int] = {}
        self._state_has_changed = True
        self._after_commit: dict[Callable[[], None], None] = {}

        configured: dict[int, FeedConfig] = {feed.unit: feed for feed in config.feeds}
        self.feeds = {
            unit: UnitFeed(self, unit, configured.get(unit), saved.get("sequences", {}).get(str(unit), 0))
            for unit in sorted({product.unit for product in PRODUCTS.values()})
        }
        self.port_changes = 0
        """It rises whenever a port is added, changed or removed."""
        self.drops = Drops(self)
        self.overdue_changes: list[PortConfig] = []
        self.ports = self._load_ports(config, saved.get("ports", []))
        self.ledger = Ledger(store, clock, self.ports, lambda: self.trade_date)
        self.engine = Engine(self.ledger, Publisher(self.feeds), self.next_number)
        self._load_engine(saved)
        self.us_listings = Listings(store, self.trade_date)
        self.us_markets = {name: OptionsMarket(self, name, is_quiet=config.quiet_market) for name in EXCHANGES}
        self.engines = (self.engine, *(market.engine for market in self.us_markets.values()))

    def _load_ports(self, config: ExchangeConfig, saved: list[dict[str, Any]]) -> dict[str, Port]:
        """What commands changed in a port is kept, until the file says something new about that port."""
        ports = {port.name: make_port(self, port, configured=port) for port in config.ports}
        for row in saved:
            stored = PortConfig.model_validate(row["config"])
            was = PortConfig.model_validate(row["configured"]) if row.get("configured") else None
            now = ports[stored.name].configured if stored.name in ports else was
            # A port that is to be of another protocol or unit must first end its orders as the port that it was.
            is_changed = now and now != was and not now.replaces(stored)
            port = ports[stored.name] = make_port(self, now if now and is_changed else stored, configured=now)
            port.primary = row["primary"] if row["primary"] in port.config.sites else "A"
            port.drop_port_lost_at = row["drop_port_lost_at"]
            if now and now != was and not is_changed:
                self.overdue_changes.append(now)
        return ports

    def _load_engine(self, saved: dict[str, Any]) -> None:
        figures = {symbol: DayFigures(**values) for symbol, values in saved.get("figures", {}).items()}
        statuses = {code: Status(saved.get("statuses", {}).get(code, Status.TRADING)) for code in PRODUCTS}
        orders = [order for order in self.store.orders(live_only=True) if not self.ports[order.port].config.exchange]
        self.engine.load(self.empty_books(figures), statuses, orders)
        self.engine.unload(self.suspension.unloaded)
        self.engine.lockouts = {Lockout(**values) for values in saved.get("lockouts", [])}
        self.engine.risk_gaps = {(efid, product) for efid, product in saved.get("risk_gaps", [])}
        for order in orders:
            self.ports[order.port].adopt(order)

    def empty_books(self, figures: dict[str, DayFigures]) -> list[Book]:
        """A book for all that is listed. A strategy outlives its trade date only while it has orders."""
        listed = {instrument.symbol: instrument for instrument in listed_on(self.trade_date)}
        self.requested_spreads = [row for row in self.requested_spreads if row["ratios"].keys() <= listed.keys()]
        spreads = [
            requested_spread([Leg(listed[symbol], ratio) for symbol, ratio in row["ratios"].items()], row["number"])
            for row in self.requested_spreads
        ]
        options = {option.symbol: option for option in options_on(self.trade_date)}
        in_use = {order.symbol for order in self.store.orders(live_only=True)}
        strategies = [
            (row, strategy([Leg(options[symbol], ratio) for symbol, ratio in row["ratios"].items()], row["number"]))
            for row in self.strategies
            if row["ratios"].keys() <= options.keys()
        ]
        today = self.trade_date.isoformat()
        strategies = [(row, each) for row, each in strategies if row["day"] == today or each.symbol in in_use]
        self.strategies = [row for row, _ in strategies]
        everything = (*listed.values(), *spreads, *options.values(), *(each for _, each in strategies))
        return [Book(each, figures.get(each.symbol) or self.new_day(each)) for each in everything]

    def new_day(self, instrument: Instrument, settlement: int | None = None) -> DayFigures:
        """With no settlement from yesterday, the day starts from what the instrument was worth then."""
        if settlement is None:
            settlement = round(fair_value(instrument, CALENDAR.previous_business_day(self.trade_date), self.stress))
        return DayFigures(settlement, open_interest(instrument, self.trade_date))

    def port(self, name: str) -> Port:
        if name not in self.ports:
            raise ExchangeError(f"there is no port {name[:64]!r}: the ports are {', '.join(self.ports) or 'none'}")
        return self.ports[name]

    def voices_of(self, fill: Fill) -> tuple[ReportWriter, ...]:
        """Who is told what becomes of a fill."""
        if not fill.port:
            return (self.drops.elsewhere(off_book="trade_type" in fill.details),)
        return self.ports[fill.port].voices if fill.port in self.ports else ()

    def add_port(self, port: Port) -> None:
        self.ports[port.config.name] = port
        self.port_changes += 1

    def replace_port(self, old: Port, new: Port) -> None:
        """The old one's orders and sequences end with it. The new one has its place in the list."""
        self._retire(old, "The port was changed")
        for session in new.sessions:
            session.reset()
        self.add_port(new)

    def remove_port(self, port: Port) -> None:
        self._retire(port, "The port was removed")
        del self.ports[port.config.name]
        self.port_changes += 1

    def _retire(self, port: Port, why: str) -> None:
        port.engine.cancel_all(lambda order: order.port == port.config.name, Reason.ADMIN)
        port.log_out(why)
        port.retire()
        self.state_changed()

    def next_number(self) -> int:
        self._number += 1
        return self._number

    def state_changed(self) -> None:
        self._state_has_changed = True

    def after_commit(self, send: Callable[[], None]) -> None:
        self._after_commit[send] = None

    @contextmanager
    def turn(self, *, is_last: bool = False) -> Iterator[None]:
        """Handle one event. What it changed is committed before anything that it says is sent."""
        self.clock.advance()
        try:
            try:
                for engine in self.engines:
                    engine.expire(self.clock.now)
                yield
            except sqlite3.Error as error:
                self._fail(error)
            finally:
                if not self.failure:
                    self._commit(is_last=is_last)
                    self._send()
        except sqlite3.Error as error:
            self._fail(error)

    def _fail(self, error: sqlite3.Error) -> None:
        self.failure = self.failure or ExchangeError(f"the paper exchange cannot store its state: {error}")

    def _commit(self, *, is_last: bool) -> None:
        self.ledger.save()
        for port in self.ports.values():
            for session in port.sessions:
                session.save()
        outrun = any(feed.sequence > self._reserved_sequences.get(unit, 0) for unit, feed in self.feeds.items())
        if is_last or outrun or self._state_has_changed or self._number > self._reserved_number:
            self._reserved_number = self._number + _NUMBERS_RESERVED
            spare = 0 if is_last else _SEQUENCES_RESERVED
            self._reserved_sequences = {unit: feed.sequence + spare for unit, feed in self.feeds.items()}
            self.store.set_fact("venue", self._state())
            self._state_has_changed = False
        self.store.commit()

    def _send(self) -> None:
        for feed in self.feeds.values():
            feed.flush()
        senders, self._after_commit = self._after_commit, {}
        for send in senders:
            send()

    def _state(self) -> dict[str, Any]:
        return {
            "trade_date": self.trade_date.isoformat(),
            "reopening": self.reopening.isoformat() if self.reopening else None,
            "disaster_recovery": self.disaster_recovery,
            "all_closed_at": self.all_closed_at,
            "suspension": vars(self.suspension),
            "stress": self.stress,
            "clock_set_back": self.clock.set_back,
            "number": self._reserved_number,
            "sequences": self._reserved_sequences,
            "statuses": self.engine.statuses,
            "lockouts": [vars(lockout) for lockout in self.engine.lockouts],
            "risk_gaps": list(self.engine.risk_gaps),
            "requested_spreads": self.requested_spreads,
            "strategies": self.strategies,
            "figures": {symbol: vars(book.day) for symbol, book in self.engine.books.items()},
            "ports": [
                {
                    "config": port.config.model_dump(mode="json"),
                    "configured": port.configured and port.configured.model_dump(mode="json"),
                    "primary": port.primary,
                    "drop_port_lost_at": port.drop_port_lost_at,
                }
                for port in self.ports.values()
            ],
        }
