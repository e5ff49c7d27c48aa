"""One unit of a US TOP feed: its quotes, trades, statuses and clock."""

import struct
from collections import defaultdict
from dataclasses import replace
from datetime import datetime, time, timedelta

from cfedesk.protocols.options_feeds import messages as m
from cfedesk.protocols.options_feeds.market import HALTED, Keeps, OptionsMarket, keep_all
from cfedesk.protocols.options_feeds.top_books import CORE, TopBooks
from cfedesk.protocols.options_hours import NEW_YORK, OptionsHours
from cfedesk.protocols.pitch import messages as pitch
from cfedesk.protocols.pitch.market import InstrumentState
from cfedesk.protocols.pitch.statistics import US_CONDITION, InstrumentStatistics, Sale, Tape
from cfedesk.protocols.values import NANOSECONDS

_STATUSES = {"T": "T", "L": "T", "Q": "Q", "R": "Q", "H": "H"}
"""As CFE's, most active first. Curb trading is trading, and nothing matches during an opening rotation."""
_TRADE_SIZE = 2 + m.TopTrade.layout.size
_STATUS_SIZE = 2 + m.TradingStatus.layout.size
_SYMBOL = slice(6, 12)
_LOGGED = struct.Struct(f"<I?{_TRADE_SIZE}s")
"""A trade's second, whether a spin gave it, and its message."""
_DAY_SECONDS = 86_400


class _Trading:
    """The day's figures of one watched symbol."""

    def __init__(self, symbol: str) -> None:
        self._symbol = symbol
        self._tape = Tape()
        self._seen: set[tuple[int, bool]] = set()
        self._volume = 0

    def add(self, second: int, from_spin: bool, raw: bytes) -> list[Sale]:
        """Returns the sales that are new, or newly broken."""
        trade: m.TopTrade = m.TopTrade.layout.unpack(raw, 2, len(raw))
        is_break = trade.trade_condition == m.TRADE_BREAK
        self._volume = trade.total_volume
        if from_spin and (trade.execution_id, is_break) in self._seen:
            return []
        self._seen.add((trade.execution_id, is_break))
        if is_break:
            return self._tape.break_trade(trade.execution_id)
        at, condition = second * NANOSECONDS + trade.time_offset, US_CONDITION + trade.trade_condition
        sale = Sale(self._symbol, at, trade.price, trade.quantity, trade.execution_id, condition, "")
        self._tape.record(sale)
        return [sale]

    def statistics(self) -> InstrumentStatistics:
        """The volume is the feed's own total, which is right even after a spin."""
        statistics = self._tape.instruments.get(self._symbol) or InstrumentStatistics()
        return replace(statistics, day=replace(statistics.day, volume=self._volume))


class TopMarket(OptionsMarket):
    """One unit of Multicast TOP. The desk's symbol for a series is its unpadded OSI symbol."""

    types = m.TOP_TYPES
    definition_types = frozenset({m.SymbolMapping.message_type})
    core = CORE
    has_orders = False
    requests_definitions = True
    _of_spreads = False

    def __init__(self, exchange: str = "", keeps: Keeps = keep_all) -> None:
        super().__init__(keeps)
        self.exchange = exchange
        self.books = self._tops = TopBooks(self._of_spreads)
        self._hours = OptionsHours(exchange)
        self._clock = 0
        self._date_is_announced = self._in_spin = False
        self._statuses: dict[str, bytes] = {}
        """Each symbol's last status, which is decoded only if it is watched."""
        self._trades: defaultdict[str, bytearray] = defaultdict(bytearray)
        """Each symbol's trades of the day, packed. They are counted only once it is watched."""
        self._trading: dict[str, _Trading] = {}

    def note_time(self, second: int) -> None:
        super().note_time(second)
        self._clock = second
        if self.trade_date is None:
            self._date_by_clock()

    def restart(self) -> None:
        super().restart()
        if self._clock and not self._date_is_announced:
            self._date_by_clock()

    def load_spin(self, packets: list[bytes]) -> None:
        self._in_spin = True
        super().load_spin(packets)
        self._in_spin = False

    def state_of(self, symbol: str) -> InstrumentState:
        """The status is that of the more active of its two sessions, and empty until the feed gives one."""
        if (raw := self._statuses.get(self._feed_symbols.get(symbol, ""))) is None:
            return InstrumentState("")
        status = m.TradingStatus.layout.unpack(raw, 2, len(raw))
        given = status.trading_status, status.gth_trading_status
        return InstrumentState(next((meant for code, meant in _STATUSES.items() if code in given), HALTED))

    def statistics_of(self, symbol: str) -> InstrumentStatistics:
        trading = self._trading.get(self._feed_symbols.get(symbol, ""))
        return trading.statistics() if trading else InstrumentStatistics()

    def _read(self, raw: bytes) -> None:
        feed_symbol = raw[_SYMBOL].rstrip(b" ").decode("latin-1")
        if raw[1] == m.TopTrade.message_type and len(raw) >= _TRADE_SIZE:
            self._log_trade(feed_symbol, raw)
        elif raw[1] == m.TradingStatus.message_type and len(raw) >= _STATUS_SIZE:
            self._statuses[feed_symbol] = raw
        else:
            super()._read(raw)
            return
        if feed_symbol in self._watched:
            self._changed.add(feed_symbol)

    def _empty(self) -> None:
        super()._empty()
        self._statuses.clear()

    def _log_trade(self, feed_symbol: str, raw: bytes) -> None:
        self._trades[feed_symbol] += _LOGGED.pack(self.second & 0xFFFFFFFF, self._in_spin, raw)
        if feed_symbol in self._trading:
            for sale in self._trading[feed_symbol].add(self.second, self._in_spin, raw):
                if self.on_sale and not self._in_spin:
                    self.on_sale(sale)

    def _on(self, message: pitch.Message) -> None:
        if isinstance(message, m.TimeShort):
            self.second = self._dated(message.time)
        else:
            self._date_is_announced |= isinstance(message, pitch.TimeReference)
            super()._on(message)

    def _date_by_clock(self) -> None:
        """Only C1 says what day it is."""
        self._set_trade_date(self._hours.trade_date(datetime.fromtimestamp(self._clock, NEW_YORK)))

    def _dated(self, seconds: int) -> int:
        """The moment nearest the caller's clock at which New York's clocks showed that time."""
        today = datetime.combine(datetime.fromtimestamp(self._clock, NEW_YORK), time.min, NEW_YORK)
        moments = (today + timedelta(days, seconds % _DAY_SECONDS) for days in (-1, 0, 1))
        return min((int(each.timestamp()) for each in moments), key=lambda second: abs(second - self._clock))

    def _define(self, definition: pitch.Message, raw: bytes) -> None:
        if isinstance(definition, m.SymbolMapping) and self._keeps(definition.underlying, definition.root):
            symbol = definition.osi_symbol.replace(" ", "")
            self._store(symbol, raw)
            self._on_series(symbol, definition.feed_symbol)

    def _on_series(self, symbol: str, feed_symbol: str) -> None:
        self._list(symbol, feed_symbol)

    def _watch(self, feed_symbol: str) -> None:
        super()._watch(feed_symbol)
        self._tops.set_watched(feed_symbol, watched=True)
        self._trading[feed_symbol] = trading = _Trading(self._watched[feed_symbol])
        for logged in _LOGGED.iter_unpack(self._trades.get(feed_symbol, b"")):
            trading.add(*logged)

    def _unwatch(self, feed_symbol: str) -> None:
        super()._unwatch(feed_symbol)
        if self._trading.pop(feed_symbol, None):
            self._tops.set_watched(feed_symbol, watched=False)

    def _end_trade_date(self) -> None:
        super()._end_trade_date()
        self._trades.clear()
        self._trading = {feed_symbol: _Trading(symbol) for feed_symbol, symbol in self._watched.items()}


class ComplexTopMarket(TopMarket):
    """One unit of Complex TOP. The desk's symbol for a spread is like C1:00ab12."""

    types = m.COMPLEX_TOP_TYPES
    definition_types = TopMarket.definition_types | {m.ComplexInstrumentDefinitionExpanded.message_type}
    _of_spreads = True

    def _define(self, definition: pitch.Message, raw: bytes) -> None:
        if not isinstance(definition, m.ComplexInstrumentDefinitionExpanded):
            super()._define(definition, raw)
        elif self._keeps(definition.complex_instrument_underlying, "") and not definition.has_stock:
            feed_symbol = definition.complex_instrument_id
            self._store_then_list(f"{self.exchange}:{feed_symbol}", feed_symbol, raw)

    def _on_series(self, symbol: str, feed_symbol: str) -> None:
        """This feed names its legs, but does not quote them."""
