"""Executions as the journal tells them, with what was said of each afterwards."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

from marketdata.models import Instrument
from orders.records.verify.orders import ToldOrder
from orders.vocabulary.events import Filled, Restated, TradeCorrected
from orders.vocabulary.terms import RestatementKind

Key = tuple[int, str]
"""An execution id and a client id."""


@dataclass(slots=True, eq=False)
class Sequel:
    """A restatement, a bust or a correction."""

    event: Restated | TradeCorrected
    received_ns: int
    trade: "ToldTrade | None"
    is_current: bool = True
    row: int = 0


@dataclass(slots=True, eq=False)
class ToldTrade:
    fill: Filled
    port: int
    account: str
    order: ToldOrder | None
    sequels: tuple[Sequel, ...] = ()
    row: int = 0
    place: tuple[int, int, date] | None = None
    """The account's id, the instrument's id and the trade date, where a stored row has settled them."""


@dataclass(slots=True)
class Outcome:
    """Where a trade stands after all its sequels."""

    quantity: int
    price: int
    corrected_price: int | None = None
    busted: bool = False
    restated: Restated | None = None

    @property
    def in_variance_units(self) -> bool:
        return self.restated is not None and self.restated.kind is RestatementKind.VARIANCE


def outcome_of(trade: ToldTrade, by_ops: Sequence[tuple[int, int | None]]) -> Outcome:
    """`by_ops` are the corrections that have no message: each one's time in nanoseconds, and its price."""
    sent = (each for each in trade.sequels if isinstance(each.event, TradeCorrected))
    corrections = [(each.received_ns, each.event.price or None) for each in sent]
    for made in by_ops:
        corrections.insert(sum(at <= made[0] for at, _ in corrections), made)
    now = Outcome(trade.fill.quantity, trade.fill.price)
    for _, price in corrections:
        now.busted = price is None
        if price is not None:
            now.corrected_price = now.price = price
    # What the exchange last said that it clears as stands, whatever was corrected since.
    for each in trade.sequels:
        if each.is_current and isinstance(said := each.event, Restated):
            now.restated, now.price = said, said.clearing_price
            now.quantity = trade.fill.quantity if said.clearing_quantity is None else said.clearing_quantity
    return now


class ToldTrades:
    def __init__(self, resolve: Callable[[str, date | None], Instrument | None]) -> None:
        self.all: list[ToldTrade] = []
        self.sequels: list[Sequel] = []
        self.sequels_by_key: dict[Key, list[Sequel]] = defaultdict(list)
        self._by_key: dict[Key, tuple[ToldTrade, ...]] = {}
        self._resolve = resolve

    def under(self, exec_id: int, client_id: str) -> tuple[ToldTrade, ...]:
        return self._by_key.get((exec_id, client_id), ())

    def filled(self, trade: ToldTrade) -> bool:
        """False for a fill that the journal already holds, from a day that was replayed under a second epoch."""
        fill, key = trade.fill, (trade.fill.exec_id, trade.fill.client_id)
        if any(_identity(each.fill) == _identity(fill) for each in self.under(*key)):
            return False
        self._by_key[key] = (*self.under(*key), trade)
        self.all.append(trade)
        for early in self.sequels_by_key.get(key, ()):
            if early.trade is None and self._came_before(early.event, fill):
                early.trade, trade.sequels = trade, (*trade.sequels, early)
        return True

    def restated(self, event: Restated, received_ns: int) -> None:
        found = [each for each in self.under(event.exec_id, event.client_id) if self._restates(event, each.fill)]
        # A quote's restatement names no day and no side: it is for the latest trade, on both sides if both are ours.
        latest: list[ToldTrade | None] = [each for each in found if each.fill.at == found[-1].fill.at]
        for trade in latest or [None]:
            earlier = self._earlier(event, trade)
            current = next((each for each in earlier if each.is_current), None)
            is_older = current is not None and event.at < current.event.at
            if any(_cleared_as(each.event) == _cleared_as(event) for each in earlier if is_older or each is current):
                continue
            if current and not is_older:
                current.is_current = False
            self._add(Sequel(event, received_ns, trade, is_current=not is_older))

    def corrected(self, event: TradeCorrected, received_ns: int) -> None:
        found = [each for each in self.under(event.exec_id, event.client_id) if each.fill.side == event.side]
        found = [each for each in found if self._same_instrument(event, each.fill)] or found
        trade = min(found, key=lambda each: abs(each.fill.at - event.traded_at), default=None)
        if not any(each.event == event for each in self._earlier(event, trade)):
            self._add(Sequel(event, received_ns, trade))

    def _earlier(self, event: Restated | TradeCorrected, trade: ToldTrade | None) -> list[Sequel]:
        return [
            each
            for each in self.sequels_by_key.get((event.exec_id, event.client_id), ())
            if each.trade is trade and type(each.event) is type(event) and each.event.side in (None, event.side)
        ]

    def _add(self, sequel: Sequel) -> None:
        self.sequels.append(sequel)
        self.sequels_by_key[sequel.event.exec_id, sequel.event.client_id].append(sequel)
        if sequel.trade:
            sequel.trade.sequels += (sequel,)

    def _came_before(self, event: Restated | TradeCorrected, fill: Filled) -> bool:
        if isinstance(event, Restated):
            return self._restates(event, fill)
        return event.side == fill.side and event.at >= fill.at

    def _restates(self, event: Restated, fill: Filled) -> bool:
        same_day = None in (event.trade_date, fill.trade_date) or event.trade_date == fill.trade_date
        return same_day and event.side in (None, fill.side) and self._same_instrument(event, fill)

    def _same_instrument(self, event: Restated | TradeCorrected, fill: Filled) -> bool:
        if event.symbol == fill.symbol and (event.maturity == fill.maturity or None in (event.maturity, fill.maturity)):
            return True
        named = self._resolve(event.symbol, event.maturity)
        return named is not None and named == self._resolve(fill.symbol, fill.maturity)


def _identity(fill: Filled) -> tuple[object, ...]:
    """A quote's fill has no trade date, but a replay of it has the same time."""
    return fill.side, fill.symbol, fill.maturity, fill.trade_date or fill.at


def _cleared_as(event: Restated | TradeCorrected) -> tuple[object, ...]:
    assert isinstance(event, Restated)
    return event.clearing_symbol, event.clearing_price, event.clearing_quantity
