"""What the answers to mass cancels, purges and risk resets do."""

from orders.controls.lockouts import lift_reset_by
from orders.controls.reach import note_cancelled, resting_within_reach, within_reach
from orders.controls.riding import rider_of
from orders.entry.cancelling import cancel
from orders.lifecycle.batch import Batch
from orders.lifecycle.market_state import MarketState
from orders.lifecycle.models import CarryState
from orders.models import Order, Quote, Request
from orders.quotes.updates import pull
from orders.vocabulary import events
from orders.vocabulary.commands import MassCancel, ResetRisk
from orders.vocabulary.states import State, Trigger

MASS_CANCELLED = "Cancelled by a mass cancel."
MAYBE_MASS_CANCELLED = "A mass cancel did not say which orders it cancelled, and this may be one."


def mass_cancelled(batch: Batch, event: events.MassCancelled) -> None:
    request = batch.requests.get(event.client_id)
    if request is None or not isinstance(request.command, MassCancel):
        return
    is_repeat = request.outcome == Request.Outcome.ACCEPTED
    batch.ledger.conclude(request, Request.Outcome.ACCEPTED, f"{event.count:,} cancelled.")
    if is_repeat:
        return
    if not (event.count and request.command.acknowledgement.names_no_orders):
        # A purge's cancels come by other ports, and may still be on their way.
        cancel_survivors(batch, request, only_carried=request.kind == "purge" and bool(event.count))
        return
    # A summary names no orders. On its own port, answers come in order, so a count that agrees says which they were.
    orders, quotes = resting_within_reach(batch.ledger, batch.port, request.command)
    if request.kind == "purge" or len(orders) + len(quotes) != event.count:
        confirm_one_by_one(batch, request)
    else:
        note_cancelled(batch.ledger, orders, quotes, MASS_CANCELLED)


def cancel_survivors(batch: Batch, request: Request, *, only_carried: bool) -> None:
    """Cancel singly what a mass cancel has left. It passes over what is off the book, and only a cancel is repeated."""
    command = request.command
    assert isinstance(command, MassCancel)

    def has_survived(each: Order | Quote) -> bool:
        if each.cancel_deferred:
            return False
        if not only_carried or each.carry_state == CarryState.EXPECTED:
            return True
        return batch.market_state(each.instrument) is MarketState.SUSPENDED

    orders, quotes = resting_within_reach(batch.ledger, batch.port, command)
    orders = [order for order in orders if order.created_at <= request.created_at and has_survived(order)]
    cancel(batch.ledger, orders, request.user, command.sender)
    later = Request.objects.filter(kind="quotes", id__gt=request.pk, cancels=False)
    requoted = set(later.values_list("account", flat=True).distinct()) if quotes else set()
    quotes = [quote for quote in quotes if quote.account_id not in requoted and not quote.is_being_pulled]
    pull(batch.ledger, list(filter(has_survived, quotes)), request.user, command.sender)


def confirm_one_by_one(batch: Batch, request: Request) -> None:
    """Cancel each order and quote that the request may have cancelled: the answers say where each stands."""
    command = request.command
    assert isinstance(command, MassCancel)
    orders, quotes = within_reach(batch.ledger, batch.port, command)
    orders = [order for order in orders if order.state != State.QUEUED]
    for order in orders:
        order.move(Trigger.DOUBT, MAYBE_MASS_CANCELLED)
    batch.ledger.save(*orders)
    # An order that was entered later may have raced a purge, but nobody has asked to cancel it.
    earlier = [order for order in orders if order.created_at <= request.created_at]
    cancel(batch.ledger, earlier, request.user, command.sender)
    pull(batch.ledger, quotes, request.user, command.sender)


def risk_was_reset(batch: Batch, event: events.RiskWasReset) -> None:
    _reset(batch, batch.requests.get(event.client_id))


def reset_with(batch: Batch, accepted: Request) -> None:
    """The order's acknowledgement is the only answer that a reset which it carried will get."""
    _reset(batch, rider_of(batch.ledger, accepted))


def _reset(batch: Batch, request: Request | None) -> None:
    if request and isinstance(request.command, ResetRisk):
        batch.ledger.conclude(request, Request.Outcome.ACCEPTED, request.reason)
        lift_reset_by(batch, request.command)
