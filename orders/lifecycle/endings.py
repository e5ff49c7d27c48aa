"""Requests that end without the exchange accepting them, and what that does to their orders and quotes."""

from orders.controls.riding import rider_of
from orders.lifecycle.ledger import Ledger
from orders.models import Request
from orders.quotes.naming import quotes_named_by
from orders.us_options.sides import sides_of
from orders.vocabulary.commands import CancelOrder, ModifyOrder, NewCross, NewOrder, UpdateQuotes
from orders.vocabulary.states import Trigger

Outcome = Request.Outcome

_NEW_ORDER_TRIGGERS = {Outcome.DENIED: Trigger.DENY, Outcome.REJECTED: Trigger.REJECT}


def fail(ledger: Ledger, request: Request, outcome: Outcome, reason: str) -> None:
    ledger.conclude(request, outcome, reason)
    order = request.order
    match request.command:
        case NewOrder() if order:
            order.move(_NEW_ORDER_TRIGGERS.get(outcome, Trigger.RULE_OUT), reason)
            ledger.save(order)
            if rider := rider_of(ledger, request):
                ledger.conclude(
                    rider,
                    outcome,
                    f"Order {order.pk}, which carried it, was {outcome}, so risk may not be reset. {reason}",
                )
        case ModifyOrder() if order and order.is_open:
            order.forget_change(request.client_id)
            order.reason = f"Modify {outcome}. {reason}"
            ledger.save(order)
        case CancelOrder() if order and order.is_open:
            order.cancelling, order.reason = False, f"Cancel {outcome}. {reason}"
            order.cancel_deferred = False
            ledger.save(order)
        case NewCross() if outcome != Outcome.UNANSWERED:
            for side in sides_of(ledger, request):
                if side.answered_at is None or side.outcome == Outcome.UNANSWERED:
                    fail(ledger, side, outcome, reason)
        case UpdateQuotes():
            for quote in quotes_named_by(ledger, request):
                quote.forget_change(request.client_id)
                quote.reason = f"Update {outcome}. {reason}"
                ledger.save(quote)


def withdraw(ledger: Ledger, request: Request) -> None:
    """Take back a request that has not left, because a cancel has overtaken it."""
    reason = "Cancelled before it was sent."
    if isinstance(request.command, NewOrder) and request.order:
        request.order.move(Trigger.WITHDRAW, reason)
    fail(ledger, request, Outcome.DENIED, reason)
