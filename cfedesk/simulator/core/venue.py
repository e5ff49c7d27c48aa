"""The core of the exchange: CFE's books, the trade date, and the unit of work that handles and stores an event."""

import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, date, datetime, time
from typing import Any

from cfedesk.protocols.calendar import CHICAGO
from cfedesk.protocols.options_feeds.protocols import CFE_OPTIONS_PITCH
from cfedesk.protocols.values import time_to_wire
from cfedesk.simulator.config import ExchangeConfig
from cfedesk.simulator.core.clock import Clock
from cfedesk.simulator.core.ledger import Ledger, OrderOwner
from cfedesk.simulator.core.listings.contracts import CALENDAR, listed_on, requested_spread
from cfedesk.simulator.core.listings.options import options_on, strategy
from cfedesk.simulator.core.listings.products import PRODUCTS
from cfedesk.simulator.core.listings.values import fair_value, open_interest
from cfedesk.simulator.core.rate_limits import RateWindows
from cfedesk.simulator.core.store import Store
from cfedesk.simulator.core.suspension import Suspension
from cfedesk.simulator.errors import ExchangeError
from cfedesk.simulator.matching.book import Book, DayFigures
from cfedesk.simulator.matching.engine import Engine
from cfedesk.simulator.matching.events import MarketDataListener
from cfedesk.simulator.matching.instruments import Instrument, Leg, Status
from cfedesk.simulator.matching.lockouts import Lockout
from cfedesk.simulator.matching.orders import Order

_NUMBERS_START = time_to_wire(datetime(2020, 1, 1, tzinfo=UTC))
# Other firms' activity is not stored. Ids are reserved ahead instead, and a crash skips the rest.
_NUMBERS_RESERVED = 10_000
_PREVIOUS_DAY_STARTS = time(13)


class VenueCore:
    """The state that every port and feed shares. It reaches them only through `owners` and `market_data`."""

    def __init__(
        self,
        config: ExchangeConfig,
        store: Store,
        clock: Clock,
        owners: Mapping[str, OrderOwner],
        market_data: MarketDataListener,
    ) -> None:
        self.config = config
        self.store = store
        self.clock = clock
        saved = self._saved_state()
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
        self._whole_chain: bool = saved.get("whole_chain") or bool(config.feeds_of(CFE_OPTIONS_PITCH))
        """Whether every option on futures is listed. They stay so if their feed goes, since they may have orders."""
        self.failure: ExchangeError | None = None
        self.risk_resets = RateWindows()
        self._reserved_number = 0
        self._state_has_changed = True
        self._after_commit: dict[Callable[[], None], None] = {}
        self.units = sorted({product.unit for product in PRODUCTS.values()})
        """CFE's matching units."""
        self.port_changes = 0
        """It rises whenever a port is added, changed or removed."""
        self.ledger = Ledger(store, clock, owners, lambda: self.trade_date)
        self.engine = Engine(self.ledger, market_data, self.next_number)
        self.engines = [self.engine]
        """CFE's, and then those of any other exchanges."""

    def _saved_state(self) -> dict[str, Any]:
        return self.store.load_state("venue") or {}

    def _load_engine(self, saved: dict[str, Any], orders: Iterable[Order]) -> None:
        figures = {symbol: DayFigures(**values) for symbol, values in saved.get("figures", {}).items()}
        statuses = {code: Status(saved.get("statuses", {}).get(code, Status.TRADING)) for code in PRODUCTS}
        self.engine.load(self.empty_books(figures), statuses, orders)
        self.engine.unload(self.suspension.unloaded)
        self.engine.lockouts = {Lockout(**values) for values in saved.get("lockouts", [])}
        self.engine.risk_gaps = {(efid, product) for efid, product in saved.get("risk_gaps", [])}

    def empty_books(self, figures: dict[str, DayFigures]) -> list[Book]:
        """A book for all that is listed. A strategy outlives its trade date only while it has orders."""
        listed = {instrument.symbol: instrument for instrument in listed_on(self.trade_date)}
        self.requested_spreads = [row for row in self.requested_spreads if row["ratios"].keys() <= listed.keys()]
        spreads = [
            requested_spread([Leg(listed[symbol], ratio) for symbol, ratio in row["ratios"].items()], row["number"])
            for row in self.requested_spreads
        ]
        options = {option.symbol: option for option in options_on(self.trade_date, whole_chain=self._whole_chain)}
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
        """An instrument's figures at the start of a trade date.

        With no settlement from yesterday, the day starts from what the instrument was worth then.
        """
        if settlement is None:
            settlement = round(fair_value(instrument, CALENDAR.previous_business_day(self.trade_date), self.stress))
        return DayFigures(settlement, open_interest(instrument, self.trade_date))

    def next_number(self) -> int:
        self._number += 1
        return self._number

    def state_changed(self) -> None:
        self._state_has_changed = True

    def after_commit(self, send: Callable[[], None]) -> None:
        self._after_commit[send] = None

    @contextmanager
    def unit_of_work(self, *, is_last: bool = False) -> Iterator[None]:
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
        if is_last or self._state_has_changed or self._number > self._reserved_number:
            self._reserve(is_last=is_last)
            self.store.save_state("venue", self._state())
            self._state_has_changed = False
        self.store.commit()

    def _reserve(self, *, is_last: bool) -> None:
        """Set aside the numbers that may be used before the state is stored again."""
        self._reserved_number = self._number + _NUMBERS_RESERVED

    def _send(self) -> None:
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
            "statuses": self.engine.statuses,
            "lockouts": [vars(lockout) for lockout in self.engine.lockouts],
            "risk_gaps": list(self.engine.risk_gaps),
            "requested_spreads": self.requested_spreads,
            "strategies": self.strategies,
            "whole_chain": self._whole_chain,
            "figures": {symbol: vars(book.day) for symbol, book in self.engine.books.items()},
        }
