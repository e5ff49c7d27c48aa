"""Cancels that no trader asked for: the exchange's own, another system's, and those of ops and the kill switch."""

from collections.abc import Iterable

from orders.domain.commands import MassCancel
from orders.models import Order, Quote, Request
from orders.store.prefetch import Prefetch


def note_order_cancel(batch: Prefetch, order: Order, cancel: Request | None = None, *, expired: bool = False) -> None:
    """Mark an order that is about to be cancelled, unless that is no news. `cancel` is the request that did it."""
    if not order.is_open:
        return
    if order.is_immediate:
        # A program expects to lose the rest. A person, as with Flatten, takes it for done.
        entry = batch.requests.get(order.cl_ord_id)
        is_news = entry is not None and entry.command.sender.manual
    elif order.cancelling:
        is_news = cancel is not None and cancel.user_id not in batch.trader_ids
    else:
        is_news = not (expired or _in_traders_mass_cancel(batch, order, batch.requests.get(order.cl_ord_id)))
    if is_news:
        order.unsolicited_cancel_at = batch.uow.now


def note_quote_cancel(batch: Prefetch, quote: Quote, update: Request | None = None) -> None:
    """Mark a quote that the exchange is taking off, unless a trader asked. `update` is the request that set it."""
    if quote.leaves and not quote.is_being_pulled and not _in_traders_mass_cancel(batch, quote, update):
        quote.unsolicited_cancel_at = batch.uow.now


def note_cancels_by(batch: Prefetch, request: Request | None, cancelled: Iterable[Order | Quote]) -> None:
    """Mark what a request has cancelled, unless it is a trader's. With no request, another system did it."""
    if request is None or request.user_id not in batch.trader_ids:
        for each in cancelled:
            each.unsolicited_cancel_at = batch.uow.now


def _in_traders_mass_cancel(batch: Prefetch, target: Order | Quote, set_by: Request | None) -> bool:
    return any(
        each.user_id in batch.trader_ids
        and (set_by is None or set_by.pk < each.pk)
        and isinstance(each.command, MassCancel)
        and target.is_reached_by(each.command)
        for each in batch.recent_mass_cancels
    )
