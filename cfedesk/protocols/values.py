"""Prices, ids, dates, times and text: between their wire form and what people read and type."""

import re
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

PRICE_SCALE = 10_000
"""Prices are signed integers in ten-thousandths."""

NANOSECONDS = 1_000_000_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_UNPRINTABLE = re.compile(r"[^ -~]")
_MICROSECOND = timedelta(microseconds=1)
_BASE36_DIGITS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
_BASE36_PAIRS = [high + low for high in _BASE36_DIGITS for low in _BASE36_DIGITS]
_PRICE = re.compile(r"([+-]?)(?=\.?[0-9])([0-9]{0,14})(?:\.([0-9]{0,24}))?")


def format_price(price: int) -> str:
    """148000 is "14.80": two decimals at least, four at most."""
    whole, fraction = divmod(abs(price), PRICE_SCALE)
    decimals = f"{fraction:04d}".rstrip("0").ljust(2, "0")
    return f"{'-' if price < 0 else ''}{whole}.{decimals}"


def parse_price(typed: str | int | float | Decimal) -> int:
    """Read a price exactly, or raise ValueError. It never rounds."""
    if isinstance(typed, Decimal) and abs(typed.adjusted()) < 40:
        typed = f"{typed:f}"  # Arithmetic can leave 20 as 2E+1.
    text = str(typed).strip().replace("−", "-")
    match = _PRICE.fullmatch(text)
    if match is None:
        hint = "use a point for decimals and no commas" if "," in text else "write it like 19.35 or -0.05"
        raise ValueError(f"{text[:40]!r} is not a price: {hint}")
    sign, whole, decimals = match[1], match[2], (match[3] or "").rstrip("0")
    if len(decimals) > 4:
        raise ValueError(f"'{text}' has more than four decimals")
    price = int(whole or 0) * PRICE_SCALE + int(decimals.ljust(4, "0"))
    return -price if sign == "-" else price


def base36(number: int) -> str:
    """An unsigned id as Cboe prints it, without padding."""
    if number < 0:
        raise ValueError("an id cannot be negative")
    digits = ""
    while number:
        digits = _BASE36_PAIRS[number % 1296] + digits
        number //= 1296
    return digits.lstrip("0") or "0"


def date_to_wire(day: date | None) -> int:
    return day.year * 10_000 + day.month * 100 + day.day if day else 0


def date_from_wire(yyyymmdd: int) -> date | None:
    """The date of a YYYYMMDD number. None for zero, and for a number that is no date."""
    try:
        return date(yyyymmdd // 10_000, yyyymmdd // 100 % 100, yyyymmdd % 100)
    except ValueError:
        return None


def time_to_wire(moment: datetime | None) -> int:
    return (moment - _EPOCH) // _MICROSECOND * 1000 if moment else 0


def time_from_wire(nanoseconds: int) -> datetime:
    return _EPOCH + _MICROSECOND * (nanoseconds // 1000)


def format_time(nanoseconds: int) -> str:
    """ISO 8601 in UTC, to the nanosecond."""
    return f"{time_from_wire(nanoseconds):%Y-%m-%dT%H:%M:%S}.{nanoseconds % NANOSECONDS:09d}Z"


def printable(text: str) -> str:
    """Free text made fit to send. Never use it on an id or an account, which must go as given or not at all."""
    return text if text.isascii() and text.isprintable() else _UNPRINTABLE.sub("?", text)
