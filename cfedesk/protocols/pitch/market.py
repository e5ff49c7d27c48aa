"""All that one unit's messages, taken in order, say about its instruments."""

from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass, field
from datetime import date
from typing import Any, ClassVar

from cfedesk.protocols.layout import DecodeError
from cfedesk.protocols.pitch import messages as m
from cfedesk.protocols.pitch.book import CORE, Books, Depth, Execution, UnitBooks
from cfedesk.protocols.pitch.codec import decode, last_time_offset
from cfedesk.protocols.pitch.statistics import Bar, InstrumentStatistics, Sale, Tape
from cfedesk.protocols.values import NANOSECONDS, date_from_wire

SUSPENDED = "S"
_OPPOSITE = {"B": "S", "S": "B"}

BarKey = tuple[str, int]
"""A symbol, and minutes since 1970."""
TradeKey = tuple[date, int]
"""A trade date and an execution id."""


@dataclass(slots=True)
class InstrumentState:
    """An instrument's latest status, price limits, open interest and settlements."""

    status: str = SUSPENDED
    limits: m.PriceLimits | None = None
    open_interest: int | None = None
    settlements: dict[tuple[int, str], int] = field(default_factory=dict)
    """Prices by trade date and kind of issue, oldest first."""


@dataclass
class MarketUpdates:
    """Changes that wait to be stored. A later one on a subject replaces an earlier one, so the backlog stays small."""

    messages: dict[tuple[object, ...], m.Message] = field(default_factory=dict)
    bars: dict[BarKey, tuple[date, Bar]] = field(default_factory=dict)
    trades: dict[TradeKey, Sale] = field(default_factory=dict)
    breaks: dict[TradeKey, bool] = field(default_factory=dict)
    """True for a trade that stays broken, and False for one that was then corrected."""
    spans: dict[float, float] = field(default_factory=dict)
    """The times in which no trade was missed, each end by its start. The caller has the clock, and adds them."""
    definitions: dict[str, tuple[bytes, date | None]] = field(default_factory=dict)
    """Options' definitions by the desk's symbol, each still encoded and with its trade date."""

    def __bool__(self) -> bool:
        return any(self._parts())

    def add(self, later: "MarketUpdates") -> None:
        for part, more in zip(self._parts(), later._parts(), strict=True):
            part.update(more)

    def remove(self, stored: "MarketUpdates") -> None:
        for part, done in zip(self._parts(), stored._parts(), strict=True):
            for key in done:
                del part[key]

    def _parts(self) -> tuple[dict[Any, Any], ...]:
        return self.messages, self.bars, self.trades, self.breaks, self.spans, self.definitions


_NO_STATE = InstrumentState()
_NO_TRADING = InstrumentStatistics()


class UnitMarket:
    """One unit's books, trades and instrument states, on the futures feed. The options feeds extend it."""

    types: ClassVar[m.MessageTypes] = m.MESSAGE_TYPES
    core: ClassVar[str] = CORE
    has_orders: ClassVar[bool] = True
    on_request: ClassVar[bool] = False
    """Whether it follows only the symbols that are watched."""
    requests_definitions: ClassVar[bool] = False
    """Whether its spin server is asked for the definitions apart from a spin."""

    def __init__(self) -> None:
        self.exchange = "CFE"
        self.books: Books = UnitBooks()
        self.tape = Tape()
        self.facts: dict[str, InstrumentState] = {}
        self.trade_date: date | None = None
        self.whole = True
        """Whether the books have had every message since they were last known to be right."""
        self.trades_missed = False
        self.lapses = 0
        """How many times trades may have been missed."""
        self.reports_trades = False
        """Set by a caller that takes the updates, and wants each trade in them."""
        self.ended = False
        self.restarts = 0
        self.unreadable = 0
        self.unknown_types: set[int] = set()
        self.second = 0
        """The feed's clock, in seconds since 1970."""
        self.on_sale: Callable[[Sale], object] | None = None
        """Called with each trade, and again with one that is broken."""
        self._last_packet = b""
        self._changed: set[str] = set()
        self._definitions: dict[tuple[int, str], m.Message] = {}
        self._updates = MarketUpdates()
        self._just_broken: list[Sale] = []
        self._last_break: int | None = None

    @property
    def time(self) -> int:
        """The exchange's time of the last message applied, in nanoseconds since 1970."""
        return self.second * NANOSECONDS + last_time_offset(self._last_packet, self.types)

    @property
    def listed(self) -> int:
        """How many instruments it knows."""
        return len(self.facts)

    def desk_symbol(self, feed_symbol: str) -> str:
        """Return the desk's symbol for one of the feed's. A future has the same on both."""
        return feed_symbol

    def ignore_trades(self) -> None:
        """Keep the books alone from now on, which is several times quicker."""
        if isinstance(self.books, UnitBooks):
            self.books.reports_trades = False

    def note_time(self, second: int) -> None:
        """Take the caller's clock, which serves until the feed gives its own."""
        self.second = self.second or second

    def apply(self, packet: bytes, skip: int = 0) -> None:
        self.ended, self._last_packet = False, packet
        for event in self.books.apply(packet, skip):
            if isinstance(event, Execution):
                symbol, price, quantity, side, _, execution_id, condition, offset = event
                time = self.second * NANOSECONDS + offset
                self._record(Sale(symbol, time, price, quantity, execution_id, condition, _OPPOSITE[side]))
            else:
                self._read(event)

    def apply_unsequenced(self, messages: Iterable[bytes]) -> None:
        """The definition loop. Nothing outside the sequence may touch a book."""
        for raw in messages:
            if raw[1] in (m.FuturesInstrumentDefinition.message_type, m.FuturesVarianceSymbolMapping.message_type):
                self._read(raw)
            elif raw[1] not in self.types:
                self.unknown_types.add(raw[1])

    def restart(self) -> None:
        self.restarts += 1
        self.lapses += 1
        self.tape.restored.clear()
        self._empty()

    def load_spin(self, packets: list[bytes]) -> None:
        self._empty()
        for packet in packets:
            self.apply(packet)
        self._miss_trades()

    def note_loss(self) -> None:
        self.whole = False
        self.books.in_transaction = False  # Its end may be among what was lost.
        self._miss_trades()

    def symbols(self) -> set[str]:
        return {*self.books.symbols(), *self.facts, *self.tape.instruments}

    def lists(self, symbol: str) -> bool:
        return symbol in self.facts or symbol in self.tape.instruments or any(self.books.depth(symbol, 1))

    def watch(self, watcher: object, symbols: Set[str]) -> None:
        """Set all that one watcher wants. Every future is followed, whether it is wanted or not."""

    def depth(self, symbol: str, levels: int | None = None, *, orders: bool = False) -> Depth:
        return self.books.depth(symbol, levels, orders=orders)

    def state_of(self, symbol: str) -> InstrumentState:
        return self.facts.get(symbol, _NO_STATE)

    def statistics_of(self, symbol: str) -> InstrumentStatistics:
        return self.tape.instruments.get(symbol, _NO_TRADING)

    def take_changed(self) -> set[str]:
        changed, self._changed = self._changed, set()
        return changed.union(self.books.take_changed())

    def take_updates(self) -> MarketUpdates:
        self._gather_bars()
        updates, self._updates = self._updates, MarketUpdates()
        return updates

    def _miss_trades(self) -> None:
        self.lapses += 1
        if not self.trades_missed:
            self.trades_missed = True
            self._touch_all()

    def _touch_all(self) -> None:
        self._changed |= self.symbols()

    def _empty(self) -> None:
        self._touch_all()
        self.books.clear()
        self.whole, self.ended = True, False
        for symbol, facts in self.facts.items():
            facts.limits = None
            if facts.status != SUSPENDED:
                self._on(m.TradingStatus(symbol=symbol, trading_status=SUSPENDED))

    def _gather_bars(self) -> None:
        if self.trade_date:
            for symbol, minute in self.tape.changed_bars:
                copy = Bar()
                copy.extend(self.tape.instruments[symbol].bars[minute])
                self._updates.bars[symbol, minute] = (self.trade_date, copy)
        self.tape.changed_bars.clear()

    def _read(self, raw: bytes) -> None:
        try:
            message = self._decode(raw)
        except DecodeError:
            self.unreadable += 1
            return
        if message is not None:
            self._on(message)

    def _decode(self, raw: bytes) -> m.Message | None:
        if (message := decode(raw)) is None:
            self.unknown_types.add(raw[1])
        return message

    def _on(self, message: m.Message) -> None:
        match message:
            case m.Time():
                self.second = message.epoch_time
            case m.Trade():
                self._on_trade(message)
            case m.TradeBreak():
                self._report_break(message.execution_id, stands=True)
                self._just_broken = self.tape.break_trade(message.execution_id)
                self._changed.update(sale.symbol for sale in self._just_broken)
                if self.on_sale:
                    for sale in self._just_broken:
                        self.on_sale(sale)
                if not self._just_broken:
                    self._miss_trades()
            case m.OrderExecuted():  # Of an order that the book never had, so its symbol and price are not known.
                self._miss_trades()
            case m.UnitClear():
                self.whole = True
            case m.EndOfSession():
                self.ended = True
            case m.TimeReference():
                self._on_time_reference(message)
            case m.FuturesInstrumentDefinition():
                message.time_offset = message.unit_timestamp = 0
                self._on_definition(message.symbol, message)
            case m.FuturesVarianceSymbolMapping():
                message.time_offset = message.unit_timestamp = 0
                self._on_definition(message.feed_symbol, message)
            case m.TradingStatus():
                self._facts(message.symbol).status = message.trading_status
                self._keep(message, message.symbol)
            case m.PriceLimits():
                self._facts(message.symbol).limits = message
            case m.Settlement():
                self._on_settlement(message)
            case m.OpenInterest() | m.EndOfDaySummary():
                self._facts(message.symbol).open_interest = message.open_interest
                self._keep(message, message.symbol, message.trade_date)

    def _on_trade(self, trade: m.Trade) -> None:
        time = self.second * NANOSECONDS + trade.time_offset
        sale = Sale(trade.symbol, time, trade.price, trade.quantity, trade.execution_id, trade.trade_condition, "")
        self._changed.add(trade.symbol)
        if sale.execution_id == self._last_break:
            self._report_break(sale.execution_id, stands=False)
        for original in self._just_broken:
            if (original.execution_id, original.symbol) == (sale.execution_id, sale.symbol):
                self._just_broken.remove(original)
                self.tape.correct(original, sale)
                self._report(sale)
                return
        self._record(sale)

    def _record(self, sale: Sale) -> None:
        self._just_broken.clear()
        if self.tape.restored and not self.trades_missed:  # The gap proxy can bring back the whole session.
            self.tape.forget_restored(sale)
        self.tape.record(sale)
        self._report(sale)

    def _report(self, sale: Sale) -> None:
        if self.on_sale:
            self.on_sale(sale)
        if self.reports_trades and self.trade_date:
            self._updates.trades[self.trade_date, sale.execution_id] = sale

    def _report_break(self, execution_id: int, *, stands: bool) -> None:
        self._last_break = execution_id if stands else None
        if self.reports_trades and self.trade_date:
            self._updates.breaks[self.trade_date, execution_id] = stands

    def _on_time_reference(self, reference: m.TimeReference) -> None:
        self.second = reference.midnight_reference + reference.time
        if announced := date_from_wire(reference.trade_date):
            self._set_trade_date(announced)
            self._keep(reference)

    def _set_trade_date(self, day: date) -> None:
        if self.trade_date not in (None, day):
            self._end_trade_date()
        self.trade_date = day

    def _end_trade_date(self) -> None:
        self._gather_bars()
        self._touch_all()
        self.tape, self._just_broken, self.trades_missed = Tape(), [], False
        self._last_break = None

    def _on_definition(self, symbol: str, definition: m.Message) -> None:
        key = (definition.message_type, symbol)
        if self._definitions.get(key) != definition:
            self._definitions[key] = definition
            self._facts(symbol)
            self._keep(definition, symbol)

    def _on_settlement(self, settlement: m.Settlement) -> None:
        facts = self._facts(settlement.symbol)
        facts.settlements.pop((settlement.trade_date, settlement.issue), None)
        facts.settlements[settlement.trade_date, settlement.issue] = settlement.settlement_price
        last_two_days = sorted({day for day, _ in facts.settlements})[-2:]
        facts.settlements = {key: price for key, price in facts.settlements.items() if key[0] in last_two_days}
        self._keep(settlement, settlement.symbol, settlement.trade_date, settlement.issue)

    def _facts(self, symbol: str) -> InstrumentState:
        self._changed.add(symbol)
        return self.facts.setdefault(symbol, InstrumentState())

    def _keep(self, message: m.Message, *subject: object) -> None:
        self._updates.messages[message.message_type, *subject] = message
