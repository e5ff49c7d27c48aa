"""Cancel-after: a program that stops setting its timer has its orders and quotes cancelled.

The timers are rows, which housekeeping looks at each second, so they outlast a restart and need no Redis.
"""

from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Q
from django.utils import timezone
from pydantic import Field

from orders.domain.causes import Cause
from orders.domain.input_types import Form, Tag
from orders.domain.refusals import Refused
from orders.entry.algo_stops import open_algos, stop_algos
from orders.entry.orders.cancel import queue_cancels
from orders.entry.quotes.updates import pull
from orders.entry.senders import require_trader, sender_of
from orders.models import CancelTimer, Order, Quote, Request, User
from orders.store.cancel_timers import armed_timers
from orders.store.quote_lookup import quotes_named_by
from orders.store.unit_of_work import UnitOfWork, unit_of_work

MOST_TIMERS = 1000
"""For one user."""

_AT_ONCE = 500
_REMEMBERED_FOR = timedelta(minutes=1)
"""How long a timer is kept after it has fired, to deny the requests that were on their way."""


class TimerTicket(Form):
    tag: Tag = Field(min_length=1)
    seconds: float = Field(ge=0, le=86_400, description="0 disarms it.")


def set_timer(user: User, ticket: TimerTicket) -> datetime | None:
    """Arm or disarm a timer, and return when it is due. One that has already run out fires first."""
    require_trader(user)
    now, timeout = timezone.now(), timedelta(seconds=ticket.seconds)
    due_at, timers = now + timeout if timeout else None, CancelTimer.objects.filter(user=user)
    with transaction.atomic():
        if timers.filter(Q(due_at=None) | Q(due_at__gt=now), tag=ticket.tag).update(due_at=due_at, timeout=timeout):
            return due_at
    for late in timers.filter(tag=ticket.tag):
        _fire(late, now)
    if due_at:
        with transaction.atomic():
            timers.filter(Q(fired_at=None) | Q(fired_at__lt=now - _REMEMBERED_FOR), due_at=None).delete()
            if timers.exclude(tag=ticket.tag).filter(due_at__isnull=False).count() >= MOST_TIMERS:
                raise Refused(f"A user has at most {MOST_TIMERS:,} timers. Disarm one with 0 seconds.")
            timers.update_or_create(user=user, tag=ticket.tag, defaults={"due_at": due_at, "timeout": timeout})
    return due_at


def expire_timers() -> None:
    """Fire the timers that have run out. With none, it only reads."""
    armed, now = armed_timers(), timezone.now()
    for timer in armed:
        assert timer.due_at
        if timer.due_at <= now:
            _fire(timer, now)
        elif timer.due_at > now + timer.timeout:  # The clock has been put back, which must not put the timer off.
            with transaction.atomic():
                CancelTimer.objects.filter(pk=timer.pk, due_at=timer.due_at).update(due_at=now + timer.timeout)


def _fire(timer: CancelTimer, now: datetime) -> None:
    """Cancel in short transactions. The timer stays due until the last, so a crash among them loses nothing."""
    user, tag, still_due = timer.user, timer.tag, CancelTimer.objects.filter(pk=timer.pk, due_at__lte=now)
    sender = sender_of(user, manual=False)
    orders = Order.objects.filter(user=user, tag=tag, is_open=True, cancelling=False)
    while True:
        with unit_of_work() as uow:
            if not still_due.update(fired_at=uow.now):
                return
            algos = open_algos(uow, user=user, tag=tag)
            stop_algos(uow, algos, user, "Its cancel-after timer ran out.", cause=Cause.CANCEL_AFTER)
            pull(uow, _quotes(uow, user, tag), user, sender, Cause.CANCEL_AFTER)
            # Those that are queued are the newest, and can still be kept from leaving.
            some = uow.load(orders.order_by("-id")[:_AT_ONCE])
            queue_cancels(uow, some, user, sender, Cause.CANCEL_AFTER)
            if len(some) < _AT_ONCE:
                still_due.update(due_at=None)
                return


def _quotes(uow: UnitOfWork, user: User, tag: str) -> list[Quote]:
    """Return the quotes that have the tag, or will once an update is accepted, unless a pull is their last change."""
    unanswered = Q(outcome=Request.Outcome.QUEUED) | Q(outcome=Request.Outcome.SENT)
    updates = uow.requests(Request.objects.filter(unanswered, user=user, tag=tag))
    quotes = uow.load(Quote.objects.filter(quoted_by=user, tag=tag, at_risk__gt=0))
    quotes += (quote for update in updates for quote in quotes_named_by(uow, update, updates))
    return [quote for quote in dict.fromkeys(quotes) if quote.intended[1] or not quote.is_being_pulled]
