"""Contract months as statements write them."""

import re
from calendar import month_abbr, month_name
from datetime import date

from cfedesk.infra.sheets.locale_parsing import date_readings
from cfedesk.protocols.calendar import MONTH_CODES

_NAMES = {names[number].upper(): number for names in (month_name, month_abbr) for number in range(1, 13)} | {"SEPT": 9}
_MONTHS = _NAMES | {code: number for number, code in enumerate(MONTH_CODES, 1)}
_SPELLINGS = (
    re.compile(r"(?P<month>[A-Z]+)[-/.' ]*(?P<year>[0-9]{0,4})"),
    re.compile(r"(?P<year>20[0-9]{2})[-/. ]?(?P<month>[0-9]{1,2}|[A-Z]+)"),
    re.compile(r"(?P<month>[0-9]{1,2})(?:[-/. ](?P<year>[0-9]{2,4}))?"),
)
_IN_A_DESCRIPTION = re.compile(rf"(?<![A-Z])({'|'.join(_NAMES)})[-' ]*[0-9]")


def is_month_of(text: str, day: date) -> bool:
    """Whether text such as May 2027, 202705, May27, K7 or a whole date is in a day's month."""
    for spelling in _SPELLINGS:
        if found := spelling.fullmatch(text.upper()):
            month = int(found["month"]) if found["month"].isdigit() else _MONTHS.get(found["month"])
            return month == day.month and str(day.year).endswith(found["year"] or "")
    return any((each.year, each.month) == (day.year, day.month) for each in date_readings(text).values())


def names_another_month(description: str, day: date) -> bool:
    """Whether text such as VIX FUT MAY 27 names months, and not that of a day."""
    named = {_NAMES[name] for name in _IN_A_DESCRIPTION.findall(description.upper())}
    return bool(named) and day.month not in named
