"""What the exchange's answers do to orders."""

from orders.controls.answers import MASS_CANCELLED, MAYBE_MASS_CANCELLED, reset_with
from orders.controls.lockouts import note_acceptance, note_trip
from orders.entry.cancelling import cancel
from orders.lifecycle.adoption import adopt, restated_order
from orders.lifecycle.batch import Batch
from orders.lifecycle.endings import fail
from orders.models import Order, Request
from orders.quotes.answers import carry_quote
from orders.vocabulary import events
from orders.vocabulary.commands import CancelOrder
from orders.vocabulary.states import State, Trigger
from protocols.values import base36

Outcome = Request.Outcome

_DONE_FOR_DAY = "Done for the day. The exchange carries it into the next session."
_NOT_THERE = "The exchange does not have it now. It may have filled unseen. If it is carried, the desk will cancel it."


def acknowledged(batch: Batch, event: events.Acknowledged) -> None:
    if event.carried and carry_quote(batch, event):
        return
    order = restated_order(batch, event) or adopt(batch, event)
    had_ended = not order.is_open
    if not order.move(
        Trigger.CARRY if event.carried else Trigger.ACKNOWLEDGE, _DONE_FOR_DAY if event.done_for_day else ""
    ):
        return
    if had_ended:
        batch.tell_ops(f"Order {order.pk} was shown as ended, but the exchange has it live.")
    if event.carried and event.filled > order.filled:
        batch.tell_ops(
            f"Order {order.pk} was carried with {event.filled} filled, but the desk has fills for {order.filled}. "
            "Its position lacks the rest: ask CFE for them."
        )
        order.filled = event.filled
    _take_as_told(batch, order, event)
    order.epoch, order.trade_date = batch.session.epoch, batch.session.trade_date
    if request := _accept(batch, event.client_id):
        reset_with(batch, request)
        note_acceptance(batch, order, request)
    if event.carried and order.pk:
        _cancel_again(batch, order)
    # An order that cannot rest is acknowledged with nothing left, and its fills or its cancel follow.
    if not event.leaves and not order.is_immediate:
        order.move(Trigger.CANCEL, "The exchange acknowledged it with nothing left to work.")
    batch.ledger.save(order)


def _cancel_again(batch: Batch, order: Order) -> None:
    """From a product's close until the restart, the exchange rejects cancels of the orders that it is carrying."""
    for last in batch.ledger.requests(Request.objects.filter(order=order).order_by("-id")[:1]):
        if isinstance(last.command, CancelOrder) and last.outcome == Outcome.REJECTED:
            cancel(batch.ledger, [order], last.user, last.command.sender)


def modified(batch: Batch, event: events.Modified) -> None:
    order = batch.order_named(event.client_id) or batch.order_named(event.previous_client_id)
    if order is None:
        batch.tell_ops(f"The exchange modified order {event.previous_client_id!r}, which the desk does not know.")
        return
    request = _accept(batch, event.client_id)
    if order.move(Trigger.MODIFY, event.restated_because):
        if request and request.kind == "modify":
            order.instructions = request.payload["instructions"]
        _take_as_told(batch, order, event)
        order.forget_change(event.client_id)
        if not event.leaves:
            order.move(Trigger.CANCEL, event.restated_because or "The modify left nothing to work.")
        batch.ledger.save(order)


def filled(batch: Batch, order: Order, event: events.Filled, *, is_new: bool) -> None:
    order.filled += event.quantity if is_new else 0
    order.move(Trigger.PART_FILL if event.leaves else Trigger.FILL, None if event.leaves else "")
    order.leaves = event.leaves if order.is_open else 0
    batch.ledger.save(order)


def cancelled(batch: Batch, event: events.Cancelled) -> None:
    if (order := batch.order_named(event.client_id)) is None:
        return
    if order.cancelling and (request := batch.cancels_in_flight.pop(order.pk, None)):
        batch.ledger.conclude(request, Outcome.ACCEPTED)
    order.move(Trigger.EXPIRE if event.reason.expired else Trigger.CANCEL, event.reason.words)
    batch.ledger.save(order)
    note_trip(batch, order, event.reason)


def cancel_rejected(batch: Batch, event: events.CancelRejected) -> None:
    order = batch.order_named(event.client_id)
    if order is None or (request := batch.cancels_in_flight.pop(order.pk, None)) is None:
        return
    if order.is_open and (order.is_in_flight or request.named_id != order.client_id):
        # It crossed the order's own answer or a modify's. It goes again, under the id that the order then has.
        batch.ledger.enqueue(request)
    elif not (order.is_open and event.reason.no_such_order):
        fail(batch.ledger, request, Outcome.REJECTED, event.reason.words)
    elif order.state == State.WORKING:
        # From the close until the restart, CFE says this of orders that it is carrying: over a holiday, Day orders too.
        order.move(Trigger.DOUBT)
        fail(batch.ledger, request, Outcome.REJECTED, f"{event.reason.words} It may be carried into the next session.")
    else:
        if order.reason == MAYBE_MASS_CANCELLED:
            order.move(Trigger.CANCEL, MASS_CANCELLED)
        else:
            order.move(Trigger.DOUBT)
            order.move(Trigger.RULE_OUT, _NOT_THERE)
        batch.ledger.save(order)
        batch.ledger.conclude(request, Outcome.REJECTED, event.reason.words)


def _take_as_told(batch: Batch, order: Order, event: events.Acknowledged | events.Modified) -> None:
    order.client_id, order.exchange_id = event.client_id, base36(event.exchange_id)
    order.terms, order.leaves = event.terms, event.leaves
    if order.user_id and event.client_id not in batch.requests:
        order.was_renamed = True


def _accept(batch: Batch, client_id: str) -> Request | None:
    request = batch.requests.get(client_id)
    if request is None or request.outcome == Outcome.ACCEPTED:
        return None
    batch.ledger.conclude(request, Outcome.ACCEPTED)
    return request
