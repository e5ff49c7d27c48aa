"""The journal, read from its start and kept up with."""

from functools import lru_cache

from orders.gateway.boe3.inbound import from_wire
from orders.models import JournalEntry, Port
from orders.records.verify.names import Names
from orders.records.verify.orders import ToldOrders
from orders.records.verify.trades import ToldTrade, ToldTrades
from orders.vocabulary import events
from orders.vocabulary.terms import FillKind
from protocols.boe3.codec import decode
from protocols.layout import DecodeError

_AT_ONCE = 5000
_OF_TRADES = ("Execution", "Restatement", "TradeCancel")
_COLUMNS = ("id", "epoch", "direction", "at_ns", "raw")


class Story:
    def __init__(self) -> None:
        self.names = Names()
        self.orders = ToldOrders()
        self.trades = ToldTrades(self.names.instrument)
        self.messages = 0
        self.unreadable: list[str] = []
        self._read_to: dict[int, int] = {}
        self._quoted_for = lru_cache(maxsize=10_000)(_quoted_for)

    def catch_up(self) -> None:
        """Each port has one writer, so its entries commit in order of id. The journal as a whole need not."""
        self.names.refresh()
        for port in Port.objects.values_list("pk", flat=True):
            entries = JournalEntry.objects.filter(port=port).order_by("id").values_list(*_COLUMNS)
            while unread := list(entries.filter(id__gt=self._read_to.get(port, 0))[:_AT_ONCE]):
                for entry in unread:
                    self._read(port, *entry)
                self._read_to[port] = unread[-1][0]
                self.messages += len(unread)

    def _read(self, port: int, entry: int, epoch: int, direction: str, at_ns: int, raw: bytes) -> None:
        self.orders.ports[port].epoch = epoch
        try:
            frame = decode(bytes(raw))
        except DecodeError as error:
            self.unreadable.append(f"Journal entry {entry} cannot be decoded: {error}.")
            return
        if direction == JournalEntry.Direction.OUT:
            self.orders.sent(port, entry, frame.message)
            return
        match event := next(iter(from_wire(frame).events), None):
            case events.Filled():
                self._filled(port, event)
            case events.Restated():
                self.trades.restated(event, at_ns)
            case events.TradeCorrected():
                self.trades.corrected(event, at_ns)
            case events.ForOps() if any(word in frame.name for word in _OF_TRADES):
                self.unreadable.append(f"Journal entry {entry} is about a trade, and is in no book. {event.what}")
            case _ if event:
                self.orders.received(port, entry, event)

    def _filled(self, port: int, fill: events.Filled) -> None:
        order = None if fill.of_quote else self.orders.ports[port].named.get(fill.client_id)
        account = self._quoted_for(port, fill.client_id) if fill.of_quote else order.account if order else ""
        is_new = self.trades.filled(ToldTrade(fill, port, account, order))
        if order and fill.kind is not FillKind.LEG:
            self.orders.filled(order, fill, is_new=is_new)


def _quoted_for(port: int, client_id: str) -> str:
    """The account on a quote update. Few updates ever fill, so they are looked up and not remembered."""
    for entry in JournalEntry.objects.filter(client_id=client_id, message_name="QuoteUpdate"):
        if entry.port_id == port:
            try:
                return str(getattr(decode(bytes(entry.raw)).message, "account", ""))
            except DecodeError:
                break
    return ""
