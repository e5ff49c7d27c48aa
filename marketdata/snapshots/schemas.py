"""Snapshots and reports, as they are stored and as pages get them."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

from pydantic import TypeAdapter

from cfedesk.protocols.pitch.book import Depth, Level
from cfedesk.protocols.pitch.market import UnitMarket
from cfedesk.protocols.pitch.statistics import Bar, Sale
from cfedesk.protocols.values import date_from_wire
from marketdata.instruments.markets import US_EXCHANGES
from marketdata.instruments.models import Instrument
from marketdata.snapshots.keys import unit_key

DEPTH_LEVELS = 10
LIVE = "live"
_STATUS_NAMES = dict(Instrument.TradingStatus.choices)
_NOT_TRADING = frozenset(Instrument.TradingStatus.values) - {Instrument.TradingStatus.TRADING.value}


@dataclass(frozen=True, slots=True)
class SettlementPrice:
    """A settlement price as the feed gave it."""

    trade_date: date
    issue: str
    price: int


@dataclass(slots=True, kw_only=True)
class Market:
    """One instrument at one moment, never from inside a transaction block."""

    symbol: str
    exchange: str = ""
    """Whose market it is: CFE, or one US options exchange. It is never the national best bid and offer."""
    on_request: bool = False
    """It is published only while it is watched, as an option is."""
    why_stale: str = ""
    """A sentence, whenever the book may be wrong."""
    replay: bool = False
    run: str = ""
    """Which run of a handler wrote it."""
    time: int | None = None
    """In nanoseconds since 1970: when a snapshot was taken, or the exchange's time of a streamed book."""
    bids: list[Level] = field(default_factory=list)
    asks: list[Level] = field(default_factory=list)
    status: str = ""
    trade_date: date | None = None
    day: Bar = field(default_factory=Bar)
    trades_missed: bool = False
    """The day's figures may lack trades, which a spin does not bring back."""
    lower_limit: int | None = None
    upper_limit: int | None = None
    open_interest: int | None = None
    settlements: list[SettlementPrice] = field(default_factory=list)
    """Oldest first."""
    volume_at: dict[int, int] = field(default_factory=dict)
    """The day's contracts at each price. Only `read_queues` fills it."""

    @property
    def stale(self) -> bool:
        return bool(self.why_stale)

    def rank(self, preferred: str = "") -> tuple[bool, bool, bool, int]:
        """Of several exchanges' books for a series, the least is shown: a live one, of the exchange asked for."""
        place = US_EXCHANGES.index(self.exchange) if self.exchange in US_EXCHANGES else len(US_EXCHANGES)
        return self.stale, self.exchange != preferred, not (self.bids or self.asks), place

    @property
    def is_trading(self) -> bool:
        """Whether orders match. While they do not, the book may be crossed, and is no guide to the price."""
        is_crossed = bool(self.bids and self.asks) and self.bids[0].price > self.asks[0].price
        return self.status not in _NOT_TRADING and not is_crossed

    @property
    def status_name(self) -> str:
        return _STATUS_NAMES.get(self.status, self.status)

    @property
    def last(self) -> int | None:
        return self.day.close

    @property
    def change(self) -> int | None:
        """The last price's change since the previous settlement."""
        before = self.previous_settlement
        return None if before is None or self.last is None else self.last - before

    @property
    def previous_settlement(self) -> int | None:
        earlier = [each for each in self.settlements if each.trade_date < (self.trade_date or date.max)]
        return max(reversed(earlier), key=lambda each: each.trade_date).price if earlier else None


class WholeBook(NamedTuple):
    """Full depth and volume at price, which are too large to publish for every instrument."""

    depth: Depth
    volume_at: dict[int, int]


@dataclass(frozen=True, slots=True)
class Snapshot:
    """All that is published for one instrument at one moment."""

    market: Market
    sales: list[Sale]
    queues: WholeBook | None


@dataclass(frozen=True, slots=True)
class SideReport:
    """The health of one side of a unit's feed, such as A or B."""

    name: str
    address: str
    hearing: bool
    packets: int
    packets_a_second: float
    bits_a_second: float
    first: int
    first_a_second: float
    malformed: int
    kernel_drops: int | None
    """None where the system does not tell."""
    buffer_bytes: int

    @property
    def megabits_a_second(self) -> float:
        return self.bits_a_second / 1e6


@dataclass(frozen=True, slots=True, kw_only=True)
class UnitReport:
    """The health of one feed unit."""

    feed_id: int
    venue: str = ""
    unit: int
    state: str
    detail: str
    run: str = ""
    warnings: list[str] = field(default_factory=list)
    """Faults that leave the books right, for now."""
    core: str = ""
    trade_date: date | None = None
    sequence: int = 0
    messages_a_second: float = 0
    orders: int = 0
    instruments: int = 0
    watched: int | None = None
    """How many of them are published, on an options feed."""
    gaps: int = 0
    missing: int = 0
    held_bytes: int = 0
    retransmitted: int = 0
    gap_requests: int = 0
    spins: int = 0
    lost: int = 0
    restarts: int = 0
    anomalies: int = 0
    sides: list[SideReport] = field(default_factory=list)

    @property
    def key(self) -> str:
        return unit_key(self.venue, self.unit)

    @property
    def side_ahead(self) -> str:
        """The side that has lately been first with the most messages."""
        leader = max(self.sides, key=lambda side: (side.first_a_second, side.first), default=None)
        return leader.name if leader and leader.first else ""


MARKET = TypeAdapter(Market)
SALE = TypeAdapter(Sale)
SALES = TypeAdapter(list[Sale])
QUEUES = TypeAdapter(WholeBook)
REPORT = TypeAdapter(UnitReport)


def take_snapshot(unit: UnitMarket, symbol: str, *, run: str, time: int, queues: bool) -> Snapshot:
    facts, trading = unit.state_of(symbol), unit.statistics_of(symbol)
    bids, asks = unit.depth(symbol, DEPTH_LEVELS)
    market = Market(
        symbol=symbol,
        exchange=unit.exchange,
        on_request=unit.on_request,
        run=run,
        time=time,
        bids=bids,
        asks=asks,
        status=facts.status,
        trade_date=unit.trade_date,
        day=replace(trading.day),
        trades_missed=unit.trades_missed,
        lower_limit=facts.limits.lower_price_limit if facts.limits else None,
        upper_limit=facts.limits.upper_price_limit if facts.limits else None,
        open_interest=facts.open_interest,
        settlements=[
            SettlementPrice(day, issue, price)
            for (yyyymmdd, issue), price in facts.settlements.items()
            if (day := date_from_wire(yyyymmdd))
        ],
    )
    whole = WholeBook(unit.depth(symbol, orders=True), trading.volume_at.copy()) if queues else None
    return Snapshot(market, list(trading.recent), whole)
