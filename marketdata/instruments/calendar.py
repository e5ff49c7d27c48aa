"""The desk's calendar, and the trade date that it is."""

from datetime import date

from django.utils import timezone

from marketdata.instruments.models import AnnouncedTradeDate, Holiday
from protocols.calendar import Calendar, DayKind


def desk_calendar() -> Calendar:
    return Calendar({holiday.day: DayKind(holiday.kind) for holiday in Holiday.objects.all()})


def current_trade_date(unit: int) -> date:
    """The calendar's trade date, unless the unit's live feed has announced a later one."""
    by_calendar = desk_calendar().trade_date(timezone.now())
    announced = AnnouncedTradeDate.objects.filter(unit=unit).first()
    return max(by_calendar, announced.trade_date) if announced else by_calendar


def latest_trade_date() -> date:
    """The same, for the desk as a whole."""
    announced = AnnouncedTradeDate.objects.values_list("trade_date", flat=True)
    return max([desk_calendar().trade_date(timezone.now()), *announced])
