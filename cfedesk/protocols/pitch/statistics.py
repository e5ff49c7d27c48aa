"""A unit's trades for one trade date: time and sales, one-minute bars and the day's range, through breaks."""

from collections import deque
from dataclasses import dataclass, field
from enum import StrEnum

from cfedesk.protocols.values import NANOSECONDS

RECENT_SALES = 50
BREAKABLE_SALES = 100_000
_CONDITIONS = {
    " ": "",
    "": "",
    "O": "opening",
    "S": "spread",
    "I": "inter-market spread",
    "B": "block",
    "E": "ECRP",
    "D": "derived",
}
US_CONDITION = "US:"
"""Before the condition of a US options trade, where the same letters mean other things."""
_US_CONDITIONS = {
    " I": "",
    "O": "opening",
    "S": "sweep",
    "K": "cabinet",
    "ab": "auction",
    "cd": "cross",
    "e": "floor",
    "fj": "complex",
    "g": "complex auction",
    "h": "complex cross",
    "imt": "complex floor",
    "knop": "complex with stock",
    "u": "compression",
    "v": "curb",
}
_CONDITIONS |= {US_CONDITION + code: name for codes, name in _US_CONDITIONS.items() for code in codes}
_MINUTE = 60 * NANOSECONDS
_VOLUME_ONLY_CONDITIONS = frozenset("BED")
"""Agreed away from the book, so they set no price. CFE counts a derived trade as a block."""


class Standing(StrEnum):
    """Whether a trade stands, or was broken or corrected."""

    GOOD = "good"
    BROKEN = "broken"
    CORRECTED = "corrected"
    """Replaced by a correction."""
    CORRECTION = "correction"


@dataclass(slots=True)
class Sale:
    """One trade in time and sales."""

    symbol: str
    time: int
    price: int
    quantity: int
    execution_id: int
    condition: str
    aggressor: str
    """B or S. Empty for a trade that met no resting order."""
    standing: Standing = Standing.GOOD

    @property
    def condition_name(self) -> str:
        """The trade condition's name: empty for a normal trade, and the code itself for one that we do not know."""
        return _CONDITIONS.get(self.condition, self.condition.removeprefix(US_CONDITION))

    @property
    def is_on_book(self) -> bool:
        return self.condition not in _VOLUME_ONLY_CONDITIONS

    @property
    def counts(self) -> bool:
        return self.standing in (Standing.GOOD, Standing.CORRECTION)


@dataclass(slots=True)
class Bar:
    """The open, high, low, close and volume of a period."""

    open: int | None = None
    high: int | None = None
    low: int | None = None
    close: int | None = None
    volume: int = 0

    def add(self, sale: Sale) -> None:
        self.volume += sale.quantity
        if sale.condition not in _VOLUME_ONLY_CONDITIONS:
            self._reach(sale.price)

    def extend(self, later: "Bar") -> None:
        self.volume += later.volume
        for price in (later.open, later.high, later.low, later.close):
            if price is not None:
                self._reach(price)

    def _reach(self, price: int) -> None:
        self.close = price
        if self.high is None or self.low is None:
            self.open = self.high = self.low = price
        elif price > self.high:
            self.high = price
        elif price < self.low:
            self.low = price


@dataclass(slots=True)
class InstrumentStatistics:
    """One instrument's trade statistics for the day."""

    day: Bar = field(default_factory=Bar)
    bars: dict[int, Bar] = field(default_factory=dict)
    """By minutes since 1970."""
    recent: deque[Sale] = field(default_factory=lambda: deque(maxlen=RECENT_SALES))
    fixed: dict[int, Bar] = field(default_factory=dict)
    """The part of each bar whose sales are no longer kept, and so cannot be broken."""
    volume_at: dict[int, int] = field(default_factory=dict)
    """Contracts traded at each price, without block, ECRP and derived trades. Restored bars add nothing to it."""

    def count_volume(self, sale: Sale, contracts: int) -> None:
        if sale.condition not in _VOLUME_ONLY_CONDITIONS:
            self.volume_at[sale.price] = self.volume_at.get(sale.price, 0) + contracts

    def total_bars(self) -> None:
        self.day = Bar()
        for minute in sorted(self.bars):
            self.day.extend(self.bars[minute])


class Tape:
    """The trades and statistics of all of a unit's instruments."""

    def __init__(self, breakable_sales: int = BREAKABLE_SALES) -> None:
        self.instruments: dict[str, InstrumentStatistics] = {}
        self.changed_bars: set[tuple[str, int]] = set()
        self.restored: set[tuple[str, int]] = set()
        self._sales: deque[Sale] = deque()
        self._breakable_sales = breakable_sales

    def restore(self, symbol: str, minute: int, bar: Bar) -> None:
        """Start from a bar that was stored earlier in the day. Give them in order, before any sale."""
        trading = self._trading(symbol)
        trading.day.extend(bar)
        trading.bars.setdefault(minute, Bar()).extend(bar)
        trading.fixed.setdefault(minute, Bar()).extend(bar)
        self.restored.add((symbol, minute))

    def forget_restored(self, sale: Sale) -> None:
        """Drop any stored bar of a sale's minute, because all of that minute's sales are being heard again."""
        minute = sale.time // _MINUTE
        if (sale.symbol, minute) in self.restored:
            self.restored.remove((sale.symbol, minute))
            trading = self.instruments[sale.symbol]
            del trading.bars[minute], trading.fixed[minute]
            trading.total_bars()

    def record(self, sale: Sale) -> None:
        trading = self.instruments.get(sale.symbol) or self._trading(sale.symbol)
        minute = sale.time // _MINUTE
        trading.day.add(sale)
        (trading.bars.get(minute) or trading.bars.setdefault(minute, Bar())).add(sale)
        trading.recent.append(sale)
        trading.count_volume(sale, sale.quantity)
        self.changed_bars.add((sale.symbol, minute))
        self._sales.append(sale)
        if len(self._sales) > self._breakable_sales:
            self._fix(self._sales.popleft())

    def break_trade(self, execution_id: int) -> list[Sale]:
        """Take a trade out of every figure. The answer is empty when it is not among those kept."""
        broken = [sale for sale in self._sales if sale.execution_id == execution_id and sale.counts]
        for sale in broken:
            sale.standing = Standing.BROKEN
            recent = self.instruments[sale.symbol].recent
            if not any(shown is sale for shown in recent):
                recent.append(sale)
            self._recount(sale)
        return broken

    def correct(self, original: Sale, correction: Sale) -> None:
        """Replace a sale by its correction.

        The correction takes the original's place in time, so an old trade does not become the last price.
        """
        original.standing, correction.standing = Standing.CORRECTED, Standing.CORRECTION
        correction.time = original.time
        place = next(index for index, sale in enumerate(self._sales) if sale is original)
        self._sales[place] = correction
        self.instruments[correction.symbol].recent.append(correction)
        self._recount(correction)

    def _trading(self, symbol: str) -> InstrumentStatistics:
        return self.instruments.setdefault(symbol, InstrumentStatistics())

    def _fix(self, sale: Sale) -> None:
        if sale.counts:
            fixed, minute = self.instruments[sale.symbol].fixed, sale.time // _MINUTE
            (fixed.get(minute) or fixed.setdefault(minute, Bar())).add(sale)

    def _recount(self, changed: Sale) -> None:
        trading, minute = self.instruments[changed.symbol], changed.time // _MINUTE
        trading.count_volume(changed, changed.quantity if changed.counts else -changed.quantity)
        trading.volume_at = {price: contracts for price, contracts in trading.volume_at.items() if contracts}
        bar = trading.bars[minute] = Bar()
        bar.extend(trading.fixed.get(minute, Bar()))
        for sale in self._sales:
            if sale.symbol == changed.symbol and sale.time // _MINUTE == minute and sale.counts:
                bar.add(sale)
        trading.total_bars()
        self.changed_bars.add((changed.symbol, minute))
