"""Moving fills out of the placeholder for an unknown US symbol, once the desk has learnt which series that means."""

import time
from datetime import date

from django.db.models import Exists, OuterRef, QuerySet

from cfedesk.infra.alerts import raise_alert
from marketdata.instruments.calendar import latest_trade_date
from marketdata.instruments.cboe_symbols import series_called
from marketdata.models import Instrument
from orders.domain.causes import Cause
from orders.domain.terms import FillKind
from orders.models import Adjustment, Execution
from orders.posttrade import CLEARING_SUBJECT, day_changed
from orders.posttrade.positions import PositionKeeper
from orders.risk import note_awaited_legs
from orders.store.unit_of_work import unit_of_work

_LOOK_EVERY_SECONDS = 5


class PlaceholderMerger:
    """Looks every few seconds for placeholders whose symbols a feed, an import or a fill has since named."""

    def __init__(self) -> None:
        self._due_at = float("-inf")
        self._left_to_ops: set[int] = set()

    def merge_placeholders(self) -> None:
        if time.monotonic() < self._due_at:
            return
        self._due_at = time.monotonic() + _LOOK_EVERY_SECONDS
        for each in Instrument.objects.filter(product=None, market=Instrument.Market.US, retired=False):
            series = series_called(each.exchange, [each.cboe_symbol]).get(each.cboe_symbol)
            if series and _fills_in(each).exclude(pk__in=self._left_to_ops).exists():
                self._left_to_ops |= _merge(each, series)


def _fills_in(placeholder: Instrument) -> QuerySet[Execution]:
    """Its fills, but for those of an account in which ops have already put it right by an adjustment."""
    adjusted = Adjustment.objects.filter(instrument=placeholder, account=OuterRef("account"))
    return Execution.objects.filter(~Exists(adjusted), instrument=placeholder).exclude(kind=FillKind.SPREAD)


def _merge(placeholder: Instrument, series: Instrument) -> set[int]:
    """Rebook the fills that are surely in the series, tell ops, and return the ids of the others."""
    with unit_of_work() as uow:
        fills, today, keeper = uow.load(_fills_in(placeholder)), latest_trade_date(), PositionKeeper(uow)
        sure = [fill for fill in fills if _is_surely_in(series, fill, today)]
        for fill in sure:
            with keeper.rebooking(fill):
                fill.instrument = series
            uow.log.explain(fill, Cause.CORRECTION)
        keeper.finish()
        note_awaited_legs(uow, [fill.order for fill in sure if fill.order and fill.order.instrument.is_spread])
        means = f"{placeholder.name} is {series.name}"
        for trade_date in {fill.trade_date for fill in sure}:
            day_changed(trade_date, f"{means}, and its fills were moved there.")
        if sure:
            raise_alert(CLEARING_SUBJECT, f"{means}. Fills that were moved to that position: {len(sure):,}.")
        if doubtful := [fill for fill in fills if fill not in sure]:
            raise_alert(
                CLEARING_SUBJECT,
                f"Today {means}, but it may have meant another series on {doubtful[0].trade_date}, when it traded. "
                f"Ask {placeholder.exchange}, and move the position by adjustments.",
            )
    return {fill.pk for fill in doubtful}


def _is_surely_in(series: Instrument, fill: Execution, today: date) -> bool:
    """Cboe gives an expired series' symbol to a new one, so an earlier day's fill needs its order's word."""
    legs = fill.order.instrument.legs if fill.order else []
    is_listed = (series.expiration or date.min) >= fill.trade_date
    return is_listed and (fill.trade_date >= today or any(leg["symbol"] == series.symbol for leg in legs))
