"""What each source says of an execution, and whether it could have said anything."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache

from cfedesk.protocols.options_feeds.protocols import PITCH
from cfedesk.protocols.values import format_price
from marketdata.history.trades import feed_trades, had_no_gaps
from marketdata.models import FeedTrade, FeedUnit
from orders.domain.drop_copies import Origin
from orders.domain.terms import FillKind
from orders.models import Correction, DropCopy, Execution, Match, Port
from orders.models.reconciliation import Finding
from orders.reports.reconciliation.amendments import AmendmentComparer
from orders.reports.reconciliation.findings import WAIT, SourceFinding, absent, differs, worst

_SECOND_LOOK = timedelta(minutes=10)
"""How long a feed that was stale has to catch up."""


@dataclass(frozen=True)
class Comparison:
    """Every source's findings on one execution, and the match that they add up to."""

    words: dict[str, list[SourceFinding]]
    """By the name of the source's column in Match."""
    match: Match


class SourceComparer:
    """Compares executions with their sources. It reads all that they need in a few queries."""

    def __init__(self, executions: Sequence[Execution], now: datetime) -> None:
        self._now = now
        self._ports = Port.objects.in_bulk()
        self._fed_units = set(
            FeedUnit.objects.filter(feed__enabled=True, feed__protocol=PITCH).values_list("unit", flat=True)
        )
        self._on_the_feed = feed_trades([(each.trade_date, each.exec_id) for each in executions])
        self._earlier = Match.objects.in_bulk([each.pk for each in executions])
        self._amendments = AmendmentComparer(executions, self._ports, now)
        self._had_no_gaps = cache(had_no_gaps)
        self._copies: dict[int, list[DropCopy]] = {each.pk: [] for each in executions}
        for copy in DropCopy.objects.filter(execution__in=self._copies).select_related("instrument"):
            self._copies[copy.execution_id].append(copy)

    def compare(self, execution: Execution) -> Comparison:
        match = Match(execution=execution, trade_date=execution.trade_date)
        trade = self._feed_trade(execution)
        if trade:
            match.feed_symbol, match.feed_quantity = trade.symbol, trade.quantity
            match.feed_price, match.feed_broken = trade.price, trade.is_broken
        on_the_feed = self._feed(execution, trade)
        own_port = [execution.port_id] if execution.on_order_port else []
        drops = [copy.port_id for copy in self._copies[execution.pk]]
        words = {
            "order_port": [self._order_port(execution), *self._afterwards(execution, "order_port", own_port)],
            "drop_copy": [*self._drop_copy(execution), *self._afterwards(execution, "drop_copy", drops)],
            "feed": [on_the_feed],
        }
        for source, said in words.items():
            setattr(match, source, worst(said))
        match.verdict = _verdict([worst(said) for said in words.values()])
        match.due_at = min((word.until for said in words.values() for word in said if word.until), default=None)
        match.awaits_feed = trade is None and bool(on_the_feed.until or on_the_feed.finding == Finding.MISSING)
        return Comparison(words, match)

    def _afterwards(self, execution: Execution, source: str, told_by: Sequence[int]) -> Iterator[SourceFinding]:
        was_missed = self._was(execution, source, Finding.MISSING)  # Disabling the port does not mend that.
        asked = [self._ports[pk] for pk in sorted(told_by) if self._ports[pk].enabled or was_missed]
        return self._amendments.faults(execution, asked, on_drops=source == "drop_copy")

    def _was(self, execution: Execution, source: str, finding: Finding) -> bool:
        return getattr(self._earlier.get(execution.pk), source, None) == finding

    def _order_port(self, execution: Execution) -> SourceFinding:
        if execution.on_order_port:
            return SourceFinding(Finding.AGREES)
        if execution.origin != Origin.DESK:
            return SourceFinding(Finding.OTHER_SYSTEM if execution.origin == Origin.EXTERNAL else Finding.NO_ORDER)
        port = self._ports[execution.port_id]
        return self._absent(execution, f"was not reported on its order port, {port}. It is booked from the drop copy")

    def _drop_copy(self, execution: Execution) -> list[SourceFinding]:
        if copies := self._copies[execution.pk]:
            return [
                differs(differences, f"drop port {self._ports[copy.port_id]}", copy.port_id)
                if (differences := list(_copy_differences(execution, copy)))
                else SourceFinding(Finding.AGREES)
                for copy in copies
            ]
        if covering := [port.name for port in self._ports.values() if self._covers(port, execution)]:
            return [self._absent(execution, f"was not copied on {' or '.join(covering)}")]
        was_missed = self._was(execution, "drop_copy", Finding.MISSING)
        return [SourceFinding(Finding.MISSING, "was not copied") if was_missed else SourceFinding(Finding.NO_DROP_PORT)]

    def _covers(self, drop: Port, execution: Execution) -> bool:
        """A drop port that was set up after the trade is not asked for it."""
        if self._was(execution, "drop_copy", Finding.NO_DROP_PORT):
            return False
        is_its_firm = drop.allows(execution.efid) or not execution.efid
        return drop.enabled and is_its_firm and drop.copies(self._ports[execution.port_id])

    def _feed_trade(self, execution: Execution) -> FeedTrade | None:
        """Return the feed's trade, or the last match's copy of it once the feed's table has forgotten it."""
        if execution.instrument.is_option:
            return None
        trade, kept = self._on_the_feed.get((execution.trade_date, execution.exec_id)), self._earlier.get(execution.pk)
        if trade is None and kept and (kept.feed_symbol or kept.feed_broken):
            told = {"symbol": kept.feed_symbol, "quantity": kept.feed_quantity, "price": kept.feed_price}
            return FeedTrade(**told, is_broken=kept.feed_broken, heard_at=execution.booked_at)
        return trade

    def _feed(self, execution: Execution, trade: FeedTrade | None) -> SourceFinding:
        instrument = execution.instrument
        # The feed defines every future. It cannot carry what it has not defined, such as another system's strategy.
        if instrument.is_option or not (trade or instrument.product_id):
            return SourceFinding(Finding.NOT_CARRIED)
        if trade:
            if not (
                differences := list(_feed_differences(execution, self._amendments.corrections[execution.pk], trade))
            ):
                return SourceFinding(Finding.AGREES)
            # A bust or a correction may reach the feed before it reaches a port.
            if self._now < trade.heard_at + WAIT:
                return SourceFinding(Finding.WAITING, until=trade.heard_at + WAIT)
            return differs(differences, "the feed")
        earlier = self._earlier.get(execution.pk)
        if earlier and earlier.feed in (Finding.MISSING, Finding.NO_FEED):
            return SourceFinding(Finding(earlier.feed), "is not on the feed" if earlier.feed == Finding.MISSING else "")
        if instrument.unit not in self._fed_units:
            return SourceFinding(Finding.NO_FEED)
        lacking = self._absent(execution, "is not on the feed")
        if lacking.finding == Finding.WAITING:
            return lacking
        if execution.kind == FillKind.LEG:
            return SourceFinding(Finding.NOT_CARRIED)
        if self._had_no_gaps(instrument.unit, execution.executed_at.replace(microsecond=0)):
            return lacking
        again = execution.booked_at + _SECOND_LOOK
        return SourceFinding(Finding.STALE, until=again if self._now < again else None)

    def _absent(self, execution: Execution, fault: str) -> SourceFinding:
        return absent(fault, execution.booked_at, self._now)


def _copy_differences(execution: Execution, copy: DropCopy) -> Iterator[str]:
    if copy.instrument.symbol != execution.instrument.symbol:
        yield f"instrument {copy.instrument.name}"
    if copy.kind != execution.kind:
        yield f"kind {copy.kind}"
    if copy.side != execution.side:
        yield f"side {copy.side}"
    if copy.quantity != execution.quantity:
        yield f"size {copy.quantity:,}"
    if copy.price != execution.price:
        yield f"price {format_price(copy.price)}"
    if copy.cl_ord_id != execution.cl_ord_id:
        yield f"client id {copy.cl_ord_id!r}"
    if copy.trade_date not in (None, execution.trade_date):
        yield f"trade date {copy.trade_date}"
    if copy.efid and execution.efid and copy.efid != execution.efid:
        yield f"EFID {copy.efid}"


def _feed_differences(execution: Execution, corrections: Sequence[Correction], trade: FeedTrade) -> Iterator[str]:
    """The feed carries only the same day's busts and corrections, so its lacking one of ours is no difference."""
    if trade.is_broken and execution.status != Execution.Status.BUSTED:
        yield "a break"
    if trade.symbol not in ("", execution.instrument.symbol):
        yield f"symbol {trade.symbol}"
    if trade.quantity not in (None, execution.quantity, *(each.quantity for each in corrections)):
        yield f"size {trade.quantity:,}"
    if trade.price is not None and trade.price not in (execution.price, *(each.price for each in corrections)):
        yield f"price {format_price(trade.price)}"


def _verdict(findings: Sequence[Finding]) -> Match.Verdict:
    if Finding.MISSING in findings or Finding.DIFFERS in findings:
        return Match.Verdict.UNMATCHED
    if Finding.WAITING in findings:
        return Match.Verdict.WAITING
    return Match.Verdict.MATCHED if findings.count(Finding.AGREES) > 1 else Match.Verdict.ALONE
