"""Numbers and dates, which countries spell differently. Each function gives a cell's reading under every convention."""

import contextlib
import re
from collections.abc import Mapping
from datetime import date, timedelta
from decimal import Context, Decimal
from functools import lru_cache

from cfedesk.infra.sheets.grids import Cell

POINT, COMMA = ".", ","
_DAY_FIRST, _MONTH_FIRST = "day first", "month first"

_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?=\{mark}?[0-9])(?:[0-9]{{0,15}}|[1-9][0-9]{{0,2}}(?:[{thousands} '’][0-9]{{3}}){{1,4}})"  # noqa: RUF001
        rf"(?:\{mark}[0-9]{{0,24}})?(?:[eE][+-]?[0-9]{{1,2}})?"
    )
    for mark, thousands in ((POINT, COMMA), (COMMA, POINT))
}
_AS_EXCEL = Context(prec=15)
"""A program that prints 534.8099999999999 means 534.81."""
_DASHES = str.maketrans("−–", "--")
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_TIME_OF_DAY = re.compile(r"[t ][0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:\.0+)?)?(?: ?[ap]m|z)?\Z")
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_EXCELS_DAY_ZERO = date(1899, 12, 30)
_YEARS = range(2000, 2100)


def number_readings(cell: Cell) -> dict[str, Decimal]:
    """Return what a cell may mean as a number, by decimal mark.

    Cboe's star after a price, a dollar sign, brackets and a trailing minus are understood.
    """
    if not isinstance(cell, str):
        return dict.fromkeys(_NUMBERS, cell) if isinstance(cell, Decimal) and cell.is_finite() else {}
    text = cell.translate(_DASHES).removesuffix("*").replace("$", "", 1).strip()
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1].strip()}"
    elif text.endswith(("-", "+")):
        text = text[-1] + text[:-1].strip()
    return {
        mark: _AS_EXCEL.create_decimal(re.sub(rf"[^0-9eE+\-{mark}]", "", text).replace(mark, "."))
        for mark, pattern in _NUMBERS.items()
        if pattern.fullmatch(text)
    }


@lru_cache(maxsize=256)  # A chain of options has a few dates, thousands of times each.
def date_readings(cell: Cell) -> Mapping[str, date]:
    """Return what a cell may mean as a date, by whether the day or the month comes first."""
    text = _TIME_OF_DAY.sub("", str(cell).strip().lower().translate(_DASHES))
    readings = {}
    for order, (year, month, day) in _date_parts(text).items():
        with contextlib.suppress(ValueError):
            if (full_year := int(year) + (2000 if len(year) == 2 else 0)) in _YEARS:
                readings[order] = date(full_year, int(month), int(day))
    return readings


def parse_date(typed: str) -> date:
    """A date that stands alone, with no others to show its convention. Raises ValueError."""
    readings = set(date_readings(typed).values())
    if len(readings) == 1:
        return readings.pop()
    what = f"could be {' or '.join(map(str, sorted(readings)))}" if readings else "is not a date"
    raise ValueError(f"'{typed[:40]}' {what}: write it like 2027-01-20")


def _date_parts(text: str) -> dict[str, tuple[str, str, str]]:
    def either_way(year: str, month: str, day: str) -> dict[str, tuple[str, str, str]]:
        return dict.fromkeys((_DAY_FIRST, _MONTH_FIRST), (year, month, day))

    if re.fullmatch("[0-9]{5}", text):
        text = str(_EXCELS_DAY_ZERO + timedelta(days=int(text)))
    if re.fullmatch("[0-9]{8}", text):
        return either_way(text[:4], text[4:6], text[6:])
    parts = re.findall(r"[0-9]+|[^\W0-9]+", re.sub(r"(?<=[0-9])(?:st|nd|rd|th)\b", "", _WEEKDAY.sub("", text)))
    if len(parts) != 3 or max(map(len, parts)) > len("september"):
        return {}
    first, second, third = parts
    if len(first) == 4 and first.isdigit():
        return either_way(first, _month(second), third)
    if not first.isdigit():
        return either_way(third, _month(first), second)
    if not second.isdigit():
        return either_way(third, _month(second), first)
    return {_DAY_FIRST: (third, second, first), _MONTH_FIRST: (third, first, second)}


def _month(word: str) -> str:
    numbers = (str(number) for number, name in enumerate(_MONTHS, 1) if len(word) > 2 and name.startswith(word))
    return next(numbers, word)
