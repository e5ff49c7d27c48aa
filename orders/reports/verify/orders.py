"""Rebuilding orders from the journal."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date

from orders.domain import events
from orders.domain.commands import Terms
from orders.domain.states import State
from orders.domain.terms import OrderType, TimeInForce
from orders.gateway import Sent, SentCross, SentMassCancel, SentModify, SentOrder
from orders.models import Port

_ENDED_EARLY = {State.CANCELLED, State.EXPIRED}


@dataclass(slots=True, eq=False)
class ReplayedOrder:
    """One order, as the journal gives it."""

    port: int
    cl_ord_id: str
    account: str
    symbol: str
    maturity: date | None
    side: str
    time_in_force: TimeInForce
    epoch: int
    entry: int
    """The journal entry that sent it, or last acknowledged it."""
    new_id: str = ""
    """The client id that the desk entered it with. Empty if it was adopted."""
    type: OrderType = OrderType.LIMIT
    quantity: int = 0
    price: int | None = None
    stop_price: int | None = None
    leaves: int = 0
    filled: int = 0
    exchange_order_id: int = 0
    state: State = State.SENT
    disowned: bool = False
    """The exchange has answered a cancel by saying that it has no such order."""
    displaced: "ReplayedOrder | None" = None
    """An earlier order of another system's, which had the same client id."""
    carried_total: int = 0
    carried_unseen: int = 0
    """How much of `filled` is known only from the total on a carried order."""
    row: int = 0

    def take(self, terms: Terms, leaves: int) -> None:
        self.type, self.quantity, self.price = terms.type, terms.quantity, terms.price
        self.stop_price, self.leaves = terms.stop_price, leaves


@dataclass
class PortReplay:
    """The orders of one port."""

    named: dict[str, ReplayedOrder] = field(default_factory=dict)
    numbered: dict[tuple[int, str], ReplayedOrder] = field(default_factory=dict)
    modified_at: dict[str, int] = field(default_factory=dict)
    """The journal entry that sent each modify, by its client id."""
    quote_numbers: set[int] = field(default_factory=set)
    epoch: int = 0


class ReplayedOrders:
    """Every port's orders, rebuilt a message at a time."""

    def __init__(self) -> None:
        self.all: list[ReplayedOrder] = []
        self.ports: dict[int, PortReplay] = defaultdict(PortReplay)
        self._summaries_asked: set[str] = set()
        self._crosses: dict[str, list[str]] = {}
        self._last_summary: dict[int | None, int] = {}
        """By port. A purge reaches other ports than its own, and is under None."""

    def sent(self, port: Port, entry: int, sent: Sent) -> None:
        replay = self.ports[port.pk]
        match sent:
            case SentOrder():
                what = (sent.account, sent.symbol, sent.maturity, sent.side, sent.time_in_force)
                order = ReplayedOrder(port.pk, sent.cl_ord_id, *what, replay.epoch, entry, new_id=sent.cl_ord_id)
                order.take(sent.terms, sent.terms.quantity)
                self._add(order)
            case SentCross():
                self._crosses[sent.cl_ord_id] = [side.cl_ord_id for side in sent.sides]
                for side in sent.sides:
                    self.sent(port, entry, side)
            case SentModify() if sent.orig_cl_ord_id in replay.named:
                replay.named[sent.cl_ord_id], replay.modified_at[sent.cl_ord_id] = (
                    replay.named[sent.orig_cl_ord_id],
                    entry,
                )
            case SentMassCancel(summary_only=True):
                self._summaries_asked.add(sent.cl_ord_id)
                self._last_summary[None if port.kind == Port.Kind.PURGE else port.pk] = entry

    def copied(self, cl_ord_id: str, exchange_order_id: int) -> ReplayedOrder | None:
        """The order that a drop port names, if it is ours: by an id that the desk made, or by both of its ids."""
        for replay in self.ports.values():
            if order := replay.named.get(cl_ord_id):
                is_our_id = cl_ord_id == order.new_id or cl_ord_id in replay.modified_at
                if is_our_id or order.exchange_order_id == exchange_order_id:
                    return order
        return None

    def received(self, port: int, entry: int, event: events.Event) -> None:
        replay = self.ports[port]
        order = replay.named.get(getattr(event, "cl_ord_id", ""))
        match event:
            case events.Acknowledged():
                self._acknowledged(port, entry, event)
            case events.Modified() if order := order or replay.named.get(event.previous_client_id):
                replay.named[event.cl_ord_id] = order
                if order.state.is_open:
                    self._live(order, event)
                    order.state = State.WORKING if event.leaves else State.CANCELLED
            case events.Cancelled() if order and order.state.is_open:
                order.state = State.EXPIRED if event.reason.expired else State.CANCELLED
            case events.Rejected() if order and order.state is State.SENT and event.cl_ord_id == order.new_id:
                order.state = State.REJECTED
            case events.Rejected():
                for side in self._crosses.get(event.cl_ord_id, ()):
                    self.received(port, entry, events.Rejected(side, event.reason))
            case events.PurgeNotified():
                self._last_summary[port] = entry
            case events.CancelRejected() if order and event.reason.no_such_order:
                order.disowned = True
            case events.MassCancelled() if event.cl_ord_id in self._summaries_asked:
                self._last_summary[port] = entry
            case events.QuotesAnswered():
                replay.quote_numbers.update(outcome.exchange_order_id for outcome in event.outcomes if outcome.is_live)
            case events.QuoteRestated():
                replay.quote_numbers.add(event.exchange_order_id)

    def filled(self, order: ReplayedOrder, fill: events.Filled, *, is_new: bool) -> None:
        if is_new and 0 < order.quantity - fill.leaves <= order.filled and fill.quantity <= order.carried_unseen:
            # The other site's restatement counted it before this site replayed it.
            order.carried_unseen, is_new = order.carried_unseen - fill.quantity, False
        order.filled, order.leaves = order.filled + fill.quantity * is_new, fill.leaves
        if not fill.leaves:
            order.state = State.FILLED
        elif order.state is State.SENT:
            order.state = State.WORKING

    def possible_states(self, order: ReplayedOrder) -> set[State]:
        """The state that its messages give it, and those that the desk may rightly conclude without a message."""
        endings = set()
        if max(self._last_summary.get(order.port, 0), self._last_summary.get(None, 0)) > order.entry:
            endings.add(State.CANCELLED)
        if self.ports[order.port].epoch > order.epoch and not order.time_in_force.outlives_the_day:
            endings |= {State.EXPIRED, State.UNANSWERED}
        if order.disowned or order.state is State.SENT:
            endings.add(State.UNANSWERED)
        if order.state.is_open:
            return {order.state, State.IN_DOUBT, *endings}
        return {order.state, *(endings & _ENDED_EARLY if order.state in _ENDED_EARLY else ())}

    def _acknowledged(self, port: int, entry: int, event: events.Acknowledged) -> None:
        replay = self.ports[port]
        order = replay.named.get(event.cl_ord_id)
        if order is None or not (order.new_id or order.exchange_order_id == event.exchange_order_id):
            if event.carried and event.exchange_order_id in replay.quote_numbers:
                return
            order = replay.numbered.get((event.exchange_order_id, event.side)) if event.carried else None
        if order is None:
            what = (event.instructions.account, event.symbol, event.maturity, event.side, event.time_in_force)
            order = ReplayedOrder(port, event.cl_ord_id, *what, replay.epoch, entry, filled=event.filled)
            self._add(order)
        replay.named[event.cl_ord_id] = order
        if order.state.is_open or (event.carried and order.state in _ENDED_EARLY):
            self._live(order, event)
            order.epoch, order.entry, order.disowned = replay.epoch, entry, False
            if event.carried:
                unseen = max(event.filled - order.filled, 0)
                order.filled, order.carried_unseen = order.filled + unseen, order.carried_unseen + unseen
                order.carried_total = event.filled
            order.state = State.WORKING if event.leaves or order.time_in_force.is_immediate else State.CANCELLED

    def _live(self, order: ReplayedOrder, event: events.Acknowledged | events.Modified) -> None:
        order.take(event.terms, event.leaves)
        order.cl_ord_id, order.exchange_order_id = event.cl_ord_id, event.exchange_order_id
        self.ports[order.port].numbered[event.exchange_order_id, order.side] = order

    def _add(self, order: ReplayedOrder) -> None:
        named = self.ports[order.port].named
        order.displaced, named[order.cl_ord_id] = named.get(order.cl_ord_id), order
        self.all.append(order)
