"""Numbers, dates and times as FIX writes them. Each reader raises ValueError."""

import re
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import lru_cache

from cfedesk.protocols.values import NANOSECONDS, time_from_wire, time_to_wire

_INTEGER = re.compile(r"(-?[0-9]{1,18})(?:\.0*)?")  # A quantity is a float in FIX 4.2, so some engines write 5.0.
_DECIMAL = re.compile(r"-?(?=\.?[0-9])[0-9]{0,14}(?:\.[0-9]{0,24})?")
_DATE = re.compile(r"([0-9]{4})([0-9]{2})([0-9]{2})")
_TIME = re.compile(_DATE.pattern + r"-([0-9]{2}):([0-9]{2}):([0-5][0-9]|60)(?:\.([0-9]{1,9}))?")
_SECONDS_KEPT = 16


def parse_integer(text: str) -> int:
    if text.isdigit() and text.isascii() and len(text) <= 18:
        return int(text)
    if not (match := _INTEGER.fullmatch(text)):
        raise ValueError("not a whole number")
    return int(match[1])


def parse_decimal(text: str) -> Decimal:
    if not _DECIMAL.fullmatch(text):
        raise ValueError("not a decimal number")
    return Decimal(text)


def parse_date(text: str) -> date:
    if not (match := _DATE.fullmatch(text)):
        raise ValueError("not a date like 20270115")
    return date(*map(int, match.groups()))


def parse_timestamp(text: str) -> int:
    """Nanoseconds since the epoch."""
    if not (match := _TIME.fullmatch(text)):
        raise ValueError("not a time like 20270115-08:00:00.000")
    return _parse_second(match.group(1, 2, 3, 4, 5, 6)) + int((match[7] or "").ljust(9, "0"))


@lru_cache(_SECONDS_KEPT)
def _parse_second(parts: tuple[str, ...]) -> int:
    year, month, day, hour, minute, second = map(int, parts)
    # A leap second is taken for the one before it.
    return time_to_wire(datetime(year, month, day, hour, minute, min(second, 59), tzinfo=UTC))


def format_timestamp(nanoseconds: int, decimals: int = 3) -> str:
    fraction = f".{nanoseconds % NANOSECONDS:09d}"[: decimals + 1] if decimals else ""
    return _format_second(nanoseconds // NANOSECONDS) + fraction


@lru_cache(_SECONDS_KEPT)
def _format_second(second: int) -> str:
    return f"{time_from_wire(second * NANOSECONDS):%Y%m%d-%H:%M:%S}"
