"""The notice of a Flatten that has left a position, whatever stopped it."""

from datetime import datetime, timedelta

from django.db.models import Sum

from orders.entry import same_contract
from orders.models import FlattenAttempt, Notice, Order, Position
from orders.notices.formatting import counted, described, held, traded
from orders.store.notices import raise_notice, resolve_notice

_TRIED_AGAIN_WITHIN = timedelta(hours=1)


def is_due(attempt: FlattenAttempt, now: datetime) -> bool:
    """Return whether its order has ended, or it has gone too long with no outcome."""
    has_ended = attempt.order is not None and not attempt.order.is_open
    return has_ended or (attempt.due_at is not None and attempt.due_at <= now)


def notify_of_flatten(attempt: FlattenAttempt, now: datetime) -> None:
    """Say what it left, if anything, and forget it unless its order is still unanswered."""
    account, order, name = attempt.account_id, attempt.order, attempt.instrument.name
    positions = Position.objects.filter(account=account, instrument__in=same_contract(attempt.instrument))
    left, prefix = positions.aggregate(net=Sum("quantity", default=0))["net"], f"flatten-{attempt.instrument_id}-"
    is_unanswered = order is not None and order.is_open
    if left:
        stops = Order.objects.filter(pk__in=attempt.stops).exclude(is_open=True, cancelling=False).order_by("id")
        gone = [described(each) for each in stops.select_related("instrument") if each.filled < each.quantity]
        unprotected = f", with {counted(len(gone), 'stop')} canceled" if gone else ""
        outcome = f"may have left {held(left)} {name}" if is_unanswered else f"left {held(left)} {name}"
        text = f"Flatten {outcome}{unprotected}. {_why(order)}"
        raise_notice(account, f"{prefix}{attempt.pk}", text, items=gone, now=now)
    else:
        earlier = Notice.objects.filter(account=account, resolved_at=None, updated_at__gt=now - _TRIED_AGAIN_WITHIN)
        for key in earlier.filter(key__startswith=prefix).values_list("key", flat=True):
            resolve_notice(account, key, f"{name} is now flat.", now=now)
    if is_unanswered:
        FlattenAttempt.objects.filter(pk=attempt.pk).update(due_at=None)
    else:
        attempt.delete()


def _why(order: Order | None) -> str:
    if order is None:
        return "Its closing order was not sent."
    if order.is_open:
        return "Its closing order has had no answer."
    did = f"It {traded(order.side)} {f'{order.filled:,}' if order.filled else 'none'} of {order.quantity:,}."
    return f"{did} {order.reason or 'Flatten again for the rest.'}"
