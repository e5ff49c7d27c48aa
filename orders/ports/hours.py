"""A port's day, by the hours of its own exchange."""

from datetime import date, datetime, timedelta

from django.utils import timezone

from cfedesk.protocols import calendar
from cfedesk.protocols.options_hours import OptionsHours
from marketdata.instruments.calendar import current_trade_date, desk_calendar, latest_trade_date
from orders.models.ports import Port, Session

_LAST_REPORTS_WITHIN = timedelta(minutes=1)


def is_scheduled(port: Port, moment: datetime) -> bool:
    """Whether its schedule has it connected."""
    if port.schedule == Port.Schedule.ALWAYS:
        return True
    hours = _options_hours(port) if port.venue.is_us_options else desk_calendar()
    return hours.sessions_are_up(moment)


def is_expected_up(port: Port, moment: datetime) -> bool:
    """Whether its exchange should be taking its login, so that silence is an outage."""
    if port.venue.is_us_options:
        return _options_hours(port).sessions_are_up(moment)
    return desk_calendar().is_expected_up(moment)


def was_heard_to_the_close(port: Port, session: Session) -> bool:
    """Whether a CFE session was still up after the last trade before today's. Its restart may come with no logout.

    The paper exchange trades until it restarts, so only its logout shows that nothing was missed.
    """
    if port.venue.is_us_options or port.environment == Port.Environment.PAPER:
        return False
    if not (session.heard_at and session.trade_date):
        return False
    close = datetime.combine(session.trade_date, calendar.CLOSE, calendar.CHICAGO)
    is_next_day = trade_date_of(port) == desk_calendar().next_business_day(session.trade_date)
    return is_next_day and session.heard_at >= close + _LAST_REPORTS_WITHIN


def trade_date_of(port: Port) -> date:
    if port.venue.is_us_options:
        return _options_hours(port).trade_date(timezone.now())
    return current_trade_date(port.unit) if port.unit else latest_trade_date()


def restart_may_lie_between(port: Port, earlier: datetime, later: datetime) -> bool:
    if port.venue.is_us_options:
        return _options_hours(port).restart_may_lie_between(earlier, later)
    return calendar.restart_may_lie_between(earlier, later)


def _options_hours(port: Port) -> OptionsHours:
    return OptionsHours(port.exchange, desk_calendar())
