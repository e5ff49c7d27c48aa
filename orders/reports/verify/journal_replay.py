"""Replaying the journal from its start, and keeping up as it grows."""

from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from typing import Any

from django.db.models import Max

from orders.domain import events
from orders.domain.commands import UpdateQuotes
from orders.domain.drop_copies import SourceReport
from orders.domain.terms import FillKind, Side
from orders.execution import bust_asked_by, quoted_side
from orders.gateway import PROTOCOLS, SentQuotes
from orders.models import JournalEntry, Port, Request
from orders.reports.verify.names import NameResolver
from orders.reports.verify.orders import ReplayedOrder, ReplayedOrders
from orders.reports.verify.trades import ReplayedTrade, ReplayedTrades

_AT_ONCE = 5000
_OF_TRADES = ("Execution", "Restatement", "TradeCancel")
_COLUMNS = ("id", "protocol", "epoch", "direction", "at_ns", "message_name", "cl_ord_id", "raw")


class JournalReplay:
    """The orders and trades that the journal gives, as far as it has been read."""

    def __init__(self) -> None:
        self.names = NameResolver()
        self.orders = ReplayedOrders()
        self.trades = ReplayedTrades(self.names.instrument)
        self.copies: dict[ReplayedOrder, list[ReplayedTrade]] = defaultdict(list)
        """For each order with a fill on a drop port: those that were read there first."""
        self.messages = 0
        self.unreadable: list[str] = []
        self._read_to: dict[int, int] = {}
        self._quoted_for = lru_cache(maxsize=10_000)(_quoted_for)

    def catch_up(self) -> None:
        """Replay the entries that have been stored since the last call.

        Each port has one writer, so its entries commit in order of id. The journal as a whole need not. Drop ports are
        read last, and only as far as they had come before, so that the orders they name are known.
        """
        ports = sorted(Port.objects.all(), key=lambda port: port.is_drop)
        ends = {port.pk: port.journal.aggregate(end=Max("id"))["end"] or 0 for port in ports if port.is_drop}
        self.names.refresh()
        for port in ports:
            entries = JournalEntry.objects.filter(port=port).order_by("id").values_list(*_COLUMNS, named=True)
            entries = entries.filter(id__lte=ends[port.pk]) if port.is_drop else entries
            while unread := list(entries.filter(id__gt=self._read_to.get(port.pk, 0))[:_AT_ONCE]):
                for entry in unread:
                    self._read(port, entry)
                self._read_to[port.pk] = unread[-1].id
                self.messages += len(unread)

    def _read(self, port: Port, entry: Any) -> None:
        self.orders.ports[port.pk].epoch = entry.epoch
        if entry.protocol not in PROTOCOLS:
            self.unreadable.append(f"Journal entry {entry.id} cannot be decoded: its protocol is {entry.protocol!r}.")
            return
        reader, raw = PROTOCOLS[entry.protocol].reader, bytes(entry.raw)
        is_sent = entry.direction == JournalEntry.Direction.OUT
        try:
            sent = reader.sent(raw) if is_sent else None
            happened = () if is_sent else reader.events(raw, port.kind, entry.cl_ord_id)
        except ValueError as error:
            self.unreadable.append(f"Journal entry {entry.id} cannot be decoded: {error}.")
            return
        if sent:
            self.orders.sent(port, entry.id, sent)
        for event in happened:
            match event:
                case events.Filled(copy=None):
                    self._filled(port, event)
                case events.Filled():
                    self._copied(event)
                case events.Restated():
                    self.trades.restated(event, SourceReport(event.at, port.pk, port.is_drop), entry.at_ns)
                case events.TradeCorrected():
                    self.trades.corrected(event, SourceReport(event.at, port.pk, port.is_drop), entry.at_ns)
                case events.FloorTradeDeleted():
                    for request in Request.objects.filter(cl_ord_id=event.cl_ord_id):
                        bust = bust_asked_by(request)
                        self.trades.corrected(bust, SourceReport(bust.at, port.pk, is_drop=False), entry.at_ns)
                case events.OpsAlert() if len(happened) == 1 and any(word in entry.message_name for word in _OF_TRADES):
                    self.unreadable.append(
                        f"Journal entry {entry.id} is about a trade, and is in no book. {event.what}"
                    )
                case _:
                    self.orders.received(port.pk, entry.id, event)

    def _filled(self, port: Port, fill: events.Filled) -> None:
        order = None if fill.of_quote else self.orders.ports[port.pk].named.get(fill.cl_ord_id)
        fill = self._as_its_order_sees_it(order, fill)
        quoted_on, account = self._quoted_for(fill.cl_ord_id) if fill.of_quote else (0, "")
        account = order.account if order else account if quoted_on == port.pk else ""
        at_cfe = port.protocol != Port.Protocol.BOE2_OPTIONS
        is_new = self.trades.filled(ReplayedTrade(fill, port.pk, account, order, at_cfe=at_cfe))
        if order and fill.kind is not FillKind.LEG:
            self.orders.filled(order, fill, is_new=is_new)

    def _as_its_order_sees_it(self, order: ReplayedOrder | None, fill: events.Filled) -> events.Filled:
        own = self.names.instrument(order.symbol, order.maturity) if order and fill.kind is FillKind.LEG else None
        if own and own.market == own.Market.US:
            return fill.as_outright() if own.series else fill
        is_simple = own and not own.is_spread and own == self.names.instrument(fill.symbol, fill.maturity)
        return fill.as_outright() if is_simple else fill

    def _copied(self, fill: events.Filled) -> None:
        assert fill.copy
        order = None if fill.copy.off_book else self.orders.copied(fill.cl_ord_id, fill.copy.exchange_order_id)
        port, account = (order.port, order.account) if order else (0, "")
        if not (order or fill.copy.off_book):
            port, account = self._quoted_for(fill.cl_ord_id)
            fill = replace(fill, of_quote=True, kind=FillKind.OUTRIGHT, side=_quoted_side(fill)) if port else fill
        fill = self._as_its_order_sees_it(order, fill)
        if order and fill.kind is not FillKind.LEG:
            fill = replace(fill, side=Side(order.side))
        trade = ReplayedTrade(fill, port, account, order)
        is_new = self.trades.copied(trade)
        if order and fill.kind is not FillKind.LEG:
            self.copies[order] += [trade] if is_new else []


def _quoted_side(fill: events.Filled) -> Side:
    for request in Request.objects.filter(cl_ord_id=fill.cl_ord_id):
        if isinstance(request.command, UpdateQuotes):
            return quoted_side(request.command, fill.symbol, fill)
    return fill.side


def _quoted_for(cl_ord_id: str) -> tuple[int, str]:
    """The port and the account of a quote update. Few updates ever fill, so they are looked up and not remembered."""
    for entry in JournalEntry.objects.filter(cl_ord_id=cl_ord_id) if cl_ord_id else ():
        if entry.direction == JournalEntry.Direction.OUT:
            try:
                sent = PROTOCOLS[entry.protocol].reader.sent(bytes(entry.raw))
            except ValueError:
                break
            if isinstance(sent, SentQuotes):
                return entry.port_id, sent.account
    return 0, ""
