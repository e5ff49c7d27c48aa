"""When an option's settlement value is fixed."""

from datetime import UTC, date, datetime, time, timedelta

from dateutil.relativedelta import TH, relativedelta

from cfedesk.protocols.calendar import CHICAGO, Calendar
from marketdata.pricing.black import DAYS_A_YEAR

_AM_SETTLED = frozenset({"VIX", "VIXW", "SPX", "RUT", "NDX", "DJX"})
_OPEN, _CLOSE, _EARLY_CLOSE = time(8, 30), time(15), time(12)


def settlement_time(root: str, expiration: date, calendar: Calendar) -> datetime:
    """The stock market's open for an AM-settled root, and otherwise its close. A holiday brings it forward."""
    day = expiration if calendar.is_business_day(expiration) else calendar.previous_business_day(expiration)
    hour = _OPEN if root in _AM_SETTLED else _EARLY_CLOSE if _closes_early(day) else _CLOSE
    return datetime.combine(day, hour, CHICAGO).astimezone(UTC)


def years_between(now: datetime, later: datetime) -> float:
    return (later - now) / timedelta(days=DAYS_A_YEAR)


def _closes_early(day: date) -> bool:
    after_thanksgiving = date(day.year, 11, 1) + relativedelta(weekday=TH(4)) + timedelta(days=1)
    return day == after_thanksgiving or (day.month, day.day) in ((7, 3), (12, 24))
