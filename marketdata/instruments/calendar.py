"""The desk's trading calendar, and the current trade date."""

from datetime import date

from django.utils import timezone

from cfedesk.infra.prepared import Prepared
from cfedesk.protocols.calendar import Calendar, DayKind
from marketdata.instruments.models import AnnouncedTradeDate, Holiday

_HOLIDAYS = Prepared(Holiday.objects.all())
_ANNOUNCED = Prepared(AnnouncedTradeDate.objects.all())


def desk_calendar() -> Calendar:
    return Calendar({holiday.day: DayKind(holiday.kind) for holiday in _HOLIDAYS.all()})


def current_trade_date(unit: int) -> date:
    """The calendar's trade date, unless the unit's live feed has announced a later one."""
    announced = (each.trade_date for each in _ANNOUNCED.all() if each.unit == unit)
    return max([desk_calendar().trade_date(timezone.now()), *announced])


def latest_trade_date() -> date:
    """The same, for the desk as a whole."""
    announced = (each.trade_date for each in _ANNOUNCED.all())
    return max([desk_calendar().trade_date(timezone.now()), *announced])
