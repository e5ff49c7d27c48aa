"""Why an order or a quote was cancelled, and whether that is news: it is, unless a trader asked."""

from collections.abc import Iterable

from orders.domain.causes import Cause
from orders.domain.commands import MassCancel
from orders.models import Order, Quote, Request
from orders.store.prefetch import Prefetch

_NO_NEWS = (Cause.REQUESTED, Cause.EXPIRED)


def note_order_cancel(batch: Prefetch, order: Order, cancel: Request | None = None, *, expired: bool = False) -> str:
    """Explain an order that is about to be cancelled, and return the desk's own words for that, if it has any.

    `cancel` is the request that did it.
    """
    if not order.is_open:
        return ""
    entry = batch.requests.get(order.cl_ord_id)
    if order.is_immediate or (not order.cancelling and entry and entry.payload.get("cross_id")):
        batch.uow.log.explain(order, Cause.UNFILLED)
        # A program expects to lose the rest. A person, as with Flatten, takes it for done.
        if entry is not None and entry.command.sender.manual:
            order.unsolicited_cancel_at = batch.uow.now
        return ""
    if expired:
        return _note(batch, order, Cause.EXPIRED)
    cancel = cancel or _mass_cancel_of(batch, order, entry)
    if cancel is None and order.cancelling:
        cancel = Request.objects.filter(order=order, kind="cancel").order_by("id").last()
    return _note(batch, order, _cause_of(batch, cancel))


def note_quote_cancel(batch: Prefetch, quote: Quote, update: Request | None = None, *, expired: bool = False) -> str:
    """Do the same for a quote that the exchange is taking off. `update` is the request that set it."""
    if not quote.leaves:
        return ""
    if expired:
        return _note(batch, quote, Cause.EXPIRED)
    cancel = _mass_cancel_of(batch, quote, update)
    if cancel is None and (pulls := [each["cl_ord_id"] for each in quote.pending_updates if not each["quantity"]]):
        cancel = Request.objects.filter(cl_ord_id=pulls[0]).first()
    return _note(batch, quote, _cause_of(batch, cancel))


def note_cancels_by(batch: Prefetch, request: Request | None, cancelled: Iterable[Order | Quote]) -> str:
    """Do the same for what a request has cancelled. With no request, the exchange or another system did it."""
    cause = _cause_of(batch, request)
    for each in cancelled:
        _note(batch, each, cause)
    return cause.words


def _note(batch: Prefetch, cancelled: Order | Quote, cause: Cause) -> str:
    batch.uow.log.explain(cancelled, cause)
    if cause not in _NO_NEWS:
        cancelled.unsolicited_cancel_at = batch.uow.now
    return cause.words


def _cause_of(batch: Prefetch, cancel: Request | None) -> Cause:
    if cancel is None:
        return Cause.EXCHANGE
    return cancel.given_cause or (Cause.REQUESTED if cancel.user_id in batch.trader_ids else Cause.STAFF)


def _mass_cancel_of(batch: Prefetch, target: Order | Quote, set_by: Request | None) -> Request | None:
    """Return the recent mass cancel that reached it. Of several, it is the last, since it outlived the others."""
    reaching = (
        each
        for each in sorted(batch.recent_mass_cancels, key=lambda each: -each.pk)
        if (set_by is None or set_by.pk < each.pk)
        and isinstance(each.command, MassCancel)
        and target.is_reached_by(each.command)
    )
    return next(reaching, None)
