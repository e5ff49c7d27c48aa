"""What a fill does to its order or quote when a drop port reports it before the order port does.

Theory of operation:

Each session is in order, but nothing orders one against the other. Whichever reports a fill first books it, so the
position is right at once, and the second report is matched to the same execution. When the drop copy is first, the
order port's next messages describe a past, and must not undo the fill:

1. A fill under a request's ClOrdID proves that the exchange accepted that request. The order takes its terms, and
   `Order.copied_to` records the request (`order_filled`).
2. From then on the order's leaves are its quantity less its fills, whatever a message says (`recount_leaves`).
3. A late acknowledgement of that request, or of an earlier one, only concludes it (`absorb_if_overtaken`). That of a
   later request is applied, with the copied fills counted in (`with_copied_fills`).
4. Where the two reports of a fill differ, the order port's replaces the copy's (`take_back`).
"""

from dataclasses import replace
from typing import TypeVar

from django.db.models import QuerySet, Sum

from cfedesk.protocols.values import base36
from orders.domain.commands import ModifyOrder
from orders.domain.events import Acknowledged, Filled, Modified
from orders.domain.states import State, Trigger
from orders.domain.terms import FillKind
from orders.entry.mass_cancel import note_acceptance
from orders.execution.adoption import restated_order
from orders.execution.mass_cancel_handlers import reset_with
from orders.models import Execution, Order, Quote, Request
from orders.store.prefetch import Prefetch
from orders.store.unit_of_work import UnitOfWork

Outcome = Request.Outcome
Answer = TypeVar("Answer", Acknowledged, Modified)


def order_filled(batch: Prefetch, order: Order, request: Request | None, fill: Filled) -> None:
    assert fill.copy
    order.filled += fill.quantity - _in_the_carried_total(batch.uow, order, fill, fill.copy.order_filled)
    order.copied_to = order.copied_to or 0
    if request and request.outcome != Outcome.ACCEPTED:
        _take_as_accepted(batch, order, request, fill)
    if not fill.leaves:
        order.move(Trigger.FILL, "")
    recount_leaves(batch, order)


def recount_leaves(batch: Prefetch, order: Order) -> None:
    if order.copied_to is not None:
        order.leaves = max(order.quantity - order.filled, 0) if order.is_open else 0
        batch.uow.save(order)


def quote_filled(batch: Prefetch, quote: Quote, fill: Filled) -> None:
    quote.filled, quote.reason = quote.filled + fill.quantity, "Partly filled." if fill.leaves else "Filled."
    if update := next((each for each in quote.pending_updates if each["cl_ord_id"] == fill.cl_ord_id), None):
        update["renews"] = max(update["renews"] - fill.quantity, 0)
    else:
        quote.leaves = max(quote.leaves - fill.quantity, 0)
    batch.uow.save(quote)


def take_back(uow: UnitOfWork, copied: Execution, fill: Filled, source: Order | Quote | None) -> None:
    """Take what a drop's report added off an order or a quote, and add the order port's."""
    counted: list[Order | Quote] = []
    if source and source.pk and source.pk == (copied.order_id if isinstance(source, Order) else copied.quote_id):
        counted.append(source)
    elif copied.order_id:
        counted += uow.load(Order.objects.filter(pk=copied.order_id))
    elif copied.quote_id:
        counted += uow.load(Quote.objects.filter(pk=copied.quote_id))
    for each in counted if copied.kind != FillKind.LEG else ():
        each.filled -= copied.quantity
        if each is not source:
            _give_back_leaves(uow, each, copied)
        uow.save(each)
    if source is None or fill.kind is FillKind.LEG:
        return
    source.filled += fill.quantity
    source.leaves = min(source.leaves, fill.leaves)
    uow.save(source)
    if isinstance(source, Order) and fill.leaves and _was_wrongly_ended(uow, source, copied):
        source.move(Trigger.REOPEN)


def with_copied_fills(batch: Prefetch, answer: Answer) -> Answer:
    """An answer that is still news, with the fills that a drop port has told and that came after it."""
    order = restated_order(batch, answer) if isinstance(answer, Acknowledged) else batch.order_named(answer.cl_ord_id)
    if order is None or order.copied_to is None:
        return answer
    filled = order.filled
    if isinstance(answer, Acknowledged):
        since = _fills(batch.uow, order).filter(on_order_port=False, copies__order_filled__gt=answer.filled)
        filled = answer.filled + sum(dict(since.values_list("pk", "quantity")).values())
        answer = replace(answer, filled=filled)
    return replace(answer, leaves=min(answer.leaves, max(answer.terms.quantity - filled, 0)))


def absorb_if_overtaken(batch: Prefetch, answer: Acknowledged | Modified) -> bool:
    """Return whether a drop port's fill has made an answer out of date. If so, only its request is accepted."""
    request = batch.requests.get(answer.cl_ord_id)
    order = request.order if request else None
    if request is None or order is None or request.pk > (order.copied_to or 0):
        return False
    if isinstance(answer, Acknowledged) and answer.carried:
        return False
    is_unasked = isinstance(answer, Modified) and (
        answer.restated_because or answer.previous_client_id == answer.cl_ord_id
    )
    if is_unasked and answer.cl_ord_id == order.cl_ord_id:
        return False
    if request.outcome != Outcome.ACCEPTED:
        batch.uow.conclude(request, Outcome.ACCEPTED)
    order.epoch, order.trade_date = batch.session.epoch, batch.session.trade_date
    batch.uow.save(order)
    return True


def was_carried_with(batch: Prefetch, order: Order, fill: Filled) -> bool:
    """Whether the order already counts a fill that its port has only now told, as on a return from another site."""
    return _in_the_carried_total(batch.uow, order, fill, order.quantity - fill.leaves) == fill.quantity


def _in_the_carried_total(uow: UnitOfWork, order: Order, fill: Filled, filled_with_it: int) -> int:
    """How much of a newly booked fill the order had from the exchange's total, when that carried it."""
    if not 0 < filled_with_it <= order.filled:
        return 0
    others: int = _fills(uow, order).aggregate(total=Sum("quantity"))["total"] - fill.quantity
    return min(max(order.filled - others, 0), fill.quantity)


def _give_back_leaves(uow: UnitOfWork, mistaken: Order | Quote, copied: Execution) -> None:
    """The copy named it, and the fill was another's."""
    if isinstance(mistaken, Order):
        if _was_wrongly_ended(uow, mistaken, copied):
            mistaken.move(Trigger.REOPEN)
        mistaken.leaves = max(mistaken.quantity - mistaken.filled, 0) if mistaken.is_open else 0
    elif mistaken.updated_at == copied.booked_at:  # Or else the order port may have given its size afresh.
        mistaken.leaves, mistaken.reason = mistaken.leaves + copied.quantity, ""


def _was_wrongly_ended(uow: UnitOfWork, order: Order, copied: Execution) -> bool:
    """Return whether an order is shown as filled, though neither its total nor a later copy accounts for that."""
    if order.state != State.FILLED or order.filled >= order.quantity:
        return False
    return not _fills(uow, order).filter(on_order_port=False).exclude(pk=copied.pk).exists()


def _fills(uow: UnitOfWork, order: Order) -> QuerySet[Execution]:
    uow.write()
    return order.executions.exclude(kind=FillKind.LEG)


def _take_as_accepted(batch: Prefetch, order: Order, request: Request, fill: Filled) -> None:
    """A fill under a request's id shows that the exchange accepted it."""
    assert fill.copy
    asked = batch.uow.requests(Request.objects.filter(order=order, kind__in=["new", "modify"]))
    if any(each.pk > request.pk and each.outcome == Outcome.ACCEPTED for each in asked):
        return
    # An order that the desk has since given up on is not brought back: the fill is older than that.
    if request.outcome == Outcome.SENT and order.is_open:
        order.move(Trigger.PART_FILL, "")
    for each in asked:
        if each is request or (each.kind == "new" and each.outcome != Outcome.ACCEPTED):
            batch.uow.conclude(each, Outcome.ACCEPTED)
            if each.kind == "new":
                reset_with(batch, each)
                note_acceptance(batch, order, each)
        if each.pk <= request.pk:
            order.forget_change(each.cl_ord_id)
    if isinstance(request.command, ModifyOrder):
        order.terms = request.command.terms
    order.cl_ord_id, order.copied_to = request.cl_ord_id, request.pk
    order.exchange_order_id = (
        base36(fill.copy.exchange_order_id) if fill.copy.exchange_order_id else order.exchange_order_id
    )
