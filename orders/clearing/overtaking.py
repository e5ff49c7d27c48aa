"""What a fill does to its order or quote when a drop port reports it before the order port does.

The order port's messages then describe a past. So from that fill on, an order's leaves are its quantity less its
fills, and an answer that the fill had already implied changes nothing.
"""

from orders.controls.answers import reset_with
from orders.controls.lockouts import note_acceptance
from orders.lifecycle.batch import Batch
from orders.models import Order, Quote, Request
from orders.vocabulary.commands import ModifyOrder
from orders.vocabulary.events import Acknowledged, Filled, Modified
from orders.vocabulary.states import Trigger
from protocols.values import base36

Outcome = Request.Outcome


def order_filled(batch: Batch, order: Order, request: Request | None, fill: Filled) -> None:
    order.filled, order.copied_to = order.filled + fill.quantity, order.copied_to or 0
    if request and request.outcome != Outcome.ACCEPTED:
        _take_as_accepted(batch, order, request, fill)
    if not fill.leaves:
        order.move(Trigger.FILL, "")
    recount_leaves(batch, order)


def recount_leaves(batch: Batch, order: Order) -> None:
    if order.copied_to is not None:
        order.leaves = max(order.quantity - order.filled, 0) if order.is_open else 0
        batch.ledger.save(order)


def quote_filled(batch: Batch, quote: Quote, fill: Filled) -> None:
    quote.filled, quote.reason = quote.filled + fill.quantity, "Partly filled." if fill.leaves else "Filled."
    if update := next((each for each in quote.unanswered if each["client_id"] == fill.client_id), None):
        update["renews"] = max(int(update["renews"]) - fill.quantity, 0)
    else:
        quote.leaves = max(quote.leaves - fill.quantity, 0)
    batch.ledger.save(quote)


def absorb_if_overtaken(batch: Batch, answer: Acknowledged | Modified) -> bool:
    """True for an answer that a drop port's fill has made old news. Its request is accepted, and that is all."""
    request = batch.requests.get(answer.client_id)
    order = request.order if request else None
    is_news = answer.carried if isinstance(answer, Acknowledged) else bool(answer.restated_because)
    if is_news or request is None or order is None or request.pk > (order.copied_to or 0):
        return False
    if request.outcome != Outcome.ACCEPTED:
        batch.ledger.conclude(request, Outcome.ACCEPTED)
    order.epoch, order.trade_date = batch.session.epoch, batch.session.trade_date
    batch.ledger.save(order)
    return True


def _take_as_accepted(batch: Batch, order: Order, request: Request, fill: Filled) -> None:
    """A fill under a request's id shows that the exchange accepted it."""
    assert fill.copy
    asked = batch.ledger.requests(Request.objects.filter(order=order, kind__in=["new", "modify"]))
    if any(each.pk > request.pk and each.outcome == Outcome.ACCEPTED for each in asked):
        return
    # An order that the desk has since given up on is not brought back: the fill is older than that.
    if request.outcome == Outcome.SENT and order.is_open:
        order.move(Trigger.PART_FILL, "")
    for each in asked:
        if each is request or (each.kind == "new" and each.outcome != Outcome.ACCEPTED):
            batch.ledger.conclude(each, Outcome.ACCEPTED)
            if each.kind == "new":
                reset_with(batch, each)
                note_acceptance(batch, order, each)
        if each.pk <= request.pk:
            order.forget_change(each.client_id)
    if isinstance(request.command, ModifyOrder):
        order.terms = request.command.terms
    order.client_id, order.copied_to = request.client_id, request.pk
    order.exchange_id = base36(fill.copy.exchange_id) if fill.copy.exchange_id else order.exchange_id
