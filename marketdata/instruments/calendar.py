"""The desk's trading calendar, and the current trade date."""

from datetime import date

from django.utils import timezone

from cfedesk.protocols.calendar import Calendar, DayKind
from marketdata.instruments.queries import ANNOUNCED_TRADE_DATES, HOLIDAYS


def desk_calendar() -> Calendar:
    return Calendar({holiday.day: DayKind(holiday.kind) for holiday in HOLIDAYS.all()})


def current_trade_date(unit: int) -> date:
    """The calendar's trade date, unless the unit's live feed has announced a later one."""
    announced = (each.trade_date for each in ANNOUNCED_TRADE_DATES.all() if each.unit == unit)
    return max([desk_calendar().trade_date(timezone.now()), *announced])


def latest_trade_date() -> date:
    """The same, for the desk as a whole."""
    announced = (each.trade_date for each in ANNOUNCED_TRADE_DATES.all())
    return max([desk_calendar().trade_date(timezone.now()), *announced])
