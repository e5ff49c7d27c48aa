"""The panels of market data."""

import itertools
import math
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from django.utils.safestring import SafeString

from backbone import bus
from desk.live.panels import Panel
from marketdata.feeds.status import feed_lights
from marketdata.history.reading import NO_HISTORY, recent_history
from marketdata.history.store import is_storable
from marketdata.instruments.listing import group_of, listed_instruments, named_legs
from marketdata.models import Instrument, Settlement
from marketdata.snapshots import (
    WATCHLIST_TOPIC,
    Market,
    market_topic,
    read_market,
    read_markets,
    read_queues,
    read_sales,
)
from marketdata.snapshots.implied import Implied, implied_market, leg_symbols
from marketdata.snapshots.shapes import DEPTH_LEVELS
from orders.models import User
from orders.preferences.document import preferences_of
from protocols.pitch.book import CORE, Level
from protocols.values import base36

T = TypeVar("T")

_DATABASE_EVERY_SECONDS = 2.0
_BOARD_EVERY_SECONDS = 0.3
_QUEUES_WAIT_SECONDS = 0.5
_LONGEST_SYMBOL = 8
_LEVELS_WITH_QUEUES = 25
_ORDERS_SHOWN_IN_A_QUEUE = 30
_SMALL_BUFFER_BYTES = 4 << 20


class Recalled(Generic[T]):
    """A value that is fetched again only once it is some seconds old."""

    def __init__(self, fetch: Callable[[], T], seconds: float = _DATABASE_EVERY_SECONDS) -> None:
        self._fetch, self._seconds, self._fetched_at = fetch, seconds, -math.inf

    def __call__(self) -> T:
        if time.monotonic() - self._fetched_at >= self._seconds:
            self._value, self._fetched_at = self._fetch(), time.monotonic()
        return self._value


@dataclass(frozen=True, slots=True)
class Row:
    instrument: Instrument
    market: Market
    implied: Implied | None

    @classmethod
    def of(cls, instrument: Instrument, markets: Mapping[str, Market]) -> "Row":
        implied = implied_market(instrument, markets) if instrument.is_spread else None
        return cls(instrument, markets[instrument.symbol], implied)

    @property
    def bid(self) -> Level | None:
        return next(iter(self.market.bids), None)

    @property
    def ask(self) -> Level | None:
        return next(iter(self.market.asks), None)


def read_rows(instruments: list[Instrument], *, replay: bool = False) -> list[Row]:
    symbols = {symbol for each in instruments for symbol in (each.symbol, *leg_symbols(each))}
    markets = read_markets(list(symbols), replay=replay)
    return [Row.of(instrument, markets) for instrument in instruments]


def first_stale(rows: list[Row]) -> Market | None:
    """Of the books that a live feed has sent."""
    return next((row.market for row in rows if row.market.stale and row.market.time and not row.market.replay), None)


class Board(Panel, name="market-board"):
    """Every instrument. Some book changes nearly all the time, so it is drawn less often than it is woken."""

    template = "market/board.html"

    def __init__(self, user: User, arguments: Mapping[str, str]) -> None:
        super().__init__(user, arguments)
        self.instruments = Recalled(listed_instruments)
        self._content = Recalled(super().content, _BOARD_EVERY_SECONDS)

    def topics(self) -> Collection[str]:
        return [WATCHLIST_TOPIC]

    def content(self) -> SafeString:
        return self._content()

    def context(self) -> dict[str, Any]:
        selected = self.arguments.get("selected")
        rows = [
            row
            for row in read_rows(self.instruments())
            if row.market.replay or not row.instrument.from_replay or row.instrument.symbol == selected
        ]
        groups = itertools.groupby(rows, key=lambda row: group_of(row.instrument))
        return {
            "groups": [(name, list(members)) for name, members in groups],
            "selected": selected,
            "first_stale": first_stale(rows),
        }


class Watchlist(Board, name="watchlist"):
    """The list that the user has chosen, or every instrument."""

    template = "market/watchlist.html"

    def context(self) -> dict[str, Any]:
        preferences, selected = preferences_of(self.user), self.arguments.get("selected", "")
        name = preferences.watchlist
        if (symbols := preferences.watchlists.get(name)) is None:
            return super().context()
        listed = {each.symbol: each for each in self.instruments()}
        rows = read_rows([listed[symbol] for symbol in symbols if symbol in listed])
        return {
            "own_list": name,
            "groups": [(name, rows)] if rows else [],
            "selected": selected,
            "to_add": None if selected in symbols else listed.get(selected),
            "first_stale": first_stale(rows),
        }


class InstrumentPanel(Panel):
    """It takes `symbol`, and `replay` to show a replayed book even where there is a live one."""

    def __init__(self, user: User, arguments: Mapping[str, str]) -> None:
        super().__init__(user, arguments)
        given = arguments.get("symbol", "")
        self.symbol = given if is_storable(given) and len(given) <= _LONGEST_SYMBOL else ""
        self.replay = "replay" in arguments
        self.instrument = Recalled(self._find)

    def topics(self) -> Collection[str]:
        return [market_topic(self.symbol)]

    def _find(self) -> Instrument:
        stored = Instrument.objects.filter(symbol=self.symbol, retired=False).select_related("product").first()
        return stored or Instrument(symbol=self.symbol, name=self.symbol or "No instrument")


class Header(InstrumentPanel, name="instrument"):
    template = "market/header.html"

    def __init__(self, user: User, arguments: Mapping[str, str]) -> None:
        super().__init__(user, arguments)
        self._legs = Recalled(lambda: named_legs(self.instrument()))

    def topics(self) -> Collection[str]:
        return [market_topic(symbol) for symbol in (self.symbol, *leg_symbols(self.instrument()))]

    def context(self) -> dict[str, Any]:
        (row,) = read_rows([self.instrument()], replay=self.replay)
        legs = [{"name": name, "buys": ratio > 0, "size": abs(ratio)} for _, name, ratio in self._legs()]
        return {"instrument": row.instrument, "market": row.market, "implied": row.implied, "legs": legs}


class Depth(InstrumentPanel, name="depth"):
    template = "market/depth.html"

    def context(self) -> dict[str, Any]:
        market = read_market(self.symbol, replay=self.replay)
        largest = max((level.quantity for level in (*market.bids, *market.asks)), default=1)

        def with_shares(levels: list[Level]) -> list[tuple[Level | None, int]]:
            shares = [(level, math.ceil(10 * level.quantity / largest)) for level in levels]
            return [*shares, *[(None, 0)] * (DEPTH_LEVELS - len(levels))]

        rows = [(*bid, *ask) for bid, ask in zip(with_shares(market.bids), with_shares(market.asks), strict=True)]
        return {"market": market, "rows": rows}


class Sales(InstrumentPanel, name="sales"):
    template = "market/sales.html"

    def context(self) -> dict[str, Any]:
        market, sales = read_sales(self.symbol, replay=self.replay)
        return {"market": market, "sales": sales}


class Queues(InstrumentPanel, name="queues"):
    template = "market/queues.html"

    def context(self) -> dict[str, Any]:
        market = read_queues(self.symbol, replay=self.replay, wait=_QUEUES_WAIT_SECONDS)
        return {
            "market": market,
            "sides": [self._side("Bids", "buy", market.bids), self._side("Offers", "sell", market.asks)],
        }

    def _side(self, title: str, side: str, levels: list[Level]) -> dict[str, Any]:
        shown = [
            (level, [(base36(order_id), quantity) for order_id, quantity in level.orders[:_ORDERS_SHOWN_IN_A_QUEUE]])
            for level in levels[:_LEVELS_WITH_QUEUES]
        ]
        return {
            "title": title,
            "side": side,
            "levels": [(level, orders, level.order_count - len(orders)) for level, orders in shown],
            "more": len(levels) - len(shown),
        }


class Figures(InstrumentPanel, name="figures"):
    template = "market/figures.html"

    def topics(self) -> Collection[str]:
        return ()

    def context(self) -> dict[str, Any]:
        instrument, market = self.instrument(), read_market(self.symbol, replay=self.replay)
        history = recent_history(instrument) if instrument.pk and not market.replay else NO_HISTORY
        kinds = dict(Settlement.Issue.choices)
        settlements = history.settlements or market.settlements[::-1]
        return {
            "instrument": instrument,
            "market": market,
            "open_interest": history.open_interest_for(market),
            "settlements": [(each, kinds.get(each.issue, each.issue)) for each in settlements],
            "summaries": history.summaries,
        }


class FeedHealth(Panel, name="feed-health"):
    template = "feeds/health_panel.html"

    def topics(self) -> Collection[str]:
        return [bus.STATUS_TOPIC]

    def context(self) -> dict[str, Any]:
        feeds = feed_lights()
        units = [unit for feed in feeds for unit in feed.units]
        return {
            "feeds": feeds,
            "cores": sorted({unit.core for unit in units if unit.core}) or [CORE],
            "small_buffers": any(side.buffer_bytes < _SMALL_BUFFER_BYTES for unit in units for side in unit.sides),
        }
