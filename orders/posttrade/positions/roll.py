"""Giving positions an event when time alone changes them: at a new trade date, and when their contract expires."""

from datetime import date

from django.db.models import BooleanField, ExpressionWrapper, F, Q

from marketdata.instruments.calendar import latest_trade_date
from orders.models import Position
from orders.store.lookups.positions import HAS_FINAL_SETTLEMENT
from orders.store.unit_of_work import unit_of_work

_AT_ONCE = 500


def roll_positions() -> None:
    """Bring `rolled_to` and `has_expired` up to date, from which events show a position. Mostly it only reads."""
    today = latest_trade_date()
    if outdated := _outdated(today):
        is_expired = {pk: bool(expired) for pk, _, expired in outdated}
        with unit_of_work({account_id for _, account_id, _ in outdated}) as uow:
            for position in uow.load(Position.objects.filter(pk__in=is_expired)):
                position.rolled_to, position.has_expired = today, is_expired[position.pk]
                uow.save(position)


def _outdated(today: date) -> list[tuple[int, int, bool]]:
    """Return the id and account of some positions whose last event is out of date, and whether each has expired."""
    is_past = Q(instrument__expiration__lt=today)
    new_day = Q(last_date__lt=today) & (Q(rolled_to=None) | Q(rolled_to__lte=F("last_date")))
    newly_past = is_past & (Q(rolled_to=None) | Q(rolled_to__lte=F("instrument__expiration")))
    # A final settlement can also be withdrawn.
    settled = Q(instrument__expiration__gte=today) & ~Q(has_expired=HAS_FINAL_SETTLEMENT)
    rows = Position.objects.filter(new_day | newly_past | settled)
    is_expired = ExpressionWrapper(is_past | HAS_FINAL_SETTLEMENT, BooleanField())
    return list(rows.annotate(is_expired=is_expired).values_list("pk", "account", "is_expired")[:_AT_ONCE])
