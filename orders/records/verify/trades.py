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
    news: list[tuple[int, Restated | int | None]] = [
        (each.received_ns, each.event if isinstance(each.event, Restated) else each.event.price or None)
        for each in trade.sequels
    ]
    for correction in by_ops:
        news.insert(next((i for i, (at, _) in enumerate(news) if at > correction[0]), len(news)), correction)
    now, agreed = Outcome(trade.fill.quantity, trade.fill.price), trade.fill.price
    for _, said in news:
        if isinstance(said, Restated):
            now.restated, now.price = said, said.clearing_price
            now.quantity = trade.fill.quantity if said.clearing_quantity is None else said.clearing_quantity
        elif said is None:
            now.busted = True
        else:
            # A TAS price moves with its differential. Only the exchange can convert a new volatility.
            now.price += 0 if now.in_variance_units else said - agreed
            now.busted, now.corrected_price, agreed = False, said, said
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
            if early.trade is None and isinstance(early.event, Restated) and self._restates(early.event, fill):
                early.trade, trade.sequels = trade, (*trade.sequels, early)
        return True

    def restated(self, event: Restated, received_ns: int) -> None:
        found = [each for each in self.under(event.exec_id, event.client_id) if self._restates(event, each.fill)]
        # A quote's restatement names no day and no side: it is for the latest trade, on both sides if both are ours.
        latest: list[ToldTrade | None] = [each for each in found if each.fill.at == found[-1].fill.at]
        for trade in latest or [None]:
            earlier = self._earlier(event, trade)
            current = next((each for each in earlier if each.is_current), None)
            if current and isinstance(current.event, Restated):
                if event.at < current.event.at or _cleared_as(event) == _cleared_as(current.event):
                    continue
                current.is_current = False
            self._add(Sequel(event, received_ns, trade))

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
            if each.trade is trade and type(each.event) is type(event) and each.event.side == event.side
        ]

    def _add(self, sequel: Sequel) -> None:
        self.sequels.append(sequel)
        self.sequels_by_key[sequel.event.exec_id, sequel.event.client_id].append(sequel)
        if sequel.trade:
            sequel.trade.sequels += (sequel,)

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


def _cleared_as(event: Restated) -> tuple[object, ...]:
    return event.clearing_symbol, event.clearing_price, event.clearing_quantity
