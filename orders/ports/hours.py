"""A port's day, by the hours of its own exchange."""

from datetime import date, datetime

from django.utils import timezone

from marketdata.instruments.calendar import current_trade_date, desk_calendar, latest_trade_date
from orders.ports.models import Port
from protocols import calendar
from protocols.options_hours import OptionsHours


def is_scheduled(port: Port, moment: datetime) -> bool:
    """Whether its schedule has it connected."""
    if port.schedule == Port.Schedule.ALWAYS:
        return True
    hours = OptionsHours(port.exchange, desk_calendar()) if port.exchange else desk_calendar()
    return hours.sessions_are_up(moment)


def trade_date_of(port: Port) -> date:
    if port.exchange:
        return OptionsHours(port.exchange, desk_calendar()).trade_date(timezone.now())
    return current_trade_date(port.unit) if port.unit else latest_trade_date()


def restart_may_lie_between(port: Port, earlier: datetime, later: datetime) -> bool:
    if port.exchange:
        return OptionsHours(port.exchange, desk_calendar()).restart_may_lie_between(earlier, later)
    return calendar.restart_may_lie_between(earlier, later)
