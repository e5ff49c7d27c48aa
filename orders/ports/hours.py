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
    return _hours_of(port).sessions_are_up(moment)


def is_expected_up(port: Port, moment: datetime) -> bool:
    """Whether its exchange should be taking its login, so that silence is an outage."""
    return _hours_of(port).is_expected_up(moment)


def was_connected_at_close(port: Port, session: Session) -> bool:
    """Whether a CFE session was still up after the last trade before today's. Its restart may come with no logout.

    The paper exchange trades until it restarts, so only its logout shows that nothing was missed.
    """
    if not port.venue.keeps_futures_hours or port.environment == Port.Environment.PAPER:
        return False
    if not (session.heard_at and session.trade_date):
        return False
    close = datetime.combine(session.trade_date, calendar.CLOSE, calendar.CHICAGO)
    is_next_day = trade_date_of(port) == desk_calendar().next_business_day(session.trade_date)
    return is_next_day and session.heard_at >= close + _LAST_REPORTS_WITHIN


def trade_date_of(port: Port) -> date:
    return _hours_of(port).current_trade_date()


def restart_may_lie_between(port: Port, earlier: datetime, later: datetime) -> bool:
    return _hours_of(port).restart_may_lie_between(earlier, later)


class _FuturesHours:
    """CFE's hours, on one matching unit or on all."""

    def __init__(self, unit: int) -> None:
        self._unit = unit

    def sessions_are_up(self, moment: datetime) -> bool:
        return desk_calendar().sessions_are_up(moment)

    def is_expected_up(self, moment: datetime) -> bool:
        return desk_calendar().is_expected_up(moment)

    def current_trade_date(self) -> date:
        return current_trade_date(self._unit) if self._unit else latest_trade_date()

    def restart_may_lie_between(self, earlier: datetime, later: datetime) -> bool:
        return calendar.restart_may_lie_between(earlier, later)


class _UsOptionsHours(OptionsHours):
    """A US options exchange's hours."""

    def is_expected_up(self, moment: datetime) -> bool:
        return self.sessions_are_up(moment)

    def current_trade_date(self) -> date:
        return self.trade_date(timezone.now())


def _hours_of(port: Port) -> _FuturesHours | _UsOptionsHours:
    if port.venue.keeps_futures_hours:
        return _FuturesHours(port.unit)
    return _UsOptionsHours(port.exchange, desk_calendar())
