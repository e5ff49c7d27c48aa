"""Why an order or a quote was cancelled. The exchange calls every cancel of the desk's "requested", whoever asked."""

from collections.abc import Iterable

from orders.domain.causes import Cause
from orders.domain.commands import MassCancel
from orders.domain.events import Reason
from orders.domain.terms import OrderType, TimeInForce
from orders.models import Order, PortState, Quote, Request
from orders.store.prefetch import Prefetch

_ADMINISTRATIVE, _NO_LIQUIDITY, _REQUESTED = "A", "N", "U"
_NO_REASON = Reason("")


def note_order_cancel(batch: Prefetch, order: Order, cancel: Request | None = None, reason: Reason = _NO_REASON) -> str:
    """Explain an order that is about to be cancelled, and return the desk's own words for that, if it has any.

    `cancel` is the request that did it, and `reason` the exchange's.
    """
    if not order.is_open:
        return ""
    entry = batch.requests.get(order.cl_ord_id)
    is_cross = not order.cancelling and entry is not None and bool(entry.payload.get("cross_id"))
    if order.is_immediate or is_cross or (order.type == OrderType.MARKET and reason.code == _NO_LIQUIDITY):
        _note(batch, order, Cause.UNFILLED)
        return _unfilled(order, reason, is_cross=is_cross)
    if reason.expired:
        return _note(batch, order, Cause.EXPIRED)
    cancel = cancel or _mass_cancel_of(batch, order, entry, reason)
    if cancel is None and order.cancelling:
        cancel = Request.objects.filter(order=order, kind="cancel").order_by("id").last()
    return _note_cancel(batch, order, cancel, reason)


def note_quote_cancel(batch: Prefetch, quote: Quote, update: Request | None, reason: Reason) -> str:
    """Do the same for a quote that the exchange is taking off. `update` is the request that set it."""
    if not quote.leaves:
        return ""
    if reason.expired:
        return _note(batch, quote, Cause.EXPIRED)
    return _note_cancel(batch, quote, _mass_cancel_of(batch, quote, update, reason) or _pull_of(quote), reason)


def note_quote_disconnect(batch: Prefetch, quote: Quote) -> str:
    """Do the same for a quote that went with the port's last connection, which no message tells."""
    if quote.leaves:
        _note(batch, quote, _cause_of(batch, _pull_of(quote), Cause.DISCONNECT))
    return _disconnected(batch)


def note_cancels_by(batch: Prefetch, request: Request | None, cancelled: Iterable[Order | Quote]) -> str:
    """Do the same for what a request has cancelled. With no request, the exchange or another system did it."""
    cause = _cause_of(batch, request)
    for each in cancelled:
        _note(batch, each, cause)
    return cause.words


def _note_cancel(batch: Prefetch, cancelled: Order | Quote, cancel: Request | None, reason: Reason) -> str:
    # At CFE, cancel on disconnect has no code of its own. It is the administrative cancel that the next login replays.
    is_replayed = reason.code == _ADMINISTRATIVE and batch.session.state != PortState.READY
    if is_replayed if reason.is_disconnect is None else reason.is_disconnect:
        _note(batch, cancelled, _cause_of(batch, cancel, Cause.DISCONNECT))
        return _disconnected(batch) if cancel is None or not cancel.given_cause else cancel.given_cause.words
    words = _note(batch, cancelled, _cause_of(batch, cancel))
    if cancel is None and reason.code == _REQUESTED:
        more = reason.words.partition(". ")[2]
        return f"Canceled at {batch.port.venue}, by a request that was not this desk's. {more}".rstrip()
    return words


def _note(batch: Prefetch, cancelled: Order | Quote, cause: Cause) -> str:
    batch.uow.log.explain(cancelled, cause)
    if isinstance(cancelled, Order):
        cancelled.cancel_cause = cause.value
    return cause.words


def _disconnected(batch: Prefetch) -> str:
    return f"Canceled by {batch.port.venue}: {batch.port} disconnected."


def _unfilled(order: Order, reason: Reason, *, is_cross: bool) -> str:
    if is_cross:
        words = "Cross remainder canceled."
    elif order.time_in_force == TimeInForce.FOK:
        words = "FOK canceled unfilled."
    else:
        what = "IOC" if order.is_immediate else "Market order"
        words = f"{what} remainder canceled." if order.filled else f"{what} canceled unfilled."
    return words if reason.code == _NO_LIQUIDITY else f"{words} {reason.words}".rstrip()


def _cause_of(batch: Prefetch, cancel: Request | None, unasked: Cause = Cause.EXCHANGE) -> Cause:
    if cancel is None:
        return unasked
    return cancel.given_cause or (Cause.REQUESTED if cancel.user_id in batch.trader_ids else Cause.STAFF)


def _pull_of(quote: Quote) -> Request | None:
    pulls = [each["cl_ord_id"] for each in quote.pending_updates if not each["quantity"]]
    return Request.objects.filter(cl_ord_id=pulls[0]).first() if pulls else None


def _mass_cancel_of(batch: Prefetch, target: Order | Quote, set_by: Request | None, reason: Reason) -> Request | None:
    """Return the mass cancel that reached it. Of several, it is the last, since it outlived the others."""
    candidates = batch.recent_mass_cancels
    if reason.code == _REQUESTED and batch.session.state != PortState.READY:
        candidates = batch.last_mass_cancels  # A purge's cancels wait for as long as their own port is down.
    reaching = (
        each
        for each in sorted(candidates, key=lambda each: -each.pk)
        if (set_by is None or set_by.pk < each.pk)
        and isinstance(each.command, MassCancel)
        and target.is_reached_by(each.command)
    )
    return next(reaching, None)
