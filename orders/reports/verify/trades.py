"""Rebuilding executions from the journal, with their restatements and corrections."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import chain

from marketdata.models import Instrument
from orders.domain.drop_copies import TIME_PRECISION, SourceReport, latest_report, may_correct, same_moment
from orders.domain.events import Filled, Restated, TradeCorrected
from orders.domain.terms import FillKind, RestatementKind
from orders.posttrade.restatements import is_variance
from orders.reports.verify.orders import ReplayedOrder

Key = tuple[int, str]
"""An execution id and a client id."""


@dataclass(slots=True, eq=False)
class ReplayedAmendment:
    """A restatement, a bust or a correction."""

    event: Restated | TradeCorrected
    source_reports: tuple[SourceReport, ...]
    received_ns: int
    trade: "ReplayedTrade | None"
    row: int = 0


@dataclass(slots=True, eq=False)
class ReplayedTrade:
    """One execution, as the journal gives it."""

    fill: Filled
    """As its order port told it, if it has."""
    port: int
    """That of its order or quote. 0 for another system's."""
    account: str
    order: ReplayedOrder | None
    at_cfe: bool = True
    copies: tuple[Filled, ...] = ()
    amendments: tuple[ReplayedAmendment, ...] = ()
    row: int = 0
    place: tuple[int, int, date] | None = None
    """The account's id, the instrument's id and the trade date, where a stored row has settled them."""

    @property
    def on_order_port(self) -> bool:
        return self.fill.copy is None


@dataclass(slots=True)
class TradeOutcome:
    """Where a trade stands after all its amendments."""

    quantity: int
    price: int
    corrected_price: int | None = None
    corrected_quantity: int | None = None
    busted: bool = False
    restated: Restated | None = None

    @property
    def in_variance_units(self) -> bool:
        return self.restated is not None and self.restated.kind is RestatementKind.VARIANCE


def outcome_of(trade: ReplayedTrade, by_ops: Sequence[tuple[int, int | None]]) -> TradeOutcome:
    """Return where a trade stands after its amendments.

    `by_ops` are the corrections that have no message: each one's time in nanoseconds, and its price.
    """
    now = TradeOutcome(trade.fill.quantity, trade.fill.price)
    if not trade.amendments:
        return now
    prices = {each: each.event.corrected_price for each in trade.amendments if isinstance(each.event, TradeCorrected)}
    last_two = latest_report(each for each, price in prices.items() if price is not None), latest_report(prices)
    corrections = [(each.received_ns, prices[each]) for each in last_two if each]
    for made in by_ops:
        is_latest = not corrections or corrections[-1][0] <= made[0]
        corrections.insert(len(corrections) if is_latest else int(corrections[0][0] <= made[0]), made)
    for _, price in corrections:
        now.busted = price is None
        if price is not None:
            now.corrected_price = now.price = price
    sizes = {each: each.event.quantity for each in prices if each.event.quantity}
    if (sized := latest_report(sizes)) and sizes[sized] != now.quantity:
        now.corrected_quantity = now.quantity = sizes[sized]
    # What the exchange last said that it clears as stands, whatever was corrected since, but for the size of TAS.
    current = latest_report(each for each in trade.amendments if isinstance(each.event, Restated))
    if current and isinstance(said := current.event, Restated):
        now.restated, now.price = said, said.clearing_price
        if said.clearing_quantity is not None and now.in_variance_units:
            now.quantity = said.clearing_quantity
    return now


class ReplayedTrades:
    """Every execution, rebuilt a message at a time."""

    def __init__(self, resolve: Callable[[str, date | None], Instrument | None]) -> None:
        self.all: list[ReplayedTrade] = []
        self.amendments: list[ReplayedAmendment] = []
        self.amendments_by_key: dict[Key, list[ReplayedAmendment]] = defaultdict(list)
        self._by_id: dict[int, tuple[ReplayedTrade, ...]] = {}
        self._legs: dict[Key, list[ReplayedTrade]] = defaultdict(list)
        self._resolve = resolve

    def under(self, exec_id: int, cl_ord_id: str) -> list[ReplayedTrade]:
        return [each for each in self._by_id.get(exec_id, ()) if each.fill.cl_ord_id == cl_ord_id]

    def legs_of(self, spread: ReplayedTrade) -> list[ReplayedTrade]:
        named = self._legs.get((spread.fill.exec_id, spread.fill.cl_ord_id), ())
        return [each for each in named if _same_day(each.fill, spread.fill)]

    def filled(self, trade: ReplayedTrade) -> bool:
        """Take in an order port's fill, and return whether it is new. A day may be replayed under a second epoch."""
        same = self._known_as(trade, lambda each: not each.on_order_port)
        if same is None:
            self._add_trade(trade)
        elif same.on_order_port:
            return False
        else:
            same.fill, same.port, same.account, same.order = trade.fill, trade.port, trade.account, trade.order
            same.row, same.place = 0, None  # Its row has changed too, and is compared again.
            self._attach_early(same)
        return True

    def copied(self, trade: ReplayedTrade) -> bool:
        """Take in a drop port's fill, and return whether no port had reported it."""
        if (same := self._known_as(trade, lambda each: True)) is None:
            self._add_trade(trade)
        (same or trade).copies += (trade.fill,)
        return same is None

    def restated(self, event: Restated, source_report: SourceReport, received_ns: int) -> None:
        if event.clearing_quantity is None and is_variance(self._resolve(event.symbol, event.maturity)):
            return  # A drop's copy, which does not say what cleared.
        found = [each for each in self.under(event.exec_id, event.cl_ord_id) if self._restates(event, each.fill)]
        # A quote's restatement names no day and no side: it is for the latest trade, on both sides if both are ours.
        last = max((each.fill.at for each in found), default=event.at)
        latest: list[ReplayedTrade | None] = [each for each in found if same_moment(each.fill.at, last)]
        for trade in latest or [None]:
            agreeing = (each for each in self._earlier(event, trade) if _clears_alike(each.event, event))
            if same := next(agreeing, None):
                same.source_reports += (source_report,)
            else:
                self._add(ReplayedAmendment(event, (source_report,), received_ns, trade))

    def is_current(self, restatement: ReplayedAmendment) -> bool:
        return latest_report(self._earlier(restatement.event, restatement.trade)) is restatement

    def corrected(self, event: TradeCorrected, source_report: SourceReport, received_ns: int) -> None:
        found = [each for each in self.under(event.exec_id, event.cl_ord_id) if each.fill.side == event.side]
        found = found or [
            each
            for each in self._by_id.get(event.exec_id, ())
            if (each.port, each.fill.side) == (source_report.port, event.side)
            and self._same_instrument(event, each.fill)
        ]
        found = [each for each in found if may_correct(each.fill.at, event.traded_at, event.at)]
        found = [each for each in found if self._same_instrument(event, each.fill)] or found
        trade = min(found, key=lambda each: abs(each.fill.at - event.traded_at), default=None)
        for each in self._earlier(event, trade):
            if (source_report in each.source_reports or _is_copy(each, source_report)) and _may_mean(each.event, event):
                # Of two reports of one message, that which tells a bust from a price of zero says more.
                fuller = each.event if event.is_bust is None else event
                each.event = replace(fuller, quantity=each.event.quantity or event.quantity)
                each.received_ns, each.source_reports = (
                    min(each.received_ns, received_ns),
                    (*each.source_reports, source_report),
                )
                return
        self._add(ReplayedAmendment(event, (source_report,), received_ns, trade))

    def _known_as(self, trade: ReplayedTrade, may_differ: Callable[[ReplayedTrade], bool]) -> ReplayedTrade | None:
        """Return the known trade that is the same fill.

        Where `may_differ`, CFE's id and day are enough, with either its source and instrument or its side.
        """
        fill = trade.fill
        alike = [each for each in self._by_id.get(fill.exec_id, ()) if _same_day(each.fill, fill)]
        named = [each for each in alike if self._same_instrument(fill, each.fill)]
        loose = [each for each in alike if each.at_cfe and trade.at_cfe and may_differ(each)]
        best_first = chain(
            (each for each in named if (each.fill.cl_ord_id, each.fill.side) == (fill.cl_ord_id, fill.side)),
            (each for each in named if each in loose and _share_a_source(each, trade)),
            (each for each in loose if _side_and_shape(each.fill) == _side_and_shape(fill)),
        )
        return next(best_first, None)

    def _add_trade(self, trade: ReplayedTrade) -> None:
        self._by_id[trade.fill.exec_id] = (*self._by_id.get(trade.fill.exec_id, ()), trade)
        self.all.append(trade)
        if trade.fill.kind is FillKind.LEG:
            self._legs[trade.fill.spread_exec_id, trade.fill.cl_ord_id].append(trade)
        self._attach_early(trade)

    def _attach_early(self, trade: ReplayedTrade) -> None:
        for early in self.amendments_by_key.get((trade.fill.exec_id, trade.fill.cl_ord_id), ()):
            if early.trade is None and self._came_before(early.event, trade.fill):
                _attach(early, trade)

    def _earlier(self, event: Restated | TradeCorrected, trade: ReplayedTrade | None) -> list[ReplayedAmendment]:
        return [
            each
            for each in self.amendments_by_key.get((event.exec_id, event.cl_ord_id), ())
            if each.trade is trade and type(each.event) is type(event)
            if None in (each.event.side, event.side) or each.event.side == event.side
        ]

    def _add(self, amendment: ReplayedAmendment) -> None:
        self.amendments.append(amendment)
        self.amendments_by_key[amendment.event.exec_id, amendment.event.cl_ord_id].append(amendment)
        if amendment.trade:
            _attach(amendment, amendment.trade)

    def _came_before(self, event: Restated | TradeCorrected, fill: Filled) -> bool:
        if isinstance(event, Restated):
            return self._restates(event, fill)
        return event.side == fill.side and event.at > fill.at - TIME_PRECISION

    def _restates(self, event: Restated, fill: Filled) -> bool:
        same_day = None in (event.trade_date, fill.trade_date) or event.trade_date == fill.trade_date
        return same_day and event.side in (None, fill.side) and self._same_instrument(event, fill)

    def _same_instrument(self, event: Filled | Restated | TradeCorrected, fill: Filled) -> bool:
        if event.symbol == fill.symbol and (event.maturity == fill.maturity or None in (event.maturity, fill.maturity)):
            return True
        named = self._resolve(event.symbol, event.maturity)
        return named is not None and named == self._resolve(fill.symbol, fill.maturity)


def _attach(amendment: ReplayedAmendment, trade: ReplayedTrade) -> None:
    amendment.trade, trade.amendments = trade, (*trade.amendments, amendment)


def _same_day(one: Filled, other: Filled) -> bool:
    """Return whether two fills are of one trade date.

    A quote's fill has no trade date, but a replay or a copy of it has the same time.
    """
    return (one.trade_date is not None and one.trade_date == other.trade_date) or same_moment(one.at, other.at)


def _share_a_source(one: ReplayedTrade, other: ReplayedTrade) -> bool:
    if one.fill.of_quote and other.fill.of_quote:
        return one.fill.cl_ord_id == other.fill.cl_ord_id
    return one.order is not None and one.order is other.order


def _side_and_shape(fill: Filled) -> tuple[str, bool]:
    return fill.side, fill.kind is FillKind.SPREAD


def _is_copy(known: ReplayedAmendment, new: SourceReport) -> bool:
    return all(each.port != new.port for each in known.source_reports) and same_moment(known.event.at, new.at)


def _may_mean(known: Restated | TradeCorrected, new: TradeCorrected) -> bool:
    assert isinstance(known, TradeCorrected)
    told = ((known.is_bust, new.is_bust), (known.quantity, new.quantity))
    return known.price == new.price and all(None in both or both[0] == both[1] for both in told)


def _clears_alike(known: Restated | TradeCorrected, new: Restated) -> bool:
    assert isinstance(known, Restated)
    cleared = {(e.clearing_symbol or e.symbol, e.clearing_price, e.clearing_quantity) for e in (known, new)}
    return len(cleared) == 1 and len({known.quantity, new.quantity} - {None}) < 2
