"""Requests that end without the exchange accepting them, and what that does to their orders and quotes."""

from orders.domain.causes import Cause
from orders.domain.commands import CancelOrder, ModifyOrder, NewCross, NewOrder, UpdateQuotes
from orders.domain.states import Trigger
from orders.models import Request
from orders.store.linked_requests import piggybacked_reset_of, sides_of
from orders.store.quote_lookup import quotes_named_by
from orders.store.unit_of_work import UnitOfWork

Outcome = Request.Outcome

_NEW_ORDER_TRIGGERS = {Outcome.DENIED: Trigger.DENY, Outcome.REJECTED: Trigger.REJECT}


def fail(uow: UnitOfWork, request: Request, outcome: Outcome, reason: str, cause: Cause = Cause.REFUSED) -> None:
    """Conclude a request that the exchange has not accepted, and undo what it had marked on its order or quotes.

    The cause is that of a new order's end. An order that is denied as it is entered has none: its sender is answered.
    """
    uow.conclude(request, outcome, reason)
    order = request.order
    if order and order.pk and (request.kind == "new" or (order.is_open and cause is Cause.REFUSED)):
        uow.log.explain(order, cause)
    match request.command:
        case NewOrder() if order:
            order.move(_NEW_ORDER_TRIGGERS.get(outcome, Trigger.CONFIRM_NOT_LIVE), reason)
            uow.save(order)
            if reset_request := piggybacked_reset_of(uow, request):
                uow.conclude(
                    reset_request,
                    outcome,
                    f"Order {order.pk}, which carried it, was {outcome}, so risk may not be reset. {reason}",
                )
        case ModifyOrder() if order and order.is_open:
            order.forget_change(request.cl_ord_id)
            order.note_failed_modify(f"Modify {outcome}. {reason}")
            uow.save(order)
        case CancelOrder() if order and order.is_open:
            order.cancelling, order.reason = False, f"Cancel {outcome}. {reason}"
            order.cancel_deferred = False
            uow.save(order)
        case NewCross() if outcome != Outcome.UNANSWERED:
            for side in sides_of(uow, request):
                if side.answered_at is None or side.outcome == Outcome.UNANSWERED:
                    fail(uow, side, outcome, reason, cause)
        case UpdateQuotes():
            for quote in quotes_named_by(uow, request):
                quote.forget_change(request.cl_ord_id)
                quote.reason = f"Update {outcome}. {reason}"
                uow.log.explain(quote, Cause.REFUSED)
                uow.save(quote)


def withdraw(uow: UnitOfWork, request: Request, cause: Cause) -> None:
    """Take back a request that has not left, because a cancel has overtaken it."""
    reason = f"{cause.words} It had not been sent." if cause.words else "Canceled before it was sent."
    if isinstance(request.command, NewOrder) and request.order:
        request.order.move(Trigger.WITHDRAW, reason)
    fail(uow, request, Outcome.DENIED, reason, cause)
