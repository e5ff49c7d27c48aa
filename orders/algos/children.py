"""Child orders: how an algorithm sees them, and sending its commands through the usual entry and risk code."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from marketdata.models import Instrument
from orders.algos.machines.commands import Cancel, ChildCommand, Modify, Place
from orders.algos.machines.view import Child, Ending
from orders.domain.causes import Cause
from orders.domain.refusals import Refused
from orders.domain.states import State
from orders.domain.terms import OrderType, Side
from orders.entry import NO_READY_PORT, TOO_LATE, ModifyTicket, OrderTicket, Router, sender_of
from orders.entry.orders import OrderEntry, queue_cancels, queue_modify
from orders.execution import EMPTIED, NEVER_LIVE, NO_ANSWER
from orders.models import Algo, Order, PortState
from orders.models.port_types import CancelScope
from orders.models.trading_states import HAD_NOT_LEFT
from orders.ports import PortStatus, port_statuses
from orders.risk.rules import OrderRate
from orders.store.unit_of_work import UnitOfWork

_PASSING_CAUSES = (TOO_LATE, NEVER_LIVE, NO_ANSWER, NO_READY_PORT, HAD_NOT_LEFT, f"{OrderRate.label}:")
_BLANK_TICKET = OrderTicket.read({"symbol": "", "side": "buy", "quantity": 1, "price": "0"})
_ON_THEIR_WAY = (PortState.NO_WORKER, PortState.CONNECTING, PortState.REPLAYING)


class Ports:
    """The ports at one moment."""

    def __init__(self) -> None:
        self._statuses: dict[int | None, PortStatus] = {
            each.port.pk: each for each in port_statuses(whole_sessions=False)
        }
        self._routes: dict[tuple[int, int, str], str] = {}

    @cached_property
    def router(self) -> Router:
        return Router(list(self._statuses.values()))

    def why_not_ready(self, algo: Algo, instruments: Sequence[Instrument], children: Sequence[Order]) -> str:
        """Return a sentence unless each instrument has a ready port, and so has each open child."""
        for order in children:
            if order.is_open and not (status := self._statuses[order.port_id]).is_ready:
                return f"Port {status.port} is not ready."
        for instrument in instruments:
            if (key := (algo.account_id, instrument.pk, algo.ticket["port"])) not in self._routes:
                try:
                    self.router.for_order(algo.account, instrument, key[2])
                    self._routes[key] = ""
                except Refused as refusal:
                    is_passing = NO_READY_PORT in str(refusal)
                    self._routes[key] = f"No port for {instrument.name} is ready." if is_passing else str(refusal)
            if self._routes[key]:
                return self._routes[key]
        return ""

    def why_still_starting(self) -> str:
        """Return a sentence while any port that takes orders may yet replay fills."""
        waiting = (each.port for each in self._statuses.values() if each.state in _ON_THEIR_WAY)
        return next((f"Port {port} is not ready." for port in waiting if port.takes_orders), "")

    def may_have_cancelled(self, order: Order) -> bool:
        """Return whether an open order's port is down, and has it cancelled on disconnect."""
        status = self._statuses[order.port_id]
        scope = status.port.cancel_on_disconnect
        return not status.is_ready and (scope == CancelScope.ALL or (scope == CancelScope.DAY and not order.is_gtc))


def child_of(order: Order, ports: Ports) -> Child:
    assert order.price is not None
    return Child(
        id=order.pk,
        role=order.algo_role,
        symbol=order.instrument.symbol,
        side=Side(order.side),
        quantity=order.quantity,
        price=order.price,
        stop_price=order.stop_price if order.type == OrderType.STOP_LIMIT else None,
        is_immediate=order.is_immediate,
        filled=order.filled,
        live=order.at_risk,
        is_acknowledged=bool(order.exchange_order_id),
        is_modifying=bool(order.pending_modifies),
        is_cancelling=order.cancelling,
        is_triggered=order.type == OrderType.STOP_LIMIT and bool(order.filled),
        is_in_doubt=order.is_open and (order.state == State.IN_DOUBT or ports.may_have_cancelled(order)),
        ending=None if order.is_open else _ending(order),
        modify_not_sent=_is_passing(order.reason),
        reason=order.reason,
    )


def _ending(order: Order) -> Ending:
    if order.state == State.FILLED:
        return Ending.FILLED
    if order.state in (State.DENIED, State.UNANSWERED) and _is_passing(order.reason):
        return Ending.NOT_SENT
    if order.state == State.UNANSWERED:
        return Ending.UNKNOWN
    if order.state == State.CANCELLED and order.cancel_cause == Cause.DISCONNECT:
        return Ending.DISCONNECTED
    if order.state == State.CANCELLED and order.reason == EMPTIED:
        return Ending.EMPTIED
    return Ending.UNFILLED if order.state == State.CANCELLED and order.is_immediate else Ending.STOPPED


def _is_passing(reason: str) -> bool:
    return any(cause in reason for cause in _PASSING_CAUSES)


def ticket_for(order: Place, port: str, tag: str) -> OrderTicket:
    terms = order._asdict() | {"type": OrderType.LIMIT if order.stop_price is None else OrderType.STOP_LIMIT}
    del terms["role"]
    return _BLANK_TICKET.model_copy(update=terms | {"port": port, "tag": tag})


class ChildSender:
    """Sends the commands of one transaction's algos."""

    def __init__(self, uow: UnitOfWork, ports: Ports) -> None:
        self._uow, self._ports = uow, ports
        self._entries: dict[int, OrderEntry] = {}

    def send(
        self, algo: Algo, commands: Sequence[ChildCommand], children: Mapping[int, Order], exit_roles: frozenset[str]
    ) -> bool:
        """Queue an algo's commands, and return whether any has had its outcome already."""
        cancelled = [children[each.child_id] for each in commands if isinstance(each, Cancel)]
        if cancelled:
            queue_cancels(self._uow, cancelled, algo.user, sender_of(algo.user, manual=False))
        is_answered = not all(order.is_open for order in cancelled)
        for command in commands:
            if isinstance(command, Place):
                is_answered |= not self._place(algo, command, is_exit=command.role in exit_roles)
            elif isinstance(command, Modify):
                order = children[command.child_id]
                is_answered |= not self._modify(algo, order, command, is_exit=order.algo_role in exit_roles)
        return is_answered

    def _entry(self, algo: Algo) -> OrderEntry:
        if algo.user_id not in self._entries:
            # Only the latest is kept, since a user's risk totals do not count another's later orders.
            self._entries = {algo.user_id: OrderEntry(self._uow, algo.user, router=self._ports.router)}
        return self._entries[algo.user_id]

    def _place(self, algo: Algo, command: Place, *, is_exit: bool) -> bool:
        ticket = ticket_for(command, algo.ticket["port"], algo.tag)
        return self._entry(algo).place_child(ticket, algo, command.role, is_exit=is_exit).is_open

    def _modify(self, algo: Algo, order: Order, command: Modify, *, is_exit: bool) -> bool:
        # Whatever the port's default, a rejected modify must leave a stop where it is.
        ticket = ModifyTicket.model_construct(
            quantity=command.quantity, price=command.price, stop_price=command.stop_price, cancel_on_reject=False
        )
        order.account = algo.account
        try:
            queue_modify(
                self._uow, algo.user, order, ticket, self._entry(algo).risk, self._ports.router, is_exit=is_exit
            )
        except Refused as refusal:
            order.note_failed_modify(f"Modify denied. {refusal}")
            self._uow.save(order)
            return False
        return True
