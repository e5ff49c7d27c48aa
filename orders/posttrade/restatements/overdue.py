"""Periodic checks for what no message announces: a new or changed settlement, and an overdue restatement."""

from datetime import date, timedelta

from django.db.models import Exists, F, Q, QuerySet
from django.db.models.functions import Coalesce
from django.utils import timezone

from cfedesk.protocols.values import format_price
from marketdata.instruments.calendar import desk_calendar
from marketdata.instruments.queries import ANNOUNCED_TRADE_DATES
from marketdata.models import Instrument, PriceUnit, Settlement
from marketdata.settlements.precedence import OFFICIAL
from orders.domain.terms import RestatementKind
from orders.models import Execution, Restatement, SeenSettlement, TradeException
from orders.posttrade.expiries import flag_bookings_made_at
from orders.posttrade.positions.units import settlement_unit, traded_units
from orders.posttrade.restatements.expected_price import ClearingDay
from orders.posttrade.restatements.formatting import describe
from orders.posttrade.restatements.validation import review
from orders.posttrade.trade_exceptions import auto_resolve, day_changed, raise_exception
from orders.store.lookups.housekeeping import (
    ANY_SETTLEMENT_TO_TAKE_UP,
    LATEST_SETTLEMENT,
    PENDING_IN,
    SAME_SETTLEMENT,
    SETTLED_BEFORE,
    UNRAISED_PENDING,
    UNSEEN_SETTLEMENTS,
)
from orders.store.unit_of_work import unit_of_work

Kind, Issue = TradeException.Kind, Settlement.Issue

RESTATED_WITHIN = timedelta(minutes=15)
"""Of its settlement, for TAS. Variance waits for the index's close, so it has this long after its trade date ends."""
_WATCHED = timedelta(days=14)
_AT_ONCE = 100


def watch_clearing() -> None:
    """Raise exceptions for restatements that are overdue. With nothing to do, it only reads."""
    if latest := LATEST_SETTLEMENT.first():
        first = min(latest.trade_date, timezone.localdate()) - _WATCHED
        if ANY_SETTLEMENT_TO_TAKE_UP.rows(first=first):
            take_up_settlements(first)
    raise_overdue()


def take_up_settlements(first: date, last: date = date.max, withdrawal: str = "") -> None:
    """Check restatements again wherever the official settlement of one of these trade dates is new or different."""
    unseen = list(UNSEEN_SETTLEMENTS.filter(trade_date__range=(first, last)).select_related("instrument"))
    for day in sorted({each.trade_date for each in unseen}):
        with unit_of_work():
            for settlement in (each for each in unseen if each.trade_date == day):
                _take_up(settlement, withdrawal)
    unreviewed = list(SeenSettlement.objects.filter(trade_date__range=(first, last), is_reviewed=False))
    for day in sorted({each.trade_date for each in unreviewed}):
        _review_day(day)
        for seen in (each for each in unreviewed if each.trade_date == day):
            SeenSettlement.objects.filter(pk=seen.pk, price=seen.price).update(is_reviewed=True)


def take_up_withdrawal(trade_date: date, cause: str) -> None:
    """Check a day again after a file is withdrawn. With no settlement left, a restatement is unchecked once more."""
    unsettled = ~Exists(Settlement.objects.filter(SAME_SETTLEMENT, issue__in=OFFICIAL))
    auto_resolve(TradeException.objects.filter(unsettled, kind=Kind.REISSUED, trade_date=trade_date), cause)
    gone = SeenSettlement.objects.filter(unsettled, trade_date=trade_date)
    for seen in gone.select_related("instrument"):
        flag_bookings_made_at(seen.instrument, trade_date, seen.price, cause)
    forgotten, _ = gone.delete()
    take_up_settlements(trade_date, trade_date, cause)
    if forgotten:
        _review_day(trade_date)


def _take_up(settlement: Settlement, withdrawal: str) -> None:
    trade_date, instrument, price = settlement.trade_date, settlement.instrument, settlement.price
    where = {"trade_date": trade_date, "instrument": instrument}
    seen, _ = SeenSettlement.objects.get_or_create(**where, defaults={"price": price})
    if seen.price == price:
        return
    is_back = bool(withdrawal) or price in seen.earlier_prices
    change = _change_in_words(settlement, seen.price, withdrawal)
    flag_bookings_made_at(instrument, trade_date, seen.price, change)
    seen.earlier_prices, seen.price = [*seen.earlier_prices, seen.price], price
    seen.is_reviewed = False
    seen.save()
    day_changed(trade_date, change)
    cleared = _current(trade_date).filter(clearing_instrument=instrument, kind=RestatementKind.TAS)
    if is_back:
        auto_resolve(TradeException.objects.filter(**where, kind=Kind.REISSUED), change)
        settled_at = F("clearing_price") - Coalesce("based_on", 0)
        cleared = cleared.alias(settled_at=settled_at).filter(settled_at__in=set(seen.earlier_prices) - {price})
    if count := cleared.count():
        which = "restated on another price" if is_back else "already restated into it"
        text = f"{change} TAS trades {which}: {count:,}. Check that each is restated again."
        raise_exception(Kind.REISSUED, f"{seen.pk} {len(seen.earlier_prices)}", (trade_date, instrument), text)


def _change_in_words(settlement: Settlement, earlier: int, withdrawal: str) -> str:
    subject, price = f"The settlement of {settlement.instrument.name}", format_price(settlement.price)
    if (units := traded_units(settlement.instrument)).price == PriceUnit.VOLATILITY:
        # The earlier price may be in the other unit.
        return f"{withdrawal} {subject} is now {price} in {settlement_unit(settlement, units)} points.".strip()
    if withdrawal:
        return f"{withdrawal} {subject} is back at {price}, from {format_price(earlier)}."
    return f"{subject} was reissued, from {format_price(earlier)} to {price}."


def _review_day(trade_date: date) -> None:
    """Review a trade date's restatements, in short transactions, since orders wait for the same locks."""
    rows = _current(trade_date).filter(kind=RestatementKind.TAS)
    ids = list(rows.values_list("pk", flat=True))
    for start in range(0, len(ids), _AT_ONCE):
        with unit_of_work() as uow:
            day = ClearingDay(trade_date)
            chunk = rows.filter(pk__in=ids[start : start + _AT_ONCE])
            for restatement in chunk.select_related("execution__instrument__product", "clearing_instrument"):
                assert restatement.execution
                checks = restatement.checks
                review(restatement, restatement.execution, day)
                if restatement.checks != checks:
                    uow.log.note_restatements([restatement])


def _current(trade_date: date) -> QuerySet[Restatement]:
    rows = Restatement.objects.filter(trade_date=trade_date, is_current=True, execution__isnull=False)
    return rows.exclude(execution__status=Execution.Status.BUSTED)


def raise_overdue() -> None:
    overdue = [
        Q(trade_date=trade_date, instrument=instrument) & which
        for trade_date, instrument, unit in PENDING_IN.rows()
        if (which := _overdue(trade_date, instrument, unit)) is not None
    ]
    if not overdue:
        return
    late = UNRAISED_PENDING.filter(Q(*overdue, _connector=Q.OR))
    while late.exists():
        with unit_of_work() as uow:
            for execution in uow.load(late[:_AT_ONCE]):
                text = f"{describe(execution)} has not been restated. Ask CFE how it cleared."
                raise_exception(Kind.OVERDUE, str(execution.pk), execution, text)


def _overdue(trade_date: date, instrument_id: int, unit: int) -> Q | None:
    """Which of that day's pending trades in it are, if any can be."""
    moment = timezone.now() - RESTATED_WITHIN
    if any(each.unit == unit and each.trade_date > trade_date for each in ANNOUNCED_TRADE_DATES.all()):
        return Q()
    waited = Q(booked_at__lt=moment)
    if desk_calendar().trade_date(moment) > trade_date:
        return waited
    if settled := {pk for (pk,) in SETTLED_BEFORE.rows(day=trade_date, moment=moment)}:
        instrument = Instrument.objects.select_related("product").get(pk=instrument_id)
        futures = ClearingDay(trade_date).futures_of(instrument)
        if all(future and future.pk in settled for future, _ in futures):
            return waited & Q(restatement_kind=RestatementKind.TAS)
    return None
