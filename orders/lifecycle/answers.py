"""What the exchange's answers do to orders."""

from orders.controls.lockouts import note_acceptance, note_trip
from orders.lifecycle.adoption import adopt, restated_order
from orders.lifecycle.batch import Batch
from orders.lifecycle.endings import fail
from orders.models import Order, Request
from orders.quotes.answers import carry_quote
from orders.vocabulary import events
from orders.vocabulary.states import State, Trigger
from protocols.values import base36

Outcome = Request.Outcome


def acknowledged(batch: Batch, event: events.Acknowledged) -> None:
    if event.carried and carry_quote(batch, event):
        return
    order = restated_order(batch, event) or adopt(batch, event)
    if not order.move(Trigger.CARRY if event.carried else Trigger.ACKNOWLEDGE, ""):
        return
    if event.carried and event.filled > order.filled:
        batch.tell_ops(
            f"Order {order.pk} was carried with {event.filled} filled, but the desk has fills for {order.filled}. "
            "Its position lacks the rest: ask CFE for them."
        )
        order.filled = event.filled
    order.client_id, order.exchange_id = event.client_id, base36(event.exchange_id)
    order.terms, order.leaves = event.terms, event.leaves
    order.epoch, order.trade_date = batch.session.epoch, batch.session.trade_date
    if request := _accept(batch, event.client_id):
        note_acceptance(batch, order, request)
    batch.ledger.save(order)


def modified(batch: Batch, event: events.Modified) -> None:
    order = batch.order_named(event.client_id) or batch.order_named(event.previous_client_id)
    if order is None:
        batch.tell_ops(f"The exchange modified order {event.previous_client_id!r}, which the desk does not know.")
        return
    _accept(batch, event.client_id)
    if order.move(Trigger.MODIFY, ""):
        order.client_id, order.exchange_id = event.client_id, base36(event.exchange_id)
        order.terms, order.leaves = event.terms, event.leaves
        order.forget_change(event.client_id)
        if not event.leaves:
            order.move(Trigger.CANCEL, "The modify left nothing to work.")
        batch.ledger.save(order)


def filled(batch: Batch, order: Order, event: events.Filled, *, is_new: bool) -> None:
    order.filled += event.quantity if is_new else 0
    order.move(Trigger.PART_FILL if event.leaves else Trigger.FILL, None if event.leaves else "")
    order.leaves = event.leaves if order.is_open else 0
    batch.ledger.save(order)


def cancelled(batch: Batch, event: events.Cancelled) -> None:
    if (order := batch.order_named(event.client_id)) is None:
        return
    if order.cancelling and (cancel := batch.cancels_in_flight.pop(order.pk, None)):
        batch.ledger.conclude(cancel, Outcome.ACCEPTED)
    order.move(Trigger.EXPIRE if event.reason.expired else Trigger.CANCEL, event.reason.words)
    batch.ledger.save(order)
    note_trip(batch, order, event.reason)


def cancel_rejected(batch: Batch, event: events.CancelRejected) -> None:
    order = batch.order_named(event.client_id)
    if order is None or (cancel := batch.cancels_in_flight.pop(order.pk, None)) is None:
        return
    if not (order.is_open and event.reason.no_such_order):
        fail(batch.ledger, cancel, Outcome.REJECTED, event.reason.words)
    elif event.client_id != order.last_sent_id:
        # It named a modify that was then rejected, so the order lives on under an earlier id.
        batch.ledger.enqueue(cancel)
    elif order.is_gtc and order.state == State.WORKING:
        # From the close until the restart, CFE says this of orders that it is carrying.
        order.move(Trigger.DOUBT)
        fail(batch.ledger, cancel, Outcome.REJECTED, f"{event.reason.words} It may be carried into the next session.")
    else:
        order.move(Trigger.CANCEL, "The exchange no longer has this order.")
        batch.ledger.save(order)
        batch.ledger.conclude(cancel, Outcome.REJECTED, event.reason.words)


def _accept(batch: Batch, client_id: str) -> Request | None:
    request = batch.requests.get(client_id)
    if request is None or request.outcome == Outcome.ACCEPTED:
        return None
    batch.ledger.conclude(request, Outcome.ACCEPTED)
    return request
