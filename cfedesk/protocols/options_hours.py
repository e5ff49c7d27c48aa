"""The hours of Cboe's US options exchanges: BZX, C1, C2 and EDGX. The caller passes the time.

They keep CFE's holidays. Only C1 trades overnight, and on the morning of a holiday that is not a full closure.
"""

from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from enum import StrEnum
from zoneinfo import ZoneInfo

from cfedesk.protocols.calendar import Calendar, DayKind

NEW_YORK = ZoneInfo("America/New_York")

_DAY = timedelta(days=1)
_LOGIN_LEAD = timedelta(minutes=30)
"""A port connects this long before orders are taken, to be caught up by then."""


class Phase(StrEnum):
    """A part of an options exchange's day."""

    CLOSED = "closed"
    QUEUING = "queuing"
    GLOBAL = "global trading hours"
    REGULAR = "regular trading hours"
    CURB = "curb"
    CANCELS_ONLY = "cancels only"


_Period = tuple[time, time, Phase]

_DAYTIME: tuple[_Period, ...] = (
    (time(7, 30), time(9, 30), Phase.QUEUING),
    (time(9, 30), time(16, 15), Phase.REGULAR),
    (time(16, 15), time(16, 45), Phase.CANCELS_ONLY),
)
_C1_DAYTIME: tuple[_Period, ...] = (
    (time.min, time(9, 15), Phase.GLOBAL),
    (time(9, 15), time(9, 30), Phase.QUEUING),
    (time(9, 30), time(16, 15), Phase.REGULAR),
    (time(16, 15), time(16, 30), Phase.QUEUING),
    (time(16, 30), time(17), Phase.CURB),
    (time(17), time(17, 15), Phase.CANCELS_ONLY),
)
_C1_HOLIDAY: tuple[_Period, ...] = (
    (time.min, time(11, 30), Phase.GLOBAL),
    (time(11, 30), time(11, 45), Phase.CANCELS_ONLY),
)
_C1_EVENING_OPEN = time(20, 15)
_DAY_TURNS = time(17, 30)
"""After the last cancel on any of them, and before C1's ports connect for the evening."""


@dataclass(frozen=True)
class OptionsHours:
    """One US options exchange's trading hours."""

    exchange: str
    calendar: Calendar = field(default_factory=Calendar)

    def phase(self, moment: datetime) -> Phase:
        """The phase of the products that trade longest: on C1, VIX and SPX."""
        local = moment.astimezone(NEW_YORK)
        periods = self._periods(local.date())
        return next((phase for start, end, phase in reversed(periods) if start <= local.time() <= end), Phase.CLOSED)

    def sessions_are_up(self, moment: datetime) -> bool:
        return any(self.phase(each) is not Phase.CLOSED for each in (moment, moment + _LOGIN_LEAD))

    def trade_date(self, moment: datetime) -> date:
        return self.calendar.next_business_day(_segment_day(moment) - _DAY)

    def restart_may_lie_between(self, earlier: datetime, later: datetime) -> bool:
        """Return whether the exchange may have restarted between two moments.

        Cboe names no moment for it, so any time at which the exchange is closed may be the one.
        """
        is_closed = Phase.CLOSED in (self.phase(earlier), self.phase(later))
        return is_closed or _segment_day(earlier) != _segment_day(later)

    def _periods(self, day: date) -> tuple[_Period, ...]:
        kind = self.calendar.kind_of(day)
        if self.exchange != "C1":
            return _DAYTIME if kind is DayKind.BUSINESS else ()
        daytime = {DayKind.BUSINESS: _C1_DAYTIME, DayKind.HOLIDAY: _C1_HOLIDAY}.get(kind, ())
        tomorrow = self.calendar.kind_of(day + _DAY)
        if tomorrow is DayKind.CLOSED:
            return daytime
        queuing = time(20) if kind is tomorrow is DayKind.BUSINESS else time(19, 15)
        return (*daytime, (queuing, _C1_EVENING_OPEN, Phase.QUEUING), (_C1_EVENING_OPEN, time.max, Phase.GLOBAL))


def _segment_day(moment: datetime) -> date:
    local = moment.astimezone(NEW_YORK)
    return local.date() + _DAY if local.time() >= _DAY_TURNS else local.date()
