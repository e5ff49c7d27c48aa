"""What no message announces: a settlement that has come or changed, and a restatement that is overdue."""

from datetime import date, timedelta

from django.db.models import Exists, Max, OuterRef, Q, QuerySet
from django.utils import timezone

from marketdata.instruments.calendar import desk_calendar
from marketdata.models import AnnouncedTradeDate, Instrument, Settlement
from orders.lifecycle.ledger import open_ledger
from orders.models import Execution, Restatement, SeenSettlement, TradeException
from orders.restatements.days import day_changed, raise_exception
from orders.restatements.expecting import OFFICIAL, ClearingDay
from orders.restatements.reviewing import review
from orders.restatements.words import describe
from orders.vocabulary.terms import RestatementKind
from protocols.values import format_price

Kind = TradeException.Kind

RESTATED_WITHIN = timedelta(minutes=15)
"""Of its settlement, for TAS. Variance waits for the index's close, so it has this long after its trade date ends."""
_WATCHED = timedelta(days=14)
_AT_ONCE = 100


def watch_clearing() -> None:
    """For the periodic task. With nothing to do, it only reads."""
    if latest := Settlement.objects.aggregate(latest=Max("trade_date"))["latest"]:
        take_up_settlements(min(latest, timezone.localdate()) - _WATCHED)
    raise_overdue()


def take_up_settlements(first: date, last: date = date.max) -> None:
    """Check restatements again wherever the official settlement of one of these trade dates is new or different."""
    dates = {"trade_date__range": (first, last)}
    columns = ("trade_date", "instrument", "price")
    # R sorts before S, and outranks it.
    rows = Settlement.objects.filter(**dates, issue__in=OFFICIAL).order_by("-issue").values_list(*columns)
    official = {(day, instrument): price for day, instrument, price in rows}
    seen = {(day, pk): price for day, pk, price in SeenSettlement.objects.filter(**dates).values_list(*columns)}
    changed: dict[date, dict[int, int]] = {}
    for (day, instrument), price in official.items():
        if seen.get((day, instrument)) != price:
            changed.setdefault(day, {})[instrument] = price
    for day, prices in changed.items():
        with open_ledger():
            for instrument in Instrument.objects.filter(pk__in=prices):
                _take_up(day, instrument, prices[instrument.pk])
    unreviewed = SeenSettlement.objects.filter(**dates, is_reviewed=False)
    for day in set(unreviewed.values_list("trade_date", flat=True)):
        taken_up = list(unreviewed.filter(trade_date=day).values_list("pk", "price"))
        _review_day(day)
        for pk, price in taken_up:
            unreviewed.filter(pk=pk, price=price).update(is_reviewed=True)


def _take_up(trade_date: date, instrument: Instrument, price: int) -> None:
    where = {"trade_date": trade_date, "instrument": instrument}
    seen, _ = SeenSettlement.objects.get_or_create(**where, defaults={"price": price})
    if seen.price == price:
        return
    change = (
        f"The settlement of {instrument.name} was reissued, from {format_price(seen.price)} to {format_price(price)}."
    )
    seen.earlier_prices, seen.price = [*seen.earlier_prices, seen.price], price
    seen.is_reviewed = False
    seen.save()
    day_changed(trade_date, change)
    cleared = _current(trade_date).filter(clearing_instrument=instrument, kind=RestatementKind.TAS)
    if count := cleared.count():
        text = f"{change} TAS trades already restated into it: {count:,}. Check that each is restated again."
        raise_exception(Kind.REISSUED, f"{seen.pk} {len(seen.earlier_prices)}", (trade_date, instrument), text)


def _review_day(trade_date: date) -> None:
    """In short transactions, since orders wait for the same locks."""
    rows = _current(trade_date).filter(kind=RestatementKind.TAS)
    ids = list(rows.values_list("pk", flat=True))
    for start in range(0, len(ids), _AT_ONCE):
        with open_ledger():
            day = ClearingDay(trade_date)
            chunk = rows.filter(pk__in=ids[start : start + _AT_ONCE])
            for restatement in chunk.select_related("execution__instrument__product", "clearing_instrument"):
                assert restatement.execution
                review(restatement, restatement.execution, day)


def _current(trade_date: date) -> QuerySet[Restatement]:
    rows = Restatement.objects.filter(trade_date=trade_date, is_current=True, execution__isnull=False)
    return rows.exclude(execution__status=Execution.Status.BUSTED)


def raise_overdue() -> None:
    raised = TradeException.objects.filter(execution=OuterRef("pk"), kind=Kind.OVERDUE)
    raised = raised.filter(Q(resolved_at=None) | Q(resolved_by__isnull=False))
    pending = Execution.objects.filter(~Exists(raised), status=Execution.Status.PENDING)
    overdue = Q(pk__in=[])
    for trade_date, instrument in pending.values_list("trade_date", "instrument").distinct():
        overdue |= Q(trade_date=trade_date, instrument=instrument) & _overdue(trade_date, instrument)
    late = pending.filter(overdue)
    while late.exists():
        with open_ledger() as ledger:
            for execution in ledger.load(late[:_AT_ONCE]):
                text = f"{describe(execution)} has not been restated. Ask CFE how it cleared."
                raise_exception(Kind.OVERDUE, str(execution.pk), execution, text)


def _overdue(trade_date: date, instrument_id: int) -> Q:
    now, instrument = timezone.now(), Instrument.objects.select_related("product").get(pk=instrument_id)
    if AnnouncedTradeDate.objects.filter(unit=instrument.unit, trade_date__gt=trade_date).exists():
        return Q()
    waited = Q(booked_at__lt=now - RESTATED_WITHIN)
    if desk_calendar().trade_date(now - RESTATED_WITHIN) > trade_date:
        return waited
    settled = SeenSettlement.objects.filter(trade_date=trade_date, first_seen_at__lt=now - RESTATED_WITHIN)
    if settled.exists():
        futures = {future for future, _ in ClearingDay(trade_date).futures_of(instrument)}
        if None not in futures and settled.filter(instrument__in=futures).count() == len(futures):
            return waited & Q(restatement_kind=RestatementKind.TAS)
    return Q(pk__in=[])
